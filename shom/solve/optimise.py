"""Find the optimum of one case."""

from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator
from copy import copy
from functools import partial
from typing import Any

import numpy as np

from shom.basin.aim import MOST_BENEFIT, Aim
from shom.basin.stepped import SteppedBasin
from shom.basin.values import Array
from shom.errors import ConflictError, SolverError
from shom.model import build_model, guess
from shom.model.layout import Layout, layout_of
from shom.model.parameters import Numbers, flattened, numbers_of, outline
from shom.solve.compiled import CompiledProgram
from shom.solve.conflict import find_conflict
from shom.solve.drying import with_dry_steps
from shom.solve.ipopt import NoOptimum, attempts_for
from shom.solve.optimum import Optimum
from shom.solve.problem import Problem
from shom.solve.program import Program
from shom.solve.sills import Trial, within_sills
from shom.solve.through_pyomo import find_solver, solve_through_pyomo

Attempt = Callable[[Problem], Optimum]

_MOST_KEPT = 12
_compiled: OrderedDict[Hashable, CompiledProgram] = OrderedDict()


def optimise(
    basin: SteppedBasin, solver: str | None = None, aim: Aim = MOST_BENEFIT, *, brief: bool = False
) -> Optimum:
    """Raises ConflictError or SolverError. `brief` asks for the quicker account of a conflict."""
    numbers = numbers_of(basin, aim)

    def solve(changed: Numbers) -> Trial[Optimum]:
        optimum = _optimum(basin, *_pose(basin, solver, numbers | changed), solver, brief=brief)
        return Trial(optimum, optimum.point.npv, lambda: optimum.decisions)

    return within_sills(basin, lambda gates: with_dry_steps(basin, lambda dry: solve(gates | dry)))


def _optimum(
    basin: SteppedBasin, problem: Problem, attempts: list[Attempt], solver: str | None, *, brief: bool
) -> Optimum:
    reason = "two limits contradict each other"
    for attempt in attempts:
        if not problem.is_plainly_infeasible:
            try:
                return attempt(problem)
            except NoOptimum as failure:
                reason = str(failure)
        if attempt is attempts[0] and (faults := find_conflict(basin, problem, brief=brief)):
            raise ConflictError(faults)

    advice = " Leave --solver out to use the Ipopt that comes with shom." if solver else ""
    if solver and len(problem.program.atoms):
        advice += " Evaporation and a head that varies are not linear, which a linear solver such as highs cannot take."
    raise SolverError(
        f"The solver found no optimum ({reason}), though no rules conflict. There are no results.{advice}"
    )


def from_other_starts(basin: SteppedBasin, usual: Problem, solver: str | None, count: int) -> Iterator[Optimum | None]:
    """The optimum from each of some random starting points, or None. Start n is the same for a given Seed."""
    _, attempts = _pose(basin, solver, numbers_of(basin))
    lower = np.where(np.isfinite(usual.lower), usual.lower, 0)
    for n in range(count):
        shares = np.random.default_rng([basin.basin.settings.seed, n]).random(len(usual.start))
        upper = np.where(np.isfinite(usual.upper), usual.upper, lower + 2 * np.maximum(usual.start, usual.sizes))
        problem = copy(usual)
        problem.start = lower + shares * (upper - lower)
        yield next(filter(None, (_or_none(attempt, problem) for attempt in attempts)), None)


def _or_none(attempt: Attempt, problem: Problem) -> Optimum | None:
    try:
        return attempt(problem)
    except NoOptimum:
        return None


def problem_of(basin: SteppedBasin, changed: Numbers | None = None) -> Problem:
    return _pose(basin, None, numbers_of(basin) | (changed or {}))[0]


def _pose(basin: SteppedBasin, solver: str | None, numbers: Numbers) -> tuple[Problem, list[Attempt]]:
    """The case, and the ways to try it, in turn."""
    settings: tuple[Any, ...] = attempts_for(basin.timeline.step) if solver in (None, "ipopt") else (None,)
    compiled = compiled_for(basin, numbers)
    run: Callable[[Problem, Any], tuple[Array, Array | None]] = compiled.run
    if solver:
        run = partial(solve_through_pyomo, find_solver(solver), build_model(layout_of(basin), numbers, compact=False))

    def attempt(options: Any, problem: Problem) -> Optimum:
        return Optimum(compiled, problem, *run(problem, options))

    gather = compiled.program.variables.gather
    problem = Problem(compiled.program, flattened(numbers), gather(guess.sizes(basin)), gather(guess.start(basin)))
    return problem, [partial(attempt, options) for options in settings]


def compiled_for(basin: SteppedBasin, numbers: Numbers | None = None) -> CompiledProgram:
    return compiled_once(build_model, layout_of(basin), numbers or numbers_of(basin))


def compiled_once(build: Callable[[Layout, Numbers], Any], layout: Layout, numbers: Numbers) -> CompiledProgram:
    """A compiled model, kept for the next case that has the same structure."""
    structure = (build, layout, outline(numbers))
    compiled = _compiled.pop(structure, None) or CompiledProgram(Program(build(layout, numbers)))
    _compiled[structure] = compiled
    if len(_compiled) > _MOST_KEPT:
        _compiled.popitem(last=False)
    return compiled
