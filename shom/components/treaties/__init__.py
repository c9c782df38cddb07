"""Caps on what a country takes, and promises of what flows on."""
