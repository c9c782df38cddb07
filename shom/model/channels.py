"""The constraints on water between nodes: routing down reaches, which delay or lose it, and the sills of canals."""

from typing import Any

import pyomo.environ as pyo

from shom.model.layout import Layout
from shom.model.water import entering_mcm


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


def add_sill_search(m: pyo.ConcreteModel) -> None:
    """Add a slack to each canal's sill. It is allowed only while `solve/sills.py` finds the steps that can reach it."""
    m.below_sill_mcm = pyo.Var(list(m.sill_mcm), within=pyo.NonNegativeReals, doc="Only while a sill is sought")

    @m.Constraint(list(m.sill_mcm), doc="A sill may be missed only while shom searches for the open steps")
    def sill_sought(m: pyo.ConcreteModel, canal: str, step: int) -> Any:
        return m.below_sill_mcm[canal, step] <= m.is_sill_sought[canal] * m.sill_mcm[canal, step]
