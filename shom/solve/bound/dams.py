"""Linear rows that every real way of running a dam obeys: on its lake's area, and on its plant's energy."""

from typing import NamedTuple

from shom.basin import physics
from shom.basin.stepped import Node
from shom.basin.values import Array
from shom.solve.bound.envelopes import Ranged, above_product, below_product, below_square, lines_beside
from shom.solve.bound.linear import Linear, Relaxation

_LEVEL_TOUCHES = (0.1, 0.4, 0.8)
_SQUARE_TOUCHES = (0.25, 0.5, 0.75)
"""Where tangents are drawn, as shares of a storage's range."""


class DamColumns(NamedTuple):
    storage_mcm: Linear
    turbined_mcm: Linear
    release_mcm: Linear
    balance: Linear
    """The dam's water balance, which is 0."""


def mean_storage(relaxation: Relaxation, node: Node, storage_mcm: Linear) -> Ranged:
    assert node.reservoir
    mean = Ranged.within(relaxation, (storage_mcm + storage_mcm.before(node.reservoir.initial_storage_mcm)) * 0.5)
    return mean._replace(least=mean.least.clip(min=0), most=mean.most.clip(min=0))


def enclose_area(relaxation: Relaxation, node: Node, area_km2: Linear, mean: Ranged, found_mcm: Array) -> None:
    assert node.reservoir and node.reservoir.area_km2
    for side in (1, -1):
        at_0, slope = lines_beside(node.reservoir.area_km2, mean.least, mean.most, found_mcm, above=side > 0)
        relaxation.require((area_km2 - mean.value * slope - at_0) * side)


def head_range_m(node: Node, mean: Ranged, release: Ranged) -> tuple[Array, Array]:
    assert node.plant and node.reservoir and node.reservoir.level_m
    level_m, tailwater = node.reservoir.level_m, (node.plant.tailwater_m, node.plant.tailwater_rise_m_per_mcm)
    return (
        physics.head_m(level_m(mean.least), *tailwater, release.most),
        physics.head_m(level_m(mean.most), *tailwater, release.least),
    )


def cap_energy(
    relaxation: Relaxation, node: Node, energy_mwh: Linear, dam: DamColumns, found_mcm: Array, found_turbined_mcm: Array
) -> None:
    """Energy is at most that of a straight level curve above the real one, which leaves only products to bound."""
    assert node.plant and node.reservoir and node.reservoir.level_m
    plant, level_m = node.plant, node.reservoir.level_m
    mean, turbined = mean_storage(relaxation, node, dam.storage_mcm), Ranged.within(relaxation, dam.turbined_mcm)
    floor_mcm = min(float(relaxation.range(dam.storage_mcm)[0].min()), node.reservoir.initial_storage_mcm)
    flow_times_storage = _flow_times_storage(relaxation, node, dam, floor_mcm)
    drop = dam.turbined_mcm * plant.tailwater_m
    if plant.tailwater_rise_m_per_mcm.any():
        flow_times_release = _flow_times_release(relaxation, turbined, dam, found_turbined_mcm)
        drop += flow_times_release * plant.tailwater_rise_m_per_mcm

    is_curved = any(term.power < 1 for fit in level_m.fits for term in fit.terms)
    touches = [mean.least + share * (mean.most - mean.least) for share in _LEVEL_TOUCHES] if is_curved else []
    for touch in [found_mcm, *touches]:
        at_0, slope = lines_beside(level_m, mean.least, mean.most, touch, above=True)
        flow_times_head = dam.turbined_mcm * (at_0 + slope * floor_mcm) + flow_times_storage * slope - drop
        relaxation.require(energy_mwh - flow_times_head * physics.energy_mwh(plant.efficiency, 1, 1))


def _flow_times_storage(relaxation: Relaxation, node: Node, dam: DamColumns, floor_mcm: float) -> Linear:
    """A column that may be as large as turbined flow x mean storage above a floor, and little larger.

    The water balance, times mean storage, says: release x mean = net inflow x mean - the rise in storage squared / 2.
    Those squares cancel from step to step, so a plan cannot claim a high head for water that it drew down.
    """
    assert node.reservoir
    initial_mcm, turbined = node.reservoir.initial_storage_mcm - floor_mcm, Ranged.within(relaxation, dam.turbined_mcm)
    storage = Ranged.within(relaxation, dam.storage_mcm - floor_mcm)
    opening = storage.value.before(initial_mcm)
    mean = Ranged.within(relaxation, (storage.value + opening) * 0.5)
    product = relaxation.new(turbined.least * mean.least, turbined.most * mean.most)
    for plane in above_product(turbined, mean):
        relaxation.require(product - plane)

    square = relaxation.new(storage.least**2, storage.most**2)
    relaxation.require(square - above_product(storage, storage)[0])
    for share in _SQUARE_TOUCHES:
        relaxation.require(below_square(storage, storage.least + share * (storage.most - storage.least)) - square)
    rise = (square - square.before(initial_mcm**2)) * 0.5

    net_inflow = storage.value - opening + dam.release_mcm
    net = Ranged(net_inflow, *relaxation.range(net_inflow - dam.balance))
    spill = Ranged.within(relaxation, dam.release_mcm - dam.turbined_mcm)
    spill = spill._replace(least=spill.least.clip(min=0))
    spilt = relaxation.new(spill.least * mean.least, spill.most * mean.most)
    for plane in below_product(spill, mean):
        relaxation.require(plane - spilt)
    for plane in above_product(net, mean):
        relaxation.require(product + spilt + rise - plane)
    return product


def _flow_times_release(relaxation: Relaxation, turbined: Ranged, dam: DamColumns, found_mcm: Array) -> Linear:
    """A column that may be as small as turbined flow x release, and little smaller."""
    release = Ranged.within(relaxation, dam.release_mcm)
    product = relaxation.new(turbined.least * release.least, turbined.most * release.most)
    squares = [below_square(turbined, touch) for touch in (found_mcm, turbined.most / 2, turbined.most)]
    for plane in (*below_product(turbined, release), *squares):
        relaxation.require(plane - product)
    return product
