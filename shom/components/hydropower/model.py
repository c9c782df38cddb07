"""The head and the energy of each hydropower plant."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from shom.basin import physics
from shom.basin.curves import StorageCurve
from shom.basin.stepped import Node, SteppedBasin
from shom.basin.values import Array
from shom.model.curves import on_curve
from shom.model.layout import Layout
from shom.model.objective import Term, total
from shom.model.parameters import Numbers, given, times
from shom.model.water import mean_storage_mcm, release_mcm

if TYPE_CHECKING:
    from shom.basin.countries import Turn
    from shom.methods.planners import Settled

INDEXES = {"turbined_mcm": "plant, step"}


class PlantLayout(NamedTuple):
    """The parts of a plant that shape its equations."""

    name: str
    tailwater_exponent: float
    rating: StorageCurve | None
    design: physics.Design | None


def structure(basin: SteppedBasin) -> tuple[PlantLayout, ...]:
    return tuple(PlantLayout(name, p.tailwater_exponent, p.rating, p.design) for name, p in basin.plants.items())


def plant_layout(layout: Layout, name: str) -> PlantLayout:
    plants: tuple[PlantLayout, ...] = layout.structure_of("hydropower")
    return next(plant for plant in plants if plant.name == name)


def in_turn(stretch: SteppedBasin, turn: "Turn", settled: "Settled") -> SteppedBasin:
    """A group that plans apart earns a plant's Power price only on its own share."""

    def priced(node: Node) -> Node:
        shares = stretch.basin.shares_at_power_price(node.row)
        if node.plant is None or shares.keys() <= set(turn.group):
            return node
        own = sum(share for country, share in shares.items() if country in turn.group) / sum(shares.values())
        return replace(node, plant=replace(node.plant, price_per_mwh=own * node.plant.price_per_mwh))

    return replace(stretch, nodes=tuple(map(priced, stretch.nodes)))


def numbers(basin: SteppedBasin) -> Numbers:
    plants = basin.plants
    falling = {name: plant for name, plant in plants.items() if plant.fixed_head_m is None and not plant.rating}
    steps = np.arange(len(basin.timeline.steps))
    return {
        "is_idle": {dam.name: 1.0 * (steps < dam.generating_step) for dam in basin.new_dams if dam.plant},
        "efficiency": given(plants, "efficiency"),
        "fixed_head_m": given(plants, "fixed_head_m"),
        "tailwater_m": given(falling, "tailwater_m"),
        "tailwater_rise_m_per_mcm": given(falling, "tailwater_rise_m_per_mcm"),
        "steps_per_day": {name: 1 / plant.days for name, plant in plants.items() if plant.rating},
        "present_price_per_mwh": times(given(plants, "price_per_mwh"), basin.step_discount_factors),
    }


def sizes(basin: SteppedBasin) -> Numbers:
    volume_mcm, plants = basin.typical_volume_mcm, basin.plants.items()
    return {"turbined_mcm": {name: min(volume_mcm[name], plant.turbine_flow_mcm.max()) for name, plant in plants}}


def start(basin: SteppedBasin, size: Numbers, flow_mcm: dict[str, Array]) -> Numbers:
    """Each plant takes half of what it could, and the rest is spilled."""
    turbined = {name: np.minimum(flow_mcm[name], plant.turbine_flow_mcm) / 2 for name, plant in basin.plants.items()}
    return {
        "turbined_mcm": dict(turbined.items()),
        "spill_mcm": {node: mcm - turbined.get(node, 0) for node, mcm in flow_mcm.items()},
    }


def add_variables(m: pyo.ConcreteModel, layout: Layout) -> None:
    m.turbined_mcm = pyo.Var(layout.plants, m.steps, within=pyo.NonNegativeReals, doc="Released through turbines")
    nodes, plants = layout.node_named, {name: plant_layout(layout, name) for name in layout.plants}

    @m.Expression(layout.plants, m.steps, doc="The level at the mean storage, less the tailwater")
    def head_m(m: pyo.ConcreteModel, plant: str, step: int) -> Any:
        if (levels := nodes[plant].level_m) is None:
            return m.fixed_head_m[plant]
        level_m = on_curve(levels.at(step), mean_storage_mcm(m, plant, step), compact=layout.is_compact)
        if rating := plants[plant].rating:
            daily_mcm = release_mcm(m, plant, step) * m.steps_per_day[plant, step]
            return level_m - on_curve(rating, daily_mcm, compact=layout.is_compact)
        tailwater = m.tailwater_m[plant], m.tailwater_rise_m_per_mcm[plant, step]
        return physics.head_m(level_m, *tailwater, release_mcm(m, plant, step), plants[plant].tailwater_exponent)

    @m.Expression(layout.plants, m.steps, doc="Energy is 2.725 x efficiency x turbined flow x head")
    def energy_mwh(m: pyo.ConcreteModel, plant: str, step: int) -> Any:
        head_m = physics.useful_head_m(m.head_m[plant, step].expr, plants[plant].design)
        return physics.energy_mwh(m.efficiency[plant], m.turbined_mcm[plant, step], head_m)


def add_constraints(m: pyo.ConcreteModel, layout: Layout) -> None:
    @m.Constraint(list(m.is_idle), doc="The turbines stand still until the dam Opens and holds its Min storage")
    def not_yet_generating(m: pyo.ConcreteModel, plant: str, step: int) -> Any:
        return m.is_idle[plant, step] * m.turbined_mcm[plant, step] <= 1 - m.is_idle[plant, step]


def present_values(m: pyo.ConcreteModel) -> Iterator[Term]:
    """A plant that sells to a market has no price of its own. The market counts its energy instead."""
    yield "hydropower", total(m.present_price_per_mwh, m.energy_mwh)
