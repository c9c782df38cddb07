"""A linear relaxation that is built a vector of rows at a time, and its envelopes of curves and products."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from shom.basin.curves import CurvesByStep, StorageCurve
from shom.basin.timeline import Positions
from shom.basin.values import Array
from shom.model.parameters import Key
from shom.solve.bound.interior import ScaledProgram, least_bound
from shom.solve.program import total_by

Columns = dict[str, dict[Key, Positions]]
"""Column positions, by the name of a variable or atom and then by the key of its component."""
RowsOf = Callable[[str, Key], "Linear"]
"""Returns the model's rows for the name of a constraint and the key of a thing. Each row is at most 0, or equals 0."""

_MARGIN = 1e-9
"""Each computed range is widened by this share, so that round-off cannot exclude a feasible plan."""
_NEGLIGIBLE = 1e-8
"""A range, or the most by which a row can be broken, counts as none if it is below this share of its size."""
NEAR_BOUND = 1e-3
"""A value counts as being at a bound if it is within this share of its size."""
_SQUARE_OFFSETS = (0, -0.01, 0.01, -0.05, 0.05, -0.25, 0.25)
"""Tangents to a square are drawn at these offsets from the plan's value, as shares of the range."""
_NARROWEST = 1e-6
"""A chord spans at least this share of the full storage."""


@dataclass(frozen=True)
class Linear:
    """A vector of linear expressions. Numbers and arrays may be added to it, and may multiply it from the right.

    Each term has a row, a column and a slope. A row may have several terms in one column.
    """

    rows: Positions
    columns: Positions
    slopes: Array
    constants: Array

    @classmethod
    def of(cls, columns: Positions) -> "Linear":
        count = len(columns)
        return cls(np.arange(count), columns, np.ones(count), np.zeros(count))

    @classmethod
    def of_matrix(cls, matrix: sparse.csr_array, constants: Array) -> "Linear":
        rows, is_used = np.repeat(np.arange(len(constants)), np.diff(matrix.indptr)), matrix.data != 0
        return cls(rows[is_used], matrix.indices[is_used].astype(np.intp), matrix.data[is_used], constants)

    def __add__(self, other: Any) -> "Linear":
        if not isinstance(other, Linear):
            return Linear(self.rows, self.columns, self.slopes, self.constants + other)
        rows, columns = np.concatenate([self.rows, other.rows]), np.concatenate([self.columns, other.columns])
        return Linear(rows, columns, np.concatenate([self.slopes, other.slopes]), self.constants + other.constants)

    def __sub__(self, other: Any) -> "Linear":
        return self.__add__(other * -1)

    def __mul__(self, factors: Any) -> "Linear":
        slopes = self.slopes * (factors[self.rows] if np.ndim(factors) else factors)
        return Linear(self.rows, self.columns, slopes, self.constants * factors)

    def before(self, first: float) -> "Linear":
        """Return the vector shifted one place later, with the number `first` as its first element."""
        kept, constants = self.rows < len(self.constants) - 1, np.append(first, self.constants[:-1])
        return Linear(self.rows[kept] + 1, self.columns[kept], self.slopes[kept], constants)

    def matrix(self, width: int) -> sparse.csr_array:
        return sparse.csr_array((self.slopes, (self.rows, self.columns)), (len(self.constants), width))

    def collected(self) -> "Linear":
        """Return the same expressions, with at most one term for each column of a row."""
        return Linear.of_matrix(self.matrix(self.columns.max(initial=0) + 1), self.constants)

    def totals(self, terms: Array) -> Array:
        """Return each row's constant plus the given values of its terms."""
        return self.constants + total_by(self.rows, terms, len(self.constants))


class Ranged(NamedTuple):
    """A linear expression for each step, with its lower and upper bounds."""

    value: Linear
    least: Array
    most: Array

    @classmethod
    def within(cls, relaxation: "Relaxation", value: Linear) -> "Ranged":
        return cls(value, *relaxation.range(value))


class Split(NamedTuple):
    """A linear expression that is written as `anchor + above - below`, where the last two are never negative."""

    anchor: Array
    above: Linear
    below: Linear

    def above_product(self, factor: Ranged) -> Linear:
        """Return a plane above this expression x the factor. It is exact where both of the parts are 0."""
        return factor.value * self.anchor + self.above * factor.most - self.below * factor.least


