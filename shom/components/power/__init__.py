"""Power markets, and the lines between them."""
