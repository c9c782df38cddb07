"""An upper bound on a linear program, from the dual values of an interior-point method (Mehrotra 1992).

Any dual values give a valid bound, so the method may stop early and need not be accurate. HiGHS needs half a minute for
a long horizon. This method starts near a good plan and orders its sparse factor only once, so it needs a few seconds.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from shom.basin.timeline import Positions
from shom.basin.values import Array

MOST_ITERATIONS = 50
_SHARE_OF_GAP = 0.05
"""The method stops when more iterations could close at most this share of the gap above the good plan."""
_WIDEST_GAP = 0.05
"""A gap above this share of the bound counts as this share, so that a poor plan does not stop the method early."""
_ROUND_OFF = 1e-9
"""A bound is raised by this share of the size of its terms."""
_REGULARISATION = 1e-8
"""This is added to the diagonal, so that the factor needs no pivoting."""
_MOST_TERMS_ELIMINATED = 8
"""An inequality with more terms would fill the factor if it were eliminated beforehand."""
_START_ROOM = 0.2
"""The method starts at least this far from each scaled limit."""
_TO_BOUNDARY = 0.995

_Factorise = Callable[[Array], Callable[[Array], Array]]
"""Takes the entries of one triangle of a symmetric matrix, and returns a function that solves with the matrix."""
_Prepare = Callable[[int, Positions, Positions], _Factorise]
"""Takes the size of that matrix, and the row and column of each entry."""


class ScaledProgram(NamedTuple):
    """Maximise `gains @ x + constant` for x from 0 to `upper`, where `matrix @ x` is at most `limits`.

    In an equality it must equal them. The columns are scaled, so that each usually moves by about 1.
    """

    gains: Array
    constant: float
    upper: Array
    matrix: sparse.csr_array
    limits: Array
    is_equality: NDArray[np.bool_]

    def bound_at(self, prices: Array) -> tuple[float, float]:
        """Return the bound that weak duality gives, and its allowance for round-off.

        The price of an inequality must be at least 0.
        """
        reduced_gains = (self.gains - prices @ self.matrix).clip(min=0)
        size = reduced_gains @ self.upper + abs(prices) @ abs(self.limits) + abs(self.constant)
        allowance = float(_ROUND_OFF * size)
        return float(reduced_gains @ self.upper + prices @ self.limits + self.constant + allowance), allowance


class _Iterate(NamedTuple):
    x: Array
    prices: Array
    uncertainty: float
    """About how far the objective at x may be from the optimum."""


def least_bound(
    program: ScaledProgram, found: Array, is_free: NDArray[np.bool_], *, by_own_solver: bool = False
) -> float:
    """Return the least bound that the method finds. `found` is a good plan, which need not be feasible.

    The method leaves out each column whose range is too narrow to be free, but the bound still counts it.
    `by_own_solver` asks for the sparse factor of shom's own solver, which is quicker if that is already loaded.
    """
    matrix, gains = program.matrix[:, is_free], program.gains[is_free]
    row_sizes, gain_size = np.sqrt(matrix.power(2).sum(axis=1)), float(abs(gains).sum()) / max(len(gains), 1) or 1.0
    rows = np.flatnonzero(row_sizes)
    rows = rows[np.argsort(program.is_equality[rows], kind="stable")]
    row_sizes, prices = row_sizes[rows], np.zeros(len(program.limits))
    best = program.bound_at(prices)[0]
    if not len(rows):
        return best
    matrix = sparse.csr_array(sparse.diags_array(1 / row_sizes) @ matrix[rows])
    limits, is_equality = program.limits[rows] / row_sizes, program.is_equality[rows]
    reduced = ScaledProgram(gains / gain_size, 0.0, program.upper[is_free], matrix, limits, is_equality)

    known = float(program.gains @ found + program.constant)
    iterates = _iterates(reduced, found[is_free], _own_factor if by_own_solver else _casadi_factor)
    with np.errstate(all="ignore"):
        for iterate in islice(iterates, MOST_ITERATIONS):
            prices[rows] = iterate.prices * gain_size / row_sizes
            bound, allowance = program.bound_at(prices)
            if not np.isfinite(bound):
                break
            best = min(best, bound)
            left = max(iterate.uncertainty * gain_size, best - float(gains @ iterate.x) - program.constant)
            gap = min(abs(best - known), _WIDEST_GAP * abs(best))
            if left <= _SHARE_OF_GAP * gap or min(left, abs(best - known)) <= 3 * allowance:
                break
    return best


def _iterates(program: ScaledProgram, found: Array, prepare: _Prepare) -> Iterator[_Iterate]:
    """Yield one point after another of the predictor-corrector method. The inequalities must come first."""
    gains, _, upper, matrix, limits, is_equality = program
    columns, inequalities, system = len(gains), int((~is_equality).sum()), _NewtonSystem(program, prepare)
    transposed, parts = sparse.csr_array(matrix.T), [columns, 2 * columns]

    # The slacks are the room above the lower bounds, below the upper bounds and in the inequalities. Each has a dual.
    x = found.clip(_START_ROOM, upper - _START_ROOM)
    slacks = np.concatenate([x, upper - x, (limits - matrix @ x)[:inequalities].clip(min=_START_ROOM)])
    duals = 1 / slacks + np.concatenate([-gains, gains, np.zeros(inequalities)]).clip(min=0)
    prices = np.append(duals[2 * columns :], np.zeros(len(limits) - inequalities))
    while True:
        (x, _, room), (of_lower, of_upper, of_rows) = np.split(slacks, parts), np.split(duals, parts)
        prices[:inequalities] = of_rows
        misses, products = limits - matrix @ x, slacks * duals
        misses[:inequalities] -= room
        yield _Iterate(x, prices, products.sum() + abs(prices) @ abs(misses))

        system.linearise(slacks, duals, gains - transposed @ prices + of_lower - of_upper, misses)
        to_slacks, to_duals, _ = system.direction(-products)
        predicted = (slacks + _step(slacks, to_slacks) * to_slacks) @ (duals + _step(duals, to_duals) * to_duals)
        target = products.mean() * (predicted / products.sum()) ** 3
        to_slacks, to_duals, to_prices = system.direction(target - products - to_slacks * to_duals)
        primal_step, dual_step = _step(slacks, to_slacks), _step(duals, to_duals)
        slacks, duals = slacks + primal_step * to_slacks, duals + dual_step * to_duals
        prices = prices + dual_step * to_prices


def _step(values: Array, changes: Array) -> float:
    """Return the longest step, up to 1, that keeps the values above 0."""
    return 1 / max(1.0, -float((changes / values).min()) / _TO_BOUNDARY)


class _NewtonSystem:
    """Solves for a step with a sparse LDL' factor, whose pattern is ordered only once.

    The matrix is [[column weights, A'], [A, -1 / row weights]]. Most rows are short inequalities. Each of those is
    eliminated beforehand, by adding its weighted outer product to the first block, which halves the work.
    """

    def __init__(self, program: ScaledProgram, prepare: _Prepare) -> None:
        matrix, columns = program.matrix, len(program.gains)
        self._parts, self._inequalities = [columns, 2 * columns], int((~program.is_equality).sum())
        is_short = ~program.is_equality & (np.diff(matrix.indptr) <= _MOST_TERMS_ELIMINATED)
        self._short, self._kept = np.flatnonzero(is_short), np.flatnonzero(~is_short)
        self._short_rows, kept = matrix[self._short].sorted_indices(), sparse.coo_array(matrix[self._kept])
        self._short_columns, size = sparse.csr_array(self._short_rows.T), columns + len(self._kept)

        # Each entry of one triangle is a sum of fixed factors times the diagonal's values, 1, and short rows' weights.
        row, first, second = _pairs_in_rows(self._short_rows)
        indices, values, diagonal = self._short_rows.indices, self._short_rows.data, np.arange(size)
        down = np.concatenate([diagonal, kept.col, indices[first]])
        across = np.concatenate([diagonal, columns + kept.row, indices[second]])
        factors = np.concatenate([np.ones(size), kept.data, values[first] * values[second]])
        sources = np.concatenate([diagonal, np.full(kept.nnz, size), size + 1 + row])
        cells, entries = np.unique(across * size + down, return_inverse=True)
        self._entries_from = sparse.csr_array((factors, (entries, sources)), (len(cells), size + 1 + len(self._short)))
        del row, first, second, down, across, factors, sources, entries  # The ordering can use their memory.
        self._factorise = prepare(size, cells % size, cells // size)

    def linearise(self, slacks: Array, duals: Array, unpriced: Array, misses: Array) -> None:
        """`unpriced` and `misses` are the residuals of the dual and of the primal equations."""
        self._slacks, self._weights, self._unpriced, self._misses = slacks, duals / slacks, unpriced, misses
        of_lower, of_upper, of_rows = np.split(self._weights, self._parts)
        softness = np.append(1 / of_rows, np.zeros(len(misses) - len(of_rows))) + _REGULARISATION
        self._short_weights = 1 / softness[self._short]
        sources = [of_lower + of_upper + _REGULARISATION, -softness[self._kept], np.ones(1), self._short_weights]
        self._solve = self._factorise(self._entries_from @ np.concatenate(sources))

    def direction(self, change: Array) -> tuple[Array, Array, Array]:
        """Return the changes to the slacks, duals and prices that change each slack x dual by the given amount."""
        pulls, columns, count = change / self._slacks, self._parts[0], self._inequalities
        (of_lower, of_upper, of_rows), row_weights = np.split(pulls, self._parts), self._weights[2 * columns :]
        misses = self._misses.copy()
        misses[:count] -= of_rows / row_weights
        weighted = self._short_weights * misses[self._short]
        right = np.append(self._unpriced + of_lower - of_upper + self._short_columns @ weighted, misses[self._kept])
        step, to_prices = self._solve(right), np.empty(len(misses))
        to_x, to_prices[self._kept] = step[:columns], step[columns:]
        to_prices[self._short] = self._short_weights * (self._short_rows @ to_x) - weighted
        to_slacks = np.concatenate([to_x, -to_x, (of_rows - to_prices[:count]) / row_weights])
        return to_slacks, pulls - self._weights * to_slacks, to_prices


def _own_factor(size: int, down: Positions, across: Positions) -> _Factorise:
    from shom.solve.interior import symmetric_factor

    return symmetric_factor(size, down, across)


def _casadi_factor(size: int, down: Positions, across: Positions) -> _Factorise:
    numbered = sparse.csc_array((np.arange(1, len(down) + 1), (down, across)), (size, size))
    whole = sparse.csc_array(numbered.maximum(numbered.T)).sorted_indices()
    left = ca.MX.sym("left", ca.Sparsity(size, size, whole.indptr.tolist(), whole.indices.tolist()))
    right = ca.MX.sym("right", size)
    buffer, call = ca.Function("newton", [left, right], [ca.solve(left, right, "ldl")]).buffer()

    def solve(entries: Array, vector: Array) -> Array:
        solution = np.empty(size)
        buffer.set_arg(0, entries.data)
        buffer.set_arg(1, vector.data)
        buffer.set_res(0, solution.data)
        call()
        return solution

    return lambda entries: partial(solve, entries[whole.data - 1])


def _pairs_in_rows(matrix: sparse.csr_array) -> tuple[Positions, Positions, Positions]:
    """Return the row and the positions of the two entries, for each pair of entries that share a row.

    The first of a pair never comes after the second, and each entry is also paired with itself.
    """
    entries, row_of = np.arange(matrix.nnz), np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    partners = matrix.indptr[1:][row_of] - entries
    first = np.repeat(entries, partners)
    return row_of[first], first, first + np.arange(len(first)) - (np.cumsum(partners) - partners)[first]
