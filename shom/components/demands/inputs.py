"""Demands on the timeline."""

from dataclasses import dataclass

from shom.basin import physics, sheets
from shom.basin.basin import Basin
from shom.basin.daily import totals
from shom.basin.values import Array


@dataclass(frozen=True, eq=False)
class Demand:
    row: sheets.Demand
    name: str
    node: str | None
    """It is None if the demand takes nothing from the river."""
    demand_mcm: Array
    shortage_cost_per_mcm: float | None
    returns_to: str | None
    return_share: float


def demand_of(basin: Basin, row: sheets.Demand) -> Demand:
    cost = None if row.shortage_cost_per_m3 is None else row.shortage_cost_per_m3 * physics.M3_PER_MCM
    node, returns_to = (name and basin.node(name).name for name in (row.draws_from, row.returns_to))
    return Demand(row, row.name, node, totals(basin, row, "demand"), cost, returns_to, row.return_share)
