"""Clear the markets for power once the water is settled: the model with the river taken out."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from shom.basin.objective import MOST_BENEFIT
from shom.basin.stepped import SteppedBasin, output_of
from shom.basin.values import Array
from shom.core.registry import hooks
from shom.methods.plan import Plan, SolveOptions, best_plan


def sales() -> list[str]:
    """Return the names of the decisions that clearing the markets settles."""
    return [name for names in hooks("model", "SALES") for name in names]


def hydropower_mwh(basin: SteppedBasin, decisions: Mapping[str, Any]) -> dict[str, Array]:
    """For each grid: a row for the new plants of each span of firm power, and a column for each step."""
    made_mwh = {}
    for node in basin.nodes:
        if node.plant:
            storage, turbined = decisions["storage_mcm"][node.name], decisions["turbined_mcm"][node.name]
            made_mwh[node.name] = node.energy_mwh(storage, turbined + decisions["spill_mcm"][node.name], turbined)
    return {grid.name: grid.energy_by_span_mwh(made_mwh) + grid.generated_mwh for grid in basin.grids}


def clear_markets(
    basin: SteppedBasin,
    decisions: Mapping[str, Any],
    search: SolveOptions,
    imported_mwh: Mapping[str, Array] | None = None,
) -> Plan:
    """Find the best dispatch and sales, given the decisions about the water.

    `imported_mwh` is trade that is already settled, for each grid in each block and step. Exports are below 0.
    """
    outputs, markets = {node.name: output_of(node, decisions) for node in basin.nodes if node.plant}, []
    for grid in (grid.with_settled(outputs) for grid in basin.grids if grid.has_market):
        given_mwh = grid.given_mwh + (imported_mwh or {}).get(grid.name, 0)
        # Round-off must not leave a market owing more than it could supply.
        peaking_mwh = sum(grid.blocks.spread(output.most_mwh) for output in grid.settled_peaking.values())
        most_mwh = peaking_mwh + sum(each.available_mwh for each in grid.generators)
        markets.append(replace(grid, given_mwh=np.maximum(given_mwh, -most_mwh)))
    dry = replace(basin.cut_to(()), treaties=(), promises=(), projects=(), grids=tuple(markets))
    return best_plan(dry, MOST_BENEFIT, SolveOptions(search.solver, brief=True))