class Relaxation:
    """Columns with lower and upper bounds, and linear rows that every feasible plan obeys."""

    def __init__(self, lower: Array, upper: Array, sizes: Array, found: Array) -> None:
        """`sizes` are the columns' scale factors, and `found` are their values in a good plan."""
        self.lower, self.upper, self.found, self._sizes = lower, upper, found, sizes
        self._rows: list[Linear] = []
        self._is_equality: list[NDArray[np.bool_]] = []

    def new(self, lower: Array, upper: Array, found: Array) -> Linear:
        """Add columns with these bounds and with these values in the good plan, and return them."""
        columns = len(self.lower) + np.arange(len(lower))
        self.lower, self.upper = np.append(self.lower, lower), np.append(self.upper, upper)
        self.found = np.append(self.found, found)
        self._sizes = np.append(self._sizes, np.full(len(lower), abs(np.append(lower, upper)).max(initial=0)))
        return Linear.of(columns)

    def confine(self, columns: Positions, lower: Any, upper: Any) -> None:
        self.lower[columns] = np.maximum(self.lower[columns], lower - _MARGIN * abs(lower))
        self.upper[columns] = np.minimum(self.upper[columns], upper + _MARGIN * abs(upper))

    def require(self, rows: Linear, is_equality: Any = False) -> None:
        """Add the constraints `rows <= 0`, or `rows == 0` where `is_equality` is true."""
        self._rows.append(rows)
        self._is_equality.append(np.broadcast_to(is_equality, rows.constants.shape))

    def all_rows(self) -> tuple[Linear, NDArray[np.bool_]]:
        """Return the rows so far, and whether each is an equality."""
        starts = np.cumsum([0, *(len(each.constants) for each in self._rows)])
        rows = Linear(
            np.concatenate([each.rows + start for each, start in zip(self._rows, starts, strict=False)]),
            np.concatenate([each.columns for each in self._rows]),
            np.concatenate([each.slopes for each in self._rows]),
            np.concatenate([each.constants for each in self._rows]),
        )
        return rows.collected(), np.concatenate(self._is_equality)

    def range(self, rows: Linear) -> tuple[Array, Array]:
        """Return the lowest and highest value of each row, given the bounds of its columns."""
        rows = rows.collected()
        least, most = self._ranges_of_terms(rows)
        return rows.totals(least), rows.totals(most)

    def _ranges_of_terms(self, rows: Linear) -> tuple[Array, Array]:
        ends = rows.slopes * self.lower[rows.columns], rows.slopes * self.upper[rows.columns]
        return np.minimum(*ends), np.maximum(*ends)

    def as_found(self, rows: Linear) -> Array:
        """Return the value of each row in the good plan."""
        return rows.totals(rows.slopes * self.found[rows.columns])

    def split(self, rows: Linear, *, from_least: bool) -> Split:
        """Measure each term from the bound at which it lies in the good plan.

        A term that lies at neither is measured from its least value, or else from its greatest. So a shortage of 0 does
        not move the anchor, though its range would widen that of the whole expression.
        """
        rows = rows.collected()
        (least, most), found = self._ranges_of_terms(rows), rows.slopes * self.found[rows.columns]
        near = NEAR_BOUND * np.minimum(most - least, abs(rows.slopes) * self._sizes[rows.columns])
        is_low = most - found > near if from_least else found - least <= near
        anchors = np.where(is_low, least, most)

        def beyond_anchors(is_part: NDArray[np.bool_]) -> Linear:
            constants = -total_by(rows.rows[is_part], anchors[is_part], len(rows.constants))
            return Linear(rows.rows[is_part], rows.columns[is_part], rows.slopes[is_part], constants)

        return Split(rows.totals(anchors), beyond_anchors(is_low), beyond_anchors(~is_low) * -1)

    def tighten(self, rows: Linear, is_equality: Any, rounds: int = 1) -> None:
        """Narrow each column's bounds to what a row allows, given the bounds of the row's other columns.

        The rows must have been collected.
        """
        rows = _both_sides(rows, is_equality)
        for _ in range(rounds):
            self._narrow(rows)

    def close_ranges(self, rows: Linear, is_equality: Any) -> None:
        """Tighten by the rows that have an unbounded column, for as long as that gives a column a bound."""
        rows, before = _both_sides(rows, is_equality), -1
        while True:
            missing = np.isinf(self.lower[rows.columns]).astype(int) + np.isinf(self.upper[rows.columns])
            if missing.sum() in (0, before):
                return
            before, kept = missing.sum(), np.bincount(rows.rows, missing)[rows.rows] > 0
            used, renumbered = np.unique(rows.rows[kept], return_inverse=True)
            rows = Linear(renumbered, rows.columns[kept], rows.slopes[kept], rows.constants[used])
            self._narrow(rows)

    def _narrow(self, rows: Linear) -> None:
        at, columns, rises, count = rows.rows, rows.columns, rows.slopes > 0, len(rows.constants)
        least = rows.slopes * np.where(rises, self.lower[columns], self.upper[columns])
        is_open = np.isinf(least)
        least[is_open] = 0
        margins = _MARGIN * (np.bincount(at, abs(least), count) + abs(rows.constants))
        room = (margins - rows.totals(least))[at] + least
        limits = np.where(np.bincount(at, is_open)[at] > is_open, np.inf, room) / rows.slopes
        np.minimum.at(self.upper, columns[rises], limits[rises])
        np.maximum.at(self.lower, columns[~rises], limits[~rises])

    @property
    def is_bounded(self) -> bool:
        return bool(np.isfinite(self.lower).all() and np.isfinite(self.upper).all())

    def ceiling(self, objective: Linear, *, by_own_solver: bool = False) -> float:
        """Return an upper bound on the objective over all feasible points. Every column must be bounded."""
        (rows, is_equality), widths = self.all_rows(), (self.upper - self.lower).clip(min=0)
        is_free = widths > _NEGLIGIBLE * np.maximum(self._sizes, abs(self.upper))
        sizes = np.where(is_free, self._sizes.clip(1e-4 * widths, widths), 1)
        row_sizes = total_by(rows.rows, abs(rows.slopes) * (sizes * is_free)[rows.columns], len(is_equality))
        may_break = is_equality | (rows.totals(self._ranges_of_terms(rows)[1]) > _NEGLIGIBLE * row_sizes)
        matrix, gains = rows.matrix(len(widths))[may_break], objective.matrix(len(widths)).toarray()[0]

        # Each column is measured from its lower bound.
        program = ScaledProgram(
            gains * sizes,
            float(objective.constants[0] + gains @ self.lower),
            widths / sizes,
            sparse.csr_array(matrix @ sparse.diags_array(sizes)),
            -rows.constants[may_break] - matrix @ self.lower,
            is_equality[may_break],
        )
        return least_bound(program, (self.found - self.lower) / sizes, is_free, by_own_solver=by_own_solver)


