"""What the best NPV gains when parameters change: the slope that a second solve would find.

Where limits tie, many sets of shadow prices fit the optimum, and a solver returns any one of them. The true gain from a
change is then the least that any of those sets gives. A small linear program finds it.

Where no water can move, as in a dry river, the dual is not unique either. Any price above the value of the first unit
of water is optimal, so `dry_price_changes` finds the least.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from shom.basin.values import Array
from shom.solve.active_set import NullSpace
from shom.solve.highs import LinearProgram, minimise
from shom.solve.problem import REACHED, ROUNDING, Point

_ROUND_OFF = 1e-8
"""A scaled price below this is what an interior-point solver leaves of 0."""


class Sensitivity:
    """Its rows are the model's own, and then one for the floor of each variable. All are scaled."""

    def __init__(self, point: Point, general_prices: Array) -> None:
        problem, program, count = point.problem, point.problem.program, len(point.x)
        self._npv_size, self._basis = problem.npv_size, None
        self._of_parameters = _parameter_slopes(point)

        scaled = point.scaled_jacobian()
        jacobian = sparse.csr_array(sparse.vstack([scaled[:-1], -sparse.eye_array(count)]))
        is_equality = np.append(program.is_equality, np.zeros(count, dtype=bool))
        is_active = is_equality | (np.append(point.excess, (program.floors - point.x) / problem.sizes) >= -REACHED)
        general = program.general_rows[is_active[program.general_rows]]
        bounds = np.append(problem.bound_rows, len(program.rows) + np.arange(count))
        bounded = np.append(problem.bounded, np.arange(count))[is_active[bounds]]
        bounds = bounds[is_active[bounds]]

        prices = np.zeros(len(is_active))
        prices[program.general_rows] = general_prices * problem.row_sizes[program.general_rows] / problem.npv_size
        prices[~is_active | (~is_equality & (prices < 0))] = 0
        # What a variable would still gain by moving is the price of the first bound that stops it.
        wanted = (scaled[-1:].toarray()[0] - prices @ jacobian)[bounded] / jacobian[bounds].sum(axis=1)
        stops = np.flatnonzero(wanted > 0)
        stops = stops[np.unique(bounded[stops], return_index=True)[1]]
        prices[bounds[stops]] = wanted[stops]
        self._prices = prices

        bound_counts = np.bincount(bounded, minlength=count)
        on_free = jacobian[general][:, np.flatnonzero(bound_counts == 0)]
        general = general[NullSpace(on_free).is_dependent] if general.size else general
        is_shared = (bound_counts > 1) | (abs(jacobian[general]).sum(axis=0) > 0)
        self._tied = np.append(general, bounds[is_shared[bounded]])
        self._least_changes = np.where(is_equality, -np.inf, -prices)[self._tied]
        self._balances = sparse.csr_array(jacobian[self._tied][:, np.flatnonzero(is_shared)].T)

    @cached_property
    def is_tied(self) -> NDArray[np.bool_]:
        """For each parameter, whether it enters a row whose price may not be unique."""
        return np.asarray(abs(self._of_parameters[self._tied]).sum(axis=0) > 0)

    def gain(self, change: Array) -> float:
        """Return the gain in NPV for each unit of a small step along a change to the parameters.

        It is minus infinity if any such step makes the limits conflict. Parameters inside atoms are not covered.
        """
        slopes = self._of_parameters @ change
        prices = self._least_prices(-slopes[:-1])
        return -np.inf if prices is None else float(self._npv_size * (slopes[-1] - prices @ slopes[:-1]))

    def worth(self, change: Array) -> Array:
        """Return the gain for each unit of each parameter, at the shadow prices that give a change its true gain."""
        prices = self._least_prices(-(self._of_parameters @ change)[:-1])
        return np.asarray(
            self._npv_size * np.append(-(self._prices if prices is None else prices), 1) @ self._of_parameters
        )

    def _least_prices(self, relaxed: Array) -> Array | None:
        """Return the prices that fit the optimum and put least value on relaxing the rows by these amounts."""
        prices = self._prices.copy()
        if (costs := relaxed[self._tied]).any():
            if (changes := self._cheapest_changes(costs)) is None:
                return None
            prices[self._tied] += changes
        prices[abs(prices) < _ROUND_OFF * np.maximum(abs(self._prices), 1)] = 0
        return prices

    def _cheapest_changes(self, costs: Array) -> Array | None:
        """Return the changes to the tied prices that cost least and leave them fitting the optimum."""
        count = self._balances.shape[0]
        program = LinearProgram(
            costs=costs / abs(costs).max(),
            matrix=self._balances,
            constants=np.zeros(count),
            is_equality=np.ones(count, dtype=bool),
            lower=self._least_changes,
            upper=np.full(len(costs), np.inf),
        )
        vertex = minimise(program, self._basis, primal_feasibility_tolerance=1e-9) or minimise(program)
        if vertex is None:
            return None
        self._basis = vertex.basis
        return vertex.x


