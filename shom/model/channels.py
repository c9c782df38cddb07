"""Water on its way between nodes: down reaches that delay or lose it, and along canals."""

from typing import Any

import pyomo.environ as pyo

from shom.model.layout import Layout
from shom.model.water import entering_mcm, release_mcm


def add_routing(m: pyo.ConcreteModel, layout: Layout) -> None:
    lags = {node.name: node.lags for node in layout.nodes if node.lags}

    @m.Constraint(list(lags), m.steps, doc="What arrives down a reach follows from what entered and arrived before")
    def routing(m: pyo.ConcreteModel, node: str, step: int) -> Any:
        entered = sum(
            m.entering_weight[node, str(lag), step] * entering_mcm(m, node, step - lag)
            for lag in range(min(lags[node].entering, step + 1))
        )
        arrived = sum(
            m.routed_weight[node, str(lag), step] * m.routed_mcm[node, step - 1 - lag]
            for lag in range(min(lags[node].routed, step))
        )
        return m.routed_mcm[node, step] - entered - arrived - m.routing_base_mcm[node, step] == 0


def add_canal_limits(m: pyo.ConcreteModel, layout: Layout) -> None:
    """That a canal flows only above its sill is not smooth. `solve/sills.py` settles the steps in which it is open."""
    source, dams = {canal.name: canal.node for canal in layout.canals}, set(layout.dams)
    m.below_sill_mcm = pyo.Var(list(m.sill_mcm), within=pyo.NonNegativeReals, doc="Only while a sill is sought")

    @m.Constraint(list(source), m.steps, doc="A canal takes at most its Capacity, and nothing while it is closed")
    def diversion(m: pyo.ConcreteModel, canal: str, step: int) -> Any:
        return m.diverted_mcm[canal, step] <= m.is_open[canal, step] * m.diversion_capacity_mcm[canal, step]

    @m.Constraint(list(m.sill_mcm), doc="While a canal is open, its dam or junction stays at or above its sill")
    def sill(m: pyo.ConcreteModel, canal: str, step: int) -> Any:
        node = source[canal]
        held_mcm = m.storage_mcm[node, step] if node in dams else release_mcm(m, node, step)
        return m.sill_mcm[canal, step] <= held_mcm + m.below_sill_mcm[canal, step]

    @m.Constraint(list(m.sill_mcm))
    def sill_sought(m: pyo.ConcreteModel, canal: str, step: int) -> Any:
        return m.below_sill_mcm[canal, step] <= m.is_sill_sought[canal] * m.sill_mcm[canal, step]
