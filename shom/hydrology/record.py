"""The record that flows are drawn from, and what every generator of flows offers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from shom.hydrology.arrays import Array, Positions

Method = Literal["bootstrap", "block bootstrap", "arma", "shifting mean"]


@dataclass(frozen=True, eq=False)
class Record:
    """Whole years of several rivers. A year that has a gap is left out."""

    years: tuple[int, ...]
    mcm: Array
    """Volumes by year, month and river. A river with only yearly data has a twelfth of the year in each month."""
    is_yearly: tuple[bool, ...]
    """For each river, whether it is known only by the year."""

    @property
    def yearly_mcm(self) -> Array:
        return np.asarray(self.mcm.sum(axis=1))

    @property
    def is_signed(self) -> list[bool]:
        """For each river, whether it is a net supply, which may be negative."""
        return [bool(river.min() < 0) for river in self.mcm.T]

    @property
    def offsets(self) -> Positions:
        """The number of years from the record's first year to each of its years."""
        return np.array([year - self.years[0] for year in self.years])

    @property
    def span(self) -> int:
        """The number of years from the first to the last, including those that are left out."""
        return self.years[-1] - self.years[0] + 1

    def spread(self, by_year: Array) -> Array:
        """Place one value per recorded year on the record's full span, with NaN for the years that are left out."""
        spread = np.full((self.span, *by_year.shape[1:]), np.nan)
        spread[self.offsets] = by_year
        return spread


class Generator(Protocol):
    def flows_mcm(self, seed: int, draws: Sequence[int], years: int) -> Array:
        """Return flows by draw, year, month and river. Draws are independent, and more years only extend each."""
