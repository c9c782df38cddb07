"""What the best NPV gains when parameters change: the slope that a second solve would find.

Where limits tie, many sets of shadow prices fit the optimum, and a solver returns any one of them. The true gain from a
change is then the least that any of those sets gives. A small linear program finds it.

Where no water can move, as in a dry river, the dual is not unique either. Any price above the value of the first unit
of water is optimal, so `dry_price_changes` finds the least.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from shom.basin.timeline import Positions
from shom.basin.values import Array
from shom.solve.active_set import ActiveRows
from shom.solve.highs import LinearProgram, minimise
from shom.solve.problem import REACHED, ROUNDING, Point
from shom.solve.program import Entries, total_by
from shom.solve.slopes import ParameterChange

_ROUND_OFF = 1e-8
"""A scaled price below this is what an interior-point solver leaves of 0."""


class Worth(NamedTuple):
    values: Array
    is_possible: bool
    """False if the change makes the limits conflict. The values then come from the solver's own prices."""


class Sensitivity:
    """Its rows are the model's own, then the NPV, and then one for the floor of each variable. All are scaled."""

    def __init__(self, point: Point, general_prices: Array) -> None:
        problem, program, count = point.problem, point.problem.program, len(point.x)
        self._point, general_rows = point, program.general_rows
        cells, first_floor = program.variable_slopes, len(program.rows) + 1

        is_equality = np.append(program.is_equality, np.zeros(1 + count, dtype=bool))
        excess = np.concatenate([point.excess, [-np.inf], (program.floors - point.x) / problem.sizes])
        is_active = is_equality | (excess >= -REACHED)
        bounds = np.append(problem.bound_rows, first_floor + np.arange(count))
        bounded = np.append(problem.bounded, np.arange(count))
        of_bounds = problem.bound_slopes * problem.sizes[problem.bounded] / problem.row_sizes[problem.bound_rows]
        bounds, bounded, of_bounds = (
            each[is_active[bounds]] for each in (bounds, bounded, np.append(of_bounds, -np.ones(count)))
        )

        prices = np.zeros(len(is_active))
        prices[general_rows] = general_prices * problem.row_sizes[general_rows] / problem.npv_size
        prices[~is_active | (~is_equality & (prices < 0))] = 0
        prices[first_floor - 1] = -1  # A row's weight in the Lagrangian is minus its price.
        # What a variable would still gain by moving is the price of the first bound that stops it.
        gains = total_by(cells.columns, (-prices[:first_floor] / problem.row_sizes)[cells.rows] * point.slopes, count)
        wanted = (gains * problem.sizes)[bounded] / of_bounds
        stops = np.flatnonzero(wanted > 0)
        stops = stops[np.unique(bounded[stops], return_index=True)[1]]
        prices[bounds[stops]] = wanted[stops]
        self._prices = prices

        bound_counts, is_held = np.bincount(bounded, minlength=count), is_active[general_rows]
        is_dependent = is_held & ActiveRows(point, is_held, bound_counts == 0).is_dependent
        slopes = point.scaled_slopes
        dependent = np.flatnonzero(is_dependent[cells.general_rows] & (slopes != 0))
        is_shared = bound_counts > 1
        is_shared[cells.general_columns[dependent]] = True
        shared = is_shared[bounded]
        rows = np.append(general_rows[is_dependent], bounds[shared])

        # A change to the tied prices must leave each variable's gain as it is.
        variables = (np.cumsum(is_shared) - 1)[np.append(cells.general_columns[dependent], bounded[shared])]
        of_general = (np.cumsum(is_dependent) - 1)[cells.general_rows[dependent]]
        tied = np.append(of_general, np.arange(is_dependent.sum(), len(rows)))
        values, shape = np.append(slopes[dependent], of_bounds[shared]), (int(is_shared.sum()), len(rows))
        least_changes = np.where(is_equality, -np.inf, -prices)[rows]
        self._tied = _TiedPrices(rows, least_changes, Entries(variables, tied, values, shape), len(prices))

    @cached_property
    def is_tied(self) -> NDArray[np.bool_]:
        """For each parameter, whether it enters a row whose price may not be unique."""
        return self.group_of_parameter >= 0

    @cached_property
    def group_of_parameter(self) -> Positions:
        """For each parameter, a group of tied rows that it enters, or -1. No two groups share a price."""
        problem, terms = self._point.problem, self._point.problem.program.parameter_slopes
        groups = np.full(len(problem.parameters), -1)
        of_terms = self._tied.group_of_row[terms.rows]
        enters = (of_terms >= 0) & (self._point.parameter_slopes != 0)
        np.maximum.at(groups, terms.parameters[enters], of_terms[enters])
        return groups

    def gain(self, change: ParameterChange) -> float:
        """Return the gain in NPV for each unit of a small step along a change to the parameters.

        It is minus infinity if any such step makes the limits conflict. Parameters inside atoms are not covered.
        """
        rows, slopes = self._slopes_along(change)
        if (changes := self._tied.cheapest_changes(rows, -slopes)) is None:
            return -np.inf
        return float(self._point.problem.npv_size * self._weights(rows, changes) @ slopes)

    def worth(self, change: ParameterChange) -> Worth:
        """Return the gain for each unit of each parameter that changes, at the prices that give the true gain."""
        problem, terms = self._point.problem, self._point.problem.program.parameter_slopes
        (rows, slopes), (changed, places) = self._slopes_along(change), terms.terms_of(change)
        changes = self._tied.cheapest_changes(rows, -slopes)
        weights = self._weights(rows, np.zeros(len(rows)) if changes is None else changes) / problem.row_sizes[rows]
        gains = weights[np.searchsorted(rows, terms.rows[changed])] * self._point.parameter_slopes[changed]
        return Worth(problem.npv_size * total_by(places, gains, len(change.positions)), changes is not None)

    def _slopes_along(self, change: ParameterChange) -> tuple[Positions, Array]:
        """Return the rows that change, of which the NPV may be one, and the slope of each when it is scaled."""
        problem, terms = self._point.problem, self._point.problem.program.parameter_slopes
        changed, places = terms.terms_of(change)
        moves = self._point.parameter_slopes[changed] * change.amounts[places]
        rows, own = np.unique(terms.rows[changed], return_inverse=True)
        return rows, total_by(own, moves, len(rows)) / problem.row_sizes[rows]

    def _weights(self, rows: Positions, changes: Array) -> Array:
        """Return the weights of some rows in the Lagrangian, after these changes to their prices."""
        before = self._prices[rows]
        return np.where(abs(before + changes) < _ROUND_OFF * np.maximum(abs(before), 1), 0, -before - changes)


