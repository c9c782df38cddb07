"""Step the river through time under given decisions, for many draws of the flows at once."""
