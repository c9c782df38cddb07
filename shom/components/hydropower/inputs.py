"""Power plants on the timeline."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from shom.basin import each, names, physics, sheets
from shom.basin.basin import Basin
from shom.basin.curves import StorageCurve, curve_through
from shom.basin.daily import daily, means
from shom.basin.power_tables import M3S_PER_MCM_A_DAY, power_curve
from shom.basin.values import Array
from shom.components.hydropower.sheet import TailwaterPoint

EVERY_STEP = slice(None)


@dataclass(frozen=True, eq=False)
class Plant:
    """A hydropower plant. Its methods take one step's numbers, or arrays with the steps along their last axis."""

    turbine_flow_mcm: Array
    """The most that the turbines in service can pass in each step, at the design head if the plant has one."""
    capacity_mwh: Array | None
    """The most that the units in service can generate in each step."""
    availability: Array
    installed_flow_mcm: Array
    """The Turbine flow with every unit in service."""
    installed_mw: Array | None
    """The Capacity with every unit in service."""
    efficiency: float
    price_per_mwh: Array
    """What a MWh earns outside the markets in each step: the Power price, times the share that no market takes."""
    fixed_head_m: float | None
    tailwater_m: float
    """The tailwater's level at no release."""
    tailwater_rise_m_per_mcm: Array
    """The rise in tailwater for each unit of `release ** tailwater_exponent`, with the release in Mm3 per step."""
    days: Array
    """The length of each step."""
    tailwater_exponent: float = 1.0
    rating: StorageCurve | None = None
    """The tailwater's level as a function of the release in Mm3 a day. It replaces the rise and its exponent."""
    design: physics.Design | None = None

    @property
    def highest_capacity_mw(self) -> float | None:
        """The one figure that reports give for a Capacity, which may vary in time."""
        return None if self.installed_mw is None else float(self.installed_mw.max())

    def head_m(self, level_m: Any, release_mcm: Any, step: int | slice = EVERY_STEP) -> Any:
        if self.fixed_head_m is not None:
            return self.fixed_head_m + 0 * release_mcm
        if self.rating is not None:
            return level_m - self.rating(release_mcm / self.days[step])
        rise = self.tailwater_rise_m_per_mcm[step]
        return physics.head_m(level_m, self.tailwater_m, rise, release_mcm, self.tailwater_exponent)

    def mwh_per_mcm(self, head_m: Any) -> Any:
        return physics.energy_mwh(self.efficiency, 1, physics.useful_head_m(head_m, self.design))

    def most_turbined_mcm(self, head_m: Any, step: int | slice = EVERY_STEP) -> Any:
        """Return the most that the turbines can pass at this head, ignoring the Capacity."""
        return self.turbine_flow_mcm[step] * physics.turbine_flow_share(head_m, self.design)

    def most_mwh(self, head_m: Array) -> Array:
        """Return the most that it can generate in each step at these heads, within the turbine flow and Capacity."""
        head_m = physics.full_flow_head_m(head_m.clip(min=0), self.design).clip(min=0)
        most_mwh = physics.energy_mwh(self.efficiency, self.turbine_flow_mcm, head_m)
        return np.asarray(most_mwh.clip(max=self.capacity_mwh) if self.capacity_mwh is not None else most_mwh)

    def usable_mcm(self, head_m: Any, step: int | slice = EVERY_STEP) -> Any:
        """Return the most water that can generate, within the turbine flow and the Capacity. With no head it is 0."""
        head_m = each.larger(head_m, 0.0)
        per_mcm = self.mwh_per_mcm(head_m)
        most_mcm = (per_mcm > 0) * self.most_turbined_mcm(head_m, step)
        if self.capacity_mwh is None:
            return most_mcm
        return each.smaller(most_mcm, self.capacity_mwh[step] / each.larger(per_mcm, 1e-12))


def tailwater_points(basin: Basin, dam: sheets.Dam) -> list[TailwaterPoint]:
    """Return a dam's active rows of Tailwaters, in order of flow."""
    rows = (row for row in basin.rows_in("tailwaters") if isinstance(row, TailwaterPoint) and row.active)
    own = (row for row in rows if names.key(row.dam or "") == names.key(dam.name))
    return sorted(own, key=lambda row: row.flow_mcm_per_day or 0.0)


def rating_of(basin: Basin, dam: sheets.Dam) -> StorageCurve | None:
    """Return the smooth curve through a dam's rows of Tailwaters, or None if it has no table that can be read."""
    points = tailwater_points(basin, dam)
    if not points or any(point.unread for point in points):
        return None
    return curve_through(tuple((point.flow_mcm_per_day, point.level_m, None) for point in points)).level_m


def plant_of(basin: Basin, dam: sheets.Dam) -> Plant | None:
    """Return a dam's plant, or None if it has no turbines in service at any time."""
    steps, days = basin.timeline.steps, basin.timeline.steps.days
    installed_flow_mcm, installed_mw, availability = (
        daily(basin, dam, attribute) for attribute in ("turbine_flow", "capacity_mw", "availability")
    )
    turbine_flow_mcm = steps.total(installed_flow_mcm * availability)
    if not turbine_flow_mcm.any():
        return None
    curve, rating = power_curve(basin, dam), rating_of(basin, dam)
    price_per_mwh = means(basin, dam if dam.power_price else basin.settings, "power_price")
    design = physics.Design(dam.design_head_m or 0.0, dam.flow_sensitivity, dam.power_sensitivity)
    return Plant(
        turbine_flow_mcm=turbine_flow_mcm,
        capacity_mwh=None if dam.capacity_mw is None else steps.mean(installed_mw * availability) * 24 * days,
        availability=steps.mean(availability),
        installed_flow_mcm=steps.total(installed_flow_mcm),
        installed_mw=None if dam.capacity_mw is None else steps.mean(installed_mw),
        efficiency=curve.efficiency,
        price_per_mwh=price_per_mwh * sum(basin.shares_at_power_price(dam).values()),
        fixed_head_m=curve.fixed_head_m,
        tailwater_m=rating(0.0) if rating else curve.tailwater_m,
        tailwater_rise_m_per_mcm=curve.rise_m_per_m3s * (M3S_PER_MCM_A_DAY / days) ** dam.tailwater_exponent,
        days=days,
        tailwater_exponent=dam.tailwater_exponent,
        rating=rating,
        design=design if dam.design_head_m else None,
    )
