"""Markets for power, and the lines between them, on the timeline."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from shom.basin import sheets
from shom.basin.basin import Basin
from shom.basin.daily import is_open, means, totals
from shom.basin.physics import DemandCurve, demand_curve
from shom.basin.timeline import Positions
from shom.basin.values import Array

if TYPE_CHECKING:
    from shom.basin.stepped import Node


@dataclass(frozen=True, eq=False)
class Grid:
    """A country's plants, with its market or its premium for firm power, or both."""

    row: sheets.Power
    name: str
    country: str
    plants: Mapping[str, float]
    """The country's share of each plant in which it has one."""
    market: DemandCurve | None
    alternative_cost_per_mwh: Array | None
    firm_premium_per_mwh: float
    firm_span_of_step: Positions
    """The span of each step. Firm power is constant within a span, and a span ends when another plant starts."""
    new_plants: tuple[tuple[str, ...], ...]
    """For each span, the plants whose first whole step of generating is its first step."""
    given_mwh: Array
    """The supply that is already fixed, net of fixed trade. It is used when only the market is left to clear."""
    generated_mwh: Array
    """The hydropower that is already fixed, with a row for the new plants of each span and a column for each step."""

    @property
    def span_starts(self) -> Positions:
        """The first step of each span."""
        return self.firm_span_of_step.searchsorted(np.arange(len(self.new_plants)))

    def energy_by_span_mwh(self, energy_mwh: Mapping[str, Array]) -> Array:
        """Add up the country's share of the energy of each plant, into a row for the new plants of each span."""
        nothing = np.zeros(len(self.firm_span_of_step))
        return np.array([sum((self.plants[p] * energy_mwh[p] for p in plants), nothing) for plants in self.new_plants])

    def totals_from_span(self, per_step: Array) -> Array:
        """For each span, the sum from its first step to the end of the horizon."""
        return np.array([per_step[start:].sum() for start in self.span_starts])

    def firm_mw(self, energy_by_span_mwh: Array, hours: Array) -> Array:
        """The most firm power in each span, where all that is generated is sold.

        Firm power never falls. When new plants start, it rises by no more than their mean power from then on.
        """
        reliable_mw = energy_by_span_mwh.sum(axis=0).clip(min=0) / hours
        rises_mw = energy_by_span_mwh.sum(axis=1).clip(min=0) / self.totals_from_span(hours)
        levels_mw = [np.inf]  # The first level is no rise, and only what is generated limits it.
        for start, rise_mw in zip(self.span_starts, rises_mw, strict=True):
            levels_mw.append(min(levels_mw[-1] + rise_mw, reliable_mw[start:].min()))
        return np.array(levels_mw[1:])


@dataclass(frozen=True, eq=False)
class Line:
    row: sheets.Power
    name: str
    source: str | None
    target: str | None
    """The grids at the line's two ends.

    A buyer with no market here is None, and so is a seller who plans separately.
    """
    capacity_mwh: Array
    price_per_mwh: Array
    loss: float


def grid_of(basin: Basin, row: sheets.Power, nodes: tuple[Node, ...]) -> Grid:
    country = basin.country_named(row.country)
    plants = [node for node in nodes if node.plant and country in basin.shares_of(node.row)]
    steps, market = np.arange(len(basin.timeline.steps)), None
    if row.elasticity is not None:
        market = demand_curve(means(basin, row, "price"), totals(basin, row, "demand"), row.elasticity)
    firsts = {node.name: _first_whole_step(node) for node in plants if node.generating_step < len(steps)}
    starts = sorted({0, *firsts.values()})
    return Grid(
        row=row,
        name=row.name,
        country=country,
        plants={node.name: basin.shares_of(node.row)[country] for node in plants},
        market=market,
        alternative_cost_per_mwh=means(basin, row, "alternative_cost") if row.alternative_cost else None,
        firm_premium_per_mwh=row.firm_premium_per_mwh if plants else 0.0,
        firm_span_of_step=np.searchsorted(starts[1:], steps, side="right"),
        new_plants=tuple(tuple(plant for plant, first in firsts.items() if first == start) for start in starts),
        given_mwh=np.zeros(len(steps)),
        generated_mwh=np.zeros((len(starts), len(steps))),
    )


def _first_whole_step(node: Node) -> int:
    """A new dam generates for only part of the step in which it fills, which must not limit its firm power for ever."""
    is_partial = node.filling is not None and node.generating_step < node.filling.latest_step
    return min(node.generating_step + is_partial, len(node.inflow_mcm) - 1)


def line_of(basin: Basin, row: sheets.Power) -> Line:
    source, target = basin.power_market(row.country), basin.power_market(row.exports_to)
    assert source is not None and row.capacity_mw is not None
    capacity_mwh = row.capacity_mw * basin.timeline.hours * is_open(basin, row)
    price_per_mwh = means(basin, row, "price")
    return Line(row, row.name, source.name, target.name if target else None, capacity_mwh, price_per_mwh, row.line_loss)
