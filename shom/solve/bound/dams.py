"""Linear rows on a dam's lake area, head and energy, which every feasible plan obeys.

Most of them are the product of two expressions that are never negative, with a new column in place of each product of
variables (Sherali and Adams 1999).
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from shom.basin import physics
from shom.basin.stepped import Node, Plant
from shom.basin.values import Array
from shom.solve.bound.linear import (
    NEAR_BOUND,
    Columns,
    Linear,
    Ranged,
    Relaxation,
    Split,
    above_product,
    below_product,
    below_square,
    intercepts_below,
    lines_beside,
)

_LEVEL_TOUCHES = (0.15, 0.45, 1.0)
_SQUARE_TOUCHES = (0.25, 0.5, 0.75)
"""Tangents are drawn at these shares of a storage's range."""
_RATING_SLICES = 256
"""The range of the turbined flow is cut into so many slices, to keep lines below a tailwater's rating curve."""
_AREA_SLICES = 2048
"""The range of the storage is cut into so many slices, to keep a plane below the lake's area."""
_LEAST_NEED = 0.1
"""A least release gets rows of its own only if it is above this share of the most that the turbines can pass."""
_WORTH_A_ROW = 0.9
"""A further plane is added only if the good plan lies nearer to where it is exact, by at least this factor."""


class Balances(NamedTuple):
    """Residuals of water balances, which are 0 in any feasible plan."""

    own: Linear
    upstream: Linear
    """Those of some nodes upstream, weighted so that their releases cancel out when the dam's own is added."""
    downstream: Linear
    """Those of some junctions downstream, weighted so that the dam's release cancels out when it is added."""


class _Dam(NamedTuple):
    storage_mcm: Linear
    mean_mcm: Ranged
    turbined_mcm: Ranged
    release_mcm: Ranged
    balances: Balances
    needed_mcm: Split
    """The release, anchored at the least that it can be if those downstream go no shorter than in the good plan."""


def mean_storage(relaxation: Relaxation, node: Node, storage_mcm: Linear) -> Ranged:
    assert node.reservoir
    mean = Ranged.within(relaxation, (storage_mcm + storage_mcm.before(node.reservoir.initial_storage_mcm)) * 0.5)
    return mean._replace(least=mean.least.clip(min=0), most=mean.most.clip(min=0))


def head_range_m(node: Node, mean: Ranged, release: Ranged) -> tuple[Array, Array]:
    assert node.plant and node.reservoir and node.reservoir.level_m
    level_m, head_m = node.reservoir.level_m, node.plant.head_m
    return head_m(level_m(mean.least), release.most), head_m(level_m(mean.most), release.least.clip(min=0))


def enclose_dam(relaxation: Relaxation, node: Node, columns: Columns, balances: Balances) -> None:
    """Add the rows for those of a dam's area, head and energy that are not linear."""
    assert node.reservoir
    own = {name: Linear.of(by_key[node.name]) for name, by_key in columns.items() if node.name in by_key}
    mean, area_km2 = mean_storage(relaxation, node, own["storage_mcm"]), own.get("lake_area_km2")
    if area_km2:
        assert node.reservoir.area_km2
        found_mcm = relaxation.as_found(mean.value)
        for side in (1, -1):
            at_0, slope = lines_beside(node.reservoir.area_km2, mean.least, mean.most, found_mcm, above=side > 0)
            relaxation.require((area_km2 - mean.value * slope - at_0) * side)
    if "energy_mwh" not in own:
        return

    assert node.plant
    turbined, release = (Ranged.within(relaxation, own[name]) for name in ("turbined_mcm", "spill_mcm"))
    needed = _needed_release(relaxation, release, balances.downstream, turbined.most)
    dam = _Dam(own["storage_mcm"], mean, turbined, release, balances, needed)
    gross_head_m, flow_times_gross_head = _gross_head(relaxation, node, dam)
    _cap_energy(relaxation, node.plant, dam, own["energy_mwh"], gross_head_m, flow_times_gross_head)
    if area_km2 and _is_curved(node):
        relaxation.require(_below_area(node, mean, gross_head_m) - area_km2)
    # Caps are enough for the last two, because more head only ever lets the turbines do more.
    for cap in _caps_on_head(relaxation, node.plant, dam, gross_head_m):
        if head_m := own.get("head_m"):
            relaxation.require(head_m - cap.value)
        if full_flow_m := own.get("full_flow_head_m"):
            relaxation.require(
                full_flow_m - _above_full_flow_head(node.plant, cap, head_range_m(node, mean, release)[0])
            )


