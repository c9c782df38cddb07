"""Dams and junctions on the timeline."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shom.basin import physics, sheets
from shom.basin.basin import Basin
from shom.basin.curves import Curve, CurvesByStep
from shom.basin.daily import daily
from shom.basin.names import key
from shom.basin.stepped.inputs import first_step, means, opening_year, totals, totals_if_given
from shom.basin.stepped.plants import Plant, plant_of
from shom.basin.stepped.reaches import Reach, reach_of
from shom.basin.values import Array


class Filling(NamedTuple):
    """A dam's opening and filling. Arrays have an element for each step, from the first until it is filled."""

    storage_mcm: Array
    """The target storage at the end of the step's year. It is 0 before the dam opens."""
    is_checked: NDArray[np.bool_]
    """Whether the storage must equal that target: at the end of each year, and in every step before the dam opens."""
    progress: Array
    """The share of the filling that is done when the step's year ends."""
    opening_step: int
    generating_step: int
    """The first step that ends with the Min storage in place. That limit holds, and the turbines run, from here."""
    earliest_step: int
    latest_step: int
    """The generating step lies between these two. With Filling years, they span the year that reaches the limit."""
    min_storage_mcm: Array
    """The Min storage in each step of the horizon, whether or not it holds yet."""

    @property
    def has_schedule(self) -> bool:
        """Whether the dam has Filling years."""
        return bool(self.progress.any())


@dataclass(frozen=True, eq=False)
class Reservoir:
    min_storage_mcm: Array
    max_storage_mcm: Array
    initial_storage_mcm: float
    end_storage_mcm: float
    evaporation_m: Array | None
    curve: Curve
    """The level and area curves at the start of the horizon."""
    level_m: CurvesByStep | None
    area_km2: CurvesByStep | None
    filling: Filling | None = None

    def mean_storage_mcm(self, storage_mcm: Array) -> Array:
        opening_mcm = np.concatenate([[self.initial_storage_mcm], storage_mcm[:-1]])
        return np.asarray(physics.mean_storage_mcm(opening_mcm, storage_mcm))


@dataclass(frozen=True, eq=False)
class Node:
    row: sheets.Dam | sheets.Junction
    name: str
    flows_to: str | None
    reach_loss: float
    inflow_mcm: Array
    """The local inflow from the Inflows sheet, without the water from upstream nodes."""
    reach: Reach | None = None
    """The reach downstream of the node, if it delays or loses water."""
    min_release_mcm: Array | None = None
    max_release_mcm: Array | None = None
    reservoir: Reservoir | None = None
    plant: Plant | None = None

    @property
    def filling(self) -> Filling | None:
        return self.reservoir.filling if self.reservoir else None

    @property
    def opening_step(self) -> int:
        return self.filling.opening_step if self.filling else 0

    @property
    def generating_step(self) -> int:
        return self.filling.generating_step if self.filling else 0

    def delivered_mcm(self, release_mcm: Array) -> Array:
        """What reaches the next node in each step, or leaves the basin, given the release in each."""
        entering_mcm = release_mcm * (1 - self.reach_loss)
        return self.reach.routed_mcm(entering_mcm) if self.reach else entering_mcm

    def evaporation_mcm(self, storage_mcm: Array) -> Array:
        """Return the evaporation in each step, given the storage at the end of each step."""
        reservoir = self.reservoir
        if reservoir is None or reservoir.evaporation_m is None or reservoir.area_km2 is None:
            return np.zeros_like(storage_mcm)
        area_km2 = reservoir.area_km2(reservoir.mean_storage_mcm(storage_mcm))
        return np.asarray(physics.evaporation_mcm(reservoir.evaporation_m, area_km2))

    def most_unevaporated_mcm(self) -> Array:
        """Return the most by which evaporation can exceed all the water, in each step that may end with none."""
        lake = self.reservoir
        if lake is None or lake.evaporation_m is None or lake.area_km2 is None or lake.min_storage_mcm.all():
            return np.zeros_like(self.inflow_mcm)
        # The area never falls, so between two opening storages the excess is at most that of the larger area.
        most_mcm = lake.evaporation_m.clip(min=0) * lake.area_km2(lake.max_storage_mcm + lake.initial_storage_mcm)
        opening_mcm = np.outer(np.append(0, np.geomspace(1e-9, 1, 90)), most_mcm + (-self.inflow_mcm).clip(min=0))
        excess_mcm = (lake.evaporation_m * lake.area_km2(opening_mcm[1:] / 2) - opening_mcm[:-1]).max(axis=0)
        excess_mcm -= self.inflow_mcm
        can_dry = (lake.min_storage_mcm == 0) & (lake.evaporation_m > 0) & (excess_mcm > 1e-8 * most_mcm)
        if self.min_release_mcm is not None:
            can_dry &= self.min_release_mcm == 0
        return np.where(can_dry, excess_mcm, 0.0)

    def head_m(self, storage_mcm: Array, release_mcm: Array) -> Array:
        plant, reservoir = self.plant, self.reservoir
        assert plant is not None and reservoir is not None
        level_m = reservoir.level_m(reservoir.mean_storage_mcm(storage_mcm)) if reservoir.level_m else None
        return np.asarray(plant.head_m(level_m, release_mcm))

    def energy_mwh(self, storage_mcm: Array, release_mcm: Array, turbined_mcm: Array) -> Array:
        if self.plant is None:
            return np.zeros_like(turbined_mcm)
        return np.asarray(turbined_mcm * self.plant.mwh_per_mcm(self.head_m(storage_mcm, release_mcm)))


