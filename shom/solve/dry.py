"""The value of water where none can move: in a dry river, or a reservoir that nothing flows into.

The dual is not unique there. Any price above the value of the first unit of water is optimal, and the solver returns an
arbitrary one.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from shom.basin.values import Array
from shom.solve.problem import ROUNDING, Point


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
