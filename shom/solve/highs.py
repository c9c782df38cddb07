"""Linear programs, solved by HiGHS."""

from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from shom.basin.values import Array


class LinearProgram(NamedTuple):
    """Minimise `costs @ x` within the bounds, where `matrix @ x + constants` is at most 0, or 0 in an equality."""

    costs: Array
    matrix: sparse.csr_array
    constants: Array
    is_equality: NDArray[np.bool_]
    lower: Array
    upper: Array


class Vertex(NamedTuple):
    x: Array
    row_prices: Array
    """What the least cost would rise by, for each unit added to a row's constant."""
    reduced_costs: Array
    basis: Any


def minimise(program: LinearProgram, basis: Any = None, **options: Any) -> Vertex | None:
    """None if there is no optimum. `basis` is that of a like program, to start from."""
    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    matrix, limits = program.matrix, -program.constants
    for name, value in {"output_flag": False, **options}.items():
        highs.setOptionValue(name, value)
    highs.addVars(len(program.costs), program.lower, program.upper)
    highs.changeColsCost(len(program.costs), np.arange(len(program.costs), dtype=np.int32), program.costs)
    starts, columns = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32)
    floors = np.where(program.is_equality, limits, -np.inf)
    highs.addRows(len(limits), floors, limits, matrix.nnz, starts, columns, matrix.data)
    if basis is not None:
        highs.setBasis(basis)
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    found = highs.getSolution()
    return Vertex(np.array(found.col_value), -np.array(found.row_dual), np.array(found.col_dual), highs.getBasis())
