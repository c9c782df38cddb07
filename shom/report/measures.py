"""The numbers that sentences, tables and charts share, each worked out once from the Result's tables."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shom.basin.daily import daily
from shom.basin.stepped import Planting, Scheme, Treaty
from shom.basin.values import Array
from shom.result.blocks import grid
from shom.result.check import TOLERANCE
from shom.result.result import Result

ByName = dict[str, Array]

NEGLIGIBLE_PER_M3 = 5e-7
"""A price below this is the solver's noise."""


def of_nodes(result: Result, column: str) -> ByName:
    """A column of the nodes table, with an element for each step."""
    rows = grid(result.nodes, column, len(result.stepped.timeline.steps))
    return {node.name: row for node, row in zip(result.stepped.nodes, rows, strict=True)}


def of_users(result: Result, column: str) -> ByName:
    """A column of the withdrawals table, with an element for each step."""
    rows = grid(result.withdrawals, column, len(result.stepped.timeline.steps))
    return {user.name: row for user, row in zip(result.stepped.users, rows, strict=True)}


def river_flows_mcm(result: Result) -> ByName:
    basin = result.basin
    return {
        river.name: basin.timeline.steps.total(daily(basin, river, "flow")) for river in basin.inflows if river.active
    }


def outflows_mcm(result: Result) -> ByName:
    """What leaves the basin in each step, by outlet."""
    release_mcm = of_nodes(result, "release_mcm")
    outlets = [node for node in result.stepped.nodes if node.flows_to is None]
    return {node.name: release_mcm[node.name] * (1 - node.reach_loss) for node in outlets}


def lake_storages_mcm(result: Result) -> ByName:
    """At the end of each step, for the dams that can store water."""
    storage_mcm = of_nodes(result, "storage_mcm")
    return {name: storage_mcm[name] for name, lake in result.stepped.reservoirs.items() if lake.max_storage_mcm.any()}


def plant_energies_gwh(result: Result) -> ByName:
    energy_gwh = of_nodes(result, "energy_gwh")
    return {name: energy_gwh[name] for name in result.stepped.plants}


def water_values_per_m3(result: Result) -> ByName:
    """For the nodes that have them: not every solver gives any."""
    return {name: row for name, row in of_nodes(result, "water_value_per_m3").items() if np.isfinite(row).all()}


def by_year(result: Result, per_step: ByName) -> ByName:
    return {name: result.stepped.timeline.yearly(values) for name, values in per_step.items()}


def a_year(result: Result, per_step: ByName) -> dict[str, float]:
    """The mean of the yearly totals."""
    return {name: float(values.sum()) / len(result.years) for name, values in per_step.items()}


class Field(NamedTuple):
    """One crop on one scheme. Arrays have an element for each year."""

    scheme: Scheme
    planting: Planting
    area_ha: Array
    harvest_t: Array
    benefit: Array

    @property
    def observed_area_ha(self) -> float | None:
        return self.planting.row.observed_area_ha

    def a_season(self, yearly: Array) -> float:
        """The mean of the years in which it can be sown: the last one may be cut off by the horizon."""
        return float(yearly.sum()) / max(len(self.planting.crop.seasons), 1)


def fields(result: Result) -> list[Field]:
    plantings = [(scheme, planting) for scheme in result.stepped.schemes for planting in scheme.plantings]
    columns = [grid(result.crops, column, len(result.years)) for column in ("area_ha", "harvest_t", "benefit")]
    return [Field(*planting, *rows) for planting, *rows in zip(plantings, *columns, strict=True)]


class Cap(NamedTuple):
    """How a treaty fares."""

    treaty: Treaty
    used_mcm: Array
    """In each year."""
    price_per_m3: Array
    """For each window."""

    @property
    def window_years(self) -> int:
        return len(self.treaty.windows[0])

    def over_windows(self, yearly: Array) -> Array:
        """The mean of each window."""
        return np.array([yearly[window.start : window.stop].mean() for window in self.treaty.windows])

    @property
    def is_reached(self) -> NDArray[np.bool_]:
        """For each window. One year above the limit means nothing where the window is longer."""
        limit_mcm = self.over_windows(self.treaty.limit_mcm)
        is_full = self.over_windows(self.used_mcm) >= limit_mcm * (1 - TOLERANCE)
        return is_full | (self.price_per_m3 > NEGLIGIBLE_PER_M3)

    @property
    def price_when_reached(self) -> float:
        return float(self.price_per_m3[self.is_reached].mean()) if self.is_reached.any() else np.nan


def caps(result: Result) -> list[Cap]:
    columns = [grid(result.treaties, column, len(result.years)) for column in ("used_mcm", "shadow_price_per_m3")]
    return [
        Cap(treaty, used_mcm, price_per_m3[: len(treaty.windows)])
        for treaty, used_mcm, price_per_m3 in zip(result.stepped.treaties, *columns, strict=True)
    ]


def short_steps(result: Result) -> dict[str, int]:
    """For each demand, the number of steps in which it goes short by more than the solver's noise."""
    shortage_mcm = of_users(result, "shortage_mcm")
    return {
        demand.name: int((shortage_mcm[demand.name] > TOLERANCE * demand.demand_mcm.max()).sum())
        for demand in result.stepped.demands
    }
