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
    """These two are for what returns to the river. A store keeps its own list of what returns to it."""

    @property
    def peak_need_mcm(self) -> float:
        return float(self.demand_mcm.max())


def demand_of(basin: Basin, row: sheets.Demand) -> Demand:
    cost = None if row.shortage_cost_per_m3 is None else row.shortage_cost_per_m3 * physics.M3_PER_MCM
    node = row.draws_from and basin.node(row.draws_from).name
    return Demand(row, row.name, node, totals(basin, row, "demand"), cost, *basin.return_to_river(row))
