"""A solver's answer, and what it says each parameter is worth."""

from contextlib import suppress
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from shom.basin.values import Array
from shom.model.parameters import Key, Numbers
from shom.solve.active_set import polished
from shom.solve.compiled import CompiledProgram
from shom.solve.ipopt import ATTEMPTS
from shom.solve.problem import REACHED, ROUNDING, NoOptimum, Point, Problem
from shom.solve.program import total_by
from shom.solve.sensitivity import Sensitivity, dry_price_changes
from shom.solve.slopes import ParameterChange
from shom.solve.ties import Choice, TiedPlans, break_ties

_NOISE = 1e-8
"""A price below this, once scaled, is what an interior-point solver leaves of 0."""


class Optimum:
    def __init__(self, compiled: CompiledProgram, problem: Problem, x: Array, general_prices: Array | None) -> None:
        """`general_prices` are the gains in NPV for each unit of relaxing a general row, if the solver has them."""
        self._compiled, self.problem, self.general_prices = compiled, problem, general_prices
        self.point = polished(problem, x)
        """The plan that the solver found. Shadow prices are worked out at it, and hold for all that tie with it."""
        self._is_reached = self.point.excess >= -REACHED

    @cached_property
    def choice(self) -> Choice:
        """The preferred plan among those that tie for the best NPV."""
        return break_ties(self._tied) if self._tied else Choice(self.point, is_complete=False)

    @cached_property
    def _tied(self) -> TiedPlans | None:
        return None if self.general_prices is None else TiedPlans(self._compiled, self.point, self.general_prices)

    @cached_property
    def decisions(self) -> Numbers:
        return self.problem.program.variables.split(self.choice.point.x)

    @cached_property
    def is_reached(self) -> NDArray[np.bool_]:
        """For each row, whether the preferred plan leaves it no room."""
        return self.choice.point.excess >= -REACHED

    @cached_property
    def sensitivity(self) -> Sensitivity | None:
        return None if self.general_prices is None else Sensitivity(self.point, self.general_prices)

    def with_central_prices(self) -> "Optimum":
        """Return the same optimum as Ipopt finds it, if the prices of some rows are not unique; or else this one."""
        if self.sensitivity is None or not self.sensitivity.is_tied.any():
            return self
        for options in ATTEMPTS[:2]:
            with suppress(NoOptimum):
                central = Optimum(self._compiled, self.problem, *self._compiled.run(self.problem, options))
                if abs(central.point.npv - self.point.npv) <= 1e-7 * (abs(self.point.npv) + self.problem.npv_size):
                    return central
        return self

    def gain(self, change: ParameterChange) -> float:
        """Return the gain in NPV for each unit of a small step along a change to the parameters; NaN without prices.

        A parameter that multiplies a variable, such as a Max deficit, is worth more in some tied plans than in others.
        A second solve would move to the plan in which it is worth most, so it is priced there.
        """
        if self.general_prices is None:
            return np.nan
        problem, program, terms = self.problem, self.problem.program, self.problem.program.parameter_slopes
        changed, places = terms.terms_of(change)
        if not self._can_have_price[terms.rows[changed]].any():
            return 0.0
        assert self._tied is not None and self.sensitivity is not None
        has_column = terms.columns[changed] >= 0
        changed, amounts = changed[has_column], change.amounts[places[has_column]]
        costs = self._solver_prices[terms.rows[changed]] * problem.coefficient_slopes[changed] * amounts
        if self._tied.can_move(terms.columns[changed][costs != 0]):
            point = self._tied.cheapest(total_by(terms.columns[changed], costs, program.width))
            if point is not self.point:
                return Sensitivity(point, self.general_prices).gain(change)
        return self.sensitivity.gain(change)

    @cached_property
    def _can_have_price(self) -> NDArray[np.bool_]:
        """For each row, and last for the NPV, whether a change to it can change the NPV."""
        return np.append(self._is_reached | self.problem.program.is_equality, True)

    @cached_property
    def _solver_prices(self) -> Array:
        """The solver's price of each general row, with 0 for every other row."""
        prices = np.zeros(len(self.problem.constants))
        prices[self.problem.program.general_rows] = self.general_prices
        return prices

    def worth_of_more(self, parameter: str, keys: list[Key]) -> dict[Key, Array]:
        """Return what one more unit of a parameter is worth under each key and in each period; NaN without prices.

        Where several prices fit the optimum, the least is taken, so the answer does not depend on the solver.
        """
        parameters, positions = self.problem.parameters, self.problem.program.parameters.positions
        change = ParameterChange.of((positions[parameter][key], 1.0) for key in keys)
        worth = np.full(len(parameters), np.nan)
        if self.sensitivity:
            worth[change.positions] = self.sensitivity.worth(change).values
        return {key: worth[positions[parameter][key]] / parameters[positions["weight"]["rest"]] for key in keys}

    @property
    def npv(self) -> float:
        """By the model's own algebra, with no weight on either part."""
        program, parameters = self.problem.program, self.problem.parameters.copy()
        weights = np.concatenate(list(program.parameters.positions["weight"].values()))
        if (parameters[weights] == 1).all():
            return self.point.npv
        parameters[weights], x = 1, self.choice.point.x
        return Point(Problem(program, parameters, self.problem.sizes, x), x).npv

    @cached_property
    def row_prices(self) -> Array:
        """The gain in NPV for each unit by which a row is eased; NaN if the solver gave none."""
        problem, program = self.problem, self.problem.program
        if self.general_prices is None:
            return np.full(len(program.rows), np.nan)
        prices = self._solver_prices[:-1].copy()
        prices[~program.is_equality & ((prices < 0) | ~self._is_reached)] = 0
        slopes = self.point.jacobian()
        prices += dry_price_changes(self.point, slopes, prices)
        self._price_stuck_limits(prices, slopes)
        prices[abs(prices) * problem.row_sizes[:-1] < _NOISE * problem.npv_size] = 0
        self._price_bounds(prices, np.append(-prices, 1.0) @ slopes)
        return prices

    @cached_property
    def parameter_worth(self) -> Array:
        """The gain in NPV for each unit added to a parameter, by the envelope theorem; not for parameters of atoms."""
        problem, program = self.problem, self.problem.program
        if self.general_prices is None:
            return np.full(len(problem.parameters), np.nan)
        terms, weights = program.parameter_slopes, np.append(-self.row_prices, 1.0)
        return total_by(terms.parameters, weights[terms.rows] * self.point.parameter_slopes, len(problem.parameters))

    def _price_stuck_limits(self, prices: Array, slopes: sparse.csr_array) -> None:
        """Where all that a limit counts is on a bound too, the solver's price is arbitrary: a cap may equal a demand.

        Easing it is worth only what the first variable to move would gain.
        """
        problem, x, entries = self.problem, self.point.x, slopes[:-1].tocoo()
        rows, columns, slope = (values[entries.data != 0] for values in (entries.row, entries.col, entries.data))
        can_rise, can_fall = x < problem.upper, x > problem.lower
        has_free = np.bincount(rows, (can_rise & can_fall)[columns], len(prices)) > 0
        is_stuck = (prices > 0) & ~has_free & ~problem.program.is_equality
        moves = is_stuck[rows] & np.where(slope > 0, can_rise[columns], can_fall[columns])
        change, gains = np.full(len(prices), -np.inf), np.append(-prices, 1.0) @ slopes
        np.maximum.at(change, rows[moves], gains[columns[moves]] / slope[moves])
        prices[is_stuck] = (prices + change.clip(max=0))[is_stuck].clip(min=0)

    def _price_bounds(self, prices: Array, gains: Array) -> None:
        """What a variable would still gain by moving is the price of the limit that stops it."""
        problem, program, x = self.problem, self.problem.program, self.point.x
        gains[abs(gains) * problem.sizes < _NOISE * problem.npv_size] = 0

        bounded, slopes = problem.bounded, problem.bound_slopes
        tightest = np.where(slopes > 0, problem.upper[bounded], problem.lower[bounded])
        stops = (gains[bounded] * slopes > 0) & self._is_reached[problem.bound_rows]
        stops &= abs(problem.bounds - tightest) <= ROUNDING * problem.sizes[bounded]
        rows, bounded, slopes = problem.bound_rows[stops], bounded[stops], slopes[stops]

        # Where two kinds of limit stop a variable at the same place, easing either alone gains nothing.
        kinds = np.unique(bounded * len(program.rows) + program.family_of_row[rows]) // len(program.rows)
        on_floor = (problem.lower == program.floors) & (gains < 0)
        is_sole = np.bincount(kinds, minlength=len(x)) + on_floor == 1
        prices[rows] = (gains * is_sole)[bounded] / slopes / np.bincount(bounded, minlength=1)[bounded]
