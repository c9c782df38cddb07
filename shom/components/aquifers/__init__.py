"""Aquifers, and the wells that pump from them."""
