"""Linear algebra on the active constraints of an answer: which rows repeat others, and how to land exactly on them.

An interior-point solver stops just short of them. That would leave a billionth of a hectare of every crop, and caps
exceeded by a tiny volume. So `polished` sets the variables that are within a tolerance of a bound to it, and moves the
others as little as possible to satisfy the rows.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from shom.basin.values import Array
from shom.solve.problem import Point, Problem

Mask = NDArray[np.bool_]

_SHIFT, _SHIFT_OF_UNIT_ROWS = 1e-12, 1e-13
_SMALLEST_PIVOT = 1e-9
_ROUND_OFF = 1e-7
_REFINEMENTS = 3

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
        slopes = point.scaled_slopes[cells.general]
        kept = np.flatnonzero(is_held[cells.general_rows] & is_free[cells.general_columns] & (slopes != 0))
        counts, slopes = np.bincount(cells.general_rows[kept], minlength=len(is_held)), slopes[kept]
        self._rows, self._row_count = np.flatnonzero(counts), len(is_held)
        starts = np.append(0, np.cumsum(counts[self._rows]))
        if has_unit_rows and len(kept):
            slopes /= np.repeat(np.sqrt(np.add.reduceat(slopes**2, starts[:-1])), counts[self._rows])
        self._matrix = sparse.csr_array((slopes, cells.general_columns[kept], starts), (len(self._rows), len(is_free)))
        self._transpose = self._matrix.T
        # Rows can be linearly dependent. The small diagonal term turns that case into least squares.
        shift = _SHIFT_OF_UNIT_ROWS if has_unit_rows else _SHIFT
        if problem.own_solver:
            self._solve, self._pivots = problem.own_solver.factorise_normal(self._matrix, self._rows, shift)
        else:
            self._solve, self._pivots = _factorise_normal(self._matrix, shift)

    def least_step(self, changes: Array) -> Array:
        """Return the shortest change in the variables that changes each row by so much."""
        return np.asarray(self._transpose @ self._solve(changes[self._rows]))

    def projected(self, vector: Array) -> Array:
        """Return the part of a change in the variables that leaves every row as it is."""
        for _ in range(_REFINEMENTS):
            vector = vector - self._transpose @ self._solve(self._matrix @ vector)
        return vector

    @property
    def is_undetermined(self) -> Mask:
        """For each variable, whether it can move while every row stays as it is."""
        return abs(self.projected(_in_general_position(self._matrix.shape[1]))) > _ROUND_OFF

    @property
    def is_dependent(self) -> Mask:
        """For each row, whether it is a combination of other rows. One that is left out counts as such."""
        vector = _in_general_position(self._row_count)[self._rows]
        for _ in range(2):
            vector = _SHIFT_OF_UNIT_ROWS * self._solve(vector)
        return self._or_left_out(abs(vector) > _ROUND_OFF)

    @property
    def is_redundant(self) -> Mask:
        """For each row, whether to leave it out so that the rest are independent and still say the same."""
        return self._or_left_out(abs(self._pivots) < _SMALLEST_PIVOT)

    def _or_left_out(self, of_kept: Mask) -> Mask:
        of_all = np.ones(self._row_count, dtype=bool)
        of_all[self._rows] = of_kept
        return of_all


def _factorise_normal(matrix: Any, shift: float) -> tuple[Callable[[Array], Array], Array]:
    """Return a function that solves with A A' + shift I, and its pivots."""
    if not matrix.shape[0]:
        return np.copy, np.zeros(0)
    normal = matrix @ matrix.T + shift * sparse.eye_array(matrix.shape[0])
    factors = splu(normal.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)
    return factors.solve, factors.U.diagonal()[factors.perm_c]


@lru_cache(maxsize=16)
def _in_general_position(size: int) -> Array:
    """Return a fixed vector with no pattern, so that none of its projections is 0 by chance."""
    return np.random.default_rng(0).uniform(1, 2, size)


def polished(problem: Problem, x: Array, *, has_squares: bool = False) -> Point:
    found = Point(problem, x.clip(problem.lower, problem.upper))
    tried = []
    for tolerance in (_TOLERANCE_OF_SQUARES, *_TOLERANCES) if has_squares else _TOLERANCES:
        point = _closed(_closed(found, tolerance), CLOSED)
        if found.npv - point.npv <= 1e-8 * (abs(found.npv) + problem.npv_size) + 2e-9 * problem.turnover:
            if point.violation <= CLOSED:
                return point
            tried.append(point)
    return min([*tried, found], key=lambda point: point.violation)


def _closed(point: Point, tolerance: float) -> Point:
    """Take one minimum-norm Newton step onto the bounds and rows that are within `tolerance` of being active."""
    problem, program, sizes = point.problem, point.problem.program, point.problem.sizes
    nearest = np.where(point.x - problem.lower <= problem.upper - point.x, problem.lower, problem.upper)
    is_free = abs(point.x - nearest) > tolerance * sizes
    x = np.where(is_free, point.x, nearest)
    snapped = point if np.array_equal(x, point.x) else Point(problem, x)
    rows = program.general_rows
    is_held = program.is_equality[rows] | (np.maximum(point.excess, snapped.excess)[rows] > -tolerance)
    misses = np.where(is_held, snapped.excess[rows], 0)
    if abs(misses).max(initial=0) < CLOSED / 1000:
        return snapped
    step = ActiveRows(snapped, is_held, is_free, has_unit_rows=False).least_step(-misses)
    return Point(problem, (x + step * sizes).clip(problem.lower, problem.upper))
