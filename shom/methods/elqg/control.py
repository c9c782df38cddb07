"""Extended linear quadratic Gaussian control (Georgakakos and Marks 1987), for any system."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from shom.methods.elqg import chance, riccati
from shom.methods.elqg.problem import Band, Problem
from shom.methods.elqg.stages import Law, Path

MOST_ITERATIONS = 500
_SETTLED = 1e-4
"""The search stops when the expected saving per step is below this. A step's cost should be of the order of 1."""
_LEAST_DAMPING, _SLIGHT_DAMPING, _MOST_DAMPING = 1e-9, 1e-3, 1e9
_STEP_SIZES = 0.5 ** np.arange(10)
_OUT_OF_REACH = 0.05
"""A margin missed by this share of its quantity's scale is infeasible. The objective alone never causes such a miss."""
_GUARD = 100
"""When a margin is infeasible, the barrier on the limits weighs this many times more than that on the margins."""


class Solution(NamedTuple):
    law: Law
    path: Path
    bounds: Band
    """The bounds on the mean path that this solution was found for."""
    is_settled: bool


def solve(problem: Problem, guess: Law, rounds: int) -> Solution:
    """Find the bounds on the mean and the feedback gains in turn, `rounds` times, since each depends on the other."""
    law, path = guess, problem.follow(guess)
    for _ in range(rounds):
        bounds = chance.bounds_on_mean(problem.limits, chance.margins(problem, path, law.gains))
        solution = _descend(problem, Law(path.states, path.controls, law.gains), path, bounds)
        law, path, _, _ = solution = _limits_first(problem, solution)
    return solution


def _limits_first(problem: Problem, solution: Solution) -> Solution:
    """If some margins are infeasible, relax them and solve again with a second barrier on the limits.

    With only one barrier, the plan would break a hard limit in order to miss a margin by less.
    """
    law, path, bounds, _ = solution
    within_reach = chance.eased(bounds, problem.limits, path)
    if np.allclose(bounds, within_reach, rtol=0, atol=_OUT_OF_REACH * problem.limited_sizes):
        return solution
    return _descend(replace(problem, guard_weight=_GUARD * problem.barrier_weight), law, path, within_reach)


def _descend(problem: Problem, law: Law, path: Path, bounds: Band) -> Solution:
    """Improve the mean path by Newton's method, damped where the cost is not convex or a full step would raise it."""
    cost, expansion = problem.cost(path, bounds), problem.expand(path, bounds, 0 * path.states)
    damping, per_size = _LEAST_DAMPING, problem.control_sizes**-2.0
    for _ in range(MOST_ITERATIONS):
        down, up = (limit - path.controls for limit in problem.controls)
        try:
            changes, gains, costates, saving = riccati.direction(expansion, down, up, damping * per_size)
        except LinAlgError:
            damping = max(4 * damping, _SLIGHT_DAMPING)
            continue
        law = Law(path.states, path.controls, gains)
        if saving * max(damping, 1) < _SETTLED * len(changes):
            return Solution(law, path, bounds, True)
        for size in _STEP_SIZES:
            trial = problem.follow(law._replace(controls=path.controls + size * changes))
            if (trial_cost := problem.cost(trial, bounds)) < cost - 0.1 * size * saving:
                path, cost, expansion = trial, trial_cost, problem.expand(trial, bounds, costates)
                break
        damping = damping / 4 if size == 1 else damping if size > 0.2 else max(4 * damping, _SLIGHT_DAMPING)
        if damping > _MOST_DAMPING:
            break
    return Solution(Law(path.states, path.controls, law.gains), path, bounds, False)
