"""The Climate sheet."""

from dataclasses import dataclass

from shom.basin.columns import Row, Thing


@dataclass(frozen=True, kw_only=True)
class Evaporating(Row):
    """The columns of a dam whose Evaporation comes from a station on the Climate sheet."""


@dataclass(frozen=True, kw_only=True)
class Station(Thing):
    """Weather stations, from which evaporation and crop water are derived."""

    sheet = "Climate"
