"""A Pyomo model translated once, into arrays that any case with the same structure can fill.

Each constraint becomes a row, `left side - right side`, which must be at most 0 or equal to 0. The objective is the
last row. A row is a constant plus a linear function of the variables and atoms, and each coefficient is a sum of
products of parameters.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from scipy import sparse

from shom.basin.timeline import Positions
from shom.basin.values import Array
from shom.model.parameters import Key, Numbers
from shom.solve.atoms import Atoms, in_groups
from shom.solve.expansion import CONSTANT, Expander, Term, negated


class Catalogue:
    """The members of a model's parameters, variables or constraints, in one fixed order."""

    def __init__(self, model: pyo.ConcreteModel, kind: type) -> None:
        self.members: list[Any] = []
        self.families: list[str] = []
        self.positions: dict[str, dict[Key, Positions]] = {}
        """By name and then by key: where each step, season or window is."""
        self.periods: list[int] = []
        """For each member, the step, month, year or window that it is for; 0 if it has none."""
        for component in model.component_objects(kind):
            positions = defaultdict(list)
            for index, member in component.items():
                parts = index if isinstance(index, tuple) else (index,)
                names, period = (parts[:-1], parts[-1]) if isinstance(parts[-1], int) else (parts, 0)
                positions[names[0] if len(names) == 1 else names].append(len(self.members))
                self.members.append(member)
                self.periods.append(period)
            self.families += [component.name] * len(component)
            self.positions[component.name] = {key: np.array(found) for key, found in positions.items()}

    def __len__(self) -> int:
        return len(self.members)

    def gather(self, numbers: Numbers) -> Array:
        """One vector from values by name and key."""
        vector = np.empty(len(self))
        for name, by_key in self.positions.items():
            for key, positions in by_key.items():
                vector[positions] = numbers[name][key]
        return vector

    def split(self, vector: NDArray[Any]) -> Numbers:
        """Values by name and key from one vector."""
        return {name: {key: vector[at] for key, at in by_key.items()} for name, by_key in self.positions.items()}


@dataclass(frozen=True)
class Terms:
    """Products of parameters, each adding to one entry of a vector."""

    entries: Positions
    factors: Array
    parameters: Positions
    """A row for each term, padded with -1."""
    size: int

    def evaluate(self, parameters: Array) -> Array:
        products = self.factors * np.append(parameters, 1.0)[self.parameters].prod(axis=1)
        return total_by(self.entries, products, self.size)

    def jacobian(self, parameters: Array) -> sparse.csr_array:
        """How each entry changes with each parameter."""
        values = np.append(parameters, 1.0)[self.parameters]
        others = np.stack([np.delete(values, slot, axis=1).prod(axis=1) for slot in range(values.shape[1])], axis=1)
        terms, slots = np.nonzero(self.parameters >= 0)
        places = (self.entries[terms], self.parameters[terms, slots])
        return sparse.csr_array((self.factors[terms] * others[terms, slots], places), (self.size, len(parameters)))

    def slopes(self, parameters: Array, weights: Array) -> Array:
        """How a weighted sum of the entries changes with each parameter."""
        values, slopes = np.append(parameters, 1.0)[self.parameters], np.zeros(len(parameters) + 1)
        for slot, positions in enumerate(self.parameters.T):
            others = np.delete(values, slot, axis=1).prod(axis=1)
            slopes += total_by(positions % len(slopes), weights[self.entries] * self.factors * others, len(slopes))
        return slopes[:-1]


def total_by(positions: Positions, values: Array, size: int) -> Array:
    return np.bincount(positions, values, size).astype(float, copy=False)


class Program:
    def __init__(self, model: pyo.ConcreteModel) -> None:
        self.parameters, self.variables, self.rows = (
            Catalogue(model, kind) for kind in (pyo.Param, pyo.Var, pyo.Constraint)
        )
        self.is_equality = np.array([row.equality for row in self.rows.members], dtype=bool)
        self.floors = np.array([-np.inf if v.lb is None else v.lb for v in self.variables.members], dtype=float)

        expander = Expander(self.variables.members, self.parameters.members)
        sides = (row.expr.args for row in self.rows.members)
        rows = [expander.terms(left) + negated(expander.terms(right)) for left, right in sides]
        rows.append(expander.terms(model.npv.expr))

        groups, variables = in_groups(expander.atoms), len(self.variables)
        self.atoms = Atoms([[expander.atoms[i] for i in group] for group in groups], variables)
        self.width = variables + len(self.atoms)
        grouped = np.array([i for group in groups for i in group], dtype=np.intp).argsort()
        self._store(rows, np.concatenate([np.arange(variables), variables + grouped, [CONSTANT]]))

        # A limit on a single variable is far cheaper to the solver as a bound on it.
        count = np.bincount(self.entry_rows, minlength=len(rows))
        is_bound = np.append(~self.is_equality, False)[self.entry_rows] & (count[self.entry_rows] == 1)
        self.bound_entries = np.flatnonzero(is_bound & (self.entry_columns < variables))
        self.general_rows = np.setdiff1d(np.flatnonzero(count[:-1]), self.entry_rows[self.bound_entries])
        self.general_entries = np.flatnonzero(np.isin(self.entry_rows, self.general_rows))
        self.objective_entries = np.flatnonzero(self.entry_rows == len(self.rows))
        self.family_of_row = np.unique(self.rows.families, return_inverse=True)[1]

    def _store(self, rows: list[list[Term]], renumbered: Positions) -> None:
        """Keep the coefficients column by column, as CasADi and HiGHS do."""
        terms = [term for row in rows for term in row]
        row_of = np.repeat(np.arange(len(rows)), [len(row) for row in rows])
        column_of = renumbered[np.array([term[0] for term in terms], dtype=np.intp)]
        factors = np.array([term[1] for term in terms])
        degree = max(len(term[2]) for term in terms)
        parameters = np.array([term[2] + (-1,) * (degree - len(term[2])) for term in terms], dtype=np.intp)

        linear = column_of != CONSTANT
        cells, entries = np.unique(column_of[linear] * len(rows) + row_of[linear], return_inverse=True)
        self.entry_columns, self.entry_rows = np.divmod(cells, len(rows))
        self.column_starts = np.searchsorted(self.entry_columns, range(self.width + 1))
        self.coefficients = Terms(entries, factors[linear], parameters[linear], len(cells))
        self.constants = Terms(row_of[~linear], factors[~linear], parameters[~linear], len(rows))
