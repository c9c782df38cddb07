"""Hydrology on plain arrays, with no knowledge of basins or workbooks."""
