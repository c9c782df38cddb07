"""A straight line between two gauges."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shom.hydrology.arrays import Array
from shom.hydrology.statistics import varies

FEWEST_PAIRS = 12
_ROUNDING = 1e-9


class Line(NamedTuple):
    slope: float
    intercept: float
    r2: float
    pairs: int
    beats_seasons: bool
    """Whether the line predicts at least as well as the seasonal means. Any two seasonal records are correlated."""

    def __call__(self, x: Array) -> Array:
        return self.slope * x + self.intercept


def line_through(x: Array, y: Array, seasons: NDArray[np.int64]) -> Line | None:
    """Fit a line by least squares to the pairs without NaN. Return None if they are too few or a side is constant."""
    both = ~np.isnan(x + y)
    x, y, seasons = x[both], y[both], seasons[both]
    if len(x) < FEWEST_PAIRS or not (varies(x) and varies(y)):
        return None
    dx, dy = x - x.mean(), y - y.mean()
    slope = float(dx @ dy / (dx @ dx))
    misses = dy - slope * dx
    beats_seasons = misses @ misses / (len(y) - 2) <= _variance_within(seasons, y) + _ROUNDING * y.var()
    r2 = float(1 - misses @ misses / (dy @ dy))
    return Line(slope, float(y.mean() - slope * x.mean()), r2, len(y), bool(beats_seasons))


def _variance_within(seasons: NDArray[np.int64], values: Array) -> float:
    groups = [values[seasons == season] for season in np.unique(seasons)]
    freedom = len(values) - len(groups)
    return float(sum(len(group) * group.var() for group in groups) / freedom) if freedom else np.inf
