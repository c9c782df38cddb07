"""Each market's load blocks on the timeline."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from shom.basin import names
from shom.basin.basin import Basin
from shom.basin.daily import means
from shom.basin.values import Array
from shom.components.load_blocks.sheet import SHAPES, LoadBlock

ALL_HOURS = "all hours"
"""The name of the one block of a step that is not divided."""
ROUNDING = 0.0025
"""Hours may miss 100% by this much, as three times 33.3% do. They are then scaled to fill the step."""


@dataclass(frozen=True, eq=False)
class Blocks:
    """The blocks of one market. An array "in blocks" has a row for each block and a column for each step."""

    names: tuple[str, ...] = ()
    """It is empty if no market in the basin has blocks. The model's indexes then name no block."""
    shares: Array = field(default_factory=lambda: np.ones((1, 1)))
    """Each block's share of the hours, as a column."""
    shapes: Mapping[str, Array] = field(default_factory=dict)
    """For each of load, sun and wind that is given: the share of a step's energy that falls in each block."""

    @property
    def labels(self) -> tuple[str, ...]:
        return self.names or (ALL_HOURS,)

    @property
    def is_divided(self) -> bool:
        return len(self.names) > 1

    def spread(self, energy: Array, shape: str | None = None) -> Array:
        """Divide each step's energy among the blocks by a shape, or else evenly over the hours."""
        return energy * self.shapes.get(shape or "", self.shares)

    def keys(self, *thing: str) -> list[Any]:
        """Return the keys that a thing has in the model, one for each block."""
        return [(*thing, block) for block in self.names] or list(thing)

    def keyed(self, thing: str, values: Any) -> dict[Any, Any]:
        """Return values under a thing's keys. They are in blocks, or else the same for every block."""
        if np.ndim(values) < 2:
            return dict.fromkeys(self.keys(thing), values)
        return dict(zip(self.keys(thing), values, strict=True))

    def stacked(self, by_key: Mapping[Any, Array], *thing: str) -> Array:
        """Return the values under a thing's keys as one array in blocks."""
        return np.array([by_key[key] for key in self.keys(*thing)])

    def column(self, rows: Mapping[Any, Mapping[str, Array]], column: str, *thing: str) -> Array:
        """Return a thing's column, in blocks, from a result table that has rows for each block."""
        return np.array([rows[(*thing, block)][column] for block in self.labels])


def active_rows(basin: Basin) -> list[LoadBlock]:
    return [row for row in basin.component_rows if isinstance(row, LoadBlock) and row.active]


def rows_for(basin: Basin, country: str) -> list[LoadBlock]:
    """Return the rows that divide a country's steps. Unless its own fill a step, those for all countries count too."""
    rows = active_rows(basin)
    own = {names.key(row.name): row for row in rows if names.key(row.country or "") == names.key(country)}
    if abs(sum(row.share_of_step for row in own.values()) - 1) <= ROUNDING:
        return list(own.values())
    return list(({names.key(row.name): row for row in rows if not row.country} | own).values())


def row_with_shape(basin: Basin, row: LoadBlock, shape: str) -> LoadBlock | None:
    """Return the row that gives a block its shape: its own, or else the row of its Name for all countries."""
    common = (other for other in active_rows(basin) if not other.country and names.match(other.name, [row.name]))
    return next((each for each in (row, *common) if getattr(each, shape) is not None), None)


def joined_countries(basin: Basin, country: str) -> list[str]:
    """Return a country, and then each other whose market is joined to it by lines, directly or not."""
    lines = (row for row in basin.power if row.active and row.exports_to and basin.power_market(row.exports_to))
    ends = [(basin.country_named(line.country), basin.country_named(line.exports_to)) for line in lines]
    joined = [basin.country_named(country)]
    for each in joined:
        joined.extend(sorted({end for pair in ends if each in pair for end in pair} - {*joined}))
    return joined


def blocks_of(basin: Basin, country: str) -> Blocks:
    """Return a market's blocks. One with no rows has those of the markets that it trades with, and an even load."""
    rows = active_rows(basin)
    if not rows or any(row.unread for row in rows):
        return Blocks()
    # Markets that trade take the names and their order from the same rows, so that a line joins like to like.
    model = next(filter(None, (rows_for(basin, each) for each in sorted(joined_countries(basin, country)))), None)
    if model is None:
        return Blocks((ALL_HOURS,))
    shares = np.array([[row.share_of_step] for row in model])
    shares /= shares.sum()
    own, shapes = {names.key(row.name): row for row in rows_for(basin, country)}, {}
    for shape in SHAPES if own else ():
        sources = [row_with_shape(basin, own[names.key(row.name)], shape) for row in model]
        if all(sources):
            energy = shares * np.array([means(basin, row, shape) for row in sources if row])
            shapes[shape] = energy / np.where(energy.any(axis=0), energy.sum(axis=0), 1)
    return Blocks(tuple(row.name for row in model), shares, shapes)
