"""shom's own solver, which is tried before Ipopt. Importing this package loads Numba.

A program is prepared once. For each solve, the fixed variables and the rows that need not hold are left out, so that a
solve costs only as much as what is still open. That matters most when breaking ties and in a rolling plan.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from shom.basin.timeline import Positions
from shom.basin.values import Array
from shom.solve.interior.compiling import indexes
from shom.solve.interior.factor import factorise_normal, pattern_of, substitute
from shom.solve.interior.loop import PUSH, Equations, Iterate, Newton, Terms, iterate
from shom.solve.interior.tape import Derivatives, TapedAtoms, Unsupported
from shom.solve.problem import NoOptimum, Scaled
from shom.solve.program import Program, total_by

_BROKEN = 1e-8
"""A row with no free variable cannot be mended if it misses by more than this."""


class _Terms(NamedTuple):
    """Every term that a case may have. Its factor is an entry of the matrix or a cost. Those of the costs come last."""

    entries: Positions
    rows: Positions
    places: Positions
    first: Positions
    second: Positions
    """The variables of a slope or a curvature."""

    def where(self, is_kept: NDArray[np.bool_]) -> "_Terms":
        kept = np.flatnonzero(is_kept)
        return _Terms(*(field[kept] for field in self))


class InteriorPoint:
    def __init__(self, program: Program, atoms: TapedAtoms) -> None:
        self._program, self._atoms = program, atoms
        self.iterations = 0
        """The number of iterations in the latest solve."""
        count, entries = len(program.variables), program.general_entries
        rows = np.searchsorted(program.general_rows, program.entry_rows[entries])
        self._rows = np.append(rows, np.full(program.width, len(program.general_rows)))
        self._columns = np.append(program.entry_columns[entries], np.arange(program.width))
        self._places = np.append(np.arange(count), atoms.value_places)[self._columns]

        own = np.arange(count)
        slopes = zip((own - count, np.full(count, atoms.one), own, own), atoms.slopes, strict=True)
        self._slopes = self._terms_of(Derivatives(*(np.append(*pair) for pair in slopes)))
        self._curvatures = self._terms_of(atoms.curvatures)
        of_rows = self._slopes.where(self._slopes.rows < len(program.general_rows))
        self._order = _elimination_order(
            count + len(program.general_rows),
            np.append(self._curvatures.first, of_rows.first),
            np.append(self._curvatures.second, count + of_rows.rows),
        )
        wanted = program.atoms.slope_columns * len(program.atoms) + program.atoms.slope_rows
        self._slope_positions = np.searchsorted(wanted, atoms.slopes.first * len(program.atoms) + atoms.slopes.atoms)

    @classmethod
    def of(cls, program: Program) -> "InteriorPoint | None":
        """Return None if the program has an operation that only Ipopt can take."""
        try:
            return cls(program, TapedAtoms(program.atoms, len(program.variables)))
        except Unsupported:
            return None

    def _terms_of(self, derivatives: Derivatives) -> _Terms:
        """Pair each entry with each derivative of its column. A variable counts as an atom with a negative number."""
        count, numbers = len(self._program.variables), np.arange(len(derivatives.atoms))
        shape = (self._program.width, len(numbers))
        of_column = sparse.csr_array((np.ones(len(numbers)), (count + derivatives.atoms, numbers)), shape)
        entries, own = (each.astype(np.intp) for each in of_column[self._columns].tocoo().coords)
        return _Terms(entries, self._rows[entries], *(field[own] for field in derivatives[1:]))

    def evaluate_atoms(self, x: Array, parameters: Array) -> tuple[Array, Array]:
        """Return the same as `Atoms.evaluate`."""
        atoms = self._program.atoms
        memory = self._atoms.memory_at(x, parameters[atoms.parameters])
        slopes = total_by(self._slope_positions, memory[self._atoms.slopes.places], len(atoms.slope_rows))
        return memory[self._atoms.value_places], slopes

    def minimise(self, scaled: Scaled) -> tuple[Array, Array]:
        """Return the scaled variables and the scaled prices of the rows. Raises NoOptimum."""
        count, is_free = len(scaled.start), scaled.lower < scaled.upper
        sizes, margin = scaled.atom_inputs[:count], np.minimum(PUSH, (scaled.upper - scaled.lower) / 4)
        x, prices = scaled.start.clip(scaled.lower + margin, scaled.upper - margin), np.zeros(len(scaled.row_upper))
        memory = self._atoms.memory_at(x * sizes, scaled.atom_inputs[count:])
        equations, newton, rows = self._reduced(scaled, is_free, memory)

        free, bounded = x[is_free], equations.bounded
        limits = np.where(equations.signs > 0, scaled.lower[is_free][bounded], scaled.upper[is_free][bounded])
        slacks = np.append(equations.signs * (free[bounded] - limits), np.zeros(len(equations.inequalities)))
        point = Iterate(free, np.append(np.zeros(len(rows)), 1.0), slacks, np.zeros(len(slacks)))
        most = 100 + len(free) // 200  # Large models take more iterations.
        self.iterations = iterate(equations, newton, self._atoms.tapes, memory, point, most)
        if self.iterations < 0:
            raise NoOptimum("shom's own solver did not converge")
        x[is_free], prices[rows] = point.x, point.prices[:-1]
        return x, prices

    def _reduced(
        self, scaled: Scaled, is_free: NDArray[np.bool_], memory: Array
    ) -> tuple[Equations, Newton, Positions]:
        """Return the equations in the free variables, their layout, and the rows that they keep."""
        atoms, count = self._atoms, len(is_free)
        sizes, is_limited = scaled.atom_inputs[:count], np.append(np.isfinite(scaled.row_upper), True)
        factors = np.append(scaled.matrix.data, scaled.costs) * is_limited[self._rows]
        is_used = factors != 0
        slopes = self._slopes.where(is_used[self._slopes.entries] & is_free[self._slopes.first])
        curved = self._curvatures
        curved = curved.where(is_used[curved.entries] & is_free[curved.first] & is_free[curved.second])

        # What has no free variable becomes a constant.
        moves = np.zeros(len(factors), dtype=bool)
        moves[slopes.entries] = True
        of_values = factors / np.append(sizes, np.ones(len(atoms.value_places)))[self._columns]
        still, moving = np.flatnonzero(is_used & ~moves), np.flatnonzero(moves)
        constants = total_by(self._rows[still], of_values[still] * memory[self._places[still]], len(is_limited))
        constants[:-1] -= scaled.row_upper
        is_kept, is_equality = np.zeros(len(is_limited), dtype=bool), scaled.row_lower == scaled.row_upper
        is_kept[slopes.rows] = is_kept[-1] = True
        if (np.where(is_equality, abs(constants[:-1]), constants[:-1])[~is_kept[:-1]] > _BROKEN).any():
            raise NoOptimum("a limit is broken by values that are fixed")
        is_needed = np.zeros(self._program.width, dtype=bool)
        is_needed[self._columns[moving]] = True

        variable, row, rows = np.cumsum(is_free) - 1, np.cumsum(is_kept) - 1, np.flatnonzero(is_kept[:-1])
        lower, upper = (np.flatnonzero(np.isfinite(bounds[is_free])) for bounds in (scaled.lower, scaled.upper))
        of_slopes = factors[slopes.entries] * np.where(slopes.places == atoms.one, 1.0, sizes[slopes.first])
        of_curvatures = factors[curved.entries] * sizes[curved.first] * sizes[curved.second]
        equations = Equations(
            variable_places=indexes(np.flatnonzero(is_free)),
            sizes=sizes[is_free],
            atoms=indexes(np.flatnonzero(is_needed[count:])),
            constants=constants[is_kept],
            squares=scaled.squares[is_free],
            values=Terms(indexes(row[self._rows[moving]]), indexes(self._places[moving]), of_values[moving]),
            slopes=Terms(indexes(row[slopes.rows]), indexes(slopes.places), of_slopes),
            slope_variables=indexes(variable[slopes.first]),
            curvatures=Terms(indexes(row[curved.rows]), indexes(curved.places), of_curvatures),
            inequalities=indexes(np.flatnonzero(~is_equality[rows])),
            bounded=indexes(np.append(lower, upper)),
            signs=np.repeat([1.0, -1.0], [len(lower), len(upper)]),
        )

        is_unknown, of_rows = np.append(is_free, is_kept[:-1]), slice(np.count_nonzero(slopes.rows < len(is_equality)))
        position = _positions_in(self._order, is_unknown)
        first = position[np.append(curved.first, slopes.first[of_rows])]
        second = position[np.append(curved.second, count + slopes.rows[of_rows])]
        order = position[is_unknown]
        return equations, Newton(pattern_of(len(order), first, second), order), rows

    def factorise_normal(self, matrix: Any, rows: Positions, shift: float) -> tuple[Callable[[Array], Array], Array]:
        """Return a function that solves with A A' + shift I, and its pivots. `rows` are the general rows that A has."""
        is_kept = np.zeros(len(self._row_order), dtype=bool)
        is_kept[rows] = True
        position, by_column = _positions_in(self._row_order, is_kept)[rows], matrix.tocsc()
        columns = indexes(np.repeat(np.arange(matrix.shape[1]), np.diff(by_column.indptr)))
        pattern, factor = factorise_normal(len(rows), position[by_column.indices], columns, by_column.data, shift)
        position = position.astype(np.intp)

        def solve(vector: Array) -> Array:
            ordered = np.empty(len(vector))
            ordered[position] = vector
            substitute(pattern, factor, ordered)
            return ordered[position]

        return solve, 1 / factor[pattern.starts[position]]

    @cached_property
    def _row_order(self) -> Positions:
        """The order of elimination for the Jacobian times its transpose."""
        slopes, rows = self._slopes, len(self._program.general_rows)
        shape = (rows + 1, len(self._program.variables))
        jacobian = sparse.csr_array((np.ones(len(slopes.rows)), (slopes.rows, slopes.first)), shape)[:-1]
        return _elimination_order(rows, *(jacobian @ jacobian.T).tocoo().coords)


def _elimination_order(size: int, first: Positions, second: Positions) -> Positions:
    """Return an order that keeps the factor of a symmetric matrix sparse, by approximate minimum degree."""
    diagonal = np.arange(size)
    places = (np.concatenate([first, second, diagonal]), np.concatenate([second, first, diagonal]))
    matrix = sparse.csc_array((np.ones(len(places[0])), places), (size, size))
    order = ca.Sparsity(size, size, matrix.indptr.tolist(), matrix.indices.tolist()).amd() if size else []
    return np.array(order, dtype=np.intp)


def _positions_in(order: Positions, is_kept: NDArray[np.bool_]) -> NDArray[np.uint32]:
    """Return the position of each unknown in an order, when only those that are kept are counted."""
    positions, kept = np.zeros(len(order), dtype=np.uint32), order[is_kept[order]]
    positions[kept] = np.arange(len(kept))
    return positions
