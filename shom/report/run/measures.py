"""The numbers and phrases that the sections of a run share, worked out from the Result's tables."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shom.basin.basin import Basin
from shom.basin.daily import daily
from shom.basin.physics import DemandCurve
from shom.basin.sheets import FORESIGHT
from shom.basin.stepped import Filling, Grid, Node, Planting, Promise, Scheme, SteppedBasin, Treaty
from shom.basin.values import Array
from shom.core import palette
from shom.core.blocks import Column, labels
from shom.core.words import amount, how_often, listed, money
from shom.result import accounts
from shom.result.blocks import grid
from shom.result.books import TOLERANCE
from shom.result.result import Result

NO_COUNTRY = "(no country)"
MOST_OF_A_KIND = 3
"""The most sentences that the terminal shows about things of one kind, such as treaties."""


ByName = dict[str, Array]


NEGLIGIBLE_PER_M3 = 5e-7
"""A shadow price below this is the solver's round-off."""


def is_optimum(result: Result) -> bool:
    """Return whether the run is an optimum with foresight. Other runs have no shadow prices, and may miss a policy."""
    return result.basin.settings.operate == FORESIGHT


def has_countries(result: Result) -> bool:
    """Return whether the basin has more than one country."""
    return sum(map(bool, result.npv_by_country)) > 1


def plans_apart(result: Result) -> bool:
    """Return whether each country plans alone. If so, a shadow price is the gain to one country, not to the basin."""
    return result.basin.settings.planner != "basin" and has_countries(result)


class PowerSource(NamedTuple):
    title: str
    fill: str
    ink: str


POWER_SOURCES = {
    "unserved_gwh": PowerSource("Unserved", palette.RED, palette.RED),
    "hydropower_gwh": PowerSource("Hydropower", palette.SKY, palette.BLUE),
    "generators_gwh": PowerSource("Generators", "#dcb0cf", palette.PURPLE),
    "imported_gwh": PowerSource("Imports", palette.GREEN, palette.GREEN),
    "alternative_gwh": PowerSource("Other supply", palette.RULE, palette.GREY),
}
"""What a market's demand and exports are made up of, by their columns in the tables, as charts stack them.

What goes unserved is at the bottom, so that it lies below the line of demand even in a market that exports.
"""


def power_markets(result: Result) -> list[Grid]:
    return [grid for grid in result.stepped.grids if grid.has_market]


def has_markets(result: Result) -> bool:
    return bool(result.stepped.market_crops or power_markets(result))


def money_unit(result: Result) -> tuple[float, str]:
    """Return the size and name of the unit for money, which is millions unless the sums are small."""
    currency, largest = result.basin.settings.currency, result.years["benefit"].abs().max()
    return (1e6, f"million {currency}") if largest >= 1e6 else (1, currency)


def present_value(result: Result, yearly: Array) -> float:
    return result.stepped.discounting.present_value(yearly)


def money_by_year(result: Result, column: str) -> Array:
    """Return a money column of the yearly accounts, over the horizon and the years beyond it."""
    return np.asarray(result.cash_flow[column].to_numpy())


def filling_of(node: Node) -> Filling | None:
    """Return a dam's filling schedule. Only a dam that opens late or has to fill has one."""
    return node.reservoir.filling if node.reservoir else None


def first_generating_years(stepped: SteppedBasin) -> dict[str, int]:
    """Return the first whole year in which each plant generates, counted from 0.

    It is the last year for a plant that starts within that year, and the number of years for one that never starts.
    """
    year_of_step, years = stepped.timeline.year_of_step, len(stepped.timeline.years)

    def first_year(step: int) -> int:
        if step == len(year_of_step):
            return years
        return min(int(year_of_step[step - 1]) + 1, years - 1) if step else 0

    return {node.name: first_year(node.generating_step) for node in stepped.nodes if node.plant}


