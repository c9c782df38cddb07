"""Cells as arrays over the time steps."""

from typing import NamedTuple

from shom.basin import sheets
from shom.basin.basin import Basin
from shom.basin.columns import Row
from shom.basin.daily import daily
from shom.basin.timeline import Timeline
from shom.basin.values import Array


def totals(basin: Basin, row: Row, attribute: str) -> Array:
    return basin.timeline.steps.total(daily(basin, row, attribute))


def totals_if_given(basin: Basin, row: Row, attribute: str) -> Array | None:
    return None if getattr(row, attribute) is None else totals(basin, row, attribute)


def means(basin: Basin, row: Row, attribute: str) -> Array:
    return basin.timeline.steps.mean(daily(basin, row, attribute))


def opening_year(basin: Basin, row: sheets.Project) -> int:
    """Return the index of the first year in which a project is open, or the number of years if it never opens."""
    settings = basin.settings
    return min(max((row.opens or 0) - settings.first_year, 0), settings.years)


def first_step(timeline: Timeline, year: int) -> int:
    return int(timeline.year_of_step.searchsorted(year))


class DemandCurve(NamedTuple):
    """A linear demand curve for each period."""

    choke_price: Array
    """The price at which nothing is bought."""
    slope: Array

    @property
    def saturation(self) -> Array:
        """The quantity that is bought at a price of 0."""
        return -self.choke_price / self.slope

    def price(self, quantity: Array) -> Array:
        return self.choke_price + self.slope * quantity

    def consumer_surplus(self, quantity: Array) -> Array:
        return -0.5 * self.slope * quantity**2


def demand_curve(price: Array, quantity: Array, elasticity: float) -> DemandCurve:
    return DemandCurve(price * (1 - 1 / elasticity), price / (elasticity * quantity))