def full_flow_head_m(plant: Plant, head_m: Array) -> Array:
    """Return the head that limits a plant's power in a load block. It is a convex function of the head."""
    return np.asarray(physics.above_zero_m(physics.full_flow_head_m(head_m, plant.design)))


def _caps_on_head(relaxation: Relaxation, plant: Plant, dam: _Dam, gross_head_m: Linear) -> Iterator[Ranged]:
    yield Ranged.within(relaxation, gross_head_m - _rise_m(plant, dam.release_mcm.least))
    if not plant.rating and plant.tailwater_exponent == 1 and plant.tailwater_rise_m_per_mcm.any():
        yield Ranged.within(relaxation, gross_head_m - dam.release_mcm.value * plant.tailwater_rise_m_per_mcm)


def _above_full_flow_head(plant: Plant, cap: Ranged, lowest_m: Array) -> Linear:
    """Return a chord in the cap that lies above `full_flow_head_m`, for any head from `lowest_m` up to the cap."""
    at_least, at_most = (
        np.maximum(full_flow_head_m(plant, lowest_m), full_flow_head_m(plant, end_m)) for end_m in (cap.least, cap.most)
    )
    slope = (at_most - at_least).clip(min=0) / (cap.most - cap.least).clip(min=np.finfo(float).eps)
    chord: Linear = (cap.value - cap.least) * slope + at_least
    return chord


def _is_curved(node: Node) -> bool:
    assert node.reservoir and node.reservoir.level_m
    return any(np.ptp(curve.slope(np.linspace(*curve.storage_range_mcm))) for curve in node.reservoir.level_m.curves)


def _rise_m(plant: Plant, release_mcm: Array) -> Array:
    """Return how far the tailwater stands above its level at no release."""
    return np.asarray(-plant.head_m(plant.tailwater_m, release_mcm.clip(min=0)))


def _needed_release(relaxation: Relaxation, release: Ranged, downstream: Linear, most_turbined_mcm: Array) -> Split:
    """Anchor the release at its own lower bound, or at what is needed downstream where that is more.

    The anchor is 0 where it would be too small to be worth further rows.
    """
    needed = relaxation.split(release.value + downstream, from_least=True)
    is_more = (needed.anchor > release.least) & (relaxation.as_found(needed.below) <= NEAR_BOUND * needed.anchor)
    anchor_mcm, below = np.where(is_more, needed.anchor, release.least), needed.below * is_more
    is_large = anchor_mcm > _LEAST_NEED * most_turbined_mcm
    anchor_mcm, below = anchor_mcm * is_large, below * is_large
    return Split(anchor_mcm, release.value - anchor_mcm + below, below)


def _gross_head(relaxation: Relaxation, node: Node, dam: _Dam) -> tuple[Linear, Linear]:
    """Add columns for the gross head, and for the turbined flow x that head.

    The gross head is the level above the tailwater at no release. A tangent lies above it by a clearance that is never
    negative. Each clearance is multiplied by the room between the turbined flow and each of its bounds.
    """
    assert node.plant and node.reservoir and node.reservoir.level_m
    level_m, tailwater_m, mean, turbined = (
        node.reservoir.level_m,
        node.plant.tailwater_m,
        dam.mean_mcm,
        dam.turbined_mcm,
    )
    found_mcm = relaxation.as_found(mean.value).clip(mean.least, mean.most)
    lowest_m, highest_m, found_m = (level_m(mcm) - tailwater_m for mcm in (mean.least, mean.most, found_mcm))
    head = relaxation.new(lowest_m, highest_m, found_m)
    product = relaxation.new(
        turbined.most * lowest_m.clip(max=0),
        turbined.most * highest_m.clip(min=0),
        relaxation.as_found(turbined.value) * found_m,
    )
    flow_times_storage = _flow_times_storage(relaxation, node, dam)

    # The turbined flow is at least the needed release, less shortages and spill. That helps only where both are small.
    lacking = dam.needed_mcm.below + dam.release_mcm.value - turbined.value
    is_turbined = relaxation.as_found(lacking) < NEAR_BOUND * dam.needed_mcm.anchor
    least_mcm, lacking = np.minimum(dam.needed_mcm.anchor * is_turbined, turbined.most), lacking * is_turbined
    touches = [mean.least + share * (mean.most - mean.least) for share in _LEVEL_TOUCHES if _is_curved(node)]
    for touch in [found_mcm, *touches]:
        at_0, slope = lines_beside(level_m, mean.least, mean.most, touch, above=True)
        widest_m = at_0 - intercepts_below(level_m, mean.least, mean.most, slope)
        clearance = mean.value * slope + (at_0 - tailwater_m) - head
        flow_times_clearance = flow_times_storage * slope + turbined.value * (at_0 - tailwater_m) - product
        relaxation.require(clearance * least_mcm - lacking * widest_m - flow_times_clearance)
        relaxation.require(flow_times_clearance - clearance * turbined.most)
        relaxation.require(flow_times_clearance * -1.0 * (least_mcm > 0))
    return head, product


