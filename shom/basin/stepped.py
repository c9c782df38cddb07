"""A basin as every way of operating it sees it: only what is active, in shom's units, with an array for each input."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from shom.basin import physics, sheets
from shom.basin.basin import Basin
from shom.basin.columns import Row
from shom.basin.curves import Curve
from shom.basin.daily import daily
from shom.basin.names import key
from shom.basin.network import upstream_first
from shom.basin.timeline import Positions, Timeline
from shom.basin.units import SECONDS_PER_DAY
from shom.basin.values import Array


@dataclass(frozen=True, eq=False)
class Reservoir:
    min_storage_mcm: Array
    max_storage_mcm: Array
    initial_storage_mcm: float
    end_storage_mcm: float
    evaporation_m: Array | None
    curve: Curve

    def mean_storage_mcm(self, storage_mcm: Array) -> Array:
        opening_mcm = np.concatenate([[self.initial_storage_mcm], storage_mcm[:-1]])
        return np.asarray(physics.mean_storage_mcm(opening_mcm, storage_mcm))


@dataclass(frozen=True, eq=False)
class Plant:
    turbine_flow_mcm: Array
    capacity_mwh: Array | None
    efficiency: float
    price_per_mwh: Array
    fixed_head_m: float | None
    tailwater_m: float
    tailwater_rise_m_per_mcm: Array


@dataclass(frozen=True, eq=False)
class Node:
    row: sheets.Dam | sheets.Junction
    name: str
    flows_to: str | None
    reach_loss: float
    inflow_mcm: Array
    """From the Inflows sheet alone."""
    min_release_mcm: Array | None = None
    max_release_mcm: Array | None = None
    reservoir: Reservoir | None = None
    plant: Plant | None = None

    def evaporation_mcm(self, storage_mcm: Array) -> Array:
        """In each step, given the storage at the end of each."""
        reservoir = self.reservoir
        if reservoir is None or reservoir.evaporation_m is None or reservoir.curve.area_km2 is None:
            return np.zeros_like(storage_mcm)
        area_km2 = reservoir.curve.area_km2(reservoir.mean_storage_mcm(storage_mcm))
        return np.asarray(physics.evaporation_mcm(reservoir.evaporation_m, area_km2))

    def head_m(self, storage_mcm: Array, release_mcm: Array) -> Array:
        plant, reservoir = self.plant, self.reservoir
        assert plant is not None and reservoir is not None
        if plant.fixed_head_m is not None:
            return np.full_like(release_mcm, plant.fixed_head_m)
        assert reservoir.curve.level_m is not None
        level_m = reservoir.curve.level_m(reservoir.mean_storage_mcm(storage_mcm))
        return np.asarray(physics.head_m(level_m, plant.tailwater_m, plant.tailwater_rise_m_per_mcm, release_mcm))

    def energy_mwh(self, storage_mcm: Array, release_mcm: Array, turbined_mcm: Array) -> Array:
        if self.plant is None:
            return np.zeros_like(turbined_mcm)
        head_m = self.head_m(storage_mcm, release_mcm)
        return np.asarray(physics.energy_mwh(self.plant.efficiency, turbined_mcm, head_m))


class Season(NamedTuple):
    """One year's crop in the ground."""

    year: int
    months: range
    steps: range


class Watering(NamedTuple):
    """An element for each step of each season, in order. A yearly step may hold parts of two seasons."""

    season: Positions
    step: Positions
    water_m: Array


@dataclass(frozen=True, eq=False)
class Crop:
    """Arrays have an element for each season. Only the last year can lack one."""

    row: sheets.Crop
    name: str
    seasons: tuple[Season, ...]
    yield_t_per_ha: Array
    margin_per_ha: Array
    watering: Watering


class Planting(NamedTuple):
    row: sheets.Planting
    crop: Crop
    min_share: float
    max_share: float


@dataclass(frozen=True, eq=False)
class Scheme:
    row: sheets.Scheme
    name: str
    node: str
    area_ha: float
    efficiency: float
    canal_capacity_mcm: Array | None
    returns_to: str | None
    return_share: float
    plantings: tuple[Planting, ...]


@dataclass(frozen=True, eq=False)
class Demand:
    row: sheets.Demand
    name: str
    node: str
    demand_mcm: Array
    shortage_cost_per_mcm: float | None


@dataclass(frozen=True, eq=False)
class Treaty:
    row: sheets.Treaty
    name: str
    limit_mcm: Array
    """For each year."""
    windows: tuple[range, ...]
    """The runs of years that are each held to the sum of their limits."""
    users: tuple[str, ...]
    net_of_returns: bool
    lakes: tuple[str, ...]
    """The dams whose evaporation counts."""


