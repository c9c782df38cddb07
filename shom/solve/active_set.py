"""Linear algebra on the active constraints of an answer: which rows repeat others, and how to land exactly on them.

An interior-point solver stops just short of them. That would leave a billionth of a hectare of every crop, and caps
exceeded by a tiny volume. So `polished` sets the variables that are within a tolerance of a bound to it, and moves the
others as little as possible to satisfy the rows.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from shom.basin.values import Array
from shom.solve.problem import Point, Problem
from shom.solve.program import Entries, total_by

Mask = NDArray[np.bool_]

_SHIFT, _SHIFT_OF_UNIT_ROWS = 1e-12, 1e-13
_SMALLEST_PIVOT = 1e-9
_ROUND_OFF = 1e-7
_REFINEMENTS = 3
_STEPS_ON_ONE_FACTOR = 2

CLOSED = 1e-10
"""A row counts as satisfied exactly if its residual is below this share of its scale factor."""
_TOLERANCES = (1e-5, 1e-7, 1e-9)
"""Tolerances to try in turn, as shares of a variable's scale factor. A coarse one can erase a small but real flow."""
_TOLERANCE_OF_SQUARES = 1e-4
"""Where a sum of squares is least exactly on a bound, the solver stops further away than it otherwise does."""


class ActiveRows:
    """Some general rows, as linear functions of the free variables. One factor of A A' answers every question.

    A row with no slope in a free variable is left out of the factor, so the work falls as fewer variables are free.
    """

    def __init__(self, point: Point, is_held: Mask, is_free: Mask, *, has_unit_rows: bool = True) -> None:
        problem, cells = point.problem, point.problem.program.variable_slopes
        kept = np.flatnonzero(is_free[cells.general_columns])
        kept = kept[is_held[cells.general_rows[kept]] & (point.scaled_slopes[kept] != 0)]
        rows, slopes = cells.general_rows[kept], point.scaled_slopes[kept]
        self._has_slope = np.bincount(rows, minlength=len(is_held)) > 0
        if has_unit_rows:
            slopes /= np.sqrt(total_by(rows, slopes**2, len(is_held)))[rows]
        rows, shape = np.cumsum(self._has_slope)[rows] - 1, (int(self._has_slope.sum()), len(is_free))
        self._matrix = Entries(rows, cells.general_columns[kept], slopes, shape)
        # Rows can be linearly dependent. The small diagonal term turns that case into least squares.
        shift = _SHIFT_OF_UNIT_ROWS if has_unit_rows else _SHIFT
        if problem.own_solver:
            self._solve, self._pivots = problem.own_solver.factorise_normal(self._matrix, self._has_slope, shift)
        else:
            self._solve, self._pivots = _factorise_normal(self._matrix, shift)

    def least_step(self, changes: Array) -> Array:
        """Return the shortest change in the variables that changes each row by so much."""
        return self._matrix.transposed_times(self._solve(changes[self._has_slope]))

    def projected(self, vector: Array) -> Array:
        """Return the part of a change in the variables that leaves every row as it is."""
        for _ in range(_REFINEMENTS):
            vector = vector - self._matrix.transposed_times(self._solve(self._matrix.times(vector)))
        return vector

    @property
    def is_undetermined(self) -> Mask:
        """For each variable, whether it can move while every row stays as it is."""
        return abs(self.projected(_in_general_position(self._matrix.shape[1]))) > _ROUND_OFF

    @property
    def is_dependent(self) -> Mask:
        """For each row, whether it is a combination of other rows. One that is left out counts as such."""
        vector = _in_general_position(len(self._has_slope))[self._has_slope]
        for _ in range(2):
            vector = _SHIFT_OF_UNIT_ROWS * self._solve(vector)
        return self._or_left_out(abs(vector) > _ROUND_OFF)

    @property
    def is_redundant(self) -> Mask:
        """For each row, whether to leave it out so that the rest are independent and still say the same."""
        return self._or_left_out(abs(self._pivots) < _SMALLEST_PIVOT)

    def _or_left_out(self, of_kept: Mask) -> Mask:
        of_all = ~self._has_slope
        of_all[self._has_slope] = of_kept
        return of_all


def _factorise_normal(entries: Entries, shift: float) -> tuple[Callable[[Array], Array], Array]:
    """Return a function that solves with A A' + shift I, and its pivots."""
    if not entries.shape[0]:
        return np.copy, np.zeros(0)
    matrix = sparse.csr_array((entries.values, (entries.rows, entries.columns)), entries.shape)
    normal = matrix @ matrix.T + shift * sparse.eye_array(matrix.shape[0])
    factors = splu(normal.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)
    return factors.solve, factors.U.diagonal()[factors.perm_c]


@lru_cache(maxsize=16)
def _in_general_position(size: int) -> Array:
    """Return a fixed vector with no pattern, so that none of its projections is 0 by chance."""
    return np.random.default_rng(0).uniform(1, 2, size)


def polished(problem: Problem, x: Array, *, has_squares: bool = False, is_tied: Mask | None = None) -> Point:
    """Return a point near x that lies exactly on its limits. It moves only tied variables, if that is enough."""
    found = Point(problem, x.clip(problem.lower, problem.upper))
    tried = []
    for tolerance in (_TOLERANCE_OF_SQUARES, *_TOLERANCES) if has_squares else _TOLERANCES:
        point = _closed(_closed(found, tolerance, is_tied), CLOSED)
        if found.npv - point.npv <= 1e-8 * (abs(found.npv) + problem.npv_size) + 2e-9 * problem.turnover:
            if point.violation <= CLOSED:
                return point
            tried.append(point)
    return min([*tried, found], key=lambda point: point.violation)


def _closed(point: Point, tolerance: float, is_tied: Mask | None = None) -> Point:
    """Move onto the bounds and rows that are within `tolerance` of being active."""
    problem, program, sizes = point.problem, point.problem.program, point.problem.sizes
    nearest = np.where(point.x - problem.lower <= problem.upper - point.x, problem.lower, problem.upper)
    is_free = abs(point.x - nearest) > tolerance * sizes
    x = np.where(is_free, point.x, nearest)
    snapped = point if np.array_equal(x, point.x) else Point(problem, x)
    rows = program.general_rows
    is_held = program.is_equality[rows] | (np.maximum(point.excess, snapped.excess)[rows] > -tolerance)
    if is_tied is not None and _is_on(moved := _newton_steps(snapped, is_held, is_free & is_tied), is_held):
        return moved
    return _newton_steps(snapped, is_held, is_free)


def _newton_steps(start: Point, is_held: Mask, is_free: Mask) -> Point:
    """Take minimum-norm Newton steps towards the held rows, all with the slopes at the start."""
    problem, point, active = start.problem, start, None
    for _ in range(_STEPS_ON_ONE_FACTOR):
        if _is_on(point, is_held):
            break
        active = active or ActiveRows(start, is_held, is_free, has_unit_rows=False)
        step = active.least_step(-point.excess[problem.program.general_rows])
        point = Point(problem, (point.x + step * problem.sizes).clip(problem.lower, problem.upper))
    return point


def _is_on(point: Point, is_held: Mask) -> bool:
    return bool(abs(point.excess[point.problem.program.general_rows[is_held]]).max(initial=0) < CLOSED / 1000)