def _below_area(node: Node, mean: Ranged, gross_head_m: Linear) -> Linear:
    """Return a plane in the storage and the gross head that lies below the lake's area.

    A plan can then claim a smaller area than its storage implies only if it also takes a lower head. The plane is
    fitted by least squares. It is then lowered until it clears every slice, given that neither curve ever falls.
    """
    assert node.plant and node.reservoir and node.reservoir.level_m and node.reservoir.area_km2
    level_m, area_km2, plane = node.reservoir.level_m, node.reservoir.area_km2, np.zeros((3, len(mean.least)))
    for first, last in pairwise(sorted({*level_m.first_steps, *area_km2.first_steps, len(mean.least)})):
        storages_mcm = np.linspace(mean.least[first:last].min(), mean.most[first:last].max(), _AREA_SLICES + 1)
        inputs = np.array([storages_mcm, level_m.at(first)(storages_mcm) - node.plant.tailwater_m])
        areas_km2, centred = area_km2.at(first)(storages_mcm), inputs - inputs.mean(axis=1, keepdims=True)
        spans = np.ptp(inputs, axis=1).clip(min=1e-9)
        slopes = np.linalg.lstsq(centred[:, ::32].T / spans, areas_km2[::32] - areas_km2.mean(), rcond=1e-3)[0] / spans
        terms = inputs * slopes[:, None]
        at_0 = (areas_km2[:-1] - np.maximum(terms[:, :-1], terms[:, 1:]).sum(axis=0)).min()
        plane[:, first:last] = np.append(slopes, at_0)[:, None]
    below: Linear = mean.value * plane[0] + gross_head_m * plane[1] + plane[2]
    return below


def _cap_energy(
    relaxation: Relaxation, plant: Plant, dam: _Dam, energy_mwh: Linear, gross_head_m: Linear, flow_times_head: Linear
) -> None:
    """Bound the energy from above. `flow_times_head` is the turbined flow x the gross head."""
    if plant.rating:
        flow_times_head -= _flow_times_rise(relaxation, plant, dam)
    elif plant.tailwater_rise_m_per_mcm.any():
        lift = _flow_times_release(relaxation, dam, plant.tailwater_exponent)
        flow_times_head -= lift * plant.tailwater_rise_m_per_mcm
    found_m = relaxation.as_found(gross_head_m) - _rise_m(plant, relaxation.as_found(dam.turbined_mcm.value))
    at_0, slope = _above_useful_head(plant, found_m)
    useful = dam.turbined_mcm.value * at_0 + flow_times_head * slope
    relaxation.require(energy_mwh - useful * physics.energy_mwh(plant.efficiency, 1, 1))


def _above_useful_head(plant: Plant, found_m: Array) -> tuple[Any, Any]:
    """Return the intercept and slope of the tangent to the useful head, at the head `found_m`.

    The tangent lies above the curve. The curve is concave, because power is more sensitive to head than flow is.
    """
    design, found_m = plant.design, found_m.clip(min=0)
    if design is None or design.power_sensitivity is None:
        return 0.0, 1.0
    slope = (design.power_sensitivity - design.flow_sensitivity) / physics.turbine_flow_share(found_m, design) ** 2
    return physics.useful_head_m(found_m, design) - slope * found_m, slope


