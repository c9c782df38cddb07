"""Energy from falling water."""

from typing import Any

import pyomo.environ as pyo

from shom.basin import physics
from shom.model.layout import Layout
from shom.model.water import mean_storage_mcm, release_mcm


def add_plants(m: pyo.ConcreteModel, layout: Layout) -> None:
    levels = {node.name: node.level_m for node in layout.nodes if node.level_m}

    def head_m(plant: str, step: int) -> Any:
        if plant not in levels:
            return m.fixed_head_m[plant]
        level_m = levels[plant].at(step)(mean_storage_mcm(m, plant, step))
        rise = m.tailwater_rise_m_per_mcm[plant, step]
        return physics.head_m(level_m, m.tailwater_m[plant], rise, release_mcm(m, plant, step))

    @m.Expression(layout.plants, m.steps, doc="Energy is 2.725 x efficiency x turbined flow x head")
    def energy_mwh(m: pyo.ConcreteModel, plant: str, step: int) -> Any:
        return physics.energy_mwh(m.efficiency[plant], m.turbined_mcm[plant, step], head_m(plant, step))

    @m.Constraint(layout.plants, m.steps, doc="The turbines pass at most their Turbine flow")
    def turbine_flow(m: pyo.ConcreteModel, plant: str, step: int) -> Any:
        return m.turbined_mcm[plant, step] <= m.turbine_flow_mcm[plant, step]

    @m.Constraint(list(m.capacity_mwh), doc="A plant generates at most its Capacity in every hour")
    def capacity(m: pyo.ConcreteModel, plant: str, step: int) -> Any:
        return m.energy_mwh[plant, step] <= m.capacity_mwh[plant, step]

    idle = [(node.name, step) for node in layout.nodes if node.is_plant for step in range(node.generating_step)]

    @m.Constraint(idle, doc="The turbines stand still until the dam Opens and holds its Min storage")
    def not_yet_generating(m: pyo.ConcreteModel, plant: str, step: int) -> Any:
        return m.turbined_mcm[plant, step] <= 0
