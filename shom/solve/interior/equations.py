"""Turn one case of a program into the equations that the compiled loop takes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from shom.basin.timeline import Positions
from shom.basin.values import Array
from shom.solve.interior.compiling import indexes
from shom.solve.interior.loop import Equations, Newton, Terms
from shom.solve.interior.ordering import Graph, Ordered, positions_in, sparsest
from shom.solve.interior.tape import Derivatives, TapedAtoms
from shom.solve.problem import NoOptimum, Scaled
from shom.solve.program import Program, total_by

Mask = NDArray[np.bool_]

_BROKEN = 1e-8
"""A row with no free variable is broken if it misses by more than this."""
_LARGE_PART = 0.6
"""A part with this share of the slopes keeps the order of the whole program, as it seldom has a better one."""


class _DerivativeTerms(NamedTuple):
    """Each is an entry times a derivative of that entry's column, in one variable or in a pair."""

    entries: Positions
    rows: Positions
    places: Positions
    first: Positions
    second: Positions

    def where(self, is_kept: Mask) -> "_DerivativeTerms":
        kept = np.flatnonzero(is_kept)
        return _DerivativeTerms(*(field[kept] for field in self))


class AllTerms:
    """Every term that a case of a program may have. The entries are those of the general rows, and then the costs."""

    def __init__(self, program: Program, atoms: TapedAtoms, years: int) -> None:
        self.variable_count, self.row_count = count, rows = len(program.variables), len(program.general_rows)
        self.width, self.one, own = program.width, atoms.one, np.arange(count)
        self.rows = np.append(program.general_pattern[0], np.full(program.width, rows))
        self.columns = np.append(program.entry_columns[program.general_entries], np.arange(program.width))
        self.places = np.append(own, atoms.value_places)[self.columns]

        # The slope of a variable's own column is 1. It counts as an atom that comes before the first.
        slopes = zip((own - count, np.full(count, atoms.one), own, own), atoms.slopes, strict=True)
        self.slopes = self._paired(Derivatives(*(np.append(*pair) for pair in slopes)))
        self.curvatures = self._paired(atoms.curvatures)
        of_rows = self.slopes.where(self.slopes.rows < rows)
        self.years = _years_of(program, years, of_rows)
        """The year of each variable and then of each row."""
        first = np.append(self.curvatures.first, of_rows.first)
        second = np.append(self.curvatures.second, count + of_rows.rows)
        self.order = np.argsort(sparsest(Graph(first, second, self.years)).positions)

    def _paired(self, derivatives: Derivatives) -> _DerivativeTerms:
        """Pair each entry with each derivative of its column."""
        numbers = np.arange(len(derivatives.atoms))
        places = (self.variable_count + derivatives.atoms, numbers)
        of_column = sparse.csr_array((np.ones(len(numbers)), places), (self.width, len(numbers)))
        entries, own = (each.astype(np.intp) for each in of_column[self.columns].tocoo().coords)
        return _DerivativeTerms(entries, self.rows[entries], *(field[own] for field in derivatives[1:]))


def _years_of(program: Program, years: int, slopes: _DerivativeTerms) -> Positions:
    """Put each variable in the mean year of its rows, and then each row in the mean year of its variables.

    A crop that is sown in the last month of a year then belongs to the next, in which it takes most of its water.
    """

    def mean_by(positions: Positions, values: Array, size: int) -> Array:
        counts = np.bincount(positions, minlength=size).clip(min=1)
        return np.asarray(np.rint(total_by(positions, values, size) / counts))

    of_rows = np.floor(program.times[len(program.variables) :] * years + 1e-9)
    of_variables = mean_by(slopes.first, of_rows[slopes.rows], len(program.variables))
    return np.append(of_variables, mean_by(slopes.rows, of_variables[slopes.first], len(of_rows))).astype(np.intp)


