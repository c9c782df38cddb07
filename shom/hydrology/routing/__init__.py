"""Models of a gauge's flow, from the flows above it and the rain between."""