def _both_sides(rows: Linear, is_equality: Any) -> Linear:
    """Return rows that must be at most 0: the given ones, and the negative of each equality."""
    twice = np.broadcast_to(is_equality, rows.constants.shape)[rows.rows]
    return Linear(
        np.append(rows.rows, len(rows.constants) + rows.rows[twice]),
        np.append(rows.columns, rows.columns[twice]),
        np.append(rows.slopes, -rows.slopes[twice]),
        np.append(rows.constants, -rows.constants),
    )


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
    tangent, chord = (
        np.array([_intercept(curve, least, most, slope, side), slope])
        for slope in (curve.slope(touch), (curve(most) - curve(least)) / (most - least))
    )
    is_tangent_nearer = side * (tangent[0] - chord[0] + (tangent[1] - chord[1]) * touch) < 0
    intercept, slope = np.where(is_tangent_nearer, tangent, chord)
    return intercept, slope


def intercepts_below(curves: CurvesByStep, least: Array, most: Array, slope: Array) -> Array:
    """Return, for each step, the intercept of the highest line of this slope that stays below the curve."""
    return np.concatenate([_intercept(curve, least[at], most[at], slope[at], -1) for curve, at in curves.runs()])


def _intercept(curve: StorageCurve, least: Array, most: Array, slope: Array, side: int) -> Array:
    farthest = np.vstack([least, most, curve.storages_with_slope(slope).clip(least, most)])
    return np.asarray(side * (side * (curve(farthest) - slope * farthest)).max(axis=0))


def above_product(a: Ranged, b: Ranged) -> list[Linear]:
    """Return the two planes of the McCormick envelope that lie above a x b."""
    return [_plane(a, b, a.most, b.least), _plane(a, b, a.least, b.most)]


def below_product(a: Ranged, b: Ranged) -> list[Linear]:
    return [_plane(a, b, a.least, b.least), _plane(a, b, a.most, b.most)]


def below_square(a: Ranged, touch: Array) -> Linear:
    return _plane(a, a, touch, touch)


def cut_below_square(relaxation: Relaxation, root: Ranged, square: Linear) -> None:
    """Keep a square above its tangents, which lie closest together around the good plan."""
    found = relaxation.as_found(root.value)
    for offset in _SQUARE_OFFSETS:
        touch = (found + offset * (root.most - root.least)).clip(root.least, root.most)
        relaxation.require(below_square(root, touch) - square)


def _plane(a: Ranged, b: Ranged, at_a: Array, at_b: Array) -> Linear:
    """Return the tangent plane of a x b at the point (`at_a`, `at_b`)."""
    return a.value * at_b + b.value * at_a - at_a * at_b
