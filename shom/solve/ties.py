"""Choose among the plans that have the best NPV, by one rule for every solver.

This is lexicographic optimisation. Each preference is optimised in turn, over the plans that are best by the NPV and by
the preferences before it:

1. Serve demands, and serve them early.
2. Generate as much energy as possible.
3. Spill as little and as late as possible, and send no water down a canal for nothing.
4. Share what is still open in proportion to size.

If an extra has set another objective, the plans are best by that, and the first preference is the highest NPV.

The shadow prices say which plans are best. Such a plan keeps every limit that has a price, and leaves alone every
nonlinear term that has a weight in the Lagrangian. So the NPV cannot move, and the same shadow prices hold for it.
"""

from collections.abc import Iterator
from contextlib import suppress
from copy import copy
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from shom.basin import physics
from shom.basin.timeline import Positions
from shom.basin.values import Array
from shom.core.registry import hooks
from shom.solve.active_set import ActiveRows, polished
from shom.solve.compiled import CompiledProgram, in_turn
from shom.solve.ipopt import TIE_ATTEMPTS
from shom.solve.problem import NoOptimum, Point, Scaled
from shom.solve.program import Program

_ROUND_OFF = 1e-8
"""A scaled price below this is what an interior-point solver leaves of 0."""
_PRICE_PER_ROOM = 1e-4
"""A limit counts as priced only if its scaled price is also above this many times the room that is left."""
_LARGEST_COST, _FIRST_MU = 100.0, 1.0
"""A preference is scaled to the first. The second is the barrier parameter that suits costs of that size."""
_CANAL_WEIGHT = 2.0
"""Water sent down a canal counts as this many times the same spill."""


class Preference(NamedTuple):
    """What to minimise: a cost for each variable and atom, and a cost for the square of each variable."""

    costs: Array
    squares: Array


class Choice(NamedTuple):
    point: Point
    is_complete: bool
    """False if the solver failed on a preference. The plan is then still one of the best."""


def break_ties(tied: "TiedPlans") -> Choice:
    """Return the preferred plan among those that are tied."""
    plans, is_complete = copy(tied), True
    for preference in _preferences(tied.point):
        if not plans.is_free.any():
            break
        is_complete &= plans.prefer(preference, is_last=bool(preference.squares.any()))  # Squares leave no ties.
    return Choice(plans.point, is_complete)


class _Kinds:
    """What the preferences need to know of a program's variables and atoms. It is the same for every case."""

    def __init__(self, program: Program) -> None:
        families, steps = np.array(program.variables.families), np.array(program.variables.periods)
        positions = program.variables.positions
        self.steps_left = steps.max() + 1.0 - steps
        self.is_shortage, self.is_diverted = families == "shortage_mcm", families == "diverted_mcm"
        self.is_energy = np.array([atom.name == "energy_mwh" for atom in program.atoms.list], dtype=bool)
        self.is_spilled = np.zeros(len(families), dtype=bool)
        for dam in positions["storage_mcm"]:
            self.is_spilled[positions["spill_mcm"][dam]] = True
        is_shared = (program.floors == 0) & (self.is_spilled | ~np.isin(families, ("spill_mcm", "storage_mcm")))
        members = (np.flatnonzero(is_shared & (families == family)) for family in positions)
        self.shared = [each for each in members if each.size]
        """For each family, the variables that are shared in proportion to size."""
        is_energy, variables = self.is_energy[program.atoms.slope_rows], program.atoms.slope_columns
        flows = positions["turbined_mcm"].values()
        self.energy_slopes = [np.flatnonzero(is_energy & np.isin(variables, turbined)) for turbined in flows]
        """For each plant, the slopes of its energy in its turbine flow."""


_kinds: WeakKeyDictionary[Program, _Kinds] = WeakKeyDictionary()


