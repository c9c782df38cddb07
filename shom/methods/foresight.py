"""The best that could be done by planners who know every future flow."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from shom.basin.filling import filling_dams
from shom.basin.objective import MOST_BENEFIT, Objective
from shom.basin.stepped import SteppedBasin
from shom.core.registry import gathered
from shom.errors import ConflictError, InputError, SolverError
from shom.methods.first_filling import plan_with_filling, with_soonest_filling
from shom.methods.plan import Plan, SolveOptions, best_plan, operation_of
from shom.methods.planners import plan_of
from shom.model.parameters import numbers_of
from shom.result.audit import AuditFailed
from shom.result.result import Result, audited_result
from shom.solve.bound import upper_bound
from shom.solve.edited import SolvedEdit
from shom.solve.portable import portable_model
from shom.solve.search import needs_search


def run_with_foresight(
    basin: SteppedBasin, search: SolveOptions, *, scenario: str, aim: Objective = MOST_BENEFIT
) -> Result:
    if faults := gathered("checks", "faults_with_foresight", basin.basin):
        raise InputError(faults)
    settle = with_soonest_filling if aim.fills_soonest else plan_with_filling
    basin, plan = settle(basin, lambda timed: plan_of(timed, aim, search))
    return replace(
        result_of(basin, plan, scenario),
        npv_by_start=tuple(None if math.isnan(npv) else npv for npv in plan.npv_by_start.tolist()),
        find_bound=None if search.brief else _bound_finder(basin, plan),
        find_model=_model_finder(plan),
    )


def settled_model(basin: SteppedBasin) -> Any:
    """Return the unsolved model, with the open, dry and generating steps of the best plan that is found.

    If the limits conflict, there is no such plan. The model is then as it is before any search.
    """
    if needs_search(basin) or filling_dams(basin):
        with suppress(ConflictError, SolverError):
            search = SolveOptions(brief=True, prices="water")
            _, plan = plan_with_filling(basin, lambda timed: best_plan(timed, MOST_BENEFIT, search))
            assert plan.solution
            return plan.solution.unsolved_model()
    return portable_model(basin.in_name_order, numbers_of(basin.in_name_order))


def _bound_finder(basin: SteppedBasin, plan: Plan) -> Callable[[], float | None] | None:
    bound = partial(upper_bound, found=plan.decisions, by_own_solver=plan.tried_own_solver)
    if (edited := plan.edited) is None:
        return partial(bound, basin)
    return (lambda: bound(edited.basin, edited=edited)) if edited.edits.keeps_bound else None


def _model_finder(plan: Plan) -> Callable[[], Any] | None:
    if plan.solution is None:
        return None
    return SolvedEdit(plan.edited, plan.solution) if plan.edited else plan.solution.solved_model


def result_of(basin: SteppedBasin, plan: Plan, scenario: str) -> Result:
    operation = operation_of(basin, plan.decisions)
    waived = plan.edited.edits.waived if plan.edited else frozenset()
    try:
        return audited_result(
            basin, operation, plan.prices, scenario=scenario, claimed_npv=plan.npv, notes=plan.notes, waived=waived
        )
    except AuditFailed as error:
        if plan.edited is None:
            raise
        edits = f", which deactivates or changes rows of {', '.join(sorted(waived))}" if waived else ""
        raise AuditFailed(
            f"{error} The model was edited by {plan.edited.extra.name}{edits}. An extra may lift a limit, but the plan "
            "must still obey the physics and the accounts."
        ) from None