def has_late_plants(result: Result) -> bool:
    return any(first_generating_years(result.stepped).values())


def durations(result: Result, quantity: str) -> ByName:
    """Return the duration curve of each place, for the quantity `power_mw` or `flow_m3s`."""
    curves = result.duration_curves[result.duration_curves["quantity"] == quantity]
    return {str(place): rows["reached"].to_numpy() for place, rows in curves.groupby("place", sort=False)}


def of_nodes(result: Result, column: str) -> ByName:
    """Return a column of the nodes table by node, with a value for each time step."""
    rows = grid(result.nodes, column, len(result.stepped.timeline.steps))
    return {node.name: row for node, row in zip(result.stepped.nodes, rows, strict=True)}


def of_users(result: Result, column: str) -> ByName:
    """Return a column of the withdrawals table by user, with a value for each time step."""
    rows = grid(result.withdrawals, column, len(result.stepped.timeline.steps))
    return {user.name: row for user, row in zip(result.stepped.users, rows, strict=True)}


def of_reaches(result: Result, column: str) -> ByName:
    """Return a column of the reaches table by reach, with a value for each time step."""
    return {reach.name: result.books.reach[node][column] for node, reach in result.stepped.reaches.items()}


def river_flows_mcm(result: Result) -> ByName:
    basin = result.basin
    return {
        river.name: basin.timeline.steps.total(daily(basin, river, "flow")) for river in basin.inflows if river.active
    }


def outflows_mcm(result: Result) -> ByName:
    """Return what leaves the basin by river in each time step, for each outlet."""
    release_mcm = of_nodes(result, "release_mcm")
    outlets = [node for node in result.stepped.nodes if node.flows_to is None]
    return {node.name: node.delivered_mcm(release_mcm[node.name]) for node in outlets}


def led_out_mcm(result: Result) -> ByName:
    """Return what leaves the basin in each time step, for each diversion that takes any out."""
    diverted_mcm = result.books.diverted_mcm()
    leading_out = (link.name for link in result.stepped.diversions if not link.target)
    return {name: diverted_mcm[name][1] for name in leading_out if diverted_mcm[name][0].any()}


def water_columns(result: Result) -> dict[str, tuple[str, int]]:
    """Return those of `accounts.water_columns` that a run has."""
    return {column: about for column, about in accounts.water_columns().items() if column in result.year_columns}


def farming(basin: Basin) -> str:
    """Return the name of the sector that grows crops."""
    return "Farming" if any(scheme.is_rain_fed for scheme in basin.schemes) else "Irrigation"


def leaving_mcm(result: Result) -> Array:
    """Return what leaves the basin in each year, by river or canal."""
    return np.asarray(result.years["outflow_mcm"] + result.years["canal_outflow_mcm"])


def crossings_mcm(result: Result) -> ByName:
    """Return what arrives across each border in each year, by river, canal or drain. A border is named `A to B`."""
    if not has_countries(result):
        return {}
    crossings: ByName = {}
    for sender, receiver, flow_mcm in result.books.crossings():
        border = f"{sender or NO_COUNTRY} to {receiver or NO_COUNTRY}"
        crossings[border] = crossings.get(border, 0) + flow_mcm
    return by_year(result, crossings)


def lake_storages_mcm(result: Result) -> ByName:
    """Return the storage at the end of each time step, for each dam that can store water."""
    storage_mcm = of_nodes(result, "storage_mcm")
    return {name: storage_mcm[name] for name, lake in result.stepped.reservoirs.items() if lake.max_storage_mcm.any()}


def plant_energies_gwh(result: Result) -> ByName:
    energy_gwh = of_nodes(result, "energy_gwh")
    return {name: energy_gwh[name] for name in result.stepped.plants}


def water_values_per_m3(result: Result) -> ByName:
    """Return the value of water at each node that has one. Some solvers give no shadow prices."""
    return {name: row for name, row in of_nodes(result, "water_value_per_m3").items() if np.isfinite(row).all()}


