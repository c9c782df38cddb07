"""Many cases of one basin: planning them, solving each once, and drawing them together."""
