"""Ways to run a basin. Each returns the same Result."""
