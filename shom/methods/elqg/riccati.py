"""The best change to a path under its linear-quadratic expansion, by Riccati recursions from the last step back."""

from typing import NamedTuple

import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import NDArray

from shom.basin.values import Array
from shom.methods.elqg.stages import Expansion

_MOST_PROJECTIONS, _MOST_HALVINGS = 20, 30


class Direction(NamedTuple):
    changes: Array
    """The changes to the controls, before any feedback."""
    gains: Array
    costates: Array
    """The gradient of the cost-to-go with respect to the state at the end of each step."""
    saving: float
    """The fall in cost that the expansion predicts."""


def direction(expansion: Expansion, down: Array, up: Array, damping: Array) -> Direction:
    """Return the Newton direction. Each control may change by `down` to `up`, and `damping` adds to its curvature.

    Raises LinAlgError if the cost-to-go is not convex in the free controls.
    """
    steps, states, _ = expansion.transition.shape
    changes, gains, saving = np.zeros(down.shape), np.zeros((*down.shape, states)), 0.0
    slope, curvature, damped = np.zeros(states), np.zeros((states, states)), np.diag(damping)
    costates = np.zeros((steps, states))
    for step in reversed(range(steps)):
        transition, costates[step] = expansion.transition[step], slope
        gradient = expansion.gradient[step] + slope @ transition
        hessian = expansion.hessian[step] + transition.T @ curvature @ transition
        pull, own, cross = gradient[states:], hessian[states:, states:] + damped, hessian[states:, :states]
        change, gain = changes[step], gains[step] = _projected_newton(own, pull, cross, down[step], up[step])
        saving -= change @ (pull + 0.5 * own @ change)
        slope = gradient[:states] + change @ cross
        curvature = hessian[:states, :states] + cross.T @ gain
        curvature = 0.5 * (curvature + curvature.T)
    return Direction(changes, gains, costates, saving)


def _projected_newton(own: Array, pull: Array, cross: Array, down: Array, up: Array) -> tuple[Array, Array]:
    """Minimise a quadratic within bounds (Bertsekas 1982). A control at an active bound gets no feedback gain."""
    change, slope = np.zeros(len(pull)), pull
    is_free = _is_free(change, slope, down, up)
    for _ in range(_MOST_PROJECTIONS):
        solved = -_solve(own, np.column_stack([slope, cross]), is_free)
        aim = change + solved[:, 0]
        is_least = bool(((down <= aim) & (aim <= up)).all())
        if is_least and is_free.all():
            return aim, solved[:, 1:]
        change = aim if is_least else _projected(own, slope, change, solved[:, 0], down, up)
        slope = pull + own @ change
        was_free, is_free = is_free, _is_free(change, slope, down, up)
        if is_least and (was_free >= is_free).all():
            break
    return change, solved[:, 1:]


def _is_free(change: Array, slope: Array, down: Array, up: Array) -> NDArray[np.bool_]:
    return np.asarray(((change > down) | (slope < 0)) & ((change < up) | (slope > 0)))


def _projected(own: Array, slope: Array, start: Array, newton: Array, down: Array, up: Array) -> Array:
    """Halve the Newton step until its projection onto the bounds lowers the cost, and return that point."""
    for halvings in range(_MOST_HALVINGS):
        end = np.minimum(np.maximum(start + 0.5**halvings * newton, down), up)
        if (end - start) @ (slope + 0.5 * own @ (end - start)) < 0:
            return np.asarray(end)
    return start


def _solve(matrix: Array, sides: Array, is_free: NDArray[np.bool_]) -> Array:
    """Solve the linear system for the free rows, and return 0 in the other rows."""
    from scipy.linalg.lapack import dposv

    solved = np.zeros(sides.shape)
    if is_free.any():
        _, solved[is_free], failed = dposv(matrix[is_free][:, is_free], sides[is_free])
        if failed:
            raise LinAlgError("not convex")
    return solved