def _flow_times_storage(relaxation: Relaxation, node: Node, dam: _Dam) -> Linear:
    """Add a column that relaxes turbined flow x mean storage, with tight upper bounds.

    Multiplying the water balance by mean storage gives: release x mean = net inflow x mean - (the rise in squared
    storage) / 2. The squares cancel from step to step, so a plan cannot draw a lake down and still claim a high head.
    Storages are measured here from the lowest that the lake can have.
    """
    assert node.reservoir
    found, turbined, release = relaxation.as_found, dam.turbined_mcm, dam.release_mcm.value
    floor_mcm = min(float(relaxation.range(dam.storage_mcm)[0].min()), node.reservoir.initial_storage_mcm)
    storage = Ranged.within(relaxation, dam.storage_mcm - floor_mcm)
    initial_mcm = node.reservoir.initial_storage_mcm - floor_mcm
    mean = Ranged.within(relaxation, dam.mean_mcm.value - floor_mcm)
    as_found = found(turbined.value) * found(mean.value)
    product = relaxation.new(turbined.least * mean.least, turbined.most * mean.most, as_found)
    for plane in above_product(turbined, mean):
        relaxation.require(product - plane)
    released = product + (release - turbined.value) * mean.least  # This is at most release x mean.
    relaxation.require((released - dam.needed_mcm.above_product(mean)) * (dam.needed_mcm.anchor > 0))

    square = relaxation.new(storage.least**2, storage.most**2, found(storage.value) ** 2)
    relaxation.require(square - above_product(storage, storage)[0])
    for share in _SQUARE_TOUCHES:
        relaxation.require(below_square(storage, storage.least + share * (storage.most - storage.least)) - square)
    received = released + (square - square.before(initial_mcm**2)) * 0.5  # This is at most net inflow x mean.

    net_inflow = storage.value - storage.value.before(initial_mcm) + release
    net = Ranged(net_inflow, *relaxation.range(net_inflow - dam.balances.own))
    for plane in above_product(net, mean):
        relaxation.require(received - plane)
    distance_mcm = np.minimum(found(net_inflow) - net.least, net.most - found(net_inflow))
    for from_least in (True, False):
        sources = relaxation.split(net_inflow - dam.balances.own - dam.balances.upstream, from_least=from_least)
        is_nearer = found(sources.above + sources.below) < _WORTH_A_ROW * distance_mcm
        relaxation.require((received - sources.above_product(mean)) * is_nearer)
    return product + turbined.value * floor_mcm


def _flow_times_rise(relaxation: Relaxation, plant: Plant, dam: _Dam) -> Linear:
    """Add a column that relaxes turbined flow x the rise of a rated tailwater, with lower bounds.

    The release is at least the turbined flow, and the curve never falls. So within a slice of the turbined flow, the
    rise is at least that at the slice's start. Each line is lowered until it clears every slice, whatever the shape.
    """
    turbined, release, found_mcm = dam.turbined_mcm, dam.release_mcm, relaxation.as_found(dam.turbined_mcm.value)
    least_m, most_m, found_m = (
        _rise_m(plant, mcm) for mcm in (release.least, release.most, relaxation.as_found(release.value))
    )
    product = relaxation.new(turbined.least * least_m, turbined.most * most_m, found_mcm * found_m)
    relaxation.require(turbined.value * least_m - product)
    flows_mcm = np.linspace(0, turbined.most, _RATING_SLICES + 1)
    rises_m = _rise_m(plant, flows_mcm[:-1])
    for touch in (found_mcm, *(share * turbined.most for share in (0.25, 0.5, 0.75, 1.0))):
        slope = _rise_m(plant, touch) + (_rise_m(plant, touch) - _rise_m(plant, 0.99 * touch)) / 0.01
        at_0 = np.minimum(flows_mcm[:-1] * (rises_m - slope), flows_mcm[1:] * (rises_m - slope)).min(axis=0)
        relaxation.require(turbined.value * slope + at_0 - product)
    return product


def _flow_times_release(relaxation: Relaxation, dam: _Dam, exponent: float) -> Linear:
    """Add a column that relaxes turbined flow x release ** exponent, with tight lower bounds.

    The release is at least the turbined flow, so tangents to turbined flow ** (1 + exponent) lie below the product.
    """
    turbined, release, found_mcm = dam.turbined_mcm, dam.release_mcm, relaxation.as_found(dam.turbined_mcm.value)
    least_mcm, most_mcm, released_mcm = (
        mcm.clip(min=0) for mcm in (release.least, release.most, relaxation.as_found(release.value))
    )
    least, most = least_mcm**exponent, most_mcm**exponent
    product = relaxation.new(turbined.least * least, turbined.most * most, found_mcm * released_mcm**exponent)
    if exponent <= 1:  # The power is concave, so its chord lies below it.
        at_mcm, slope = least_mcm, (most - least) / (most_mcm - least_mcm).clip(min=1e-9)
    else:
        at_mcm, slope = released_mcm, exponent * released_mcm ** (exponent - 1)
    below_power = Ranged((release.value - at_mcm) * slope + at_mcm**exponent, least, most)
    touches = [touch.clip(min=0) for touch in (found_mcm, turbined.most / 2, turbined.most)]
    tangents = [turbined.value * ((1 + exponent) * at**exponent) - exponent * at ** (1 + exponent) for at in touches]
    for plane in (*below_product(turbined, below_power), *tangents):
        relaxation.require(plane - product)
    return product
