"""A program with its solvers. It is compiled once, and each case then only passes numbers in."""

import gc
from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from shom.basin.stepped import SteppedBasin
from shom.basin.values import Array
from shom.model import build_model
from shom.model.layout import Layout, layout_of
from shom.model.parameters import Numbers, numbers_of, outline
from shom.process import interruptible
from shom.solve import solvers
from shom.solve.ipopt import Ipopt, minimise_part
from shom.solve.listing import Listing
from shom.solve.problem import Problem, Scaled
from shom.solve.program import Program

if TYPE_CHECKING:
    from shom.solve.interior import InteriorPoint

_MOST_KEPT = 12
_ROWS_WORTH_COLLECTING = 20_000
"""A Pyomo model of this size is freed at once, so that the solver can use its memory."""
_LEAST_TO_CUT_DOWN, _MOST_FREE_SHARE = 2000, 0.25
"""With at least this many variables, and at most this share of them free, a small program repays its building."""
_FULL_WEIGHT_FROM, _LEAST_WEIGHT = 0.2, 1e-3
"""Below the first as a discount factor, a year's barrier has less weight in proportion, down to the second."""

Settings = Mapping[str, Any] | None
"""The options for one attempt by Ipopt, or None for an attempt by shom's own solver."""


def in_turn(problem: Problem, for_ipopt: Sequence[Settings]) -> tuple[Settings, ...]:
    """Return the attempts at a problem. If it was posed for shom's own solver, that comes first."""
    return (None, *for_ipopt) if problem.own_solver else tuple(for_ipopt)


def name_of(settings: Settings) -> str:
    return solvers.OWN if settings is None else solvers.IPOPT


class CompiledProgram:
    """The solvers minimise, so they are given minus the NPV. Variables, rows and the objective reach them scaled."""

    def __init__(self, program: Program, years: int = 1) -> None:
        """The number of years only speeds up shom's own solver."""
        self.program, self._years = program, years

    @cached_property
    def _ipopt(self) -> Ipopt:
        program = self.program
        return Ipopt(program.atoms, program.general_pattern, (len(program.general_rows), program.width))

    @cached_property
    def _own_solver(self) -> "InteriorPoint | None":
        from shom.solve.interior import InteriorPoint

        return InteriorPoint.of(self.program, self._years)

    def pose(self, parameters: Array, sizes: Array, start: Array) -> Problem:
        """Return one case, for the solver that is to be tried first."""
        own_solver = self._own_solver if solvers.is_own_first(len(sizes)) else None
        return Problem(self.program, parameters, sizes, start, own_solver)

    def run(
        self, problem: Problem, settings: Settings, is_waived: NDArray[np.bool_] | None = None
    ) -> tuple[Array, Array]:
        """Maximise the NPV, and return the variables and the general rows' prices. Raises NoOptimum.

        A row that `is_waived` need not hold.
        """
        scaled, rows = self.scaled(problem), self.program.general_rows
        if is_waived is not None:
            scaled.row_lower[is_waived[rows]], scaled.row_upper[is_waived[rows]] = -np.inf, np.inf
        weights = self._barrier_weights(problem) if settings is None else None
        x, prices = self.minimise(scaled._replace(weights=weights), settings)
        return x * problem.sizes, prices * problem.npv_size / problem.row_sizes[rows]

    def _barrier_weights(self, problem: Problem) -> Array | None:
        """Weigh the barrier less in years that count for little, so that all years converge together.

        Otherwise a long horizon is settled one stretch after another, which takes twice the iterations.
        """
        from_then_on = np.maximum.accumulate(problem.discount_factors[::-1])[::-1]
        weights = (from_then_on / from_then_on[0] / _FULL_WEIGHT_FROM).clip(_LEAST_WEIGHT, 1)
        if weights[-1] == 1:
            return None
        return np.asarray(weights[(self.program.times * len(weights)).astype(int)])

    def scaled(self, problem: Problem) -> Scaled:
        program, sizes, rows = self.program, problem.sizes, self.program.general_rows
        entries = problem.coefficients * np.append(sizes, np.ones(len(program.atoms)))[program.entry_columns]
        entries /= problem.row_sizes[program.entry_rows]
        costs = np.zeros(program.width)
        costs[program.entry_columns[program.objective_entries]] = -entries[program.objective_entries]
        shape = (len(rows), program.width)
        limits = -problem.constants[rows] / problem.row_sizes[rows]
        return Scaled(
            costs=costs,
            squares=np.zeros(len(sizes)),
            matrix=sparse.csc_array((entries[program.general_entries], *program.general_pattern), shape),
            start=problem.start / sizes,
            lower=problem.lower / sizes,
            upper=problem.upper / sizes,
            row_lower=np.where(program.is_equality[rows], limits, -np.inf),
            row_upper=limits,
            atom_inputs=np.append(sizes, problem.parameters[program.atoms.parameters]),
        )

    def minimise(self, scaled: Scaled, settings: Settings) -> tuple[Array, Array]:
        """Return the scaled variables and the scaled prices of the rows. Raises NoOptimum."""
        if settings is not None:
            free, count = np.count_nonzero(scaled.lower < scaled.upper), len(scaled.start)
            if count >= _LEAST_TO_CUT_DOWN and 0 < free <= _MOST_FREE_SHARE * count:
                return minimise_part(self.program.atoms, scaled, settings)
            return self._ipopt.minimise(scaled, settings)
        assert self._own_solver is not None
        return self._own_solver.minimise(scaled)


_compiled: OrderedDict[Hashable, CompiledProgram] = OrderedDict()


def compiled_for(basin: SteppedBasin, numbers: Numbers | None = None) -> CompiledProgram:
    return compiled_once(build_model, layout_of(basin), numbers or numbers_of(basin))


def compiled_once(build: Callable[[Layout, Numbers], Any], layout: Layout, numbers: Numbers) -> CompiledProgram:
    structure = (build, layout, outline(numbers))
    compiled = _compiled.pop(structure, None) or _compile(build, layout, numbers)
    _compiled[structure] = compiled
    if len(_compiled) > _MOST_KEPT:
        _compiled.popitem(last=False)
    return compiled


def _compile(build: Callable[[Layout, Numbers], Any], layout: Layout, numbers: Numbers) -> CompiledProgram:
    with interruptible():  # Pyomo can turn Ctrl-C into a KeyError.
        program = Program(Listing(build(layout, numbers)))
    program.forget_model()
    if len(program.rows) >= _ROWS_WORTH_COLLECTING:
        gc.collect()
    return CompiledProgram(program, layout.years)
