"""Positive mathematical programming (Howitt 1995): the unseen costs that make farmers stop at the observed areas."""

from typing import NamedTuple

import numpy as np

from shom.basin.timeline import Positions
from shom.basin.values import Array

_MOST_ELASTIC = 3.0
"""Of supply. A crop that barely pays would otherwise swing from nothing to everything."""
_DETERRENT = 0.01
"""A crop that is not grown falls short of paying by this share of its revenue."""


class UnseenCost(NamedTuple):
    """For each season, `first_per_ha x area + rise x area squared / 2`."""

    first_per_ha: Array
    rise_per_ha2: float


class Rent(NamedTuple):
    """What one more hectare of a planting would earn in the base run, after paying for its water and land."""

    scheme: str
    crop: str
    observed_ha: float
    revenue_per_ha: float
    mean_per_ha: float
    by_year_per_ha: tuple[tuple[int, float], ...]

    def unseen_cost(self, years: Positions, land_ha: float, supply_elasticity: float | None) -> UnseenCost:
        """At the observed area, its marginal cost uses up the rent.

        With no elasticity given, its total there is 0 if it can be, so that the base run's benefit is the real one.
        """
        known = dict(self.by_year_per_ha)
        rents = np.array([known.get(year, self.mean_per_ha) for year in years.tolist()])
        rise = self.revenue_per_ha / (supply_elasticity or _MOST_ELASTIC) / (self.observed_ha or land_ha or 1)
        if not self.observed_ha:
            return UnseenCost(rents + _DETERRENT * self.revenue_per_ha, rise)
        if supply_elasticity is None:
            rise = max(rise, 2 * self.mean_per_ha / self.observed_ha)
        return UnseenCost(rents - rise * self.observed_ha, rise)
