"""Choose an order of elimination that keeps the factor of a symmetric matrix sparse.

Approximate minimum degree serves most basins. On a long chain of reservoirs it makes large dense blocks, and nested
dissection by years does better: few unknowns join one year to the next, so those are eliminated last.
"""

from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from shom.basin.timeline import Positions
from shom.solve.interior.compiling import Indexes, indexes, returning_arrays
from shom.solve.interior.pattern import Pattern, pattern_of

_COSTLY = 100
"""A factor is costly if it takes more than this many multiplications for each unknown."""
_MOST_PAIRS_PER_ENTRY = 4
"""If the unknowns that join the years make more pairs than this, the years are not worth separating."""


class Graph(NamedTuple):
    """A symmetric matrix has an entry at each pair of `first` and `second`. Each unknown belongs to a year."""

    first: Positions
    second: Positions
    years: Positions


class Ordered(NamedTuple):
    positions: Indexes
    """The position of each unknown in the order of elimination."""
    pattern: Pattern

    @classmethod
    def at(cls, graph: Graph, positions: Positions | Indexes) -> "Ordered":
        own = indexes(positions)
        with returning_arrays():
            return cls(own, pattern_of(len(own), own[graph.first], own[graph.second]))

    @property
    def multiplications(self) -> float:
        lengths = np.diff(self.pattern.starts).astype(float)
        return float(lengths @ lengths) / 2


def sparsest(graph: Graph, positions: Positions | Indexes | None = None) -> Ordered:
    """Return the best of some orders, of which `positions` is the first, if it is given.

    Finding an order takes as long as several factorisations. So a further one is tried only if the factor is costly.
    """
    size, spans_years = len(graph.years), (graph.years[graph.first] != graph.years[graph.second]).any()
    best = None if positions is None else Ordered.at(graph, positions)
    for find_order in (_by_minimum_degree, _by_years) if spans_years else (_by_minimum_degree,):
        if best is None or best.multiplications > _COSTLY * size:
            other = Ordered.at(graph, np.argsort(find_order(graph)))
            best = other if best is None or other.multiplications < best.multiplications else best
    assert best is not None
    return best


def _by_minimum_degree(graph: Graph) -> Positions:
    first, second, size = graph.first, graph.second, len(graph.years)
    diagonal = np.arange(size)
    down, across = (np.concatenate([*ends, diagonal], dtype=np.int32) for ends in ((first, second), (second, first)))
    matrix = sparse.csc_array((np.ones(len(down), dtype=bool), (down, across)), (size, size))
    rows = diagonal.astype(object)[matrix.indices].tolist()  # Equal numbers share one object, which saves memory.
    order = ca.Sparsity(size, size, matrix.indptr.tolist(), rows).amd() if size else []
    return np.array(order, dtype=np.intp)


def _by_years(graph: Graph) -> Positions:
    """Return an order in which the years come one by one, and then the separator, which is all that joins them."""
    first, second, years = graph
    crosses = years[first] != years[second]
    one, other = np.unique(np.sort([first[crosses], second[crosses]], axis=0), axis=1)
    degrees = np.bincount(np.append(one, other), minlength=len(years))
    separator = np.unique(np.where(degrees[one] >= degrees[other], one, other))

    # Minimum degree leaves the separator until late if it is told that the members in nearby years will be joined.
    counts = np.bincount(years[separator])
    if counts @ counts <= _MOST_PAIRS_PER_ENTRY * len(first):
        members = np.tile(np.arange(len(separator)), 2)
        near = sparse.csr_array((np.ones(len(members)), (members, np.append(years[separator], years[separator] + 1))))
        left, right = (near @ near.T).tocoo().coords
        graph = Graph(np.append(first, separator[left]), np.append(second, separator[right]), years)
    order = _by_minimum_degree(graph)
    return order[np.lexsort((years[order], np.isin(order, separator)))]


def positions_in(order: Positions, is_kept: NDArray[np.bool_]) -> Indexes:
    """Return the position of each unknown in an order, when only those that are kept are counted."""
    positions, kept = np.zeros(len(order), dtype=np.uint32), order[is_kept[order]]
    positions[kept] = np.arange(len(kept))
    return positions
