"""Sell power that has already been generated: the model with the river taken out."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from shom.basin.aim import MOST_BENEFIT
from shom.basin.stepped import SteppedBasin
from shom.basin.values import Array
from shom.operate.plan import Plan, Search, best_plan

SALES = ("consumed_mwh", "alternative_mwh", "sent_mwh")
"""The decisions that this settles."""


def hydropower_mwh(basin: SteppedBasin, decisions: Mapping[str, Any]) -> dict[str, Array]:
    """For each grid."""
    made_mwh = {}
    for node in basin.nodes:
        if node.plant:
            storage, turbined = decisions["storage_mcm"][node.name], decisions["turbined_mcm"][node.name]
            made_mwh[node.name] = node.energy_mwh(storage, turbined + decisions["spill_mcm"][node.name], turbined)
    return {grid.name: sum((made_mwh[plant] for plant in grid.plants), 0 * grid.given_mwh) for grid in basin.grids}


def clear_markets(basin: SteppedBasin, supply_mwh: Mapping[str, Array], search: Search) -> Plan:
    markets = tuple(
        replace(grid, plants=(), firm_premium_per_mwh=0.0, given_mwh=supply_mwh[grid.name].clip(min=0))
        for grid in basin.grids
        if grid.market
    )
    dry = replace(
        basin, nodes=(), canals=(), schemes=(), demands=(), treaties=(), promises=(), projects=(), grids=markets
    )
    return best_plan(dry, MOST_BENEFIT, Search(search.solver, brief=True))
