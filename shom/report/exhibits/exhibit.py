"""A chart as data. Its picture, its sheet and its Excel chart are all made from the same columns."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import Literal

import numpy as np

from shom.basin.values import Array
from shom.report import palette
from shom.report.document import Column, Table
from shom.report.palette import MOST_LINES

LEAST_SPAN, _LEAST_SHARE = 0.001, 0.02
"""Of an axis, in its own unit and as a share of its numbers: a closer look would make noise seem a finding."""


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
    is_mean: bool = False
    """Whether each point is a mean of draws, of which `failed` counts those that are left out."""
    form: Literal["trend", "from zero", "plane"] = "trend"
    """In a plane, both axes are outcomes, and lines may start and end anywhere."""

    @property
    def table(self) -> Table:
        extras = [column for column in (self.notes, self.rings) if column]
        return Table([self.names, self.x, self.y, *(self.bounds or ()), *extras, self.failed])

    @property
    def heights(self) -> Array:
        """All that the panel must take in."""
        return np.concatenate([numbers(column) for column in (self.y, *(self.bounds or ()))])

    @property
    def hollow(self) -> list[bool]:
        """For each point, whether it is a mean of only some of the draws."""
        points = zip(self.y.cells, self.failed.cells, strict=True)
        return [self.is_mean and y is not None and failed > 0 for y, failed in points]

    @cached_property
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
    """Each column of `cells` is a row of the picture: it is for one value `down`, and has a cell for each `across`."""

    title: str
    across: Column
    down: Column
    cells: Sequence[Column]
    failed: Column

    @property
    def table(self) -> Table:
        return Table([self.across, *self.cells, self.failed])


@dataclass(frozen=True, kw_only=True)
class Steps:
    """A waterfall: each bar starts where the one above it ends. The last is their total, and starts from zero."""

    title: str
    names: Column
    change: Column
    failed: Column

    @property
    def starts(self) -> Array:
        return np.concatenate([[0], np.cumsum(numbers(self.change)[:-2]), [0]])

    @property
    def ends(self) -> Array:
        return self.starts + numbers(self.change)

    @property
    def colours(self) -> list[str]:
        return [*(palette.RED if change < 0 else palette.BLUE for change in numbers(self.change)[:-1]), palette.INK]

    @cached_property
    def stack(self) -> tuple[Column, Column, Column]:
        """Excel stacks bars outwards from zero, so each is a gap, a part above zero and a part below."""
        low, high = np.minimum(self.starts, self.ends), np.maximum(self.starts, self.ends)
        return (
            Column("To draw: gap", low.clip(min=0) + high.clip(max=0), self.change.unit),
            Column("To draw: above 0", high.clip(min=0) - low.clip(min=0), self.change.unit),
            Column("To draw: below 0", low.clip(max=0) - high.clip(max=0), self.change.unit),
        )

    @property
    def table(self) -> Table:
        return Table([self.names, self.change, *self.stack, self.failed])


Panel = Lines | Bars | Tornado | HeatMap | Steps


@dataclass(frozen=True)
class Exhibit:
    name: str
    """Of its files and its sheet."""
    title: str
    note: str
    panels: Sequence[Panel]
    """All of one kind."""
    groups: Sequence[str] = ()
    """The names of all the study's lines of this sort, whether or not this chart shows them."""

    def pens(self, panel: Lines) -> dict[str, int]:
        """The number of each line's pen. A name keeps it from chart to chart, unless two in a panel would share."""
        shown = [name for each in self.panels if isinstance(each, Lines) for name in each.lines]
        order = list(dict.fromkeys([*self.groups, *shown] if set(shown) <= set(self.groups) else shown))
        usual = {name: order.index(name) % MOST_LINES for name in panel.lines}
        spare = (pen for pen in range(MOST_LINES) if pen not in usual.values())
        pens: dict[str, int] = {}
        for name, pen in usual.items():
            pens[name] = next(spare) if pen in pens.values() else pen
        return pens


def numbers(column: Column) -> Array:
    return np.array(column.cells, dtype=float)


def limits(values: Array, room: float = 0) -> tuple[float, float]:
    """For an axis that need not start at zero."""
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    span = max(high - low, _LEAST_SHARE * max(abs(low), abs(high)), LEAST_SPAN)
    middle, reach = (low + high) / 2, span * (0.5 + room)
    return middle - reach, middle + reach


def with_numbers(exhibits: Iterable[Exhibit]) -> Iterator[Exhibit]:
    """A panel with nothing to show is left out, and so is a chart with no panel."""
    for exhibit in exhibits:
        if panels := [panel for panel in exhibit.panels if _has_numbers(panel)]:
            yield replace(exhibit, panels=panels)


def _has_numbers(panel: Panel) -> bool:
    if isinstance(panel, HeatMap):
        return any(cell is not None for column in panel.cells for cell in column.cells)
    return not isinstance(panel, Lines | Bars) or any(cell is not None for cell in panel.y.cells)
