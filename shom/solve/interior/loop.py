"""A primal-dual interior-point method with Mehrotra's predictor and corrector (Nocedal and Wright, 2006, chapter 19).

It minimises the last row, while each other row is 0, or at most 0. Each bound and each inequality has a slack, which is
the room that is left, and a multiplier. Both stay positive, and mu, the mean of their products, is driven to 0.
Where a step would be short, one of Gondzio's (1996) centrality correctors lengthens it.

There is no line search, and no pivoting. That makes it fast, but it can fail, and Ipopt then takes the case.
"""

from typing import NamedTuple

import numpy as np

from shom.solve.interior.compiling import Floats, Indexes, compiled, inner
from shom.solve.interior.factor import factorise, substitute
from shom.solve.interior.pattern import Pattern
from shom.solve.interior.tape import Tapes, run_tapes

PUSH = 0.2
"""The start is moved this far inside its bounds, and no slack of a row starts smaller."""
_LEAST_MU = 1e-11
"""Ipopt stops at the same mu, so both solvers see the same limits as reached."""
_LEAST_MU_PER_ERROR = 1e-4
"""If mu falls far ahead of the error, the point sticks to its bounds and the steps become tiny."""
_TOLERANCE, _COMPLEMENTARITY = 1e-8, 2e-11
"""It stops when the errors in rows and slopes are within the first, and every product is below the second."""
_VARIABLE_SHIFT, _ROW_SHIFT = 1e-10, 1e-8
"""These join the diagonal in place of pivoting. With less on the rows, round-off gives pivots the wrong sign."""
_LEAST_CURVATURE = 1e-7
_SEPARATE_STEPS = 1e-6
"""Until mu is below this, primal and dual steps have one length. Separate lengths are faster, but fail more often."""
_LONG_STEP, _LENGTHENING, _LEAST_LENGTHENING = 0.9, 0.4, 0.01
"""A step below the first share is corrected with the aim of adding the second, and kept if that adds the third."""
_SPREAD = 10.0
"""That corrector leaves alone a product that is within this factor of its aim."""
_LASTING_SHIFT = 1e-4
"""After a larger shift than this, the next iteration is likely to need one too."""
_FAR_FROM_CONVEX, _SLOW_FALL = 0.1, 0.95
"""While the shift is above the first, mu keeps the second share. A quicker fall ends on a worse local optimum."""


class Terms(NamedTuple):
    """Each term belongs to a row, and is a factor times the number at a place in memory."""

    rows: Indexes
    places: Indexes
    factors: Floats


class Equations(NamedTuple):
    """The rows of one case, in the variables that are free. The objective is the last row."""

    variable_places: Indexes
    sizes: Floats
    """The place of each variable in memory, where it is multiplied by its size."""
    atoms: Indexes
    constants: Floats
    squares: Floats
    values: Terms
    slopes: Terms
    slope_variables: Indexes
    curvatures: Terms
    inequalities: Indexes
    bounded: Indexes
    signs: Floats
    """The variable of each bound, with 1 for a lower bound and -1 for an upper one."""
    weights: Floats
    """For each bound and then each inequality, the share of mu at which its product aims."""


class Newton(NamedTuple):
    """The layout of Newton's equations, which have one unknown for each variable and then one for each row."""

    pattern: Pattern
    """Its entries are given as the curvatures, and then the slopes of the rows other than the objective."""
    order: Indexes
    """The position of each unknown in the order of elimination."""


class Iterate(NamedTuple):
    """A point or a step. The slacks and multipliers are those of the bounds, and then those of the inequalities."""

    x: Floats
    prices: Floats
    slacks: Floats
    multipliers: Floats


@inner
def _evaluate(equations: Equations, point: Iterate, memory: Floats, rows: Floats, gradient: Floats) -> None:
    """Set the value of each row, and the gradient of the Lagrangian without its bounds."""
    values, slopes, x, prices = equations.values, equations.slopes, point.x, point.prices
    for row in range(len(rows)):
        rows[row] = equations.constants[row]
    for k in range(len(values.rows)):
        rows[values.rows[k]] += values.factors[k] * memory[values.places[k]]
    for i in range(len(x)):
        gradient[i] = 2 * equations.squares[i] * x[i]
    for k in range(len(slopes.rows)):
        gradient[equations.slope_variables[k]] += prices[slopes.rows[k]] * slopes.factors[k] * memory[slopes.places[k]]


@inner
def _errors(equations: Equations, point: Iterate, rows: Floats, gradient: Floats) -> tuple[float, float, float]:
    """Return the largest error in a row or a slope, the largest product of a slack and its multiplier, and mu."""
    slacks, multipliers, bounds = point.slacks, point.multipliers, len(equations.bounded)
    misses, slopes = rows.copy(), gradient.copy()
    for k, row in enumerate(equations.inequalities):
        has_room = slacks[bounds + k] > multipliers[bounds + k]
        misses[row] = max(rows[row], 0.0) if has_room else rows[row] + slacks[bounds + k]
    for k, variable in enumerate(equations.bounded):
        slopes[variable] -= equations.signs[k] * multipliers[k]
    error = largest = total = check = 0.0
    for miss in misses[:-1]:
        error, check = max(error, abs(miss)), check + miss
    for slope in slopes:
        error, check = max(error, abs(slope)), check + slope
    for k in range(len(slacks)):
        product = slacks[k] * multipliers[k]
        largest, total = max(largest, product), total + product / equations.weights[k]
    return error if np.isfinite(check + total) else np.inf, largest, total / max(len(slacks), 1)


