"""A chart as data. Its picture, its sheet and its Excel chart are all made from the same columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Literal

import numpy as np

from shom.basin.values import Array
from shom.report.document import Column, Table


@dataclass(frozen=True, kw_only=True)
class Lines:
    """A row for each point, with those of one line together. `x` holds numbers, or the names of months."""

    title: str
    names: Column
    x: Column
    y: Column
    failed: Column
    bounds: tuple[Column, Column] | None = None
    """Drawn as a band, or through the months as a bar at each point."""
    notes: Column | None = None
    """Written beside their points."""
    rings: Column | None = None
    """A point with text here is ringed."""
    form: Literal["trend", "from zero", "plane"] = "trend"
    """In a plane, both axes are outcomes, and lines may start and end anywhere."""

    @property
    def table(self) -> Table:
        extras = [column for column in (self.notes, self.rings) if column]
        return Table([self.names, self.x, self.y, *(self.bounds or ()), *extras, self.failed])

    @property
    def lines(self) -> dict[str, slice]:
        """The rows of each line that has a point to show."""
        lines, start = {}, 0
        for name, rows in groupby(self.names.cells):
            lines[name] = slice(start, start := start + len(list(rows)))
        return {name: rows for name, rows in lines.items() if np.isfinite(numbers(self.y)[rows]).any()}


@dataclass(frozen=True, kw_only=True)
class Bars:
    """A bar for each name, from zero to `y`."""

    title: str
    names: Column
    y: Column
    failed: Column
    bounds: tuple[Column, Column] | None = None

    @property
    def table(self) -> Table:
        return Table([self.names, self.y, *(self.bounds or ()), self.failed])


@dataclass(frozen=True, kw_only=True)
class Tornado:
    """For each name, a bar to the left of zero and a bar to the right, each with the value that causes it."""

    title: str
    names: Column
    fall: Column
    fall_at: Column
    rise: Column
    rise_at: Column
    failed: Column

    @property
    def table(self) -> Table:
        return Table([self.names, self.fall, self.fall_at, self.rise, self.rise_at, self.failed])


@dataclass(frozen=True, kw_only=True)
class HeatMap:
    """A column of `cells` for each value `across`, and a row for each value `down`."""

    title: str
    across: Column
    down: Column
    cells: Sequence[Column]
    failed: Column

    @property
    def table(self) -> Table:
        return Table([self.down, *self.cells, self.failed])


Panel = Lines | Bars | Tornado | HeatMap


@dataclass(frozen=True)
class Exhibit:
    name: str
    """Of its files and its sheet."""
    title: str
    note: str
    panels: Sequence[Panel]
    """All of one kind."""


def numbers(column: Column) -> Array:
    return np.array(column.cells, dtype=float)


def caption(column: Column) -> str:
    """For an axis."""
    return f"{column.title} ({column.unit})" if column.unit else column.title
