"""Random numbers that depend only on a seed, the draw's number and their purpose."""

from collections.abc import Sequence
from enum import IntEnum
from math import prod

import numpy as np

from shom.hydrology.arrays import Array


class Stream(IntEnum):
    """A separate random stream for each purpose. Changing one of these numbers changes every draw that uses it."""

    BLOCKS = 1
    SHOCKS = 2
    SHIFTS = 3
    LEVELS = 4
    MONTHS = 5


def uniform(seed: int, draws: Sequence[int], stream: Stream, *shape: int) -> Array:
    """Return uniform numbers strictly between 0 and 1, with the shape (draws, *shape).

    Put time first in `shape`, so that a longer horizon only adds numbers at the end.
    """
    # NumPy keeps a bit generator's raw stream the same in all versions, but not the output of Generator's methods.
    bits = np.array([np.random.PCG64([seed, draw, stream]).random_raw(prod(shape)) for draw in draws])
    return np.reshape(((bits >> np.uint64(12)) + 0.5) / 2**52, (len(draws), *shape))


def normal(seed: int, draws: Sequence[int], stream: Stream, steps: int, mixing: Array) -> Array:
    """Standard normal deviates by draw, step and river, correlated between rivers by a matrix from `mixing_for`."""
    from scipy.special import ndtri  # resampling has no need of SciPy, which is slow to load

    return np.asarray(ndtri(uniform(seed, draws, stream, steps, len(mixing))) @ mixing)


def mixing_for(correlation: Array) -> Array:
    """Return a matrix that gives independent deviates this correlation, or a similar one if it is not attainable.

    It uses eigenvalues, because a Cholesky factor would fail on rivers that are exact multiples of one another.
    """
    wanted = correlation.clip(-1, 1)
    np.fill_diagonal(wanted, 1)
    sizes, axes = np.linalg.eigh(wanted)
    root = axes * np.sqrt(np.where(sizes > 1e-9, sizes, 0)) @ axes.T
    return np.asarray(root / np.linalg.norm(root, axis=0))
