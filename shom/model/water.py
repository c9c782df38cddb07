"""The water balance, and the flows that any component may use. Volumes are in million m3 (mcm) for each step."""

from collections import defaultdict
from typing import Any

import pyomo.core as pyo

from shom.basin import physics
from shom.basin.links import less_pumped_mcm
from shom.core.registry import gathered
from shom.model.layout import Layout


def mean_storage_mcm(m: pyo.ConcreteModel, dam: str, step: int) -> Any:
    return physics.mean_storage_mcm(opening_storage_mcm(m, dam, step), m.storage_mcm[dam, step])


def opening_storage_mcm(m: pyo.ConcreteModel, dam: str, step: int) -> Any:
    return m.storage_mcm[dam, step - 1] if step else m.initial_storage_mcm[dam]


def release_mcm(m: pyo.ConcreteModel, node: str, step: int) -> Any:
    spill = m.spill_mcm[node, step]
    return m.turbined_mcm[node, step] + spill if node in m.efficiency else spill


def entering_mcm(m: pyo.ConcreteModel, node: str, step: int) -> Any:
    """Return the water that enters the river below a node: its release, less the Reach loss."""
    return (1 - m.reach_loss[node]) * release_mcm(m, node, step)


def delivered_mcm(m: pyo.ConcreteModel, node: str, step: int) -> Any:
    return m.routed_mcm[node, step] if (node, step) in m.routing_base_mcm else entering_mcm(m, node, step)


def withdrawal_mcm(m: pyo.ConcreteModel, user: str, step: int) -> Any:
    """Return what a user takes from the river."""
    return less_pumped_mcm(m, user, step, supplied_mcm(m, user, step))


def supplied_mcm(m: pyo.ConcreteModel, user: str, step: int) -> Any:
    """Return all the water that a user gets, from the river and from a store."""
    if user in m.land_ha:
        return m.irrigation_mcm[user, step]
    if (user, step) in m.shortage_mcm:
        return m.demand_mcm[user, step] - m.shortage_mcm[user, step]
    return m.demand_mcm[user, step]


def evaporation_mcm(m: pyo.ConcreteModel, dam: str, step: int) -> Any:
    in_full_mcm = physics.evaporation_mcm(m.evaporation_m[dam, step], m.lake_area_km2[dam, step])
    return in_full_mcm - m.unevaporated_mcm[dam, step] if (dam, step) in m.is_dry else in_full_mcm


def outflow_mcm(m: pyo.ConcreteModel, layout: Layout, node: str, step: int) -> Any:
    """Return the water that leaves a node by the river, to users and into canals. Evaporation is not included."""
    taken_mcm = sum(link.kind.modelled(m, link.name, step)[0] for link in layout.links_from[node])
    return release_mcm(m, node, step) + taken_mcm


def add_spill(m: pyo.ConcreteModel, layout: Layout) -> None:
    doc = "Released other than through turbines"
    m.spill_mcm = pyo.Var(list(layout.node_named), m.steps, within=pyo.NonNegativeReals, doc=doc)


def add_balance(m: pyo.ConcreteModel, layout: Layout) -> None:
    """Add each node's water balance. Its shadow price is the marginal value of water at that node."""
    nodes = {node.name: node for node in layout.nodes}
    upstream, links_to, discharges_to = defaultdict(list), defaultdict(list), defaultdict(list)
    for node in layout.nodes:
        upstream[node.flows_to].append(node.name)
    for link in layout.links:
        links_to[link.target].append(link)
    for outlet, discharge_mcm in gathered("model", "discharges", m, layout):
        discharges_to[outlet].append(discharge_mcm)

    @m.Constraint(list(nodes), m.steps, doc="What leaves a node or stays in it is what it held or received")
    def water_balance(m: pyo.ConcreteModel, node: str, step: int) -> Any:
        arriving = (
            m.inflow_mcm[node, step]
            + sum(delivered_mcm(m, above, step) for above in upstream[node])
            + sum(link.kind.modelled(m, link.name, step)[1] for link in links_to[node])
        )
        for discharge_mcm in discharges_to[node]:
            arriving += discharge_mcm(step)
        leaving = outflow_mcm(m, layout, node, step)
        if nodes[node].area_km2:
            leaving += evaporation_mcm(m, node, step)
        stored = m.storage_mcm[node, step] - opening_storage_mcm(m, node, step) if nodes[node].is_dam else 0
        # All the terms are on one side, because Python may swap the sides of == and so flip the sign of the dual.
        return stored + leaving - arriving == 0
