"""What an extra did to the model, and what follows for the audit, the shadow prices, the bound and the scaling."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, Literal, NamedTuple

import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray

from shom.basin.limits import all_limits
from shom.basin.timeline import Positions
from shom.basin.values import Array
from shom.errors import BadEntry
from shom.solve.expansion import Atom, Expander
from shom.solve.listing import Listing
from shom.solve.problem import Point, Problem
from shom.solve.program import Program

_USE_CHANGES = "Change that input in the workbook, in a scenario, or with changes= or --set"
_PARTS_OF_NPV = "npv_"

_START_SHARE = 0.1
"""A variable that was given no value starts at this share of its size."""


class Edits(NamedTuple):
    objective: Literal["npv", "adjusted", "other"]
    """An adjusted objective is the NPV with terms added, so it is still in money."""
    waived: frozenset[str]
    """The names of shom's own constraints that were deactivated, deleted, rewritten or given other numbers."""
    rows: tuple[int, ...]
    """The positions of the rows that were added or changed."""
    keeps_bound: bool
    """Whether the linear relaxation that gives the upper bound still applies."""

    def notes(self, name: str, *, wants_bound: bool = True) -> Iterator[str]:
        """Yield what a reader of the results must know. `name` is the extra's."""
        name = name[0].upper() + name[1:]
        if self.waived:
            yield (
                f"{name} deactivates or changes rows of {', '.join(sorted(self.waived))}. The tables still show the "
                "workbook's limits, and this run may break them."
            )
        if self.objective != "npv":
            prices = {
                "adjusted": "Shadow prices are gains in that objective.",
                "other": "Shadow prices are blank, since that objective need not be in money.",
            }
            yield (
                f"{name} changes the objective. The NPV is what the chosen plan earns at the workbook's prices, and "
                f"another plan may earn more. {prices[self.objective]}"
            )
        if wants_bound and not self.keeps_bound:
            yield (
                f"{name} changes the model in a way that the upper bound does not cover, so there is no upper bound. "
                "The answer may be only a local optimum."
            )


class Snapshot:
    """A model before it is edited. `program` is the same model, compiled."""

    def __init__(self, model: pyo.ConcreteModel, program: Program) -> None:
        self.listing, self._model, self._program = Listing(model), model, program
        self.values = _values_of(self.listing.parameters.members)
        self._components = {each.name: (each, len(each)) for each in model.component_objects((pyo.Var, pyo.Param))}
        self._expressions = [
            (family, each, each.expr) for family in model.component_objects(pyo.Expression) for each in family.values()
        ]
        self.known_atoms: dict[int, Atom] = {
            id(model.component(atom.name)[atom.index]): atom for atom in program.atoms.list
        }
        """The model's nonlinear expressions, as they were compiled from its compact form."""

    def changed_parameters(self) -> tuple[Positions, Array]:
        """Return the positions and the new values of the parameters that were changed. Raises BadEntry.

        Only a limit may change. Any other input also goes into the result tables, which come from the basin.
        """
        parameters = self.listing.parameters
        values = _values_of(parameters.members)
        changed = np.flatnonzero(values != self.values)
        in_equations = self._parameters_in(self._program.is_equality)
        of_limits = {limit.parameter for limit in all_limits()}
        for position in changed:
            name = parameters.members[position].name
            if parameters.families[position] not in of_limits or position in in_equations:
                problem = f"it changes the parameter {name}, but the results take that input from the basin"
                raise BadEntry(problem, _USE_CHANGES)
            if not np.isfinite(values[position]):
                problem = f"it sets the parameter {name} to something that is not a finite number"
                raise BadEntry(problem, "To lift a limit, deactivate its constraint")
        return changed, values[changed]

    def require_own_parts(self) -> None:
        """Raise BadEntry if a variable, parameter or physical expression of shom's was deleted or replaced."""
        for name, (component, count) in self._components.items():
            if self._model.component(name) is not component or len(component) != count:
                remedy = "Give a new component a name of its own. Fix a variable to take it out of the plan"
                raise BadEntry(f"it deletes or replaces {name}, or some of its members", remedy)
        for family, each, expression in self._expressions:
            is_kept = each.expr is expression or family.local_name.startswith(_PARTS_OF_NPV)
            if not is_kept or family.parent_block() is not self._model:
                problem = (
                    f"it redefines the expression {family.local_name}, but the results work that out from the basin"
                )
                raise BadEntry(problem, f"Give a new expression a name of its own. {_USE_CHANGES}")

    def edits_in(self, program: Program, changed_parameters: Positions) -> Edits:
        """Compare the program of the edited model with this snapshot."""
        before, after = self.listing, program.listing
        own = {at for at, side in enumerate(before.sides) if after.sides[at] is not side}
        own |= self._rows_with(changed_parameters)
        rows = [at for at, side in enumerate(after.sides) if side and (at in own or at >= len(before.sides))]
        objective = self._objective_of(after)
        is_linear = not (program.auxiliaries or program.atoms.is_added.any())
        keeps_floors = bool((after.floors[: len(before.floors)] >= before.floors).all())
        waived = frozenset(before.rows.families[at] for at in own)
        return Edits(objective, waived, tuple(rows), objective == "npv" and not waived and is_linear and keeps_floors)

    def _objective_of(self, after: Listing) -> Literal["npv", "adjusted", "other"]:
        has_same_parts = all(each.expr is expression for _, each, expression in self._expressions)
        if after.maximised is self.listing.maximised:
            return "npv" if has_same_parts else "adjusted"
        expander = Expander(after.variables.members, after.parameters.members, self.known_atoms)
        try:
            old, new = (Counter(expander.terms(each.maximised)) for each in (self.listing, after))
        except (AttributeError, TypeError):  # A part of the NPV has a variable that the new objective does not use.
            return "other"
        return "other" if old - new else "npv" if old == new and has_same_parts else "adjusted"

    def _parameters_in(self, is_chosen: Any) -> set[int]:
        is_chosen = np.append(is_chosen, False)
        return {each for rows, parameters in self._uses() for each in parameters[is_chosen[rows]].ravel().tolist()}

    def _rows_with(self, changed: Positions) -> set[int]:
        found = {row for rows, used in self._uses() for row in rows[np.isin(used, changed).any(axis=1)].tolist()}
        return found - {len(self._program.rows)}

    def _uses(self) -> Iterator[tuple[Positions, Positions]]:
        """Yield the row of each term of the compiled model, and the parameters in that term."""
        program = self._program
        yield program.constants.entries, program.constants.parameters
        yield program.entry_rows[program.coefficients.entries], program.coefficients.parameters


def _values_of(parameters: Iterable[Any]) -> Array:
    def number(parameter: Any) -> float:
        try:
            return float(parameter.value)
        except (TypeError, ValueError):
            return np.nan

    return np.array([number(parameter) for parameter in parameters])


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