def node_of(basin: Basin, row: sheets.Dam | sheets.Junction) -> Node:
    rivers = [river for river in basin.inflows if river.active and key(river.enters) == key(row.name)]
    inflow_mcm = sum((totals(basin, river, "flow") for river in rivers), np.zeros(len(basin.timeline.steps)))
    below, reach = row.flows_to and basin.node(row.flows_to).name, basin.reach_below(row)
    channel = (row, row.name, below, row.reach_loss, inflow_mcm, reach_of(basin, reach) if reach else None)
    if not row.active:
        return Node(*channel)
    if isinstance(row, sheets.Junction):
        return Node(*channel, totals_if_given(basin, row, "min_flow"))
    least_mcm, most_mcm = totals_if_given(basin, row, "min_release"), totals_if_given(basin, row, "max_release")
    least_mcm = _from_step(first_step(basin.timeline, opening_year(basin, row)), least_mcm)
    return Node(*channel, least_mcm, most_mcm, _reservoir(basin, row), plant_of(basin, row))


def _from_step(step: int, values: Array | None) -> Array | None:
    """Return the values with 0 in all the steps before `step`."""
    return None if values is None else np.append(np.zeros(step), values[step:])


def _reservoir(basin: Basin, dam: sheets.Dam) -> Reservoir:
    initial_mcm, least_mcm = float(daily(basin, dam, "initial_storage")[0]), means(basin, dam, "min_storage")
    evaporation_m, curves = totals_if_given(basin, dam, "evaporation"), basin.curves_of(dam)
    first_steps = [first_step(basin.timeline, year) for year in range(len(curves))]
    if filling := _filling(basin, dam, initial_mcm, least_mcm.copy()):
        evaporation_m = _from_step(filling.opening_step, evaporation_m)
        least_mcm[: filling.generating_step] = 0
    reached_mcm = float(
        (filling.storage_mcm if filling and filling.has_schedule else daily(basin, dam, "initial_storage"))[-1]
    )
    return Reservoir(
        min_storage_mcm=least_mcm,
        max_storage_mcm=means(basin, dam, "max_storage"),
        initial_storage_mcm=initial_mcm,
        end_storage_mcm=reached_mcm if dam.end_storage is None else float(daily(basin, dam, "end_storage")[-1]),
        evaporation_m=evaporation_m if curves[0].area_km2 else None,
        curve=curves[0],
        level_m=CurvesByStep.of([curve.level_m for curve in curves], first_steps),
        area_km2=CurvesByStep.of([curve.area_km2 for curve in curves], first_steps),
        filling=filling,
    )


def _filling(basin: Basin, dam: sheets.Dam, initial_mcm: float, min_storage_mcm: Array) -> Filling | None:
    timeline, opens, years = basin.timeline, opening_year(basin, dam), dam.filling_years or 0
    is_new = (dam.opens or 0) >= timeline.first_year and initial_mcm < min_storage_mcm[0]
    if not opens and not years and not is_new:
        return None
    rise_mcm = float(daily(basin, dam, "filled_to")[0]) - initial_mcm
    year = timeline.year_of_step[: first_step(timeline, opens + years)]
    progress = (year + 1 - opens).clip(min=0) / max(years, 1)
    is_checked = (np.diff(year, append=-1) != 0) | (year < opens)
    idle_years = sum(initial_mcm + done / years * rise_mcm < min_storage_mcm.max() for done in range(years))
    opening_step = first_step(timeline, opens)
    earliest_step = first_step(timeline, opens + max(idle_years - 1, 0))
    latest_step = first_step(timeline, opens + idle_years)
    if not years and initial_mcm < min_storage_mcm[opening_step]:
        latest_step = len(timeline.steps)
    steps = opening_step, latest_step if years else opening_step, earliest_step, latest_step
    return Filling(initial_mcm + progress * rise_mcm, is_checked, progress, *steps, min_storage_mcm)