def _parameter_slopes(point: Point) -> sparse.csr_array:
    """Return the slope in each parameter of each scaled row, then of each floor, and last of the scaled NPV."""
    problem, program = point.problem, point.problem.program
    entries = np.arange(len(program.entry_rows))
    shape = (len(problem.constants), len(entries))
    columns = sparse.csr_array((point.columns[program.entry_columns], (program.entry_rows, entries)), shape)
    slopes = program.constants.jacobian(problem.parameters) + columns @ program.coefficients.jacobian(
        problem.parameters
    )
    slopes = sparse.csr_array(slopes / problem.row_sizes[:, None])
    floors = sparse.csr_array((len(point.x), len(problem.parameters)))
    return sparse.csr_array(sparse.vstack([slopes[:-1], floors, slopes[-1:]]))


def dry_price_changes(point: Point, slopes: sparse.csr_array, prices: Array) -> Array:
    """Return what to add to each row's dual, so that dry balances are priced at the value of a first unit of water."""
    problem = point.problem
    can_rise, can_fall = point.x < problem.upper, point.x > problem.lower
    pools = _dry_pools(problem.program.is_equality, slopes, can_rise & can_fall)
    changes = np.zeros(pools.shape[0])
    if not changes.size:
        return np.zeros(len(prices))

    entries = (pools @ slopes[:-1]).tocoo()
    takes_drop = np.where(entries.data > 0, can_rise[entries.col], can_fall[entries.col]) & (entries.data != 0)
    # A crop that lacks water in two months gains nothing from more water in only one.
    takes_drop &= np.bincount(entries.col, takes_drop)[entries.col] == 1
    pool, variable, slope = entries.row[takes_drop], entries.col[takes_drop], entries.data[takes_drop]

    gains = np.append(-prices, 1.0) @ slopes
    for _ in changes:  # each round carries the prices one node upstream, or one step back
        change = np.full(len(changes), -np.inf)
        np.maximum.at(change, pool, gains[variable] / slope)
        change[np.isinf(change)] = 0
        if (abs(change) @ pools * problem.row_sizes[:-1]).max() < ROUNDING * problem.npv_size:
            break
        changes += change
        gains -= change @ entries
    return np.asarray(changes @ pools)


def _dry_pools(is_balance: NDArray[np.bool_], slopes: sparse.csr_array, is_free: NDArray[np.bool_]) -> sparse.csr_array:
    """Return a row of ones for each set of balances whose free variables only move water within the set."""
    balances = np.flatnonzero(is_balance)
    free = slopes[balances][:, np.flatnonzero(is_free)]
    count, labels = connected_components(abs(free) @ abs(free).T, directed=False)
    pools = sparse.csr_array((np.ones(len(balances)), (labels, balances)), (count, len(is_balance)))
    leaks = abs(pools[:, balances] @ free).sum(axis=1)
    return pools[np.flatnonzero(leaks == 0)]
