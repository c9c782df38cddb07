"""Which rows of a sparse matrix repeat others, and which variables its rows leave undetermined."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from shom.basin.values import Array

_REGULARISATION = 1e-13
_SMALLEST_PIVOT = 1e-9
_ROUND_OFF = 1e-7
_REFINEMENTS = 3


class NullSpace:
    """Answers these questions from one sparse factorisation of the matrix times its transpose."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        lengths = np.sqrt((matrix * matrix).sum(axis=1))
        self._matrix: Any = sparse.csr_array(matrix / np.where(lengths > 0, lengths, 1)[:, None])
        normal = self._matrix @ self._matrix.T + _REGULARISATION * sparse.eye_array(matrix.shape[0])
        self._factors = splu(normal.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)

    def projected(self, vector: Array) -> Array:
        """Return the part of a change in the variables that leaves every row as it is."""
        for _ in range(_REFINEMENTS):
            vector = vector - self._matrix.T @ self._factors.solve(self._matrix @ vector)
        return vector

    @property
    def is_undetermined(self) -> NDArray[np.bool_]:
        """For each variable, whether it can move while every row stays as it is."""
        return abs(self.projected(_in_general_position(self._matrix.shape[1]))) > _ROUND_OFF

    @property
    def is_dependent(self) -> NDArray[np.bool_]:
        """For each row, whether it is a combination of other rows."""
        vector = _in_general_position(self._matrix.shape[0])
        for _ in range(2):
            vector = _REGULARISATION * self._factors.solve(vector)
        return abs(vector) > _ROUND_OFF

    @property
    def is_redundant(self) -> NDArray[np.bool_]:
        """For each row, whether to leave it out so that the rest are independent and still say the same."""
        return np.asarray(abs(self._factors.U.diagonal())[self._factors.perm_c] < _SMALLEST_PIVOT)


def _in_general_position(size: int) -> Array:
    """Return a fixed vector with no pattern, so that none of its projections is 0 by chance."""
    return np.random.default_rng(0).uniform(1, 2, size)
