"""The basin's limits in the form that the controller uses. Arrays have a row for each step."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shom.basin.stepped import Node
from shom.basin.values import Array
from shom.methods.elqg.problem import Band
from shom.methods.elqg.water import Water, storage_limits


class Limits(NamedTuple):
    releases: Band
    limited: Band
    """Limits on each lake's closing storage, followed by limits on the flow left at each other node."""
    sizes: Array
    is_fixed: NDArray[np.bool_]
    """Whether each lake must end the step at a set storage. If so, it releases its minimum and the rest overflows."""


def limits_of(water: Water) -> Limits:
    passages = [node for node in water.basin.nodes if node.name in water.left_mcm]
    storages = [storage_limits(node.reservoir) for node in water.lakes if node.reservoir]
    flows = [_flow(node, water.taken_mcm[node.name]) for node in passages]
    sizes = [min(water.flow_mcm[node.name], _active_mcm(node)) for node in water.lakes]
    is_fixed = np.transpose([band.lower == band.upper for band in storages])
    least_mcm, most_mcm = _side_by_side([_release(node) for node in water.lakes])
    return Limits(
        Band(least_mcm, np.where(is_fixed, least_mcm, most_mcm)),
        _side_by_side(storages + flows),
        np.array(sizes + [water.flow_mcm[node.name] for node in passages]),
        is_fixed,
    )


def _side_by_side(bands: list[Band]) -> Band:
    return Band(*np.transpose(bands, (1, 2, 0)))


def _active_mcm(node: Node) -> float:
    assert node.reservoir is not None
    return float((node.reservoir.max_storage_mcm - node.reservoir.min_storage_mcm).max())


def _release(node: Node) -> Band:
    """Return the limits on a node's release. There is no upper limit before a dam opens."""
    least_mcm = 0 * node.inflow_mcm if node.min_release_mcm is None else node.min_release_mcm
    most_mcm = np.full(len(least_mcm), np.inf)
    if node.max_release_mcm is not None:
        most_mcm[node.opening_step :] = node.max_release_mcm[node.opening_step :]
    return Band(least_mcm, most_mcm)


def _flow(node: Node, taken_mcm: Array) -> Band:
    """Return the limits on the flow left at a node. There is no lower limit where nothing is taken or required."""
    least_mcm, most_mcm = _release(node)
    return Band(np.where(least_mcm + taken_mcm > 0, least_mcm, -np.inf), most_mcm)
