"""Generators other than hydropower: thermal, solar and wind plants."""
