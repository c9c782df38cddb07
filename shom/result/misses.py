"""Compare a run's tables with the workbook's limits, and list the policies that the run missed."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shom.basin.limits import Cell, Limit, all_limits
from shom.basin.stepped import SteppedBasin
from shom.basin.values import Array
from shom.result.blocks import tidy
from shom.result.books import Books
from shom.result.check import TOLERANCE


class Outcome(NamedTuple):
    """The result of checking one cell's limit."""

    limit: Limit
    cell: Cell
    excess: Array
    """By how much it is broken in each period; 0 or less where it holds."""

    @property
    def is_reached(self) -> NDArray[np.bool_]:
        return np.asarray(self.excess >= -TOLERANCE * self.cell.size)


class Miss(NamedTuple):
    address: str
    cell: str
    rule: str
    """The limit in words, such as "Khartoum: Min flow"."""
    misses: int
    """The number of periods in which it is missed."""
    periods: int
    period: str
    """The kind of period: month, dekad, day, year, window or horizon."""
    first: str
    worst_mcm: float
    """The largest miss in Mm3, or NaN if the limit is not on water."""
    worst: float
    unit: str
    is_charged: bool
    """Whether a Penalty for the miss is deducted from the NPV."""


def outcomes_of(books: Books) -> list[Outcome]:
    return [
        Outcome(limit, cell, limit.excess(books, cell)) for limit in all_limits() for cell in limit.cells(books.stepped)
    ]


def misses_of(basin: SteppedBasin, outcomes: list[Outcome]) -> Iterator[Miss]:
    for limit, cell, excess in outcomes:
        if limit.is_policy and (missed := np.flatnonzero(excess > TOLERANCE * cell.size)).size:
            unit, per_unit = limit.unit_of_miss(basin, cell)
            periods, period = limit.periods(basin, cell)
            yield Miss(
                address=cell.row.address(cell.attribute),
                cell=cell.row.place(cell.attribute),
                rule=cell.title,
                misses=missed.size,
                periods=periods,
                period=period,
                first=limit.span(basin, cell, int(missed[0]))[0],
                worst_mcm=float(tidy(excess.max())) if limit.model_unit_of(basin, cell) == "Mm3" else math.nan,
                worst=float(tidy((excess / per_unit).max())),
                unit=unit,
                is_charged=limit.may_be_missed(basin, cell),
            )