def by_year(result: Result, per_step: ByName) -> ByName:
    return {name: result.stepped.timeline.yearly(values) for name, values in per_step.items()}


def yearly_means(result: Result, per_step: ByName) -> dict[str, float]:
    """Return the mean yearly total of each series."""
    return {name: float(values.sum()) / len(result.years) for name, values in per_step.items()}


class CropResult(NamedTuple):
    """The results of one crop on one scheme. Each array has a value for each year."""

    scheme: Scheme
    planting: Planting
    area_ha: Array
    harvest_t: Array
    benefit: Array
    deficit: Array
    unseen_cost: Array
    water_cost: Array

    @property
    def name(self) -> str:
        return f"{self.planting.crop.name} on {self.scheme.name}"

    @property
    def seasons(self) -> int:
        """The number of seasons that can be sown: after the scheme opens, and in time to end within the horizon."""
        return max(len(self.planting.crop.seasons) - self.scheme.opening_year, 0)

    @property
    def mean_deficit(self) -> float:
        """The mean share of water that is withheld, weighted by area."""
        return float(self.deficit @ self.area_ha / self.area_ha.sum()) if self.area_ha.any() else 0.0

    @property
    def observed_area_ha(self) -> float | None:
        return self.planting.row.observed_area_ha

    def a_season(self, yearly: Array) -> float:
        return float(yearly.sum()) / max(self.seasons, 1)


def crop_results(result: Result) -> list[CropResult]:
    plantings = [(scheme, planting) for scheme in result.stepped.schemes for planting in scheme.plantings]
    columns = [grid(result.crops, column, len(result.years)) for column in CropResult._fields[2:]]
    return [CropResult(*planting, *rows) for planting, *rows in zip(plantings, *columns, strict=True)]


@dataclass(frozen=True)
class TreatyResult(ABC):
    """How a run keeps to a cap or a promise."""

    treaty: Treaty | Promise
    price_per_m3: Array
    """The shadow price in each of the treaty's windows."""

    @property
    @abstractmethod
    def is_at_limit(self) -> NDArray[np.bool_]:
        """Whether each window reaches the limit. A single year may pass the limit if the window is longer."""

    @property
    def window_years(self) -> int:
        return len(self.treaty.windows[0])

    @property
    def period(self) -> str:
        return "year" if self.window_years == 1 else f"{self.window_years}-year window"

    @property
    def when(self) -> str:
        """The time to which a shadow price applies, in words."""
        return "such a year" if self.window_years == 1 else "the window, in the money of its first year,"

    def over_windows(self, yearly: Array) -> Array:
        """Return the mean of each of the treaty's windows."""
        return np.array([yearly[window.start : window.stop].mean() for window in self.treaty.windows])

    @property
    def is_reached(self) -> NDArray[np.bool_]:
        return self.is_at_limit | (self.price_per_m3 > NEGLIGIBLE_PER_M3)

    @property
    def how_often(self) -> str:
        return how_often(int(self.is_reached.sum()), len(self.treaty.windows), self.period)

    @property
    def price_when_reached(self) -> float:
        return float(self.price_per_m3[self.is_reached].mean()) if self.is_reached.any() else np.nan


@dataclass(frozen=True)
class CapResult(TreatyResult):
    treaty: Treaty
    used_mcm: Array
    """The water used in each year."""

    @property
    def is_at_limit(self) -> NDArray[np.bool_]:
        return self.over_windows(self.used_mcm) >= self.over_windows(self.treaty.limit_mcm) * (1 - TOLERANCE)


@dataclass(frozen=True)
class PromiseResult(TreatyResult):
    treaty: Promise
    flow_mcm: Array
    """The flow in each year."""

    @property
    def is_at_limit(self) -> NDArray[np.bool_]:
        return self.over_windows(self.flow_mcm) <= self.over_windows(self.treaty.least_flow_mcm) * (1 + TOLERANCE)


