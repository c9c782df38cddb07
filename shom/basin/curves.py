"""Smooth, monotone curves of a reservoir's level and area against its storage.

Ipopt needs two smooth derivatives, which straight lines between surveyed points do not have. A fit is a constant plus a
few rising terms `weight * (storage / largest storage + shift) ** power`, and passes through the first and last points.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from shom.basin.values import Array

_POWERS = np.round(np.concatenate([np.arange(0.05, 1.5, 0.025), np.arange(1.5, 4.1, 0.25)]), 3)
_SHIFTS = np.logspace(-3, 0, 13)
_GOOD_ENOUGH = 1e-3
"""One term serves if it misses no point by more than this share of the range."""


class Term(NamedTuple):
    weight: float
    shift: float
    power: float


@dataclass(frozen=True)
class Fit:
    """A function of storage that takes floats, arrays and Pyomo expressions alike."""

    constant: float
    terms: tuple[Term, ...]
    storage_range_mcm: tuple[float, float]
    error: float
    """The largest miss of a surveyed point."""

    def __call__(self, storage_mcm: Any) -> Any:
        value, fullness = self.constant, storage_mcm * (1 / self.storage_range_mcm[1])
        for weight, shift, power in self.terms:
            value = value + weight * (fullness if power == 1 else (fullness + shift) ** power)
        return value

    def storage_at(self, values: Array) -> Array:
        """The inverse, by bisection. Values below that of an empty reservoir give 0."""
        return np.array([_storage_at(self, value) for value in values.tolist()])


@lru_cache(maxsize=4096)
def _storage_at(fit: Fit, value: float) -> float:
    for surveyed in (0.0, *fit.storage_range_mcm):
        if abs(fit(surveyed) - value) < 1e-9:
            return surveyed
    low, high = 0.0, fit.storage_range_mcm[1]
    while fit(high) < value and high < 1e15:
        high *= 2
    for _ in range(100):
        middle = (low + high) / 2
        low, high = (middle, high) if fit(middle) < value else (low, middle)
    return low


@dataclass(frozen=True)
class Fits:
    """A fit for each run of steps, as a reservoir silts up."""

    fits: tuple[Fit, ...]
    first_steps: tuple[int, ...]

    @classmethod
    def of(cls, by_year: Sequence[Fit | None], first_steps: Sequence[int]) -> "Fits | None":
        changes = [year for year, fit in enumerate(by_year) if year == 0 or fit != by_year[year - 1]]
        fits = tuple(fit for year in changes if (fit := by_year[year]))
        return cls(fits, tuple(first_steps[year] for year in changes)) if fits else None

    def at(self, step: int) -> Fit:
        return self.fits[bisect_right(self.first_steps, step) - 1]

    def runs(self) -> Iterator[tuple[Fit, slice]]:
        return zip(self.fits, map(slice, self.first_steps, (*self.first_steps[1:], None)), strict=True)

    def __call__(self, storage_mcm: Array) -> Array:
        """Of a storage for each step, along the last axis."""
        values = np.empty(storage_mcm.shape)
        for fit, steps in self.runs():
            values[..., steps] = fit(storage_mcm[..., steps])
        return values


class Curve(NamedTuple):
    """Either fit is None where fewer than two rows give it."""

    level_m: Fit | None
    area_km2: Fit | None


@lru_cache(maxsize=256)
def fit_curve(points: tuple[tuple[float, float | None, float | None], ...]) -> Curve:
    """Fit rows of storage, level and area, in order of storage."""
    levels = [(storage, level) for storage, level, _ in points if level is not None]
    areas = [(storage, area) for storage, _, area in points if area is not None]
    return Curve(*(_fit(*np.array(known).T) if len(known) >= 2 else None for known in (levels, areas)))


def _fit(storage_mcm: Array, values: Array) -> Fit:
    span, fullness = values[-1] - values[0], storage_mcm / storage_mcm[-1]
    storage_range = (float(storage_mcm[0]), float(storage_mcm[-1]))
    if span == 0:
        return Fit(float(values[0]), (), storage_range, 0.0)

    shapes = [(0.0, 1.0), *((shift, power) for shift in _SHIFTS.tolist() for power in _POWERS.tolist() if power != 1)]
    shifts, powers = np.array(shapes).T
    raw = (fullness[:, None] + shifts) ** powers
    basis, target = (raw - raw[0]) / (raw[-1] - raw[0]), (values - values[0]) / span
    shares = _mix(basis, target)

    weights = span * shares / (raw[-1] - raw[0])
    terms = tuple(Term(float(weights[i]), *shapes[i]) for i in np.flatnonzero(shares))
    error = float(np.abs(basis @ shares - target).max() * span)
    return Fit(float(values[0] - weights @ raw[0]), terms, storage_range, error)


def _mix(basis: Array, target: Array) -> Array:
    """Shares of the basis columns, none negative and summing to one, that come nearest to the target."""
    misses = np.abs(basis - target[:, None]).max(axis=0)
    best = 0 if misses[0] < 1e-9 else misses.argmin()  # the first column is the straight line
    if misses[best] <= _GOOD_ENOUGH:
        return np.eye(1, len(misses), best).ravel()

    from scipy.optimize import nnls

    insistence = 1e3
    shares = nnls(np.vstack([basis, np.full(len(misses), insistence)]), np.append(target, insistence), maxiter=10**5)[0]
    shares[shares < 1e-6] = 0
    return np.asarray(shares / shares.sum())