@inner
def _convexify(pattern: Pattern, shift: float, entries: Floats) -> None:
    """Add to each diagonal entry of the Hessian a share of the size of its row. A share of 1 makes it convex.

    One amount for every variable would also hold back those that are linear, and triple a large model's iterations.
    """
    starts, sizes = pattern.starts, np.zeros(len(pattern.starts) - 1)
    for column in range(len(sizes)):
        for at in range(starts[column], starts[column + 1]):
            sizes[column] += abs(entries[at])
            sizes[pattern.rows[at]] += abs(entries[at])
    for column in range(len(sizes)):
        entries[starts[column]] += shift * (sizes[column] + _LEAST_CURVATURE)


@inner
def _fill(equations: Equations, newton: Newton, point: Iterate, memory: Floats, shift: float, entries: Floats) -> None:
    """Set the entries of Newton's matrix, with the slacks and multipliers eliminated into its diagonal."""
    curvatures, slopes, places = equations.curvatures, equations.slopes, newton.pattern.places
    starts, order, variables, bounds = newton.pattern.starts, newton.order, len(point.x), len(equations.bounded)
    for k in range(len(entries)):
        entries[k] = 0.0
    for k in range(len(curvatures.rows)):
        entries[places[k]] += point.prices[curvatures.rows[k]] * curvatures.factors[k] * memory[curvatures.places[k]]
    if shift:
        _convexify(newton.pattern, shift, entries)
    for k, place in enumerate(places[len(curvatures.rows) :]):
        entries[place] += slopes.factors[k] * memory[slopes.places[k]]
    for i in range(variables):
        entries[starts[order[i]]] += 2 * equations.squares[i] + _VARIABLE_SHIFT
    for position in order[variables:]:
        entries[starts[position]] = -_ROW_SHIFT
    for k, variable in enumerate(equations.bounded):
        entries[starts[order[variable]]] += point.multipliers[k] / point.slacks[k]
    for k, row in enumerate(equations.inequalities):
        entries[starts[order[variables + row]]] -= point.slacks[bounds + k] / point.multipliers[bounds + k]


@inner
def _find_step(
    equations: Equations,
    newton: Newton,
    factor: Floats,
    point: Iterate,
    rows: Floats,
    gradient: Floats,
    targets: Floats,
    step: Iterate,
) -> tuple[float, float]:
    """Set Newton's step towards products equal to `targets`. Return the longest primal and dual shares of it."""
    order, variables, bounds = newton.order, len(point.x), len(equations.bounded)
    slacks, multipliers, unknowns = point.slacks, point.multipliers, np.empty(len(order))
    for i in range(variables):
        unknowns[order[i]] = -gradient[i]
    for row, position in enumerate(order[variables:]):
        unknowns[position] = -rows[row]
    for k, variable in enumerate(equations.bounded):
        unknowns[order[variable]] += equations.signs[k] * targets[k] / slacks[k]
    for k, row in enumerate(equations.inequalities):
        unknowns[order[variables + row]] -= targets[bounds + k] / multipliers[bounds + k]

    substitute(newton.pattern, factor, unknowns)
    for i in range(variables):
        step.x[i] = unknowns[order[i]]
    for row, position in enumerate(order[variables:]):
        step.prices[row] = unknowns[position]
    for k, variable in enumerate(equations.bounded):
        step.slacks[k] = equations.signs[k] * step.x[variable]
        step.multipliers[k] = (targets[k] - multipliers[k] * step.slacks[k]) / slacks[k] - multipliers[k]
    for k, row in enumerate(equations.inequalities, bounds):
        step.multipliers[k] = step.prices[row]
        step.slacks[k] = (targets[k] - slacks[k] * step.prices[row]) / multipliers[k] - slacks[k]
    return _longest_share(slacks, step.slacks), _longest_share(multipliers, step.multipliers)


@inner
def _longest_share(values: Floats, changes: Floats) -> float:
    """Return the largest multiple of the changes that leaves no value negative."""
    share = 1e9
    for k in range(len(values)):
        if values[k] + share * changes[k] < 0:
            share = -values[k] / changes[k]
    return share


@inner
def _aim(
    point: Iterate,
    predictor: Iterate,
    primal: float,
    dual: float,
    mu: float,
    least_aim: float,
    weights: Floats,
    targets: Floats,
) -> float:
    """Set the targets of the corrector, and return the mu at which they aim.

    The more that the predictor would lower mu, the lower they are.
    """
    reached = 0.0
    for k in range(len(targets)):
        slack = point.slacks[k] + primal * predictor.slacks[k]
        reached += slack * (point.multipliers[k] + dual * predictor.multipliers[k]) / weights[k]
    aim = max(mu * min(1.0, reached / len(targets) / mu) ** 3, least_aim)
    trust = 1.0 if min(primal, dual) > 0.3 else primal * dual
    for k in range(len(targets)):
        targets[k] = max(aim * weights[k], _LEAST_MU) - trust * predictor.slacks[k] * predictor.multipliers[k]
    return aim


