"""What each lake ends with, and a rule of thumb for its worth where solving again cannot tell.

The rule takes turbines and fields to have room for the water, so it errs on the high side.
"""

from typing import NamedTuple

import numpy as np

from shom.basin import physics
from shom.basin.stepped import Node, Scheme, SteppedBasin
from shom.basin.stepped.inputs import means
from shom.basin.values import Array
from shom.result.check import TOLERANCE


class Ending(NamedTuple):
    dam: str
    storage_mcm: float
    end_storage_mcm: float
    """What the workbook asks for."""
    difference_mcm: float
    value_per_m3: float
    """Not discounted."""
    present_value: float


def endings(stepped: SteppedBasin, storages_mcm: Array) -> tuple[Ending, ...]:
    """For each dam that can store water, given what each node holds as the horizon ends."""
    worth_per_mcm, found = _worth_per_mcm(stepped), []
    for node, storage_mcm in zip(stepped.nodes, storages_mcm.tolist(), strict=True):
        if (lake := node.reservoir) and lake.max_storage_mcm.any():
            spare_mcm, rate = storage_mcm - lake.end_storage_mcm, worth_per_mcm[node.name]
            spare_mcm = spare_mcm if abs(spare_mcm) > TOLERANCE * stepped.typical_volume_mcm[node.name] else 0.0
            value = spare_mcm * rate * float(stepped.discount_factors[-1]) + 0.0
            per_m3 = rate / physics.M3_PER_MCM
            found.append(Ending(node.name, storage_mcm, lake.end_storage_mcm, spare_mcm, per_m3, value))
    return tuple(found)


def _worth_per_mcm(stepped: SteppedBasin) -> dict[str, float]:
    """Water at a node goes to a scheme there, or through its turbines and on down the river, whichever earns more."""
    worth: dict[str, float] = {}
    for node in reversed(stepped.nodes):
        below = (1 - node.reach_loss) * worth[node.flows_to] if node.flows_to else 0.0
        below *= float(np.median(node.reach.gains)) if node.reach else 1
        on_farms = (_on_farms(scheme) for scheme in stepped.schemes if scheme.node == node.name)
        worth[node.name] = max([_in_turbines(stepped, node) + below, *on_farms])
    return worth


def _in_turbines(stepped: SteppedBasin, node: Node) -> float:
    """At the mean price, and the mean head of a lake that is halfway from Min storage to Max storage."""
    plant, lake, basin = node.plant, node.reservoir, stepped.basin
    if plant is None or lake is None:
        return 0.0
    halfway_mcm = (lake.min_storage_mcm + lake.max_storage_mcm) / 2
    head_m = node.head_m(halfway_mcm, np.minimum(plant.turbine_flow_mcm, stepped.typical_volume_mcm[node.name]))
    market = basin.power_market(node.row.country)
    price_per_mwh = means(basin, market, "price") if market else plant.price_per_mwh
    if market and market.alternative_cost:
        price_per_mwh = np.minimum(price_per_mwh, means(basin, market, "alternative_cost"))
    return max(float(plant.mwh_per_mcm(head_m.mean()) * price_per_mwh.mean()), 0.0)


def _on_farms(scheme: Scheme) -> float:
    """The margin over the water, of a hectare of each crop that pays."""
    crops = [planting.crop for planting in scheme.plantings if planting.crop.margin_per_ha.sum() > 0]
    water_mcm = sum(physics.withdrawal_mcm(crop.watering.water_m.sum(), 1, scheme.efficiency) for crop in crops)
    return float(sum(crop.margin_per_ha.sum() for crop in crops) / water_mcm) if water_mcm else 0.0
