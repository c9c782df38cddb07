"""Statistics of a series of flows. Time is the last axis, and NaN marks a missing step."""

import numpy as np
from numpy.typing import NDArray

from shom.hydrology.arrays import Array


def _ratio(top: Array, bottom: Array) -> Array:
    return np.asarray(np.divide(top, bottom, out=np.zeros(np.shape(top)), where=bottom > 0))


def deviations(values: Array) -> Array:
    """Return the deviations from the mean. Missing steps give 0, and so do deviations that are only round-off."""
    apart = np.nan_to_num(values - np.nanmean(values, axis=-1, keepdims=True))
    return np.where(np.abs(apart) > 1e-12 * np.nanmax(np.abs(values), axis=-1, keepdims=True), apart, 0.0)


def standard_deviation(values: Array) -> Array:
    """Return the sample standard deviation, with n - 1 as the divisor."""
    return np.asarray(np.sqrt((deviations(values) ** 2).sum(axis=-1) / (np.isfinite(values).sum(axis=-1) - 1)))


def skewness(values: Array) -> Array:
    """Return the skewness without a correction for bias, or 0 for a constant series."""
    apart, count = deviations(values), np.isfinite(values).sum(axis=-1)
    return _ratio((apart**2 * apart).sum(axis=-1) * np.sqrt(count), (apart**2).sum(axis=-1) ** 1.5)


def autocorrelation(values: Array, lag: int) -> Array:
    """Return the sum of lagged products of deviations divided by their sum of squares, or 0 for a constant series."""
    apart = deviations(values)
    return _ratio((apart[..., lag:] * apart[..., :-lag]).sum(axis=-1), (apart**2).sum(axis=-1))


def correlation(one: Array, other: Array) -> Array:
    """Return Pearson's correlation over the steps that both have, or 0 if there are none or either is constant."""
    missing = 0 * (one + other)
    if np.isnan(missing).all():
        return np.zeros(one.shape[:-1])
    a, b = deviations(one + missing), deviations(other + missing)
    return _ratio((a * b).sum(axis=-1), np.sqrt((a**2).sum(axis=-1) * (b**2).sum(axis=-1)))


def correlations(rivers: Array) -> Array:
    """Return the matrix of correlations between the rows."""
    return np.array([[correlation(one, other) for other in rivers] for one in rivers])


def years_into_drought(yearly: Array, threshold: float) -> NDArray[np.intp]:
    """Return, for each year, how many consecutive years have been below the threshold.

    A missing year ends a drought.
    """
    year = np.arange(yearly.shape[-1])
    is_dry = yearly < threshold - 1e-9 * abs(threshold)
    return np.asarray(year - np.maximum.accumulate(np.where(is_dry, -1, year), axis=-1))


def deepest_deficit(yearly: Array, threshold: float) -> Array:
    """Return the largest total shortfall below the threshold in any one drought."""
    is_dry = years_into_drought(yearly, threshold) > 0
    short = np.cumsum(np.where(is_dry, threshold - yearly, 0), axis=-1)
    return np.asarray((short - np.maximum.accumulate(np.where(is_dry, 0, short), axis=-1)).max(axis=-1))


def varies(values: Array) -> bool:
    """Return whether the values differ by more than round-off."""
    return bool(np.ptp(values) > 1e-9 * np.abs(values).max())
