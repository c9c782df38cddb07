"""One planner's best plan."""

from typing import NamedTuple

import numpy as np

from shom.basin.aim import Aim
from shom.basin.physics import M3_PER_MCM
from shom.basin.stepped import SteppedBasin
from shom.basin.values import Array
from shom.model.parameters import Numbers
from shom.operate.limits import limits_of
from shom.result.operation import ShadowPrices
from shom.solve.optimise import from_other_starts, optimise
from shom.solve.optimum import Optimum

_BETTER = 1e-8
"""Another start must gain this share of the NPV, or it has only found the same plan again."""


class Search(NamedTuple):
    """How hard to look, and with what."""

    solver: str | None = None
    starts: int = 1
    brief: bool = False
    """For one case of many: no bound, and the quicker account of a conflict."""


class Plan(NamedTuple):
    decisions: Numbers
    prices: ShadowPrices
    npv: float
    npv_by_start: Array
    """NaN where the solver failed."""


def best_plan(basin: SteppedBasin, aim: Aim, search: Search) -> Plan:
    best = optimise(basin, search.solver, aim, brief=search.brief)
    npvs = [best.npv]
    for other in from_other_starts(basin, best.problem, search.solver, search.starts - 1) if search.starts > 1 else ():
        npvs.append(other.npv if other else np.nan)
        if other and other.npv > best.npv + _BETTER * abs(best.npv):
            best = other
    return Plan(best.decisions, _shadow_prices(basin, best), best.npv, np.array(npvs))


def _shadow_prices(basin: SteppedBasin, optimum: Optimum) -> ShadowPrices:
    program, discount = optimum.problem.program, basin.discount_factors
    worth, reached = program.parameters.split(optimum.parameter_worth), program.rows.split(optimum.is_reached)
    treaty_worth = worth["treaty_limit_mcm"] | {name: -gain for name, gain in worth["promised_mcm"].items()}
    return ShadowPrices(
        water_per_m3={
            node.name: worth["inflow_mcm"][node.name] / M3_PER_MCM / discount[basin.timeline.year_of_step]
            for node in basin.nodes
        },
        treaty_per_m3={str(name): gain / M3_PER_MCM / discount[: len(gain)] for name, gain in treaty_worth.items()},
        treaty_binds={str(name): at for name, at in (reached["treaty_limit"] | reached["treaty_promise"]).items()},
        rent_per_ha=_rents_per_ha(basin, optimum),
        limits=tuple(limits_of(basin, optimum, worth)),
    )


def _rents_per_ha(basin: SteppedBasin, optimum: Optimum) -> dict[tuple[str, str], Array]:
    rows, rents = optimum.problem.program.rows, {}
    for key, planting in basin.plantings.items():
        rent = np.zeros(len(planting.crop.seasons))
        for family, sign in (("most_planted", 1), ("least_planted", -1)):
            if (at := rows.positions[family].get(key)) is not None:
                rent[-len(at) :] += sign * optimum.row_prices[at]
        rents[key] = rent / basin.discount_factors[: len(rent)]
    return rents
