"""The best that could be done by a planner who knows every future flow."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from shom.basin.physics import M3_PER_MCM
from shom.basin.stepped import SteppedBasin
from shom.operate.limits import limits_of
from shom.result.operation import Operation, ShadowPrices
from shom.result.result import Result, audited_result
from shom.solve.bound import upper_bound
from shom.solve.optimise import from_other_starts, optimise
from shom.solve.optimum import Optimum

_BETTER = 1e-8
"""Another start must gain this share of the NPV, or it has only found the same plan again."""


def run_with_foresight(basin: SteppedBasin, *, scenario: str, solver: str | None = None, starts: int = 1) -> Result:
    best = optimise(basin, solver)
    npvs: list[float | None] = [best.npv]
    for other in from_other_starts(basin, solver, starts - 1) if starts > 1 else ():
        npvs.append(other.npv if other else None)
        if other and other.npv > best.npv + _BETTER * abs(best.npv):
            best = other
    result = result_of(basin, best, scenario)
    return replace(result, npv_by_start=tuple(npvs), find_bound=partial(upper_bound, basin, best.point.x))


def result_of(basin: SteppedBasin, optimum: Optimum, scenario: str) -> Result:
    notes = ["The solver gave no shadow prices, so those are blank."] if optimum.general_prices is None else []
    operation, prices = _operation(basin, optimum), _shadow_prices(basin, optimum)
    return audited_result(basin, operation, prices, scenario=scenario, claimed_npv=optimum.npv, notes=notes)


def _operation(basin: SteppedBasin, optimum: Optimum) -> Operation:
    decisions: dict[str, Any] = optimum.problem.program.variables.split(optimum.point.x)
    unsown = {(scheme.name, p.crop.name): np.zeros(0) for scheme in basin.schemes for p in scheme.plantings}
    return Operation(**decisions | {"area_ha": unsown | decisions["area_ha"]})


def _shadow_prices(basin: SteppedBasin, optimum: Optimum) -> ShadowPrices:
    worth = optimum.problem.program.parameters.split(optimum.parameter_worth)
    discount = basin.discount_factors
    return ShadowPrices(
        water_per_m3={
            node.name: worth["inflow_mcm"][node.name] / M3_PER_MCM / discount[basin.timeline.year_of_step]
            for node in basin.nodes
        },
        treaty_per_m3={
            treaty.name: worth["treaty_limit_mcm"][treaty.name] / M3_PER_MCM / discount[: len(treaty.windows)]
            for treaty in basin.treaties
        },
        limits=tuple(limits_of(basin, optimum, worth)),
    )
