"""The model of one basin after an extra has edited it.

It is built and compiled afresh, and never enters the cache of compiled models, so an extra leaves no trace.
"""

import pickle
from collections import defaultdict
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import cloudpickle
import numpy as np

from shom.basin.limits import all_limits
from shom.basin.numerals import rough
from shom.basin.objective import MOST_BENEFIT, Objective
from shom.basin.stepped import SteppedBasin
from shom.basin.values import Array
from shom.core.registry import hooks
from shom.errors import BadEntry, Fault, InputError
from shom.model import guess
from shom.model.parameters import Numbers, flattened, numbers_of
from shom.solve.compiled import CompiledProgram, compiled_for
from shom.solve.conflict import find_conflict
from shom.solve.edits import Snapshot, sizes_and_start
from shom.solve.extra import Extra
from shom.solve.ipopt import ATTEMPTS
from shom.solve.listing import Listing, Side
from shom.solve.optimum import Optimum
from shom.solve.portable import Solution, portable_model, set_values
from shom.solve.problem import NoOptimum, Point, Problem
from shom.solve.program import Program

_MISSED = 1e-7
"""A row that misses by less than this share of its size holds."""
_MOST_NAMED = 6


class EditedModel:
    """Raises InputError if the extra fails, or states something that shom cannot take."""

    def __init__(self, basin: SteppedBasin, extra: Extra, aim: Objective = MOST_BENEFIT) -> None:
        self.basin, self.extra, numbers = basin, extra, numbers_of(basin, aim)
        self._unedited = compiled_for(basin, numbers).program
        self.model = portable_model(basin, numbers)
        self._before = Snapshot(self.model, self._unedited)
        extra.apply(self.model, basin.basin)
        self._compiled: dict[tuple[bool, bytes], tuple[CompiledProgram, Array, Array]] = {}
        try:
            self._before.require_own_parts()
            self._changed, self._new_values = self._before.changed_parameters()
            self.listing = Listing(self.model, self._before.listing)
            self._program = Program(self.listing, self._before.known_atoms)
            self.edits = self._before.edits_in(self._program, self._changed)
            if self.edits.objective != "npv" and aim != MOST_BENEFIT:
                problem = "it changes the objective, but a front sets an objective of its own for each point"
                raise BadEntry(problem, "Leave the objective as it is, or use another kind of study")
        except BadEntry as error:
            raise InputError([error.at(extra.name)]) from None
        self._given = np.array([variable.value for variable in self.listing.variables.members], dtype=float)
        self._first_values = self._parameters(numbers)

    def pose(self, numbers: Numbers) -> tuple[CompiledProgram, Problem]:
        """Return the compiled model and its case for these numbers. A parameter that the extra set keeps its value."""
        parameters, linearised = self._parameters(numbers), self._program.linearised
        # The searches for sills and dry steps have trials with an objective of their own, and no weight on the NPV.
        is_search = not any(numbers["weight"].values()) and self.edits.objective != "npv"
        if (key := (is_search, parameters[linearised].tobytes())) not in self._compiled:
            program = self._program
            if is_search or (parameters != self._first_values)[linearised].any():
                listing = copy(self.listing)
                listing.maximised = self._before.listing.maximised if is_search else listing.maximised
                set_values(listing.parameters.members, parameters)
                program = Program(listing, self._before.known_atoms)
            sizes = program.variables.gather(guess.sizes(self.basin))
            self._compiled[key] = (
                CompiledProgram(program, len(self.basin.timeline.years)),
                *sizes_and_start(program, parameters, sizes, self._given),
            )
        compiled, sizes, start = self._compiled[key]
        problem = compiled.pose(parameters, sizes, start)
        if self.edits.objective != "npv" and not is_search:
            problem.npv_slopes = self._npv_slopes(compiled.program, parameters)
        return compiled, problem

    def _npv_slopes(self, program: Program, parameters: Array) -> Array:
        """Return what each column of the edited program adds to the NPV. The unedited model's atoms come first."""
        unedited, slopes = self._unedited, np.zeros(program.width)
        entries, count = unedited.objective_entries, len(unedited.variables)
        columns = unedited.entry_columns[entries]
        columns = np.where(columns < count, columns, columns - count + len(program.variables))
        slopes[columns] = unedited.coefficients.evaluate(parameters)[entries]
        return slopes

    def _parameters(self, numbers: Numbers) -> Array:
        parameters = flattened(numbers)
        parameters[self._changed] = self._new_values
        return parameters

    def npv_at(self, point: Point) -> float:
        """Return the NPV of a plan by the model's own algebra, whatever the objective is."""
        count, program = len(self._unedited.variables), self._unedited
        parameters, x = point.problem.parameters.copy(), point.x[:count]
        parameters[np.concatenate(list(program.parameters.positions["weight"].values()))] = 1
        return Point(Problem(program, parameters, point.problem.sizes[:count], x), x).npv

    def statements(self) -> Iterator[str]:
        """Yield the edits as text, which is the same whenever the edits are."""
        sides = self.listing.sides
        yield repr((self._changed.tolist(), self._new_values.tolist(), self.listing.floors.tolist()))
        yield repr([row for row, side in enumerate(sides) if side is None])
        if self.edits.rows or self.edits.objective != "npv":
            program, parameters = self._program, self._first_values
            yield repr([terms.evaluate(parameters).tolist() for terms in (program.coefficients, program.constants)])
            yield repr((program.entry_rows.tolist(), program.column_starts.tolist(), program.is_equality.tolist()))
            yield repr([atom for atom in program.atoms.list if not atom.name])

    @cached_property
    def basin_for_search(self) -> SteppedBasin:
        """The basin without the limits that the extra lifted, where a search would otherwise keep to them."""
        basin = self.basin
        for as_edited in hooks("search", "as_edited"):
            basin = as_edited(basin, self)
        return basin

    def keeps(self, constraint: str, key: str) -> list[bool]:
        """Return whether each of shom's own rows of a constraint, for one thing, is as shom wrote it."""
        rows = self.listing.rows.positions[constraint][key]
        return [self.listing.sides[row] is self._before.listing.sides[row] for row in rows]

    def find_conflict(self, problem: Problem, *, brief: bool) -> list[Fault]:
        """Return a fault for each constraint that has to give way, or none if they can all hold.

        The extra's rows are let give way. If the workbook's limits conflict even so, they are blamed.
        """
        if not self.edits.rows:
            return find_conflict(self.basin, problem, brief=brief)
        row_sizes = np.maximum(problem.row_sizes, abs(problem.constants))
        set_values(self.listing.parameters.members, problem.parameters)
        program = Program(self.listing, self._before.known_atoms, {row: row_sizes[row] for row in self.edits.rows})
        sizes = program.variables.gather(guess.sizes(self.basin))
        elastic = Problem(
            program, problem.parameters, *sizes_and_start(program, problem.parameters, sizes, self._given)
        )
        if faults := find_conflict(self.basin, elastic, brief=brief):
            return faults
        compiled = CompiledProgram(program)
        for options in ATTEMPTS[1:3]:
            try:
                return self._misses(Optimum(compiled, elastic, *compiled.run(elastic, options)))
            except NoOptimum:
                continue
        return []

    def _misses(self, nearest: Optimum) -> list[Fault]:
        """Name the extra's rows that the nearest plan misses, and the limits that keep it from coming nearer."""
        problem, program = nearest.problem, nearest.problem.program
        x = nearest.point.x.copy()
        x[len(x) - sum(not each.definition for each in program.auxiliaries) :] = 0
        excess = Point(problem, x).excess
        excess = np.where(program.is_equality, abs(excess), excess)
        sides = {row: side for row, side in enumerate(self.listing.sides) if side}
        missed: dict[int, list[int]] = defaultdict(list)
        for row in sorted(self.edits.rows, key=lambda row: -excess[row]):
            if excess[row] > _MISSED:
                missed[id(sides[row].source.parent_component())].append(row)

        weights = abs(nearest.row_prices) * problem.row_sizes[:-1]
        own, limits = set(self.edits.rows), {limit.name for limit in all_limits()}
        rivals: dict[tuple[int, bool], Side] = {}
        for row in sorted(sides, key=lambda row: -weights[row]):
            is_limit = program.rows.families[row] in limits or row in own
            if is_limit and weights[row] > 1e-6 * weights.max() and excess[row] <= _MISSED:
                rivals.setdefault((id(sides[row].source.parent_component()), row in own), sides[row])
        others = " or ".join(side.title for side in list(rivals.values())[:_MOST_NAMED])
        remedy = f"Relax it, or relax {others}" if others else "Relax it"

        def fault(rows: list[int]) -> Fault:
            more = f", and misses {len(rows) - 1} more of that name" if len(rows) > 1 else ""
            amount = rough(excess[rows[0]] * problem.row_sizes[rows[0]])
            words = f"{sides[rows[0]].title} cannot hold. The nearest plan that was found misses it by {amount}{more}"
            return Fault(self.extra.name, words, remedy)

        return [fault(rows) for rows in missed.values()]


@dataclass(frozen=True)
class SolvedEdit:
    """When called, it returns the edited model with its solution loaded."""

    edited: EditedModel
    solution: Solution

    def __call__(self) -> Any:
        self.solution.load_into(self.edited.listing)
        return self.edited.model

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the model itself, so that the extra need not run again. Its rules are beyond the plain pickler."""
        return partial, (pickle.loads, cloudpickle.dumps(self()))
