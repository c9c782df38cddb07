"""The methods by which a basin can be run. Each gives a Result, and `shom.core.methods` lists them."""
