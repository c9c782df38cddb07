"""Put a solver's answer exactly on the limits that it means to reach.

An interior-point solver stops a hair from each of them, which would leave a billionth of a hectare of every crop and a
cap overshot by a bucket. Variables that close to a bound go onto it, and the rest move the least that closes the rows.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from shom.basin.values import Array
from shom.solve.problem import Point, Problem

CLOSED = 1e-10
"""A row that misses by less than this share of its size holds exactly, as far as arithmetic can tell."""
_TOLERANCES = (1e-5, 1e-7, 1e-9)
"""Shares of a variable's size, tried in turn: too coarse a one swallows a flow that is small but real."""


def polished(problem: Problem, x: Array) -> Point:
    found = Point(problem, x.clip(problem.lower, problem.upper))
    tried = []
    for tolerance in _TOLERANCES:
        point = _closed(_closed(found, tolerance), CLOSED)
        if found.npv - point.npv <= 1e-8 * (abs(found.npv) + problem.npv_size) + 2e-9 * problem.turnover:
            if point.violation <= CLOSED:
                return point
            tried.append(point)
    return min([*tried, found], key=lambda point: point.violation)


def _closed(point: Point, tolerance: float) -> Point:
    """One Newton step, of least length, onto the bounds and rows that are within a hair."""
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
    # Rows can repeat one another; the small diagonal turns that into least squares.
    normal = (slopes @ slopes.T + 1e-12 * sparse.eye_array(len(rows))).tocsc()
    step = slopes.T @ splu(normal, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0).solve(-snapped.excess[rows])
    return Point(problem, (x + step * sizes).clip(problem.lower, problem.upper))
