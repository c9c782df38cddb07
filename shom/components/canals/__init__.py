"""Canals between nodes."""
