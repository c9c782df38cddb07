"""Irrigation schemes and their crops."""
