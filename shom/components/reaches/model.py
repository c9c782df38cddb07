"""Routing down the reaches, which delay water or lose it."""

from typing import Any

import pyomo.core as pyo

from shom.basin.stepped import SteppedBasin
from shom.basin.values import Array
from shom.components.reaches.checks import faults_with_foresight
from shom.errors import InputError
from shom.model.layout import Layout
from shom.model.parameters import Numbers, given
from shom.model.water import entering_mcm

INDEXES = {"routed_mcm": "node, step"}


def numbers(basin: SteppedBasin) -> Numbers:
    """Raises InputError if a reach has a nonlinear model. Every use of the optimiser passes through here."""
    if basin.reaches and (faults := list(faults_with_foresight(basin.basin))):
        raise InputError(faults)

    def by_lag(attribute: str) -> dict[Any, Array]:
        tables = given(basin.reaches, attribute).items()
        return {(node, str(lag)): column for node, table in tables for lag, column in enumerate(table.T)}

    return {
        "routing_base_mcm": given(basin.reaches, "base_mcm"),
        "entering_weight": by_lag("entering_weights"),
        "routed_weight": by_lag("routed_weights"),
    }


def sizes(basin: SteppedBasin) -> Numbers:
    return {"routed_mcm": {node: basin.typical_volume_mcm[node] for node in basin.reaches}}


def start(basin: SteppedBasin, size: Numbers, flow_mcm: dict[str, Array]) -> Numbers:
    return {"routed_mcm": {node: basin.node(node).delivered_mcm(flow_mcm[node]) for node in basin.reaches}}


def add_variables(m: pyo.ConcreteModel, layout: Layout) -> None:
    m.routed_mcm = pyo.Var(list(m.routing_base_mcm), doc="Arriving down the reach below a node")


def add_constraints(m: pyo.ConcreteModel, layout: Layout) -> None:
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
