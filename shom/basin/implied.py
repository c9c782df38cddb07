"""Figures that follow from the inputs, by which a reader can tell whether those were understood as meant."""

from shom.basin.stepped import Crop, Node
from shom.basin.timeline import Timeline


def full_head_m(node: Node) -> float:
    """With the reservoir full, and the tailwater as at no release."""
    plant, reservoir = node.plant, node.reservoir
    assert plant is not None and reservoir is not None
    if plant.fixed_head_m is not None:
        return plant.fixed_head_m
    assert reservoir.curve.level_m is not None
    return float(reservoir.curve.level_m(reservoir.max_storage_mcm.max()) - plant.tailwater_m)


def full_power_mw(node: Node, timeline: Timeline) -> float:
    """What the turbines would give at their full flow and that head, whatever the Capacity."""
    assert node.plant is not None
    head_m = full_head_m(node)
    energy_mwh = node.plant.most_turbined_mcm(head_m) * node.plant.mwh_per_mcm(head_m)
    return float((energy_mwh / (24 * timeline.steps.days)).max())


def season_water_m(crop: Crop) -> float:
    """The depth at the field in a mean season."""
    return float(crop.watering.water_m.sum()) / max(len(crop.seasons), 1)
