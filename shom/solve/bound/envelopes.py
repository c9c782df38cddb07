"""Straight lines that lie above or below the model's curves and products, over given ranges."""

from typing import NamedTuple

import numpy as np

from shom.basin.curves import Fit, Fits
from shom.basin.values import Array
from shom.solve.bound.linear import Linear, Relaxation


class Ranged(NamedTuple):
    """A quantity in each step, with the least and the most that it can be."""

    value: Linear
    least: Array
    most: Array

    @classmethod
    def within(cls, relaxation: Relaxation, value: Linear) -> "Ranged":
        return cls(value, *relaxation.range(value))


def lines_beside(fits: Fits, least: Array, most: Array, touch: Array, *, above: bool) -> Array:
    """`line_beside`, with each step's own curve."""
    return np.hstack([line_beside(fit, least[at], most[at], touch[at], above=above) for fit, at in fits.runs()])


def line_beside(fit: Fit, least: Array, most: Array, touch: Array, *, above: bool) -> tuple[Array, Array]:
    """The intercept and slope of a line that the curve never crosses between two storages.

    Each term of a fit bends one way only, so it has either its tangent at `touch` or its chord on the wanted side.
    """
    full = fit.storage_range_mcm[1]
    intercept, slope = np.full(len(least), fit.constant), np.zeros(len(least))
    for weight, shift, power in fit.terms:
        if power == 1:
            slope += weight / full
            continue
        is_tangent = (weight * (power - 1) < 0) == above
        first = (touch if is_tangent else least).clip(min=0) / full + shift
        last = np.maximum(most / full + shift, first + 1e-6)
        rise = power * first ** (power - 1) if is_tangent else (last**power - first**power) / (last - first)
        intercept += weight * (first**power - rise * (first - shift))
        slope += weight * rise / full
    return intercept, slope


def above_product(a: Ranged, b: Ranged) -> list[Linear]:
    """McCormick's two planes."""
    return [_plane(a, b, a.most, b.least), _plane(a, b, a.least, b.most)]


def below_product(a: Ranged, b: Ranged) -> list[Linear]:
    return [_plane(a, b, a.least, b.least), _plane(a, b, a.most, b.most)]


def below_square(a: Ranged, touch: Array) -> Linear:
    return _plane(a, a, touch, touch)


def _plane(a: Ranged, b: Ranged, at_a: Array, at_b: Array) -> Linear:
    """The plane that touches a x b at a point."""
    return a.value * at_b + b.value * at_a - at_a * at_b
