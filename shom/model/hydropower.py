"""The head and the energy of each hydropower plant."""

from typing import Any

import pyomo.environ as pyo

from shom.basin import physics
from shom.model.curves import on_curve
from shom.model.layout import Layout
from shom.model.water import mean_storage_mcm, release_mcm


def add_plants(m: pyo.ConcreteModel, layout: Layout, *, compact: bool) -> None:
    nodes = {node.name: node for node in layout.nodes}

    @m.Expression(layout.plants, m.steps, doc="The level at the mean storage, less the tailwater")
    def head_m(m: pyo.ConcreteModel, plant: str, step: int) -> Any:
        if (levels := nodes[plant].level_m) is None:
            return m.fixed_head_m[plant]
        level_m = on_curve(levels.at(step), mean_storage_mcm(m, plant, step), compact=compact)
        tailwater = m.tailwater_m[plant], m.tailwater_rise_m_per_mcm[plant, step]
        return physics.head_m(level_m, *tailwater, release_mcm(m, plant, step), nodes[plant].tailwater_exponent)

    @m.Expression(layout.plants, m.steps, doc="Energy is 2.725 x efficiency x turbined flow x head")
    def energy_mwh(m: pyo.ConcreteModel, plant: str, step: int) -> Any:
        head_m = physics.useful_head_m(m.head_m[plant, step].expr, nodes[plant].design)
        return physics.energy_mwh(m.efficiency[plant], m.turbined_mcm[plant, step], head_m)

    idle = [(node.name, step) for node in layout.nodes if node.is_plant for step in range(node.generating_step)]

    @m.Constraint(idle, doc="The turbines stand still until the dam Opens and holds its Min storage")
    def not_yet_generating(m: pyo.ConcreteModel, plant: str, step: int) -> Any:
        return m.turbined_mcm[plant, step] <= 0
