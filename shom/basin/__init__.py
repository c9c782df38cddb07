"""A river basin as frozen, validated data: its sheets, units, timeline, changes and physics."""
