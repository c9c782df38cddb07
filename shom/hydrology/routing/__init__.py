"""Models that predict a gauge's flow from the flows upstream and the rain in between."""
