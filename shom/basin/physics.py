"""The physical and economic equations, each stated once. All accept floats, arrays and Pyomo expressions."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from shom.basin.values import Array

MWH_PER_MCM_METRE = 2.725
"""A million m3 falling one metre: 1e9 kg x 9.81 m/s2 / 3.6e9 J/MWh."""
MCM_PER_HA_METRE = 0.01
M3_PER_MCM = 1e6
_CORNER_M = 0.1
_TRICKLE_MCM = 1e-3
"""This is added to a release before it is raised to a power, because the power may have no finite slope at 0."""


class Design(NamedTuple):
    """Turbines whose flow and power follow straight lines in the head (Yao and Georgakakos 2003)."""

    head_m: float
    flow_sensitivity: float
    power_sensitivity: float | None


def mean_storage_mcm(opening_mcm: Any, closing_mcm: Any) -> Any:
    return 0.5 * (opening_mcm + closing_mcm)


def evaporation_mcm(depth_m: Any, area_km2: Any) -> Any:
    return depth_m * area_km2


def head_m(level_m: Any, tailwater_m: Any, rise_m_per_mcm: Any, release_mcm: Any, exponent: float = 1) -> Any:
    lifting = release_mcm if exponent == 1 else (release_mcm + _TRICKLE_MCM) ** exponent
    return level_m - tailwater_m - rise_m_per_mcm * lifting


def turbine_flow_share(head_m: Any, design: Design | None) -> Any:
    """What the turbines can pass, as a share of their Turbine flow."""
    return _off_design(head_m, design.head_m, design.flow_sensitivity) if design else 1


def useful_head_m(head_m: Any, design: Design | None) -> Any:
    """The head at which the stated Efficiency would give the same energy."""
    if design is None or design.power_sensitivity is None:
        return head_m
    power_share = _off_design(head_m, design.head_m, design.power_sensitivity)
    return design.head_m * power_share / turbine_flow_share(head_m, design)


def full_flow_head_m(head_m: Any, design: Design | None) -> Any:
    """The head at which the stated Turbine flow and Efficiency would give the most power that the plant has."""
    if design is None or design.power_sensitivity is None:
        return head_m * turbine_flow_share(head_m, design)
    return design.head_m * _off_design(head_m, design.head_m, design.power_sensitivity)


def above_zero_m(head_m: Any, choose: Callable[..., Any] | None = None) -> Any:
    """The head itself down to 0.1 m, and then a smooth curve that falls towards 0. A model passes its `Expr_if`."""
    if choose is None:
        return np.where(head_m >= _CORNER_M, head_m, _CORNER_M**2 / (2 * _CORNER_M - np.minimum(head_m, _CORNER_M)))
    return choose(head_m >= _CORNER_M, head_m, _CORNER_M**2 / (2 * _CORNER_M - head_m))


def _off_design(head_m: Any, design_head_m: float, sensitivity: float) -> Any:
    return 1 - sensitivity + sensitivity / design_head_m * head_m


def energy_mwh(efficiency: Any, turbined_mcm: Any, head_m: Any) -> Any:
    return MWH_PER_MCM_METRE * efficiency * turbined_mcm * head_m


def withdrawal_mcm(water_m: Any, area_ha: Any, efficiency: Any) -> Any:
    return MCM_PER_HA_METRE * water_m * area_ha / efficiency


def margin_per_ha(agm: Any, price_per_t: Any, yield_t_per_ha: Any, cost_per_ha: Any) -> Any:
    return agm * (price_per_t * yield_t_per_ha - cost_per_ha)


def harvest_t(yield_t_per_ha: Any, area_ha: Any, ky: Any, unwatered_ha: Any) -> Any:
    """FAO-33: yield falls by Ky times the share of the water withheld. That share times the area is `unwatered_ha`."""
    return yield_t_per_ha * (area_ha - ky * unwatered_ha)


def under_line(start: Any, slope: Any, quantity: Any, quantity_squared: Any) -> Any:
    """Return the area under a linear demand or cost curve, from 0 to the quantity."""
    return start * quantity + 0.5 * slope * quantity_squared


def discount_factor(rate: Any, years_from_start: Any) -> Any:
    return (1 + rate) ** -years_from_start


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
