"""Where the slopes of a program's rows lie, in its variables and in its parameters. Every case has the same pattern."""

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from shom.basin.timeline import Positions
from shom.basin.values import Array

if TYPE_CHECKING:
    from shom.solve.program import Program


class ParameterChange(NamedTuple):
    """A change to a few of a program's parameters. Pricing it takes time in step with those few alone."""

    positions: Positions
    amounts: Array

    @classmethod
    def of(cls, parts: Iterable[tuple[Positions, Array | float]]) -> "ParameterChange":
        """Join the changes to some sets of parameters. Changes to one parameter add up."""
        positions, amounts = [np.zeros(0, dtype=np.intp)], [np.zeros(0)]
        for at, amount in parts:
            positions.append(at)
            amounts.append(np.full(len(at), amount))
        return cls(np.concatenate(positions), np.concatenate(amounts))


class VariableSlopes:
    """The cells of the Jacobian, row by row. A cell sums a variable's own coefficient and its slopes through atoms."""

    def __init__(self, program: "Program") -> None:
        count, atoms = len(program.variables), program.atoms
        own = np.arange(count)
        places = (np.append(own, count + atoms.slope_rows), np.append(own, atoms.slope_columns))
        numbers = np.append(np.zeros(count), np.arange(len(atoms.slope_rows)) + 1) + 1  # 0 would leave no entry.
        terms = sparse.csr_array((numbers, places), (program.width, count))[program.entry_columns].tocoo()
        self._entries, self._atom_slopes = terms.row.astype(np.intp), terms.data.astype(np.intp) - 1
        cells, self._cells = np.unique(program.entry_rows[self._entries] * count + terms.col, return_inverse=True)
        self.rows, self.columns = np.divmod(cells, count)
        self._starts, self._shape = (
            np.searchsorted(self.rows, range(len(program.rows) + 2)),
            (len(program.rows) + 1, count),
        )

        general = np.flatnonzero(np.isin(self.rows, program.general_rows))
        self.general = general[np.argsort(self.columns[general], kind="stable")]
        """The cells of the general rows, column by column. The next two give the general row and variable of each."""
        self.general_rows = np.searchsorted(program.general_rows, self.rows[self.general])
        self.general_columns = self.columns[self.general]

    def values(self, coefficients: Array, atom_slopes: Array) -> Array:
        terms = coefficients[self._entries] * np.append(1.0, atom_slopes)[self._atom_slopes]
        return np.bincount(self._cells, terms, len(self.rows)).astype(float, copy=False)

    def matrix(self, values: Array) -> sparse.csr_array:
        return sparse.csr_array((values, self.columns, self._starts), self._shape, copy=True)


class ParameterSlopes:
    """The product rule, with a term for each parameter in each product. The terms come parameter by parameter."""

    def __init__(self, program: "Program") -> None:
        coefficients, constants = program.coefficients, program.constants
        rows = np.append(program.entry_rows[coefficients.entries], constants.entries)
        columns = np.append(program.entry_columns[coefficients.entries], np.full(len(constants.entries), -1))
        products = np.vstack([coefficients.parameters, constants.parameters])
        terms, slots = np.nonzero(products >= 0)
        order = np.argsort(products[terms, slots], kind="stable")
        terms, slots = terms[order], slots[order]

        self.rows: Positions = rows[terms]
        self.columns: Positions = columns[terms]
        """The variable or atom that each term multiplies, or -1 if it is part of a constant."""
        self.parameters: Positions = products[terms, slots]
        self._factors = np.append(coefficients.factors, constants.factors)[terms]
        degree = products.shape[1]
        self._others = [products[terms, (slots + shift) % degree] for shift in range(1, degree)]
        self._count = len(program.parameters)

    def values(self, parameters: Array) -> Array:
        """Return the slope of each term's coefficient."""
        values, padded = self._factors, np.append(parameters, 1.0)
        for others in self._others:
            values = values * padded[others]
        return values

    def terms_of(self, change: ParameterChange) -> tuple[Positions, Positions]:
        """Return the terms of the parameters that change, and the place in the change of each term's parameter."""
        moved = np.flatnonzero(change.amounts)
        parameters = change.positions[moved]
        starts, counts = self._starts[parameters], self._starts[parameters + 1] - self._starts[parameters]
        terms = np.repeat(starts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
        return terms, np.repeat(moved, counts)

    @cached_property
    def _starts(self) -> Positions:
        return np.searchsorted(self.parameters, np.arange(self._count + 1))
