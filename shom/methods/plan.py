"""One planner's best plan."""

from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from shom.basin.columns import Row
from shom.basin.limits import all_limits
from shom.basin.objective import Objective
from shom.basin.physics import M3_PER_MCM
from shom.basin.sheets import Treaty
from shom.basin.stepped import SteppedBasin
from shom.basin.values import Array
from shom.core.registry import merged
from shom.methods.limits import Limits
from shom.model.parameters import Key, Numbers, times
from shom.result.operation import Operation, ShadowPrices
from shom.solve.edited import EditedModel
from shom.solve.extra import Extra
from shom.solve.optimise import from_other_starts, optimise
from shom.solve.optimum import Optimum
from shom.solve.portable import Solution
from shom.solve.shared_prices import Share, from_each_alone, scaled_down
from shom.solve.ties import Choice

_BETTER = 1e-8
"""Another start must gain this share of the NPV, or it has only found the same plan again."""
_TIES_LEFT = (
    "The solver could not choose among the plans that have this NPV. The NPV is the best, but another plan may earn "
    "the same with less spill or earlier deliveries."
)
_NO_PRICES = "The solver gave no shadow prices, so those are blank."
_LISTED: dict[str, tuple[type[Row], ...]] = {"all": (Row,), "treaties": (Treaty,), "water": ()}
"""For each choice of prices, the kinds of row whose limits are priced."""


class SolveOptions(NamedTuple):
    """How hard to look, and with what."""

    solver: str | None = None
    starts: int = 1
    brief: bool = False
    """For one case of many: no bound, and the quicker account of a conflict."""
    extra: Extra | None = None
    """Edits the model before it is solved. It needs foresight and one planner."""
    prices: Literal["all", "treaties", "water"] = "all"
    """Which shadow prices are wanted: all, only the gain from relaxing each treaty, or only those of water and land."""
    breaks_ties: bool = True
    """False if only the NPV and the shadow prices are wanted. They are the same for all the plans that tie."""
    values_end_storage: bool = True
    """False saves a run without foresight the two optimisations that value the water it leaves."""


class Plan(NamedTuple):
    decisions: Numbers
    prices: ShadowPrices
    npv: float
    npv_by_start: Array
    """NaN where the solver failed."""
    notes: tuple[str, ...] = ()
    solution: Solution | None = None
    """None if the plan is joined from the optima of several models, or if only its treaties are priced."""
    edited: EditedModel | None = None
    objective: float | None = None
    """The value of the objective, if an extra has changed it from the NPV."""
    npv_of_planner: dict[str, float] | None = None
    """If countries plan apart: for each node, the NPV of the group that runs it."""
    tried_own_solver: bool = False
    """If so, shom's own solver is loaded, and the bound can use its sparse factor."""

    def merit_to(self, node: str) -> float:
        """Return the figure by which the planner of a node compares plans."""
        if self.npv_of_planner:
            return self.npv_of_planner[node]
        return self.npv if self.objective is None else self.objective


def best_plan(basin: SteppedBasin, aim: Objective, search: SolveOptions) -> Plan:
    basin = basin.in_name_order
    edited = EditedModel(basin, search.extra, aim) if search.extra else None
    objective = edited.edits.objective if edited else "npv"

    def npv_of(optimum: Optimum) -> float:
        return edited.npv_at(optimum.choice.point) if edited and objective != "npv" else optimum.npv

    best = optimise(basin, search.solver, aim, brief=search.brief, edited=edited)
    npvs, more = [npv_of(best)], search.starts - 1
    for other in from_other_starts(basin, best.problem, search.solver, more, edited) if more > 0 else ():
        npvs.append(npv_of(other) if other else np.nan)
        if other and other.npv > best.npv + _BETTER * abs(best.npv):
            best = other
    if not search.breaks_ties:
        best.choice = Choice(best.point, is_complete=True)
    limits = Limits(basin, best, _LISTED[search.prices])
    prices = _shadow_prices(basin, best, limits, search)
    notes = [_NO_PRICES] if best.general_prices is None else []
    notes += [] if search.brief or objective == "other" else limits.joint_costs()
    notes += [] if best.choice.is_complete else [_TIES_LEFT]
    notes += edited.edits.notes(edited.extra.name) if edited else []
    solution = None
    if search.prices != "treaties":
        solution = Solution(basin, aim, best.problem.parameters, best.choice.point.x, best.row_prices)
    return Plan(
        best.decisions | market_prices(basin, best, is_in_money=objective != "other"),
        _blanked(basin, prices) if objective == "other" else prices,
        npv_of(best),
        np.array(npvs),
        tuple(notes),
        solution,
        edited,
        None if objective == "npv" else best.npv,
        tried_own_solver=best.problem.own_solver is not None,
    )