@inner
def _centre(
    point: Iterate, step: Iterate, primal: float, dual: float, aim: float, weights: Floats, targets: Floats
) -> None:
    """Move the targets of the products that would be far from their aim after these shares of a step."""
    for k in range(len(targets)):
        product = (point.slacks[k] + primal * step.slacks[k]) * (point.multipliers[k] + dual * step.multipliers[k])
        own = max(aim * weights[k], _LEAST_MU)
        targets[k] += max(min(max(product, own / _SPREAD), own * _SPREAD) - product, -own * _SPREAD)


@inner
def _shares(primal: float, dual: float, mu: float) -> tuple[float, float]:
    """Return the primal and dual shares of a step to take, given the longest that are wanted."""
    primal, dual = min(primal, 1.0), min(dual, 1.0)
    return (min(primal, dual), min(primal, dual)) if mu > _SEPARATE_STEPS else (primal, dual)


@inner
def _zeros_like(point: Iterate) -> Iterate:
    x, prices, slacks, _ = point
    return Iterate(np.zeros(len(x)), np.zeros(len(prices)), np.zeros(len(slacks)), np.zeros(len(slacks)))


@inner
def _add(values: Floats, share: float, changes: Floats) -> None:
    for k in range(len(values)):
        values[k] += share * changes[k]


@compiled
def iterate(
    equations: Equations, newton: Newton, tapes: Tapes, memory: Floats, point: Iterate, first_mu: float, most: int
) -> int:
    """Move the point to an optimum, and return the number of iterations, or -1 on a failure.

    The point comes with its variables and slacks set. The last of its prices, that of the objective, is 1.
    """
    x, prices, slacks, multipliers = point
    step, other = _zeros_like(point), _zeros_like(point)
    rows, gradient, targets = np.zeros(len(prices)), np.zeros(len(x)), np.zeros(len(slacks))
    factor, shift = np.zeros(len(newton.pattern.rows)), 0.0
    for iteration in range(most):
        for i in range(len(x)):
            memory[equations.variable_places[i]] = x[i] * equations.sizes[i]
        run_tapes(tapes, equations.atoms, memory)
        if iteration == 0:
            _evaluate(equations, point, memory, rows, gradient)
            for k, row in enumerate(equations.inequalities, len(equations.bounded)):
                slacks[k] = max(-rows[row], PUSH)
            for k in range(len(slacks)):
                multipliers[k] = first_mu * equations.weights[k] / slacks[k]
        for k, row in enumerate(equations.inequalities, len(equations.bounded)):
            prices[row] = multipliers[k]
        _evaluate(equations, point, memory, rows, gradient)
        error, largest, mu = _errors(equations, point, rows, gradient)
        if error < _TOLERANCE and largest < _COMPLEMENTARITY:
            return iteration
        if error == np.inf or mu > 1e8:
            break

        # A step towards a minimum needs one negative pivot for each row. Shift the variables' diagonal until it has.
        last_shift, shift = shift, shift / 8 if shift > _LASTING_SHIFT else 0.0
        while True:
            _fill(equations, newton, point, memory, shift, factor)
            if factorise(newton.pattern, factor) == len(rows) - 1:
                break
            shift = max(4 * shift if shift else last_shift / 8 if last_shift else 0.01, 1e-9)
            if shift > 1e6:
                return -1

        for k in range(len(targets)):
            targets[k] = 0.0
        primal, dual = _find_step(equations, newton, factor, point, rows, gradient, targets, step)
        if len(targets):
            least_aim = max(min(mu, _LEAST_MU_PER_ERROR * error), _SLOW_FALL * mu if shift > _FAR_FROM_CONVEX else 0.0)
            aim = _aim(point, step, min(primal, 1.0), min(dual, 1.0), mu, least_aim, equations.weights, targets)
            primal, dual = _find_step(equations, newton, factor, point, rows, gradient, targets, step)
            if min(primal, dual) < _LONG_STEP:
                longer_primal, longer_dual = _shares(primal + _LENGTHENING, dual + _LENGTHENING, mu)
                _centre(point, step, longer_primal, longer_dual, aim, equations.weights, targets)
                centred = _find_step(equations, newton, factor, point, rows, gradient, targets, other)
                if min(centred) > min(primal, dual) + _LEAST_LENGTHENING:
                    (primal, dual), step, other = centred, other, step
        share = min(max(0.99, 1 - mu), 1 - 1e-8)
        primal, dual = _shares(share * primal, share * dual, mu)
        _add(x, primal, step.x)
        _add(slacks, primal, step.slacks)
        _add(prices, dual, step.prices)
        _add(multipliers, dual, step.multipliers)
    return -1
