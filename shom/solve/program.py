"""A Pyomo model translated once, into arrays that any case with the same structure can fill.

Each constraint becomes a row, `left side - right side`, which must be at most 0 or equal to 0. The objective is the
last row. A row is a constant plus a linear function of the variables and atoms, and each coefficient is a sum of
products of parameters.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from shom.basin.timeline import Positions
from shom.basin.values import Array
from shom.errors import BadEntry
from shom.solve.atoms import Atoms, in_groups
from shom.solve.expansion import CONSTANT, FIRST_ATOM, Atom, Expander, Term, negated
from shom.solve.listing import Listing, Side
from shom.solve.slopes import ParameterSlopes, VariableSlopes

_ALWAYS_HOLDS: list[Term] = [(CONSTANT, -1.0, ())]
"""The row of a constraint that is deactivated. It keeps its position, and is never reached."""


@dataclass(frozen=True)
class Terms:
    """Products of parameters, each adding to one entry of a vector."""

    entries: Positions
    factors: Array
    parameters: Positions
    """A row for each term, padded with -1."""
    size: int

    def evaluate(self, parameters: Array) -> Array:
        products, padded = self.factors, np.append(parameters, 1.0)
        for positions in self.parameters.T:
            products = products * padded[positions]
        return total_by(self.entries, products, self.size)

    def jacobian(self, parameters: Array) -> sparse.csr_array:
        """How each entry changes with each parameter."""
        values = np.append(parameters, 1.0)[self.parameters]
        others = np.stack([np.delete(values, slot, axis=1).prod(axis=1) for slot in range(values.shape[1])], axis=1)
        terms, slots = np.nonzero(self.parameters >= 0)
        places = (self.entries[terms], self.parameters[terms, slots])
        return sparse.csr_array((self.factors[terms] * others[terms, slots], places), (self.size, len(parameters)))


class Entries(NamedTuple):
    """A sparse matrix, as a list of its entries. One that is used only a few times is quicker to make than SciPy's."""

    rows: Positions
    columns: Positions
    values: Array
    shape: tuple[int, int]

    def times(self, vector: Array) -> Array:
        return total_by(self.rows, self.values * vector[self.columns], self.shape[0])

    def transposed_times(self, vector: Array) -> Array:
        return total_by(self.columns, self.values * vector[self.rows], self.shape[1])


def total_by(positions: Positions, values: Array, size: int) -> Array:
    return np.bincount(positions, values, size).astype(float, copy=False)