@dataclass(frozen=True, eq=False)
class SteppedBasin:
    """Arrays have an element for each time step, unless they say otherwise. Nodes come upstream first."""

    basin: Basin
    timeline: Timeline
    nodes: tuple[Node, ...]
    crops: tuple[Crop, ...]
    schemes: tuple[Scheme, ...]
    demands: tuple[Demand, ...]
    treaties: tuple[Treaty, ...]

    @property
    def users(self) -> tuple[Scheme | Demand, ...]:
        return (*self.schemes, *self.demands)

    @property
    def reservoirs(self) -> dict[str, Reservoir]:
        return {node.name: node.reservoir for node in self.nodes if node.reservoir}

    @property
    def plants(self) -> dict[str, Plant]:
        return {node.name: node.plant for node in self.nodes if node.plant}

    @cached_property
    def discount_factors(self) -> Array:
        """For each year."""
        years = np.arange(len(self.timeline.years), dtype=float)
        return np.asarray(physics.discount_factor(self.basin.settings.discount_rate, years))

    @cached_property
    def typical_volume_mcm(self) -> dict[str, float]:
        """The order of size of the water at each node in a step, by which errors are judged and variables scaled."""
        flow = {node.name: float(np.abs(node.inflow_mcm).mean()) for node in self.nodes}
        for node in self.nodes:
            if node.reservoir:
                flow[node.name] += node.reservoir.initial_storage_mcm / len(self.timeline.steps)
            if node.flows_to:
                flow[node.flows_to] += flow[node.name]
            for scheme in self.schemes:
                if scheme.node == node.name and scheme.returns_to and not flow[scheme.returns_to]:
                    flow[scheme.returns_to] = flow[node.name] * scheme.return_share
        least = 1e-4 * max(flow.values()) or 1.0
        return {name: max(volume, least) for name, volume in flow.items()}


def step_through(basin: Basin) -> SteppedBasin:
    """Lay a checked basin on its timeline."""
    nodes = tuple(_node(basin, row) for row in upstream_first(basin))
    crops = {key(row.name): _crop(basin, row) for row in basin.crops if row.active}
    return SteppedBasin(
        basin,
        basin.timeline,
        nodes,
        tuple(crops.values()),
        tuple(_scheme(basin, row, crops) for row in basin.schemes if row.active),
        tuple(_demand(basin, row) for row in basin.demands if row.active),
        tuple(_treaty(basin, row, nodes) for row in basin.treaties if row.active),
    )


def _totals(basin: Basin, row: Row, attribute: str) -> Array:
    return basin.timeline.steps.total(daily(basin, row, attribute))


def _totals_if_given(basin: Basin, row: Row, attribute: str) -> Array | None:
    return None if getattr(row, attribute) is None else _totals(basin, row, attribute)


def _means(basin: Basin, row: Row, attribute: str) -> Array:
    return basin.timeline.steps.mean(daily(basin, row, attribute))


def _node(basin: Basin, row: sheets.Dam | sheets.Junction) -> Node:
    rivers = [river for river in basin.inflows if river.active and key(river.enters) == key(row.name)]
    inflow_mcm = sum((_totals(basin, river, "flow") for river in rivers), np.zeros(len(basin.timeline.steps)))
    channel = (row, row.name, row.flows_to and basin.node(row.flows_to).name, row.reach_loss, inflow_mcm)
    if not row.active:
        return Node(*channel)
    if isinstance(row, sheets.Junction):
        return Node(*channel, _totals_if_given(basin, row, "min_flow"))
    releases = _totals_if_given(basin, row, "min_release"), _totals_if_given(basin, row, "max_release")
    return Node(*channel, *releases, _reservoir(basin, row), _plant(basin, row))


def _reservoir(basin: Basin, dam: sheets.Dam) -> Reservoir:
    initial_mcm = float(daily(basin, dam, "initial_storage")[0])
    evaporation_m, curve = _totals_if_given(basin, dam, "evaporation"), basin.curve_of(dam)
    return Reservoir(
        min_storage_mcm=_means(basin, dam, "min_storage"),
        max_storage_mcm=_means(basin, dam, "max_storage"),
        initial_storage_mcm=initial_mcm,
        end_storage_mcm=initial_mcm if dam.end_storage is None else float(daily(basin, dam, "end_storage")[-1]),
        evaporation_m=evaporation_m if curve.area_km2 else None,
        curve=curve,
    )


