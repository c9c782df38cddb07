"""Scale factors and starting values for the variables that an extra adds, and for auxiliary variables."""

import numpy as np
from numpy.typing import NDArray

from shom.basin.timeline import Positions
from shom.basin.values import Array
from shom.solve.problem import Point, Problem
from shom.solve.program import Program

_START_SHARE = 0.1
"""A variable that was given no value starts at this share of its size."""


def sizes_and_start(program: Program, parameters: Array, sizes: Array, given: Array) -> tuple[Array, Array]:
    """Fill in the `sizes` that are NaN, and return them with a start for every variable.

    `given` holds the values of the listing's variables, and is NaN where there is none. A new variable is taken to be
    as large as the terms that it shares a row with. That is worked out in rounds, since those may be new too.
    """
    is_known, sizes = ~np.isnan(sizes), np.nan_to_num(sizes, nan=1.0)
    while True:
        problem = Problem(program, parameters, sizes, _start(program, parameters, sizes, given))
        if is_known.all():
            return sizes, problem.start
        found = _from_rows(problem, is_known, np.append(program.general_entries, program.bound_entries))
        if np.isnan(found[~is_known]).all():
            found = _from_rows(problem, is_known, program.objective_entries)
        if np.isnan(found[~is_known]).all():
            found = _from_bounds(problem, given)
            found[len(given) :] = 1.0 if is_known[: len(given)].all() else np.nan
        is_new = ~is_known & ~np.isnan(found)
        sizes, is_known = np.where(is_new, found, sizes), is_known | is_new


def _start(program: Program, parameters: Array, sizes: Array, given: Array) -> Array:
    """An auxiliary variable starts at the value of the expression that it stands for."""
    start = _START_SHARE * sizes
    start[: len(given)] = np.where(np.isnan(given), start[: len(given)], given)
    if not program.auxiliaries:
        return start
    problem = Problem(program, parameters, sizes, start)
    settled = Point(problem, problem.start).with_auxiliaries()
    return np.where(settled > program.floors, settled, start)


def _from_rows(problem: Problem, is_known: NDArray[np.bool_], entries: Positions) -> Array:
    """Return the geometric mean, over a variable's entries, of the size at which it matches the largest known term."""
    program, count, atoms = problem.program, len(is_known), problem.program.atoms
    has_unknown = np.bincount(atoms.slope_rows, ~is_known[atoms.slope_columns], len(atoms)) > 0
    rows, columns, slopes = program.entry_rows[entries], program.entry_columns[entries], problem.coefficients[entries]
    terms = abs(slopes) * (problem.column_sizes * np.append(is_known, ~has_unknown))[columns]
    largest = np.zeros(len(problem.constants))
    largest[program.general_rows] = abs(problem.constants[program.general_rows])
    np.maximum.at(largest, rows, terms)

    counts = (columns < count) & (slopes != 0) & (largest[rows] > 0)
    logs = np.log(largest[rows[counts]] / abs(slopes[counts]))
    with np.errstate(invalid="ignore"):
        found = np.exp(np.bincount(columns[counts], logs, count) / np.bincount(columns[counts], minlength=count))
    widest = np.maximum(abs(problem.lower), abs(problem.upper))
    return np.asarray(
        np.maximum(np.where(widest > 0, np.minimum(found, widest), found), abs(problem.start) * ~is_known)
    )


def _from_bounds(problem: Problem, given: Array) -> Array:
    """Return the size of a variable's bounds or of its given value, or else 1."""
    ends = np.nan_to_num(abs(np.array([problem.lower, problem.upper])), posinf=0).max(axis=0)
    ends[: len(given)] = np.where(abs(given) > 0, abs(given), ends[: len(given)])
    return np.where(ends > 0, ends, 1.0)
