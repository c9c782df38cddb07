"""The numbers of one case. A limit that a thing lacks has no parameter, and so no constraint."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from shom.basin import physics
from shom.basin.aim import MOST_BENEFIT, Aim
from shom.basin.stepped import SteppedBasin
from shom.basin.values import Array

Key = str | tuple[str, str]
"""A thing's name, or a scheme's and a crop's."""
Numbers = dict[str, dict[Key, Any]]
"""By the name of a parameter or variable, and then by key: one number, or an array over steps, seasons or windows."""


def numbers_of(basin: SteppedBasin, aim: Aim = MOST_BENEFIT) -> Numbers:
    discount = basin.discount_factors[basin.timeline.year_of_step]
    nodes = {node.name: node for node in basin.nodes}
    schemes = {scheme.name: scheme for scheme in basin.schemes}
    demands = {demand.name: demand for demand in basin.demands}
    reservoirs, plants = basin.reservoirs, basin.plants
    plantings = {(scheme.name, p.crop.name): p for scheme in basin.schemes for p in scheme.plantings}
    falling = {name: plant for name, plant in plants.items() if plant.fixed_head_m is None}
    return {
        "weight": {"agriculture": aim.agriculture, "rest": aim.rest},
        "least_npv": {} if aim.least_npv_agriculture is None else {"agriculture": aim.least_npv_agriculture},
        "inflow_mcm": _given(nodes, "inflow_mcm"),
        "reach_loss": _given(nodes, "reach_loss"),
        "min_release_mcm": _given(nodes, "min_release_mcm"),
        "max_release_mcm": _given(nodes, "max_release_mcm"),
        "min_storage_mcm": _given(reservoirs, "min_storage_mcm"),
        "max_storage_mcm": _given(reservoirs, "max_storage_mcm"),
        "initial_storage_mcm": _given(reservoirs, "initial_storage_mcm"),
        "end_storage_mcm": _given(reservoirs, "end_storage_mcm"),
        "evaporation_m": _given(reservoirs, "evaporation_m"),
        "turbine_flow_mcm": _given(plants, "turbine_flow_mcm"),
        "capacity_mwh": _given(plants, "capacity_mwh"),
        "efficiency": _given(plants, "efficiency"),
        "fixed_head_m": _given(plants, "fixed_head_m"),
        "tailwater_m": _given(falling, "tailwater_m"),
        "tailwater_rise_m_per_mcm": _given(falling, "tailwater_rise_m_per_mcm"),
        "present_price_per_mwh": {name: plant.price_per_mwh * discount for name, plant in plants.items()},
        "land_ha": _given(schemes, "area_ha"),
        "canal_capacity_mcm": _given(schemes, "canal_capacity_mcm"),
        "return_share": _given(schemes, "return_share"),
        "min_share": {key: planting.min_share for key, planting in plantings.items() if planting.min_share > 0},
        "max_share": {key: planting.max_share for key, planting in plantings.items() if planting.max_share < 1},
        "withdrawal_mcm_per_ha": {
            key: physics.withdrawal_mcm(planting.crop.watering.water_m, 1, schemes[key[0]].efficiency)
            for key, planting in plantings.items()
        },
        "present_margin_per_ha": {
            key: planting.crop.margin_per_ha * basin.discount_factors[: len(planting.crop.seasons)]
            for key, planting in plantings.items()
        },
        "demand_mcm": _given(demands, "demand_mcm"),
        "present_shortage_cost_per_mcm": {
            name: cost * discount for name, cost in _given(demands, "shortage_cost_per_mcm").items()
        },
        "treaty_limit_mcm": {
            treaty.name: np.convolve(treaty.limit_mcm, np.ones(len(treaty.windows[0])), "valid")
            for treaty in basin.treaties
        },
    }


def _given(things: Mapping[str, Any], attribute: str) -> dict[Key, Any]:
    return {name: value for name, thing in things.items() if (value := getattr(thing, attribute)) is not None}


def outline(numbers: Numbers) -> Hashable:
    """Which parameters there are. With the layout, it settles the model's structure."""
    return tuple(
        (name, tuple((key, np.size(value)) for key, value in by_key.items())) for name, by_key in numbers.items()
    )


def flattened(numbers: Numbers) -> Array:
    """All the numbers, in the order of the model's parameters."""
    return np.concatenate([np.ravel(value) for by_key in numbers.values() for value in by_key.values()], dtype=float)


def add_parameters(m: pyo.ConcreteModel, numbers: Numbers) -> None:
    for name, by_key in numbers.items():
        values = {index: value for key in by_key for index, value in _indexed(key, by_key[key])}
        m.add_component(name, pyo.Param(list(values), initialize=values, mutable=True, within=pyo.Any))


def _indexed(key: Key, value: Any) -> Iterable[tuple[Any, float]]:
    if np.ndim(value) == 0:
        return [(key, float(value))]
    stem = key if isinstance(key, tuple) else (key,)
    return (((*stem, position), number) for position, number in enumerate(value.tolist()))
