"""The basin's limits as the controller holds them. Arrays have a row for each step."""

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
    """Of each lake's closing storage, and then of the flow that is left at each other node."""
    sizes: Array
    is_fixed: NDArray[np.bool_]
    """For each lake: whether it must end the step at a set storage. It then releases the least, and overflows."""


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
    """A dam that has yet to open holds nothing back."""
    least_mcm = 0 * node.inflow_mcm if node.min_release_mcm is None else node.min_release_mcm
    most_mcm = np.full(len(least_mcm), np.inf)
    if node.max_release_mcm is not None:
        most_mcm[node.opening_step :] = node.max_release_mcm[node.opening_step :]
    return Band(least_mcm, most_mcm)


def _flow(node: Node, taken_mcm: Array) -> Band:
    """Where nothing is taken or owed, no flow is too little."""
    least_mcm, most_mcm = _release(node)
    return Band(np.where(least_mcm + taken_mcm > 0, least_mcm, -np.inf), most_mcm)
