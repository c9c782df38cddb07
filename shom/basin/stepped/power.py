"""Markets for power, and the lines between them, on the timeline."""

from dataclasses import dataclass

import numpy as np

from shom.basin import sheets
from shom.basin.basin import Basin
from shom.basin.names import key
from shom.basin.stepped.inputs import DemandCurve, demand_curve, means, totals
from shom.basin.stepped.nodes import Node
from shom.basin.timeline import Positions
from shom.basin.values import Array


@dataclass(frozen=True, eq=False)
class Grid:
    """A country's plants, with its market or its premium for firm power, or both."""

    row: sheets.Power
    name: str
    country: str
    plants: tuple[str, ...]
    market: DemandCurve | None
    alternative_cost_per_mwh: Array | None
    firm_premium_per_mwh: float
    firm_span_of_step: Positions
    """Firm power is one figure until another plant starts to generate."""
    given_mwh: Array
    """Supply that is already settled, when only the market is left to clear."""


@dataclass(frozen=True, eq=False)
class Line:
    row: sheets.Power
    name: str
    source: str | None
    target: str | None
    """The grids at its ends. A buyer with no market here has none, nor has a seller who plans apart."""
    capacity_mwh: Array
    price_per_mwh: Array
    loss: float


def grid_of(basin: Basin, row: sheets.Power, nodes: tuple[Node, ...]) -> Grid:
    plants = [node for node in nodes if node.plant and key(node.row.country or "") == key(row.country)]
    steps, market = np.arange(len(basin.timeline.steps)), None
    if row.elasticity is not None:
        market = demand_curve(means(basin, row, "price"), totals(basin, row, "demand"), row.elasticity)
    newcomers = sorted({node.generating_step for node in plants} - {0})
    return Grid(
        row=row,
        name=row.name,
        country=basin.country_named(row.country),
        plants=tuple(node.name for node in plants),
        market=market,
        alternative_cost_per_mwh=means(basin, row, "alternative_cost") if row.alternative_cost else None,
        firm_premium_per_mwh=row.firm_premium_per_mwh if plants else 0.0,
        firm_span_of_step=np.searchsorted(newcomers, steps, side="right"),
        given_mwh=np.zeros(len(steps)),
    )


def line_of(basin: Basin, row: sheets.Power) -> Line:
    source, target = basin.power_market(row.country), basin.power_market(row.exports_to)
    assert source is not None and row.capacity_mw is not None
    capacity_mwh, price_per_mwh = row.capacity_mw * basin.timeline.hours, means(basin, row, "price")
    return Line(row, row.name, source.name, target.name if target else None, capacity_mwh, price_per_mwh, row.line_loss)
