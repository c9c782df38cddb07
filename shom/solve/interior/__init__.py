"""shom's own solver, which is tried before Ipopt. Importing this package loads Numba.

A program is prepared once. For each solve, the fixed variables and the rows that need not hold are left out, so that a
solve costs only as much as what is still open. That matters most when breaking ties and in a rolling plan.
"""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from shom.basin.timeline import Positions
from shom.basin.values import Array
from shom.solve.interior.compiling import indexes, returning_arrays
from shom.solve.interior.equations import AllTerms, Mask, OpenPart
from shom.solve.interior.factor import factorise, factorise_normal, substitute
from shom.solve.interior.loop import PUSH, Iterate, iterate
from shom.solve.interior.ordering import Graph, positions_in, sparsest
from shom.solve.interior.pattern import Pattern
from shom.solve.interior.tape import TapedAtoms, Unsupported
from shom.solve.problem import NoOptimum, Scaled
from shom.solve.program import Entries, Program, total_by


class InteriorPoint:
    def __init__(self, program: Program, atoms: TapedAtoms, years: int) -> None:
        self._program, self._atoms, self._terms = program, atoms, AllTerms(program, atoms, years)
        self._kept: OpenPart | None = None
        wanted = program.atoms.slope_columns * len(program.atoms) + program.atoms.slope_rows
        self._slope_positions = np.searchsorted(wanted, atoms.slopes.first * len(program.atoms) + atoms.slopes.atoms)

    @classmethod
    def of(cls, program: Program, years: int = 1) -> "InteriorPoint | None":
        """Return None if the program has an operation that only Ipopt can take."""
        try:
            return cls(program, TapedAtoms(program.atoms, len(program.variables)), years)
        except Unsupported:
            return None

    def evaluate_atoms(self, x: Array, parameters: Array) -> tuple[Array, Array]:
        """Return the same as `Atoms.evaluate`."""
        atoms = self._program.atoms
        memory = self._atoms.memory_at(x, parameters[atoms.parameters])
        slopes = total_by(self._slope_positions, memory[self._atoms.slopes.places], len(atoms.slope_rows))
        return memory[self._atoms.value_places], slopes

    def minimise(self, scaled: Scaled) -> tuple[Array, Array]:
        """Return the scaled variables and the scaled prices of the rows. Raises NoOptimum."""
        try:
            return self._minimise_from(PUSH, scaled)
        except NoOptimum:  # The loop can circle without end, but seldom from two starts.
            return self._minimise_from(PUSH / 2, scaled)

    def _minimise_from(self, push: float, scaled: Scaled) -> tuple[Array, Array]:
        count, is_free = len(scaled.start), scaled.lower < scaled.upper
        factors = np.append(scaled.matrix.data, scaled.costs)
        is_used = (factors != 0) & np.append(np.isfinite(scaled.row_upper), True)[self._terms.rows]
        part = self._open_part(is_free, is_used)

        margin = np.minimum(push, (scaled.upper - scaled.lower) / 4)
        x, prices = scaled.start.clip(scaled.lower + margin, scaled.upper - margin), np.zeros(len(scaled.row_upper))
        memory = self._atoms.memory_at(x * scaled.atom_inputs[:count], scaled.atom_inputs[count:])
        equations = part.equations(scaled, factors, memory)
        free, bounded = x[is_free], equations.bounded
        limits = np.where(equations.signs > 0, scaled.lower[is_free][bounded], scaled.upper[is_free][bounded])
        slacks = np.append(equations.signs * (free[bounded] - limits), np.zeros(len(equations.inequalities)))
        point = Iterate(free, np.append(np.zeros(len(part.rows)), 1.0), slacks, np.zeros(len(slacks)))

        most = 100 + len(free) // 200  # Large models take more iterations.
        if iterate(equations, part.newton, self._atoms.tapes, memory, point, scaled.first_mu, most) < 0:
            raise NoOptimum("shom's own solver did not converge")
        x[is_free], prices[part.rows] = point.x, point.prices[:-1]
        return x, prices

    def _open_part(self, is_free: Mask, is_used: Mask) -> OpenPart:
        """The draws of a study have the same open part, so the last large one is kept. Those of ties are small."""
        if self._kept and self._kept.is_for(is_free, is_used):
            return self._kept
        part = OpenPart(self._terms, is_free, is_used)
        self._kept = part if is_free.mean() > 0.5 else self._kept
        return part

    def factorise_normal(self, matrix: Entries, is_kept: Mask, shift: float) -> tuple[Callable[[Array], Array], Array]:
        """Return a function that solves with A A' + shift I, and its pivots.

        A has the general rows that are kept, and its entries come column by column.
        """
        position, columns = positions_in(self._row_order, is_kept)[is_kept], indexes(matrix.columns)
        with returning_arrays():
            pattern, factor = factorise_normal(len(position), position[matrix.rows], columns, matrix.values, shift)
        return partial(_solution, pattern, position.astype(np.intp), factor), 1 / factor[pattern.starts[position]]

    @cached_property
    def _row_order(self) -> Positions:
        """The order of elimination for the Jacobian times its transpose."""
        slopes, rows = self._terms.slopes, len(self._program.general_rows)
        shape = (rows + 1, len(self._program.variables))
        jacobian = sparse.csr_array((np.ones(len(slopes.rows)), (slopes.rows, slopes.first)), shape)[:-1]
        first, second = (each.astype(np.intp) for each in sparse.triu(jacobian @ jacobian.T, 1).coords)
        return np.argsort(sparsest(Graph(first, second, self._terms.years[shape[1] :])).positions)


def symmetric_factor(size: int, first: Positions, second: Positions) -> Callable[[Array], Callable[[Array], Array]]:
    """Prepare for matrices with one triangle's entries at these pairs. None of them may need pivoting.

    The function that is returned takes the entries, and returns a function that solves with that matrix.
    """
    positions, pattern = sparsest(Graph(first, second, np.zeros(size, dtype=np.intp)))

    def factorised(entries: Array) -> Callable[[Array], Array]:
        factor = np.zeros(len(pattern.rows))
        factor[pattern.places] = entries
        factorise(pattern, factor)
        return partial(_solution, pattern, positions.astype(np.intp), factor)

    return factorised


def _solution(pattern: Pattern, positions: Positions, factor: Array, vector: Array) -> Array:
    ordered = np.empty(len(vector))
    ordered[positions] = vector
    substitute(pattern, factor, ordered)
    return ordered[positions]
