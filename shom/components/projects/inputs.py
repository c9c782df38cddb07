"""What projects cost, year by year."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from shom.basin import sheets
from shom.basin.basin import Basin
from shom.basin.names import key
from shom.basin.values import Array


@dataclass(frozen=True, eq=False)
class Project:
    """The costs of a project. Each array has an element for each year of the horizon and beyond it."""

    row: sheets.Project
    name: str
    shares: Mapping[str, float]
    """Each country's share of the costs."""
    capital_cost: Array
    residual_value: Array
    running_cost: Array

    @property
    def cost(self) -> Array:
        return self.capital_cost - self.residual_value + self.running_cost


def name_of(basin: Basin, row: sheets.Project) -> str:
    """Return a project's name, followed by its sheet if works on an earlier sheet have the same name."""
    first = next(other for other in (*basin.works, row) if key(other.name) == key(row.name))
    return row.name if first.sheet == row.sheet else f"{row.name} ({row.sheet})"


def _payers(basin: Basin, row: sheets.Project) -> dict[str, float]:
    if isinstance(row, sheets.Place):
        return basin.shares_of(row)
    if shared_by := getattr(row, "shared_by", None):
        return {basin.country_named(country): float(share) for country, share in shared_by if share}
    if isinstance(row, sheets.User):
        return {basin.country_named(basin.country_of(row)): 1.0}
    located = basin.node(getattr(row, row.node_attribute)) if row.node_attribute else row
    return {basin.country_named(getattr(located, "country", None)): 1.0}


def project_of(basin: Basin, row: sheets.Project) -> Project:
    """Return a project's costs by year. Capital spent before the horizon is a sunk cost, and does not count."""
    settings = basin.settings
    years = settings.first_year + np.arange(settings.years + settings.years_beyond)
    opens = row.opens or settings.first_year
    capital = row.capital_cost if years[0] <= opens <= years[-1] else 0.0
    is_paying = (opens - row.build_years <= years) & (years < opens) if row.build_years else years == opens
    unused = max(1 - (years[-1] + 1 - opens) / row.life_years, 0) if row.life_years else 0
    # A project that closes in the years beyond is taken to go on, as its benefit does.
    closes = row.closing_year if (row.closing_year or np.inf) < years[0] + settings.years else None
    return Project(
        row=row,
        name=name_of(basin, row),
        shares=_payers(basin, row),
        capital_cost=is_paying * capital / max(row.build_years, 1),
        residual_value=(years == years[-1]) * capital * float(unused) * (closes is None),
        running_cost=np.where((years >= opens) & (years < (closes or np.inf)), row.running_cost, 0.0),
    )
