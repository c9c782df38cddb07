"""Towns and other users that ask for a set flow."""
