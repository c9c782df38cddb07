"""Run a basin by the method that Operate names. A run without foresight is then set beside the best plan with it."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from shom.basin.checks.size import is_too_large_to_judge
from shom.basin.numerals import rough
from shom.basin.objective import MOST_BENEFIT, Objective
from shom.basin.sheets import FORESIGHT
from shom.basin.stepped import SteppedBasin
from shom.core.registry import gathered, hooks
from shom.errors import ConflictError, Fault, SolverError
from shom.methods.plan import SolveOptions, market_prices, operation_of
from shom.model.parameters import Numbers
from shom.result.accounts import Entry, ledger_of
from shom.result.audit import AuditFailed
from shom.result.end_storage import SettledChange, endings, settled_changes
from shom.result.operation import ShadowPrices
from shom.result.result import Result
from shom.result.tables import tabulate
from shom.solve import solvers
from shom.solve.bound import upper_bound
from shom.solve.optimise import optimise

_NOT_VALUED = (
    "The end storage is not valued, and npv_end_storage is given as 0. No plan with foresight was found that keeps the "
    "workbook's policies and ends where this run did. Compare what the lakes end with before you compare NPVs."
)


def operate(basin: SteppedBasin, search: SolveOptions, *, scenario: str, aim: Objective = MOST_BENEFIT) -> Result:
    """Run a basin. If an answer of shom's own solver fails its audit, run it again with Ipopt alone."""
    try:
        with solvers.noting_use() as used:
            result = _operated(basin, search, scenario, aim)
    except AuditFailed:
        if solvers.OWN not in used:
            raise
        with solvers.trying_first(solvers.IPOPT):
            return operate(basin, search, scenario=scenario, aim=aim)
    return replace(result, solver=" and ".join(sorted(used, reverse=True)))


def _operated(basin: SteppedBasin, search: SolveOptions, scenario: str, aim: Objective) -> Result:
    method = basin.basin.settings.method
    if method.name == FORESIGHT:
        optimum: Result = method.run(basin, search, scenario=scenario, aim=aim)
        # An optimum leaves only worthless water above an End storage, unless an extra decides how the lakes end.
        return replace(optimum, end_storage_worth=None if search.extra else 0.0)
    assert search.extra is None, "an extra is refused without foresight"
    assert aim == MOST_BENEFIT, "fronts and coalitions are refused without foresight"
    return beside_foresight(method.run(basin, search, scenario=scenario), search)


class _Best(NamedTuple):
    """The best plan with foresight for a basin."""

    basin: SteppedBasin
    npv: float
    decisions: Numbers
    tried_own_solver: bool

    def ledger(self) -> tuple[Entry, ...]:
        operation = operation_of(self.basin, self.decisions)
        return ledger_of(tabulate(self.basin, operation, ShadowPrices.unknown(self.basin)))


def beside_foresight(result: Result, search: SolveOptions) -> Result:
    """Give a run its bound, and value the water that it adds to the lakes or takes from them."""
    basin = result.stepped
    can_plan = _can_plan(basin)
    result = _with_steady_years_beyond(result, can_plan=can_plan)
    if not (can_plan and search.values_end_storage):
        return result
    first_solver = solvers.asked_first()

    @cache
    def best() -> _Best | None:
        with solvers.trying_first(first_solver):  # The bound may be asked for later, and from another thread.
            return _best(basin)

    def find_bound() -> float | None:
        loosest = basin
        for for_bound in hooks("inputs", "for_bound"):
            if (loosest := for_bound(loosest)) is None:
                return None
        with solvers.trying_first(first_solver):
            plan = best() if loosest is basin else _best(loosest)
        return upper_bound(loosest, plan.decisions, by_own_solver=plan.tried_own_solver) if plan else None

    result = replace(result, find_bound=None if search.brief else find_bound)
    if not (twin := _ending_as_run(result)):
        return replace(result, end_storage_worth=0.0)
    # The water is worth what a planner with foresight would give up to end where this run did. It can be used only
    # once, so the years beyond have no part in its value.
    as_asked = _best(basin.within_horizon) if basin.settled_steps else best()
    if not (as_asked and (as_run := _best(twin))):
        return replace(result, notes=(*result.notes, _NOT_VALUED))
    worth = _difference(as_asked.npv, as_run.npv)
    shares = _by_country(worth, as_asked, as_run, list(result.npv_by_country)) if worth else {}
    return replace(result, end_storage_worth=worth, end_storage_worth_by_country=shares)


