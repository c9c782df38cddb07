"""Move a solver's answer exactly onto its active bounds and constraints.

An interior-point solver stops just short of them. That would leave a billionth of a hectare of every crop, and caps
exceeded by a tiny volume. Variables within a tolerance of a bound are set to it, and the others move as little as
possible to satisfy the rows.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from shom.basin.values import Array
from shom.solve.problem import Point, Problem

CLOSED = 1e-10
"""A row counts as satisfied exactly if its residual is below this share of its scale factor."""
_TOLERANCES = (1e-5, 1e-7, 1e-9)
"""Tolerances to try in turn, as shares of a variable's scale factor. A coarse one can erase a small but real flow."""
_TOLERANCE_OF_SQUARES = 1e-4
"""Where a sum of squares is least exactly on a bound, the solver stops further away than it otherwise does."""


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
    rows = rows[program.is_equality[rows] | (np.maximum(point.excess, snapped.excess)[rows] > -tolerance)]
    if abs(snapped.excess[rows]).max(initial=0) < CLOSED / 1000:
        return snapped

    slopes = snapped.jacobian()[rows]
    slopes.data *= (sizes * is_free)[slopes.indices] / np.repeat(problem.row_sizes[rows], np.diff(slopes.indptr))
    # Rows can be linearly dependent. The small diagonal term turns that case into least squares.
    normal = (slopes @ slopes.T + 1e-12 * sparse.eye_array(len(rows))).tocsc()
    step = slopes.T @ splu(normal, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0).solve(-snapped.excess[rows])
    return Point(problem, (x + step * sizes).clip(problem.lower, problem.upper))
