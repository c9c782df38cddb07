"""Where the solver starts, and the size of each variable. Both follow from the case alone, by rule."""

import numpy as np

from shom.basin import physics
from shom.basin.stepped import Planting, Scheme, SteppedBasin
from shom.model.parameters import Numbers


def sizes(basin: SteppedBasin) -> Numbers:
    """The order of size of each variable, so that the solver can work with numbers near one."""
    volume = basin.typical_volume_mcm
    return {
        "area_ha": {(s.name, p.crop.name): _area_size_ha(basin, s, p) for s in basin.schemes for p in s.plantings},
        "storage_mcm": {name: volume[name] for name in basin.reservoirs},
        "turbined_mcm": {name: min(volume[name], plant.turbine_flow_mcm.max()) for name, plant in basin.plants.items()},
        "spill_mcm": dict(volume.items()),
        "shortage_mcm": {d.name: d.demand_mcm.max() or volume[d.node] for d in basin.demands},
    }


def _area_size_ha(basin: SteppedBasin, scheme: Scheme, planting: Planting) -> float:
    """The scheme's land, or as much of it as the river could water."""
    thirst_mcm = physics.withdrawal_mcm(planting.crop.watering.water_m.max(initial=0), 1, scheme.efficiency)
    watered_ha = basin.typical_volume_mcm[scheme.node] / thirst_mcm if thirst_mcm else np.inf
    return float(min(scheme.area_ha, watered_ha)) or 1.0


def start(basin: SteppedBasin) -> Numbers:
    """Reservoirs stand fairly full, the river runs through, and little is grown."""
    flow = {node.name: node.inflow_mcm.copy() for node in basin.nodes}
    for node in basin.nodes:
        flow[node.name] = flow[node.name].clip(min=0)
        if node.flows_to:
            flow[node.flows_to] += flow[node.name] * (1 - node.reach_loss)
    turbined = {name: np.minimum(flow[name], plant.turbine_flow_mcm) / 2 for name, plant in basin.plants.items()}
    return {
        "area_ha": {(s.name, p.crop.name): _area_size_ha(basin, s, p) / 10 for s in basin.schemes for p in s.plantings},
        "storage_mcm": {
            name: 0.25 * reservoir.min_storage_mcm + 0.75 * reservoir.max_storage_mcm
            for name, reservoir in basin.reservoirs.items()
        },
        "turbined_mcm": dict(turbined.items()),
        "spill_mcm": {name: flow[name] - turbined.get(name, 0) for name in flow},
        "shortage_mcm": {demand.name: demand.demand_mcm / 10 for demand in basin.demands},
    }