def _can_plan(basin: SteppedBasin) -> bool:
    return not (is_too_large_to_judge(basin.basin) or gathered("checks", "faults_with_foresight", basin.basin))


def npvs_if_ending_as(result: Result, shifts_mcm: Mapping[str, float]) -> dict[str, float]:
    """Return each country's NPV in the best plan with foresight whose lakes end so much above those of a run.

    It is empty if there is no such plan.
    """
    basin, ends = result.stepped, {}
    for lake in endings(result.books):
        own = basin.storages[lake.dam]
        as_run_mcm = own.end_storage_mcm if basin.basin.settings.operate == FORESIGHT else lake.storage_mcm
        mcm = np.clip(as_run_mcm + shifts_mcm.get(lake.dam, 0.0), 0.0, own.max_storage_mcm[-1])
        ends[lake.dam] = {"end_storage_mcm": float(mcm)}
    npvs: dict[str, float] = defaultdict(float)
    if _can_plan(basin) and (plan := _best(_with_lakes(basin.within_horizon, ends))):
        for entry in plan.ledger():
            npvs[entry.country] += plan.basin.discounting.present_value(entry.benefit)
    return dict(npvs)


def _best(basin: SteppedBasin) -> _Best | None:
    """Return None if the workbook's limits cannot all hold."""
    try:
        optimum = optimise(basin.in_name_order, brief=True)
    except (ConflictError, SolverError):
        return None
    decisions = optimum.problem.program.variables.split(optimum.point.x) | market_prices(basin, optimum)
    return _Best(basin, optimum.npv, decisions, optimum.problem.own_solver is not None)


def _difference(as_asked: float, as_run: float) -> float:
    return round(as_asked - as_run, 2) if abs(as_asked - as_run) > 1e-8 * abs(as_asked) else 0.0


def _by_country(worth: float, as_asked: _Best, as_run: _Best, countries: list[str]) -> dict[str, float]:
    """Divide the value of end storage by what each country gains or loses between the two plans."""
    shares = defaultdict(float, dict.fromkeys(countries or [""], 0.0))
    for sign, plan in ((1, as_asked), (-1, as_run)) if len(countries) > 1 else ():
        for entry in plan.ledger():
            shares[entry.country] += sign * plan.basin.discounting.present_value(entry.benefit)
    largest = max(shares, key=lambda country: abs(shares[country]))
    shares[largest] += worth - sum(shares.values())  # It takes the round-off, so that the shares add up.
    return dict(shares)


def _with_lakes(basin: SteppedBasin, changes: dict[str, dict[str, Any]]) -> SteppedBasin:
    """Return the basin with some fields of some reservoirs and stores replaced."""
    nodes = (
        replace(node, reservoir=replace(node.reservoir, **changes.get(node.name, {}))) if node.reservoir else node
        for node in basin.nodes
    )
    stores = tuple(replace(store, **changes.get(store.name, {})) for store in basin.stores)
    return replace(basin, nodes=tuple(nodes), stores=stores)


def _ending_as_run(result: Result) -> SteppedBasin | None:
    """Return the horizon alone, with the run's final storages as its End storages. None if they already are."""
    basin, lakes, ends = result.stepped, result.end_storage, {}
    for dam, spare_mcm in zip(lakes["dam"], lakes["difference_mcm"], strict=True):
        lake = basin.storages[dam]
        ends[dam] = {"end_storage_mcm": min(lake.end_storage_mcm + spare_mcm, float(lake.max_storage_mcm[-1]))}
    return _with_lakes(basin.within_horizon, ends) if lakes["difference_mcm"].any() else None


