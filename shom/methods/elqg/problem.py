"""A control problem under uncertainty. Nothing here knows of rivers. Arrays have a row for each step."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from shom.basin.values import Array
from shom.methods.elqg.stages import Expansion, Law, Path, Stages, ramp

BARRIER_WIDTH = 0.02
"""Over which the barrier sets in, as a share of the size of the limited quantity."""
_FAR = 1e4


class Band(NamedTuple):
    lower: Array
    upper: Array


@dataclass(frozen=True)
class Problem:
    stages: Stages
    start: Array
    inputs: Array
    """As expected."""
    errors: Array
    """Equally likely traces of the inputs' departures from that: by step, input and trace."""
    members: float
    """The number of independent observations that the traces rest on."""
    givens: Array
    controls: Band
    limits: Band
    chances: tuple[float, float]
    """With which the lower limits and the upper are to hold. At a half, only the mean is held."""
    control_sizes: Array
    limited_sizes: Array
    barrier_weight: float
    guard_weight: float = 0.0
    """Of a second barrier, on the limits themselves."""

    def follow(self, law: Law) -> Path:
        """The mean path."""
        return self.stages.follow(self.start, law, *self.controls, self.inputs, self.givens)

    def cost(self, path: Path, bounds: Band) -> float:
        """With the barrier: nothing well within the bounds on the mean, and the square of the excess beyond them."""
        barriers = (weight * ramp(excesses, BARRIER_WIDTH) ** 2 for weight, excesses in self._barriers(path, bounds))
        return float(path.costs.sum() + sum(barrier.sum() for barrier in barriers))

    def expand(self, path: Path, bounds: Band, costates: Array) -> Expansion:
        """With the barrier. `costates` are the slopes of the cost to go, as last found."""
        push, stiffness = np.zeros((2, *path.limited.shape))
        for weight, excesses in self._barriers(path, bounds):
            root = np.hypot(excesses, BARRIER_WIDTH)
            pushes = 2 * weight * ramp(excesses, BARRIER_WIDTH) ** 2 / root
            push += (pushes[1] - pushes[0]) / self.limited_sizes
            stiffness += (pushes * (2 - excesses / root) / root).sum(axis=0) / self.limited_sizes**2
        expansion = self.stages.expand(path, np.hstack([costates, push]), self.inputs, self.givens)
        transition, slopes, gradient, hessian = expansion
        gradient += np.einsum("kl,klv->kv", push, slopes)
        hessian += slopes.swapaxes(1, 2) @ (stiffness[..., None] * slopes)
        return Expansion(transition, slopes, gradient, hessian)

    def _barriers(self, path: Path, bounds: Band) -> Iterator[tuple[float, Array]]:
        yield self.barrier_weight, self._excesses(path, bounds)
        if self.guard_weight:
            yield self.guard_weight, self._excesses(path, self.limits)

    def _excesses(self, path: Path, bounds: Band) -> Array:
        """Below the lower bounds, and above the upper."""
        excesses = np.array([bounds.lower - path.limited, path.limited - bounds.upper])
        return np.asarray(np.maximum(excesses / self.limited_sizes, -_FAR))
