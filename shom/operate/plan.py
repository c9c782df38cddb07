"""One planner's best plan."""

from typing import NamedTuple

import numpy as np

from shom.basin.aim import Aim
from shom.basin.limits import all_limits
from shom.basin.physics import M3_PER_MCM
from shom.basin.stepped import SteppedBasin
from shom.basin.values import Array
from shom.model.parameters import Key, Numbers
from shom.operate.limits import Limits
from shom.result.operation import ShadowPrices
from shom.solve.optimise import from_other_starts, optimise
from shom.solve.optimum import Optimum

_BETTER = 1e-8
"""Another start must gain this share of the NPV, or it has only found the same plan again."""
_TIES_LEFT = (
    "The solver could not choose among the plans that have this NPV. The NPV is the best, but another plan may earn "
    "the same with less spill or earlier deliveries."
)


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
    notes: tuple[str, ...] = ()


def best_plan(basin: SteppedBasin, aim: Aim, search: Search) -> Plan:
    basin = basin.in_name_order
    best = optimise(basin, search.solver, aim, brief=search.brief)
    npvs = [best.npv]
    for other in from_other_starts(basin, best.problem, search.solver, search.starts - 1) if search.starts > 1 else ():
        npvs.append(other.npv if other else np.nan)
        if other and other.npv > best.npv + _BETTER * abs(best.npv):
            best = other
    limits = Limits(basin, best)
    notes = [] if search.brief else list(limits.joint_costs())
    notes += [] if best.choice.is_complete else [_TIES_LEFT]
    return Plan(best.decisions, _shadow_prices(basin, best, limits), best.npv, np.array(npvs), tuple(notes))


def _shadow_prices(basin: SteppedBasin, optimum: Optimum, limits: Limits) -> ShadowPrices:
    program, discount = optimum.problem.program, basin.discount_factors
    water_worth, reached = _worth(optimum, "inflow_mcm", 1), program.rows.split(optimum.is_reached)
    treaty_worth = _worth(optimum, "treaty_limit_mcm", 1) | _worth(optimum, "promised_mcm", -1)
    return ShadowPrices(
        water_per_m3={
            node.name: water_worth[node.name] / M3_PER_MCM / discount[basin.timeline.year_of_step]
            for node in basin.nodes
        },
        treaty_per_m3={str(name): gain / M3_PER_MCM / discount[: len(gain)] for name, gain in treaty_worth.items()},
        treaty_binds={str(name): at for name, at in (reached["treaty_limit"] | reached["treaty_promise"]).items()},
        rent_per_ha=_rents_per_ha(basin, optimum),
        limits=limits.table,
        by_period={
            (limit.name, key): worth
            for limit in all_limits()
            if limit.is_priced_by_period
            for key, worth in _worth(optimum, limit.parameter, limit.side).items()
        },
    )


def _worth(optimum: Optimum, parameter: str, sign: int) -> dict[Key, Array]:
    """Return, for each thing, the gain from changing a parameter by `sign` in each period.

    Where limits tie, the solver's prices can add up to more than the true gain from changing it in every period. The
    prices of the tied periods are then scaled down, so that they share that true gain.
    """
    by_key, sensitivity = {}, optimum.sensitivity
    for key, positions in optimum.problem.program.parameters.positions[parameter].items():
        worth = by_key[key] = sign * optimum.parameter_worth[positions] + 0.0
        if sensitivity and (is_shared := sensitivity.is_tied[positions] & (worth > 0)).any():
            change = np.zeros(len(optimum.problem.parameters))
            change[positions] = sign
            share = 1 - (worth.sum() - sensitivity.gain(change)) / worth[is_shared].sum()
            if np.isfinite(share) and share < 1 - 1e-6:
                worth[is_shared] *= share if share > 1e-6 else 0
    return by_key


def _rents_per_ha(basin: SteppedBasin, optimum: Optimum) -> dict[tuple[str, str], Array]:
    rows, rents = optimum.problem.program.rows, {}
    for key, planting in basin.plantings.items():
        rent = np.zeros(len(planting.crop.seasons))
        for family, sign in (("most_planted", 1), ("least_planted", -1)):
            if (at := rows.positions[family].get(key)) is not None:
                rent[-len(at) :] += sign * optimum.row_prices[at]
        rents[key] = rent / basin.discount_factors[: len(rent)]
    return rents
