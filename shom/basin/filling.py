"""When a new dam first holds its Min storage. Its turbines run from that step, and the limit holds from it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import takewhile
from typing import TYPE_CHECKING

import numpy as np

from shom.basin import physics
from shom.basin.values import Array

if TYPE_CHECKING:
    from shom.basin.stepped import Node, SteppedBasin

_ROUND_OFF = 1e-9


def filling_dams(basin: SteppedBasin) -> list[Node]:
    """Return the dams that open below their Min storage, and may reach it within the horizon."""
    return [node for node in basin.nodes if node.filling and node.filling.earliest_step < node.filling.latest_step]


def generating_from(basin: SteppedBasin, steps: Mapping[str, int]) -> SteppedBasin:
    """Return the basin in which each of the named dams first holds its Min storage in the given step."""

    def changed(node: Node) -> Node:
        if node.name not in steps:
            return node
        assert node.reservoir and node.filling
        filling = node.filling._replace(generating_step=steps[node.name])
        least_mcm = filling.min_storage_mcm * (np.arange(len(node.inflow_mcm)) >= steps[node.name])
        return replace(node, reservoir=replace(node.reservoir, filling=filling, min_storage_mcm=least_mcm))

    return basin.with_nodes(tuple(map(changed, basin.nodes))) if steps else basin


def filled_by_natural_flow(basin: SteppedBasin) -> SteppedBasin:
    """Return the basin in which each new dam keeps all that the river can spare, until it holds its Min storage.

    The river cannot spare minimum flows, or demands that have no Shortage cost, as far down as the next reservoir.
    """
    dams = filling_dams(basin)
    if not dams:
        return basin
    flow_mcm = basin.with_stores_added({node.name: node.inflow_mcm.copy() for node in basin.nodes})
    demanding = {demand.node for demand in basin.demands if demand.shortage_cost_per_mcm is None}
    for demand in basin.demands:
        if demand.node and demand.shortage_cost_per_mcm is None:
            flow_mcm[demand.node] -= demand.demand_mcm
            if demand.returns_to:
                flow_mcm[demand.returns_to] += demand.return_share * demand.demand_mcm
    for node in basin.nodes:
        passing_mcm = flow_mcm[node.name].clip(min=0)
        if node.flows_to:
            flow_mcm[node.flows_to] += node.delivered_mcm(passing_mcm)
        for link in basin.diversions:
            if link.source == node.name and link.target:
                flow_mcm[link.target] += link.share * np.minimum(passing_mcm, link.capacity_mcm)

    def spare_mcm(dam: Node) -> Array:
        below = map(basin.node, basin.courses[dam.name][1:])
        served = [dam, *takewhile(lambda node: not node.stores_water, below)]
        needs = [node for node in served if node is dam or node.name in basin.least_flows_mcm.keys() | demanding]
        floors_mcm = (basin.least_flows_mcm.get(node.name, 0) for node in needs)
        return np.asarray(np.min([flow_mcm[n.name] - mcm for n, mcm in zip(needs, floors_mcm, strict=True)], axis=0))

    return generating_from(basin, {dam.name: _step_when_filled(dam, spare_mcm(dam)) for dam in dams})


def filled_as_stored(basin: SteppedBasin, storage_mcm: Mapping[str, Array]) -> SteppedBasin:
    """Return the basin in which each new dam generates from the step that these storages give."""
    steps = {}
    for node in filling_dams(basin):
        assert node.filling
        first, last = node.filling.earliest_step, node.filling.latest_step
        is_filled = (storage_mcm[node.name] >= node.filling.min_storage_mcm * (1 - _ROUND_OFF))[first:last]
        if node.filling.has_schedule:  # It may rise and fall within a year of filling, so it must also stay filled.
            is_filled = np.logical_and.accumulate(is_filled[::-1])[::-1]
        steps[node.name] = first + int(np.append(is_filled, True).argmax())
    return generating_from(basin, steps)


def _step_when_filled(node: Node, spare_mcm: Array) -> int:
    reservoir, filling = node.reservoir, node.filling
    assert reservoir and filling
    first = filling.earliest_step
    held_mcm = filling.storage_mcm[first - 1] if first else reservoir.initial_storage_mcm
    for step in range(first, filling.latest_step):
        closing_mcm = min(max(held_mcm + spare_mcm[step], 0.0), filling.min_storage_mcm[step])
        if reservoir.evaporation_m is not None and reservoir.area_km2:
            area_km2 = reservoir.area_km2.at(step)(physics.mean_storage_mcm(held_mcm, closing_mcm))
            held_mcm -= physics.evaporation_mcm(reservoir.evaporation_m[step], area_km2)
        held_mcm = max(held_mcm + spare_mcm[step], 0.0)
        if held_mcm >= filling.min_storage_mcm[step] * (1 - _ROUND_OFF):
            return step
    return filling.latest_step
