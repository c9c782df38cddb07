"""The best that could be done by planners who know every future flow."""

import math
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np

from shom.basin.aim import MOST_BENEFIT, Aim
from shom.basin.stepped import SteppedBasin
from shom.operate.first_filling import plan_with_filling
from shom.operate.plan import Plan, Search
from shom.operate.planners import plan_of
from shom.result.operation import Operation
from shom.result.result import Result, audited_result
from shom.solve.bound import upper_bound

_DECISIONS = {field.name for field in fields(Operation)}
"""The other variables of the model follow from these."""


def run_with_foresight(basin: SteppedBasin, search: Search, *, scenario: str, aim: Aim = MOST_BENEFIT) -> Result:
    basin, plan = plan_with_filling(basin, lambda timed: plan_of(timed, aim, search))
    return replace(
        result_of(basin, plan, scenario),
        npv_by_start=tuple(None if math.isnan(npv) else npv for npv in plan.npv_by_start.tolist()),
        find_bound=None if search.brief else partial(upper_bound, basin, plan.decisions),
    )


def result_of(basin: SteppedBasin, plan: Plan, scenario: str) -> Result:
    is_priced = not any(np.isnan(prices).any() for prices in plan.prices.water_per_m3.values())
    notes = [] if is_priced else ["The solver gave no shadow prices, so those are blank."]
    notes += plan.notes
    decisions: dict[str, Any] = {name: by_key for name, by_key in plan.decisions.items() if name in _DECISIONS}
    unsown = dict.fromkeys(basin.plantings, np.zeros(0))
    decisions["evaporation_mcm"] = {
        node.name: (node.evaporation_mcm(decisions["storage_mcm"][node.name]) - unevaporated_mcm)
        for node in basin.nodes
        if (unevaporated_mcm := plan.decisions["unevaporated_mcm"].get(node.name)) is not None
    }
    operation = Operation(**decisions | {"area_ha": unsown | decisions["area_ha"]})
    return audited_result(basin, operation, plan.prices, scenario=scenario, claimed_npv=plan.npv, notes=notes)
