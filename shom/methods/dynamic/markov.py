"""The basin's inflow as a Markov chain of dry, normal and wet steps, with probabilities for each season."""

from dataclasses import dataclass

import numpy as np

from shom.basin.checks.dynamic import INFLOW_CLASSES
from shom.basin.stepped import SteppedBasin
from shom.basin.timeline import Positions
from shom.basin.values import Array

NORMAL = INFLOW_CLASSES.index("normal")
_NORMAL_WITHIN = 0.5
"""An inflow is normal within this many standard deviations of the season's mean (Zaake 2015)."""


@dataclass(frozen=True, eq=False)
class Chain:
    """A season is a step's place in its year. Arrays have the seasons along their last axis."""

    edges_mcm: Array
    """The lowest and highest inflow to the whole basin that count as normal."""
    inflow_mcm: dict[str, Array]
    """The inflow at each node, with a row for each class."""
    counts: Array
    """How often a class (the first axis) in the season before was followed by a class (the second) in this one."""

    @property
    def probabilities(self) -> Array:
        """The transition probabilities. After a class that never occurred, the season's overall shares are used."""
        counts = np.where(self.counts.any(axis=1, keepdims=True), self.counts, self.counts.sum(axis=0))
        return np.asarray(counts / counts.sum(axis=1, keepdims=True))

    def class_of(self, inflow_mcm: Array, season: int) -> Positions:
        return _classes(inflow_mcm, self.edges_mcm[:, season])


def chain_of(basin: SteppedBasin) -> Chain:
    """Estimate the chain from the horizon's flows.

    The dry and wet classes take their own mean flows. The normal class takes the mean of all years.
    """
    by_node = {node.name: node.inflow_mcm.reshape(len(basin.timeline.years), -1) for node in basin.nodes}
    total_mcm = np.sum(list(by_node.values()), axis=0)
    spread_mcm = np.maximum(_NORMAL_WITHIN * total_mcm.std(axis=0), 1e-9 * abs(total_mcm).max())
    edges_mcm = total_mcm.mean(axis=0) + np.array([-spread_mcm, spread_mcm])
    classes, seasons = _classes(total_mcm, edges_mcm), total_mcm.shape[1]

    is_member = classes == np.arange(len(INFLOW_CLASSES))[:, None, None]
    is_member |= ~is_member.any(axis=1, keepdims=True)
    is_member[NORMAL] = True
    means_mcm = {node: (is_member * flows).sum(axis=1) / is_member.sum(axis=1) for node, flows in by_node.items()}

    in_order, counts = classes.ravel(), np.zeros((len(INFLOW_CLASSES), len(INFLOW_CLASSES), seasons))
    np.add.at(counts, (in_order[:-1], in_order[1:], np.arange(1, len(in_order)) % seasons), 1)
    return Chain(edges_mcm, means_mcm, counts)


def _classes(inflow_mcm: Array, edges_mcm: Array) -> Positions:
    return np.asarray(NORMAL - (inflow_mcm < edges_mcm[0]).astype(np.intp) + (inflow_mcm > edges_mcm[1]))
