"""The best that could be done by a planner who knows every future flow."""

from typing import Any

import numpy as np

from shom.basin.physics import M3_PER_MCM
from shom.basin.stepped import SteppedBasin
from shom.operate.limits import limits_of
from shom.result.operation import Operation, ShadowPrices
from shom.result.result import Result, audited_result
from shom.solve.optimise import optimise
from shom.solve.optimum import Optimum


def run_with_foresight(basin: SteppedBasin, *, scenario: str, solver: str | None = None) -> Result:
    return result_of(basin, optimise(basin, solver), scenario)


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
