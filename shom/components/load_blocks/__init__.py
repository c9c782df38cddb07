"""Load blocks, which divide each step into hours of high and low demand, and hydropower that follows them."""
