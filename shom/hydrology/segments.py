"""Shifts in the mean of a yearly record: segmentation with Scheffe's test (Zaake 2015)."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy import stats

from shom.hydrology.arrays import Array
from shom.hydrology.statistics import varies

_MOST_SEGMENTS, _LEAST_MEAN_LENGTH = 20, 5
"""These limit the number of segments. With nearly one segment a year, any split would pass the test."""


def segments_of(yearly: Array) -> list[slice]:
    """Return the least-squares split with the most segments whose neighbouring means all differ at the 5% level."""
    splits = _best_splits(yearly, min(len(yearly) // _LEAST_MEAN_LENGTH, _MOST_SEGMENTS)) if varies(yearly) else ()
    return max((split for split in splits if _all_differ(yearly, split)), key=len, default=[slice(0, len(yearly))])


def _best_splits(yearly: Array, most: int) -> Iterator[list[slice]]:
    """Yield the least-squares split into 2 segments, then 3, and so on up to `most`, by dynamic programming."""
    count, apart = len(yearly), yearly - yearly.mean()
    lengths, sums, squares = (
        (running := np.append(0, np.cumsum(apart**power))) - running[:, None] for power in range(3)
    )
    scatter = np.where(lengths > 0, squares - sums**2 / lengths.clip(min=1), np.inf)  # by start and stop
    least, starts = scatter[0], []
    for _ in range(most - 1):
        totals = least[:, None] + scatter
        least = totals.min(axis=0)
        starts.append(totals.argmin(axis=0))
        edges = [count]
        for start_before in reversed(starts):
            edges.insert(0, int(start_before[edges[0]]))
        yield [slice(*ends) for ends in pairwise([0, *edges])]


def _all_differ(yearly: Array, split: list[slice]) -> bool:
    parts, between, within = [yearly[years] for years in split], len(split) - 1, len(yearly) - len(split)
    variance = max(sum(part.var() * len(part) for part in parts) / within, 1e-12 * yearly.var())
    limit = between * stats.f.isf(0.05, between, within) * variance
    return all((a.mean() - b.mean()) ** 2 > limit * (1 / len(a) + 1 / len(b)) for a, b in pairwise(parts))