def _preferences(point: Point) -> Iterator[Preference]:
    problem, program, count = point.problem, point.problem.program, len(point.x)
    kinds = _kinds.get(program) or _kinds.setdefault(program, _Kinds(program))
    parameters, positions = program.parameters.positions, program.variables.positions
    no_atoms, no_squares = np.zeros(len(program.atoms)), np.zeros(count)
    if problem.npv_slopes is not None:
        yield Preference(-problem.npv_slopes, no_squares)
    yield Preference(np.append(kinds.steps_left * kinds.is_shortage, no_atoms), no_squares)

    energy_mwh = np.append(np.zeros(count), kinds.is_energy)
    for plant, at in parameters["fixed_head_m"].items():
        efficiency, head_m = problem.parameters[parameters["efficiency"][plant]], problem.parameters[at]
        energy_mwh[positions["turbined_mcm"][plant]] = physics.energy_mwh(efficiency, 1, head_m)
    yield Preference(-energy_mwh, no_squares)

    wasted = kinds.is_spilled + _CANAL_WEIGHT * kinds.is_diverted
    for family, weight in (each for wastes in hooks("model", "WASTES") for each in wastes.items()):
        for at in positions[family].values():
            wasted[at] = weight
    for dam, at in parameters["is_filling_checked"].items():
        # While a dam fills to a schedule, water that it held back would only be dumped at the year's end.
        wasted[positions["spill_mcm"][dam][: np.flatnonzero(problem.parameters[at]).max(initial=-1) + 1]] = 0
    yield Preference(np.append(kinds.steps_left * wasted, no_atoms) + _waste_at_low_head(point, kinds), no_squares)

    # Minimising the sum of (x + size)^2 / size makes each x proportional to its size.
    sizes = np.where(problem.upper > 0, np.minimum(problem.upper, problem.sizes), problem.sizes)
    for key, at in positions["area_ha"].items():
        sizes[at] = problem.parameters[parameters["land_ha"][key[0]][0]] or 1.0
    weights = np.zeros(count)
    for members in kinds.shared:
        weights[members] = 1 / sizes[members].max()
    yield Preference(np.append(2 * weights, no_atoms), weights / sizes)


def _waste_at_low_head(point: Point, kinds: _Kinds) -> Array:
    """Return costs that count as spill all the turbine flow beyond what the energy would take at the best head.

    Without them, a plant at its Capacity could seem to spill less by lowering its lake and so needing more water.
    """
    program, count, weights = point.problem.program, len(point.x), kinds.steps_left
    atoms, costs = program.atoms, np.zeros(program.width)
    for own in kinds.energy_slopes:
        if (best_mwh_per_mcm := point.atom_slopes[own].max(initial=0)) > 0:
            flows = atoms.slope_columns[own]
            costs[flows], costs[count + atoms.slope_rows[own]] = weights[flows], -weights[flows] / best_mwh_per_mcm
    return costs


