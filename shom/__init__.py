"""shom: a hydro-economic optimiser."""