def miss_of(result: Result, agreement: TreatyResult) -> str:
    """Return a sentence on how often a treaty is broken, or an empty string if it never is."""
    addresses = [agreement.treaty.row.address(column) for column in ("limit", "least_flow")]
    misses = sum(miss.misses for miss in result.missed if miss.address in addresses)
    return f" It is broken in {how_often(misses, len(agreement.treaty.windows), agreement.period)}." * bool(misses)


def cap_results(result: Result) -> list[CapResult]:
    columns = [grid(result.treaties, column, len(result.years)) for column in ("used_mcm", "shadow_price_per_m3")]
    return [
        CapResult(treaty, price_per_m3[: len(treaty.windows)], used_mcm)
        for treaty, used_mcm, price_per_m3 in zip(result.stepped.treaties, *columns, strict=True)
    ]


def promise_results(result: Result) -> list[PromiseResult]:
    columns = [grid(result.promises, column, len(result.years)) for column in ("flow_mcm", "shadow_price_per_m3")]
    return [
        PromiseResult(promise, price_per_m3[: len(promise.windows)], flow_mcm)
        for promise, flow_mcm, price_per_m3 in zip(result.stepped.promises, *columns, strict=True)
    ]


def short_steps(result: Result) -> dict[str, int]:
    """Return the number of time steps in which each demand goes short by more than round-off."""
    shortage_mcm = of_users(result, "shortage_mcm")
    return {
        demand.name: int((shortage_mcm[demand.name] > TOLERANCE * demand.demand_mcm.max()).sum())
        for demand in result.stepped.demands
    }


def in_money(result: Result, number: float) -> str:
    return money(number, result.basin.settings.currency)


def whose_gain(result: Result, country: str | None) -> str:
    """Return ` for COUNTRY` if a shadow price is one country's own gain, and otherwise an empty string."""
    return f" for {country}" if plans_apart(result) else ""


def on_average(result: Result, yearly: Array, unit: str) -> str:
    """Write the mean of a yearly figure, and its lowest year if that differs."""
    mean, least, year = (
        amount(yearly.mean()),
        amount(yearly.min()),
        result.stepped.timeline.year_labels[yearly.argmin()],
    )
    return f"{mean} {unit} a year" + ("" if least == mean else f" on average, and {least} in the lowest year, {year}")


def since_opening(result: Result, first_years: dict[str, int], yearly: Array, unit: str) -> str:
    """Return a sentence with the mean from the year when everything has started, if anything starts late."""
    if not (late := {name: year for name, year in first_years.items() if 0 < year < len(yearly)}):
        return ""
    last = max(late.values())
    return (
        f" That includes years before {listed(late)} {'starts' if len(late) == 1 else 'start'}: from "
        f"{result.stepped.timeline.year_labels[last]} on, the mean is {amount(yearly[last:].mean())} {unit} a year."
    )


def opening_years(result: Result, title: str, first_years: list[int]) -> Column:
    """Return a column of the years in which things start. It is blank if nothing starts late."""
    names = [*map(str, result.stepped.timeline.year_labels), "after the horizon"]
    return labels(title, [names[year] for year in first_years if any(first_years)])


def span_of(values: Array) -> str:
    least, most = amount(values.min()), amount(values.max())
    return least if least == most else f"{least} to {most}"


def about_demand_curve(curve: DemandCurve, price: Array, divisor: float, unit: str, price_unit: str) -> str:
    """Describe a demand curve by three of its points. Dividing by `divisor` turns a total into a yearly amount."""
    taken, most = (((at - curve.choke_price) / curve.slope).sum() / divisor for at in (price, 0 * price))
    return (
        f"buyers take {amount(taken)} {unit} a year at {span_of(price)} {price_unit}, "
        f"none at {span_of(curve.choke_price)}, and {amount(most)} {unit} if it is free"
    )