class OpenPart:
    """The free variables, and the terms and rows in which they appear. An entry that is not used counts as 0."""

    def __init__(self, terms: AllTerms, is_free: Mask, is_used: Mask) -> None:
        self._terms, self._is_free, self._is_used = terms, is_free, is_used
        slopes, curved, count = terms.slopes, terms.curvatures, terms.variable_count
        slopes, curved = slopes.where(is_free[slopes.first]), curved.where(is_free[curved.first])
        self._slopes = slopes = slopes.where(is_used[slopes.entries])
        self._curved = curved = curved.where(is_used[curved.entries] & is_free[curved.second])

        moves = np.bincount(slopes.entries, minlength=len(is_used)) > 0
        self._still, self._moving = np.flatnonzero(is_used & ~moves), np.flatnonzero(moves)
        self._atoms = indexes(np.flatnonzero(np.bincount(terms.columns[self._moving], minlength=terms.width)[count:]))
        self._is_kept = np.append(np.bincount(slopes.rows, minlength=terms.row_count + 1)[:-1] > 0, True)
        self.rows = np.flatnonzero(self._is_kept[:-1])

        row = indexes(np.cumsum(self._is_kept) - 1)
        self._of_values = row[terms.rows[self._moving]], indexes(terms.places[self._moving])
        self._of_slopes = row[slopes.rows], indexes(slopes.places)
        self._of_curvatures = row[curved.rows], indexes(curved.places)
        self._slope_variables = indexes(np.cumsum(is_free) - 1)[slopes.first]

        is_unknown, of_rows = np.append(is_free, self._is_kept[:-1]), slopes.rows < terms.row_count
        number = np.cumsum(is_unknown) - 1
        first = number[np.append(curved.first, slopes.first[of_rows])]
        second = number[np.append(curved.second, count + slopes.rows[of_rows])]
        graph = Graph(first, second, terms.years[is_unknown])
        positions = positions_in(terms.order, is_unknown)[is_unknown]
        is_large = len(slopes.rows) > _LARGE_PART * len(terms.slopes.rows)
        ordered = Ordered.at(graph, positions) if is_large else sparsest(graph, positions)
        self.newton = Newton(ordered.pattern, ordered.positions)

    def is_for(self, is_free: Mask, is_used: Mask) -> bool:
        return np.array_equal(is_free, self._is_free) and np.array_equal(is_used, self._is_used)

    def equations(self, scaled: Scaled, factors: Array, memory: Array) -> Equations:
        """Return the equations, in which what cannot move is a constant. Raises NoOptimum if that breaks a row."""
        terms, is_free, slopes, curved = self._terms, self._is_free, self._slopes, self._curved
        sizes = scaled.atom_inputs[: terms.variable_count]
        # The memory holds the variables in their own units, and the factors are for scaled ones.
        of_values = factors / np.append(sizes, np.ones(terms.width - len(sizes)))[terms.columns]
        fixed = of_values[self._still] * memory[terms.places[self._still]]
        constants = total_by(terms.rows[self._still], fixed, terms.row_count + 1) - np.append(scaled.row_upper, 0)
        is_equality = scaled.row_lower == scaled.row_upper
        if (np.where(is_equality, abs(constants[:-1]), constants[:-1])[~self._is_kept[:-1]] > _BROKEN).any():
            raise NoOptimum("a limit is broken by values that are fixed")

        lower, upper = (np.flatnonzero(np.isfinite(bounds[is_free])) for bounds in (scaled.lower, scaled.upper))
        of_slopes = factors[slopes.entries] * np.where(slopes.places == terms.one, 1.0, sizes[slopes.first])
        bounded, inequalities = np.append(lower, upper), np.flatnonzero(~is_equality[self.rows])
        weights = np.ones(len(bounded) + len(inequalities))
        if scaled.weights is not None:
            weights = scaled.weights[np.append(np.flatnonzero(is_free)[bounded], len(sizes) + self.rows[inequalities])]
        return Equations(
            variable_places=indexes(np.flatnonzero(is_free)),
            sizes=sizes[is_free],
            atoms=self._atoms,
            constants=constants[self._is_kept],
            squares=scaled.squares[is_free],
            values=Terms(*self._of_values, of_values[self._moving]),
            slopes=Terms(*self._of_slopes, of_slopes),
            slope_variables=self._slope_variables,
            curvatures=Terms(
                *self._of_curvatures, factors[curved.entries] * sizes[curved.first] * sizes[curved.second]
            ),
            inequalities=indexes(inequalities),
            bounded=indexes(bounded),
            signs=np.repeat([1.0, -1.0], [len(lower), len(upper)]),
            weights=weights,
        )