def _plant(basin: Basin, dam: sheets.Dam) -> Plant | None:
    turbine_flow_mcm, days = _totals(basin, dam, "turbine_flow"), basin.timeline.steps.days
    if not turbine_flow_mcm.any():
        return None
    assert dam.efficiency is not None
    return Plant(
        turbine_flow_mcm=turbine_flow_mcm,
        capacity_mwh=None if dam.capacity_mw is None else dam.capacity_mw * 24 * days,
        efficiency=dam.efficiency,
        price_per_mwh=_means(basin, dam if dam.power_price else basin.settings, "power_price"),
        fixed_head_m=dam.head_m,
        tailwater_m=dam.tailwater_m or 0.0,
        tailwater_rise_m_per_mcm=dam.tailwater_rise_m_per_m3s * physics.M3_PER_MCM / (SECONDS_PER_DAY * days),
    )


def _crop(basin: Basin, row: sheets.Crop) -> Crop:
    timeline = basin.timeline
    seasons, season, step, day_edges = _calendar(timeline, row.sown, row.harvested)
    water_m = np.add.reduceat(np.append(daily(basin, row, "water"), 0), day_edges)[::2] if seasons else np.zeros(0)
    sowings = [season.months.start for season in seasons]
    price, crop_yield, cost = (
        timeline.months.mean(daily(basin, row, attribute))[sowings] for attribute in ("price", "crop_yield", "cost")
    )
    margin = physics.margin_per_ha(basin.settings.agm, price, crop_yield, cost)
    return Crop(row, row.name, seasons, crop_yield, margin, Watering(season, step, water_m))


@lru_cache(maxsize=256)
def _calendar(
    timeline: Timeline, sown: int, harvested: int
) -> tuple[tuple[Season, ...], Positions, Positions, Positions]:
    """The seasons that end within the horizon; and for each step of each, its season, step and bounding days."""
    length = (harvested - sown) % 12 + 1
    month_days, step_days = (
        [*cut.first_days.tolist(), len(timeline.days)] for cut in (timeline.months, timeline.steps)
    )
    seasons, parts = [], []
    for year, month in enumerate(range((sown - timeline.year_starts) % 12, len(timeline.months) - length + 1, 12)):
        start, stop = month_days[month], month_days[month + length]
        steps = range(timeline.steps.of_day[start], timeline.steps.of_day[stop - 1] + 1)
        seasons.append(Season(year, range(month, month + length), steps))
        parts += [(year, step, max(start, step_days[step]), min(stop, step_days[step + 1])) for step in steps]
    table = np.array(parts, dtype=np.intp).reshape(-1, 4)
    return tuple(seasons), table[:, 0], table[:, 1], table[:, 2:].ravel()


def _scheme(basin: Basin, row: sheets.Scheme, crops: dict[str, Crop]) -> Scheme:
    listed = [planting for planting in basin.plantings if key(planting.scheme) == key(row.name)]
    allowed = listed or [sheets.Planting(scheme=row.name, crop=crop.name) for crop in crops.values()]
    return Scheme(
        row=row,
        name=row.name,
        node=basin.node(row.draws_from).name,
        area_ha=row.area_ha,
        efficiency=row.efficiency,
        canal_capacity_mcm=_totals_if_given(basin, row, "canal_capacity"),
        returns_to=row.returns_to and basin.node(row.returns_to).name,
        return_share=row.return_share,
        plantings=tuple(
            Planting(planting, crops[key(planting.crop)], planting.min_share, planting.max_share)
            for planting in allowed
            if planting.active and key(planting.crop) in crops
        ),
    )


def _demand(basin: Basin, row: sheets.Demand) -> Demand:
    cost = None if row.shortage_cost_per_m3 is None else row.shortage_cost_per_m3 * physics.M3_PER_MCM
    return Demand(row, row.name, basin.node(row.draws_from).name, _totals(basin, row, "demand"), cost)


def _treaty(basin: Basin, row: sheets.Treaty, nodes: tuple[Node, ...]) -> Treaty:
    def is_bound(country: str | None) -> bool:
        return key(country or "") == key(row.country)

    years = basin.settings.years
    length = years if row.window == "horizon" else row.window
    lakes = [n for n in nodes if n.reservoir and n.reservoir.evaporation_m is not None and is_bound(n.row.country)]
    return Treaty(
        row=row,
        name=row.name,
        limit_mcm=basin.timeline.years.total(daily(basin, row, "limit")),
        windows=tuple(range(first, first + length) for first in range(years - length + 1)),
        users=tuple(user.name for user in basin.users if user.active and is_bound(basin.country_of(user))),
        net_of_returns=row.counts != "withdrawals",
        lakes=tuple(lake.name for lake in lakes) if row.counts == "consumption and evaporation" else (),
    )