class TiedPlans:
    """The plans that are still tied: the variables that are free to move, and the rows that must stay as they are."""

    def __init__(self, compiled: CompiledProgram, best: Point, general_prices: Array) -> None:
        problem, program = best.problem, best.problem.program
        self._compiled, self._problem, self._rows = compiled, problem, program.general_rows
        self.point, self.is_free = best, problem.lower < problem.upper
        self._is_held = program.is_equality[self._rows]
        self._least_npv = best.npv - 1e-7 * abs(best.npv) - 1e-9 * problem.turnover
        self._scaled = compiled.scaled(problem)
        self._narrow(self._scaled.costs, general_prices * problem.row_sizes[self._rows] / problem.npv_size)

    def can_move(self, columns: Positions) -> bool:
        """Return whether any of these variables and atoms may differ between the plans."""
        return bool(len(columns) and self._is_moving[columns].any())

    @cached_property
    def _is_moving(self) -> NDArray[np.bool_]:
        atoms = self._problem.program.atoms
        return np.append(self.is_free, np.bincount(atoms.slope_rows, self.is_free[atoms.slope_columns], len(atoms)) > 0)

    def cheapest(self, costs: Array) -> Point:
        """Return the plan that is cheapest at a cost for each variable and atom. The tied plans stay as they are."""
        plans = copy(self)
        plans.prefer(Preference(costs, np.zeros(len(self.is_free))), is_last=True)
        return plans.point

    def prefer(self, preference: Preference, *, is_last: bool = False) -> bool:
        """Move to the best of these plans by a preference, and keep only those as good. Return False on a failure.

        After the last preference, only the plan itself is needed.
        """
        problem, sizes = self._problem, self._problem.sizes
        costs = preference.costs * np.append(sizes, np.ones(len(problem.program.atoms)))
        slopes = self._slopes(costs) * self.is_free
        if not slopes.any():
            return True
        scale = _LARGEST_COST / abs(slopes).max()
        if abs(self._held_rows.projected(scale * slopes)).max() < _ROUND_OFF and not preference.squares.any():
            return True

        tied = self._tied()._replace(costs=scale * costs, squares=scale * preference.squares * sizes**2 * self.is_free)
        for options in in_turn(problem, TIE_ATTEMPTS):
            with suppress(NoOptimum):
                x, prices = self._compiled.minimise(tied, options)
                moved = np.where(self.is_free, x * sizes, self.point.x)
                point = polished(problem, moved, has_squares=bool(preference.squares.any()), is_tied=self.is_free)
                if self._is_as_good(point):
                    self.point = point
                    if not is_last:
                        self._narrow(tied.costs, prices)
                    return True
        return False

    def _tied(self) -> Scaled:
        """Return the program of these plans, with no row that is settled or that repeats others."""
        scaled, x = self._scaled, self.point.x / self._problem.sizes
        values = scaled.row_upper + self.point.excess[self._rows]
        cells = self._problem.program.variable_slopes
        can_move = (self.point.scaled_slopes != 0) & self.is_free[cells.general_columns]
        is_needed = np.bincount(cells.general_rows[can_move], minlength=len(self._rows)) > 0
        is_needed &= ~(self._is_held & self._held_rows.is_redundant)
        return scaled._replace(
            start=x,
            lower=np.where(self.is_free, scaled.lower, x),
            upper=np.where(self.is_free, scaled.upper, x),
            row_lower=np.where(is_needed & self._is_held, values, -np.inf),
            row_upper=np.where(is_needed, np.where(self._is_held, values, scaled.row_upper), np.inf),
            first_mu=_FIRST_MU,
        )

    def _is_as_good(self, point: Point) -> bool:
        is_equality = self._problem.program.is_equality
        before, after = (np.where(is_equality, abs(each.excess), each.excess) for each in (self.point, point))
        return point.npv >= self._least_npv and bool((after <= before.clip(min=0) + _ROUND_OFF).all())

    def _narrow(self, costs: Array, prices: Array) -> None:
        """Keep the plans that cost no more than this one, which is the cheapest and has these prices on its rows."""
        problem, atoms, x = self._problem, self._problem.program.atoms, self.point.x
        weights = costs + prices @ self._scaled.matrix
        room = np.minimum(x - problem.lower, problem.upper - x) / problem.sizes
        self.is_free = self.is_free & ~_is_priced(abs(self._slopes(weights)), room)
        self._is_held = self._is_held | _is_priced(prices, -self.point.excess[self._rows])

        has_weight = abs(weights * problem.column_sizes)[len(x) :] > 10 * _ROUND_OFF
        is_only_variable = np.bincount(atoms.slope_rows, minlength=len(atoms))[atoms.slope_rows] == 1
        can_matter = (self.point.atom_slopes != 0) | is_only_variable | atoms.is_added[atoms.slope_rows]
        matters = has_weight[atoms.slope_rows] & can_matter
        self.is_free[atoms.slope_columns[matters]] = False

        self.is_free &= ActiveRows(self.point, self._is_held, self.is_free).is_undetermined
        self._held_rows = ActiveRows(self.point, self._is_held, self.is_free)

    def _slopes(self, costs: Array) -> Array:
        """Return the slope in each scaled variable of a sum of costs on the scaled variables and the atoms."""
        atoms, sizes = self._problem.program.atoms, self._problem.sizes
        through_atoms = costs[len(sizes) + atoms.slope_rows] * self.point.atom_slopes
        return np.asarray(costs[: len(sizes)] + sizes * np.bincount(atoms.slope_columns, through_atoms, len(sizes)))


def _is_priced(prices: Array, room: Array) -> NDArray[np.bool_]:
    return np.asarray(prices > np.maximum(_ROUND_OFF, _PRICE_PER_ROOM * room.clip(max=1)))