def _with_steady_years_beyond(result: Result, *, can_plan: bool) -> Result:
    """Take out of the years beyond what the settled years earned by drawing lakes down, or forwent by filling them.

    That amount is the difference between two plans with foresight. Both start the settled years with the run's
    storages. One changes them as the run did, and the other keeps them. Raises ConflictError if a large change cannot
    be valued.
    """
    basin, lakes = result.stepped, settled_changes(result.books)
    if not any(lake.unsteady_mcm for lake in lakes):
        return result
    for is_start_exact in (True, False) if can_plan else ():
        steady = _best(_settling(basin, lakes, is_steady=True, is_start_exact=is_start_exact))
        if steady and (as_run := _best(_settling(basin, lakes, is_steady=False, is_start_exact=is_start_exact))):
            ledger = _corrected(result.ledger, steady, as_run) if _difference(steady.npv, as_run.npv) else result.ledger
            corrected = replace(result, ledger=ledger)
            return replace(corrected, npv_beyond_correction=corrected.npv - result.npv)
    return _uncorrected(result, lakes, can_plan=can_plan)


def _settling(
    basin: SteppedBasin, lakes: list[SettledChange], *, is_steady: bool, is_start_exact: bool
) -> SteppedBasin:
    """Return the basin with the storages that a plan must have over the settled years, in place of its End storages.

    Unless `is_start_exact`, the plan may start those years with less than the run did. A run can get there by missing a
    policy, and a plan cannot.
    """
    changes, before = {}, basin.settled_steps.start - 1
    for lake in lakes:
        reservoir = basin.storages[lake.dam]
        least_mcm, most_mcm = reservoir.min_storage_mcm.copy(), reservoir.max_storage_mcm.copy()
        if before >= 0:
            most_mcm[before] = np.clip(lake.opening_mcm, least_mcm[before], most_mcm[before])
            least_mcm[before] = most_mcm[before] if is_start_exact else least_mcm[before]
        changes[lake.dam] = {
            "min_storage_mcm": least_mcm,
            "max_storage_mcm": most_mcm,
            "end_storage_mcm": 0.0,
            "settled_drawdown_mcm": -lake.gain_mcm + lake.unsteady_mcm * is_steady,
        }
    return _with_lakes(basin, changes)


def _corrected(ledger: tuple[Entry, ...], steady: _Best, as_run: _Best) -> tuple[Entry, ...]:
    """Add to each account, in the years beyond, what it gains in the one plan over the other."""
    discounting = steady.basin.discounting
    is_beyond = np.arange(discounting.years + discounting.years_beyond) >= discounting.years
    entries = list(ledger)
    position = {entry[:-1]: at for at, entry in enumerate(entries)}
    for sign, plan in ((1, steady), (-1, as_run)):
        for entry in (entry for entry in plan.ledger() if entry.sector != "projects"):
            if (at := position.setdefault(entry[:-1], len(entries))) == len(entries):
                entries.append(entry._replace(benefit=0 * entry.benefit))
            entries[at] = entry._replace(benefit=entries[at].benefit + sign * entry.benefit * is_beyond)
    return tuple(entries)


def _uncorrected(result: Result, lakes: list[SettledChange], *, can_plan: bool) -> Result:
    """Refuse the years beyond if a lake is far from settled, and otherwise say what they repeat."""
    place = result.basin.settings.place("years_beyond")
    why = "no plan with foresight keeps the workbook's policies both with that change and without it"
    why = why if can_plan else "this basin is too large, or has a reach that cannot be planned with foresight"

    def problem(lake: SettledChange) -> str:
        return (
            f"{lake.dam} {'gains' if lake.gain_mcm > 0 else 'loses'} {rough(abs(lake.unsteady_mcm))} Mm3 over the "
            f"settled years, or {rough(100 * lake.share, 2)}% of the water that reaches it, and the years beyond would "
            f"repeat that. They cannot be corrected for it, as {why}"
        )

    remedy = "Set Years beyond to 0, or choose Years and Settled from so that the lake ends those years as it began"
    if faults := [Fault(place, problem(lake), remedy) for lake in lakes if lake.is_large]:
        raise ConflictError(faults)
    worst = max(lakes, key=lambda lake: lake.share)
    note = f"{place}: {problem(worst)}. What they earn from this lake's water may be off by about that share."
    return replace(result, notes=(*result.notes, note))
