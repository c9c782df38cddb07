"""Reservoirs, and what they may hold and release."""
