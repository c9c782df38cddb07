"""The solver's starting point and the scale factor of each variable. Fixed rules derive both from the case alone."""

from collections.abc import Collection

import numpy as np

from shom.basin import physics
from shom.basin.implied import full_power_mw
from shom.basin.stepped import Crop, Grid, Planting, Scheme, SteppedBasin
from shom.core.registry import hooks
from shom.model.parameters import Numbers


def sizes(basin: SteppedBasin) -> Numbers:
    """Return a scale factor for each variable, so that the solver works with numbers near one."""
    volume = basin.typical_volume_mcm
    area_ha = {(s.name, p.crop.name): _area_size_ha(basin, s, p) for s in basin.schemes for p in s.plantings}
    consumed_mwh = {grid.name: grid.market.saturation / 2 for grid in basin.grids if grid.market}
    return {
        "area_ha": dict(area_ha.items()),
        "unwatered_ha": dict(area_ha.items()),
        "sold_t": {crop.name: _harvest_size_t(basin, crop, area_ha) for crop in basin.market_crops},
        "consumed_mwh": dict(consumed_mwh.items()),
        "alternative_mwh": dict(consumed_mwh.items()),
        "sent_mwh": {line.name: min(line.capacity_mwh.max(), _line_size_mwh(basin)) or 1.0 for line in basin.lines},
        "firm_mw": {grid.name: _firm_size_mw(basin, grid) for grid in basin.grids},
        "storage_mcm": {name: volume[name] for name in basin.reservoirs},
        "turbined_mcm": {name: min(volume[name], plant.turbine_flow_mcm.max()) for name, plant in basin.plants.items()},
        "spill_mcm": dict(volume.items()),
        "unevaporated_mcm": {name: volume[name] for name in basin.most_unevaporated_mcm},
        "left_in_lake_mcm": {name: volume[name] for name in basin.most_unevaporated_mcm},
        "routed_mcm": {name: volume[name] for name in basin.reaches},
        "below_sill_mcm": {canal.name: volume[canal.node] for canal in basin.canals},
        "diverted_mcm": {c.name: min(volume[c.node], c.capacity_mcm.max()) or volume[c.node] for c in basin.canals},
        "shortage_mcm": {d.name: d.demand_mcm.max() or volume[d.node] for d in basin.demands},
        **{name: by_key for of in hooks("model", "sizes") for name, by_key in of(basin).items()},
    }


def _area_size_ha(basin: SteppedBasin, scheme: Scheme, planting: Planting) -> float:
    """Return the scale of a crop's area: the scheme's land, or as much of it as the river could irrigate."""
    thirst_mcm = physics.withdrawal_mcm(planting.crop.watering.water_m.max(initial=0), 1, scheme.efficiency)
    watered_ha = basin.typical_volume_mcm[scheme.node] / thirst_mcm if thirst_mcm else np.inf
    return float(min(scheme.area_ha, watered_ha)) or 1.0


def _harvest_size_t(basin: SteppedBasin, crop: Crop, area_ha: dict[tuple[str, str], float]) -> float:
    """Return the scale of a crop's sales: what its schemes could grow, up to what buyers would take at a price of 0."""
    assert crop.market
    own = {key: planting for key, planting in basin.plantings.items() if key[1] == crop.name}
    grown_t = sum(area_ha[key] * planting.crop.yield_t_per_ha.max() for key, planting in own.items())
    return float(min(grown_t, crop.market.saturation.max())) or 1.0


def _power_size_mw(basin: SteppedBasin, plants: Collection[str]) -> float:
    return sum(full_power_mw(node, basin.timeline) for node in basin.nodes if node.name in plants) or 1.0


def _firm_size_mw(basin: SteppedBasin, grid: Grid) -> float:
    """Return the scale of firm power: the peak of the generation that is already fixed, or else the plants' power."""
    return float((grid.generated_mwh.sum(axis=0) / basin.timeline.hours).max()) or _power_size_mw(basin, grid.plants)


def _line_size_mwh(basin: SteppedBasin) -> float:
    markets_mwh = sum(grid.market.saturation.max() for grid in basin.grids if grid.market)
    return float(_power_size_mw(basin, basin.plants) * basin.timeline.hours.max() + markets_mwh)


def start(basin: SteppedBasin) -> Numbers:
    """Return the starting point: reservoirs are three-quarters full, all inflow is released, and little is grown."""
    flow = {node.name: node.inflow_mcm.copy() for node in basin.nodes}
    delivered = {}
    for node in basin.nodes:
        flow[node.name] = flow[node.name].clip(min=0)
        delivered[node.name] = node.delivered_mcm(flow[node.name])
        if node.flows_to:
            flow[node.flows_to] += delivered[node.name]
    turbined = {name: np.minimum(flow[name], plant.turbine_flow_mcm) / 2 for name, plant in basin.plants.items()}
    shares = {"area_ha": 0.1, "unwatered_ha": 0.01, "sold_t": 0.05, "consumed_mwh": 0.5, "alternative_mwh": 0.2}
    return {
        name: {key: size * shares.get(name, 0.1) for key, size in by_key.items()}
        for name, by_key in sizes(basin).items()
    } | {
        "storage_mcm": {
            name: 0.25 * reservoir.min_storage_mcm + 0.75 * reservoir.max_storage_mcm
            for name, reservoir in basin.reservoirs.items()
        },
        "turbined_mcm": dict(turbined.items()),
        "spill_mcm": {name: flow[name] - turbined.get(name, 0) for name in flow},
        "routed_mcm": {name: delivered[name] for name in basin.reaches},
        "shortage_mcm": {demand.name: demand.demand_mcm / 10 for demand in basin.demands},
    }