class _TiedPrices:
    """The changes to the prices of some rows that leave them fitting the optimum.

    Such a change is at least `least_changes`, and keeps each balance at 0. Most rows share a balance with few others,
    so the rows fall into groups, and a linear program needs only the groups that have a cost.
    """

    def __init__(self, rows: Positions, least_changes: Array, balances: Entries, row_count: int) -> None:
        self._rows, self._least_changes, self._balances = rows, least_changes, balances
        self._places = np.full(row_count, -1)
        self._places[rows] = np.arange(len(rows))
        self._bases: dict[bytes, Any] = {}

    @cached_property
    def _groups(self) -> Positions:
        balances, count = self._balances, len(self._rows)
        size = count + balances.shape[0]
        graph = sparse.coo_array((np.ones(len(balances.rows)), (balances.columns, count + balances.rows)), (size, size))
        return connected_components(graph, directed=False)[1][:count].astype(np.intp)

    @cached_property
    def group_of_row(self) -> Positions:
        """The group of every row, or -1 for one that is not tied."""
        return np.append(self._groups, -1).take(self._places)

    def cheapest_changes(self, rows: Positions, costs: Array) -> Array | None:
        """Return the changes to the prices of some rows that cost least, or None if the cost has no limit."""
        changes, has_cost = np.zeros(len(rows)), (self._places[rows] >= 0) & (costs != 0)
        if not has_cost.any():
            return changes
        places, balances = self._places[rows[has_cost]], self._balances
        is_wanted = np.bincount(self._groups[places], minlength=len(self._groups))[self._groups] > 0
        number, kept = np.cumsum(is_wanted) - 1, is_wanted[balances.columns]
        used, own = np.unique(balances.rows[kept], return_inverse=True)
        shape = (len(used), int(is_wanted.sum()))
        program = LinearProgram(
            costs=total_by(number[places], costs[has_cost] / abs(costs[has_cost]).max(), shape[1]),
            matrix=sparse.csr_array((balances.values[kept], (own, number[balances.columns[kept]])), shape),
            constants=np.zeros(len(used)),
            is_equality=np.ones(len(used), dtype=bool),
            lower=self._least_changes[is_wanted],
            upper=np.full(shape[1], np.inf),
        )
        key = np.packbits(is_wanted).tobytes()
        vertex = minimise(program, self._bases.get(key), primal_feasibility_tolerance=1e-9) or minimise(program)
        if vertex is None:
            return None
        self._bases[key], changes[has_cost] = vertex.basis, vertex.x[number[places]]
        return changes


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