def market_prices(basin: SteppedBasin, optimum: Optimum, *, is_in_money: bool = True) -> Numbers:
    """Return the prices that the components take from the duals, such as that of power for a fixed demand."""
    prices = merged("model", "prices", basin, optimum.worth_of_more)
    return prices if is_in_money else {name: times(by_key, np.nan) for name, by_key in prices.items()}


def operation_of(basin: SteppedBasin, decisions: Numbers) -> Operation:
    """Return a plan's decisions as an Operation."""
    kept: dict[str, Any] = dict(decisions)
    unsown = dict.fromkeys(basin.plantings, np.zeros(0))
    kept["evaporation_mcm"] = {
        node.name: (node.evaporation_mcm(kept["storage_mcm"][node.name]) - unevaporated_mcm)
        for node in basin.nodes
        if (unevaporated_mcm := decisions["unevaporated_mcm"].get(node.name)) is not None
    }
    kept["diverted_mcm"] = {link.name: link.kind.decided(basin, decisions, link.name) for link in basin.diversions}
    return Operation.of(kept | {"area_ha": unsown | kept["area_ha"]})


def _blanked(basin: SteppedBasin, prices: ShadowPrices) -> ShadowPrices:
    """Keep which limits bind, and blank the prices, which are not in money."""
    limits = tuple(limit._replace(npv_gain=np.nan, npv_gain_per_percent=np.nan) for limit in prices.limits)
    return replace(ShadowPrices.unknown(basin), treaty_binds=prices.treaty_binds, limits=limits)


def _shadow_prices(basin: SteppedBasin, optimum: Optimum, limits: Limits, search: SolveOptions) -> ShadowPrices:
    """A simplex solver puts all of a shared price on one period. Ipopt's prices, which share it, then stand in."""
    shared = optimum if search.solver in (None, "ipopt") else optimum.with_central_prices()
    rows, discount = optimum.problem.program.rows.positions, basin.discount_factors
    of_treaties = rows["treaty_limit"] | rows["treaty_promise"]
    prices = replace(
        ShadowPrices.unknown(basin),
        treaty_binds={str(name): optimum.is_reached[at] for name, at in of_treaties.items()},
        limits=limits.table,
        by_period={
            (limit.name, key): worth
            for limit in all_limits()
            if limit.is_priced_by_period
            for key, worth in _worth(shared, limit.parameter, limit.side).items()
        },
    )
    if search.prices == "treaties":
        return prices
    water_worth = _worth(shared, "inflow_mcm", 1)
    treaty_worth = _worth(shared, "treaty_limit_mcm", 1, from_each_alone)
    treaty_worth |= _worth(shared, "promised_mcm", -1, from_each_alone)
    return replace(
        prices,
        water_per_m3={
            node.name: water_worth[node.name] / M3_PER_MCM / discount[basin.timeline.year_of_step]
            for node in basin.nodes
        },
        treaty_per_m3={str(name): gain / M3_PER_MCM / discount[: len(gain)] for name, gain in treaty_worth.items()},
        rent_per_ha=_rents_per_ha(basin, optimum),
    )


def _worth(optimum: Optimum, parameter: str, sign: int, share: Share = scaled_down) -> dict[Key, Array]:
    """Return, for each thing, the gain from changing a parameter by `sign` in each period."""
    by_key = {}
    for key, positions in optimum.problem.program.parameters.positions[parameter].items():
        worth = sign * optimum.parameter_worth[positions] + 0.0
        by_key[key] = share(optimum.sensitivity, positions, sign, worth) if optimum.sensitivity else worth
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
