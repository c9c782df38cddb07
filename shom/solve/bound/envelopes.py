"""Straight lines that lie above or below the model's curves and products, over given ranges."""

from typing import NamedTuple

import numpy as np

from shom.basin.curves import CurvesByStep, StorageCurve
from shom.basin.values import Array
from shom.solve.bound.linear import Linear, Relaxation

_NARROWEST = 1e-6
"""A chord spans at least this share of the full storage."""


class Ranged(NamedTuple):
    """A linear expression for each step, with its lower and upper bounds."""

    value: Linear
    least: Array
    most: Array

    @classmethod
    def within(cls, relaxation: Relaxation, value: Linear) -> "Ranged":
        return cls(value, *relaxation.range(value))


def lines_beside(curves: CurvesByStep, least: Array, most: Array, touch: Array, *, above: bool) -> Array:
    """Apply `line_beside` to each step, using that step's own curve."""
    return np.hstack([line_beside(curve, least[at], most[at], touch[at], above=above) for curve, at in curves.runs()])


def line_beside(curve: StorageCurve, least: Array, most: Array, touch: Array, *, above: bool) -> tuple[Array, Array]:
    """Return the intercept and slope of a line that the curve never crosses between two storages.

    A line with the slope of the tangent at `touch`, and one with the slope of the chord, are each moved until they just
    clear the curve. The one that is then nearer to the curve at `touch` is returned.
    """
    side, least = 1 if above else -1, least.clip(min=0)
    most = np.maximum(most, least + _NARROWEST * curve.storage_range_mcm[1])
    touch = touch.clip(least, most)

    def clear_of_curve(slope: Array) -> Array:
        farthest = np.vstack([least, most, curve.storages_with_slope(slope).clip(least, most)])
        return np.array([side * (side * (curve(farthest) - slope * farthest)).max(axis=0), slope])

    tangent, chord = clear_of_curve(curve.slope(touch)), clear_of_curve((curve(most) - curve(least)) / (most - least))
    is_tangent_nearer = side * (tangent[0] - chord[0] + (tangent[1] - chord[1]) * touch) < 0
    intercept, slope = np.where(is_tangent_nearer, tangent, chord)
    return intercept, slope


def above_product(a: Ranged, b: Ranged) -> list[Linear]:
    """Return the two planes of the McCormick envelope that lie above a x b."""
    return [_plane(a, b, a.most, b.least), _plane(a, b, a.least, b.most)]


def below_product(a: Ranged, b: Ranged) -> list[Linear]:
    return [_plane(a, b, a.least, b.least), _plane(a, b, a.most, b.most)]


def below_square(a: Ranged, touch: Array) -> Linear:
    return _plane(a, a, touch, touch)


def _plane(a: Ranged, b: Ranged, at_a: Array, at_b: Array) -> Linear:
    """Return the tangent plane of a x b at the point (`at_a`, `at_b`)."""
    return a.value * at_b + b.value * at_a - at_a * at_b