class Program:
    """Raises BadEntry for an expression that is not smooth.

    The variables and the rows are those of the listing, and then one of each for each auxiliary variable.
    `known_atoms` is as for an Expander. Each row in `slacks` may give way, by a new variable times the given size. The
    objective is then to make the sum of those variables least.
    """

    def __init__(
        self,
        listing: Listing,
        known_atoms: Mapping[int, Atom] | None = None,
        slacks: Mapping[int, float] | None = None,
    ) -> None:
        self.listing, self.parameters = listing, listing.parameters
        expander = Expander(listing.variables.members, listing.parameters.members, known_atoms)
        rows = [_row_of(side, expander) for side in listing.sides]
        if slacks is None:
            objective = _expanded(listing.maximised, expander, listing.objective)
        else:
            objective = _give_way(rows, listing.sides, slacks, expander)
        self.auxiliaries, self.linearised = expander.auxiliaries, sorted(expander.linearised)
        """`linearised` are the positions of the parameters whose values at the time are built into the program."""
        self.stated_rows = len(rows)
        """The number of rows that the model itself states."""
        definitions = [each.definition for each in self.auxiliaries if each.definition]
        rows += [*definitions, objective]

        self.variables = listing.variables.extended(self.auxiliaries)
        self.rows = listing.rows.extended([None] * len(definitions))
        self.floors = np.append(listing.floors, [each.floor for each in self.auxiliaries])
        equalities = [side is not None and side.is_equality for side in listing.sides]
        self.is_equality = np.array(equalities + [True] * len(definitions), dtype=bool)

        groups, variables = in_groups(expander.atoms), len(self.variables)
        self.atoms = Atoms([[expander.atoms[i] for i in group] for group in groups], variables)
        self.width = variables + len(self.atoms)
        self.is_added = np.append(np.arange(variables) >= len(listing.own_variables), self.atoms.is_added)
        """For each column, whether it comes from an edit to the model."""
        self._store(rows, variables + np.array([i for group in groups for i in group], dtype=np.intp).argsort())

        # A limit on a single variable is far cheaper to the solver as a bound on it.
        count = np.bincount(self.entry_rows, minlength=len(rows))
        is_bound = np.append(~self.is_equality, False)[self.entry_rows] & (count[self.entry_rows] == 1)
        self.bound_entries = np.flatnonzero(is_bound & (self.entry_columns < variables))
        self.general_rows = np.setdiff1d(np.flatnonzero(count[:-1]), self.entry_rows[self.bound_entries])
        self.general_entries = np.flatnonzero(np.isin(self.entry_rows, self.general_rows))
        self.general_pattern = (
            np.searchsorted(self.general_rows, self.entry_rows[self.general_entries]),
            np.searchsorted(self.entry_columns[self.general_entries], range(self.width + 1)),
        )
        """For the matrix of the general rows: the row of each entry, and the first entry of each column."""
        self.objective_entries = np.flatnonzero(self.entry_rows == len(self.rows))
        self.family_of_row = np.unique(self.rows.families, return_inverse=True)[1]

    def forget_model(self) -> None:
        """Let go of the Pyomo model, which is larger than all the arrays. Only an edited model is needed again."""
        del self.listing
        for catalogue in (self.parameters, self.variables, self.rows):
            catalogue.members = []

    @cached_property
    def times(self) -> Array:
        """For each variable and then each general row, about how much of the horizon lies before it."""
        return np.append(self.variables.times, self.rows.times[self.general_rows])

    @cached_property
    def variable_slopes(self) -> VariableSlopes:
        return VariableSlopes(self)

    @cached_property
    def parameter_slopes(self) -> ParameterSlopes:
        return ParameterSlopes(self)

    def _store(self, rows: list[list[Term]], atom_columns: Positions) -> None:
        """Keep the coefficients column by column, as CasADi and HiGHS do."""
        row_of = np.repeat(np.arange(len(rows)), [len(row) for row in rows])
        terms = list(chain.from_iterable(rows))
        column_of = np.fromiter(map(itemgetter(0), terms), np.intp)
        is_atom = column_of >= FIRST_ATOM
        column_of[is_atom] = atom_columns[column_of[is_atom] - FIRST_ATOM]
        factors = np.fromiter(map(itemgetter(1), terms), float)
        parameters = _padded(list(map(itemgetter(2), terms)))

        linear = column_of != CONSTANT
        cells, entries = np.unique(column_of[linear] * len(rows) + row_of[linear], return_inverse=True)
        self.entry_columns, self.entry_rows = np.divmod(cells, len(rows))
        self.column_starts = np.searchsorted(self.entry_columns, range(self.width + 1))
        self.coefficients = Terms(entries, factors[linear], np.asfortranarray(parameters[linear]), len(cells))
        self.constants = Terms(row_of[~linear], factors[~linear], np.asfortranarray(parameters[~linear]), len(rows))


def _padded(products: list[tuple[int, ...]]) -> Positions:
    """Return a row of parameters for each product, padded with -1."""
    degrees = np.fromiter(map(len, products), np.intp)
    padded = np.full((len(products), max(1, degrees.max())), -1, dtype=np.intp)
    padded[np.arange(padded.shape[1]) < degrees[:, None]] = np.fromiter(chain.from_iterable(products), np.intp)
    return padded


def _row_of(side: Side | None, expander: Expander) -> list[Term]:
    if side is None:
        return _ALWAYS_HOLDS
    return _expanded(side.left, expander, side.source) + negated(_expanded(side.right, expander, side.source))


def _expanded(expression: Any, expander: Expander, source: Any) -> list[Term]:
    try:
        return expander.terms(expression)
    except BadEntry as error:
        raise BadEntry(f"{source.name} {error.problem}", error.remedy) from None
    except RecursionError:
        remedy = "Split it into parts, each with a variable and a constraint of its own"
        raise BadEntry(f"{source.name} is nested too deeply", remedy) from None


def _give_way(
    rows: list[list[Term]], sides: list[Side | None], slacks: Mapping[int, float], expander: Expander
) -> list[Term]:
    """Add slack variables to the rows, and return the objective that makes their sum least."""
    objective: list[Term] = []
    for position, size in slacks.items():
        side = sides[position]
        for sign in (1, -1) if side and side.is_equality else (1,):
            column = expander.new_slack()
            rows[position] = [*rows[position], (column, -sign * size, ())]
            objective.append((column, -1.0, ()))
    return objective
