"""A control problem under uncertainty. Nothing here knows of rivers. Arrays have a row for each step."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from shom.basin.values import Array
from shom.methods.elqg.stages import Expansion, Law, Path, Stages, ramp

BARRIER_WIDTH = 0.02
"""The width over which the barrier sets in, as a share of the limited quantity's scale factor."""
_FAR = 1e4


class Band(NamedTuple):
    lower: Array
    upper: Array


@dataclass(frozen=True)
class Problem:
    stages: Stages
    start: Array
    inputs: Array
    """The expected values of the uncertain inputs."""
    errors: Array
    """Equally likely traces of the errors in `inputs`, by step, input and trace."""
    members: float
    """The number of independent observations that the traces rest on."""
    givens: Array
    controls: Band
    limits: Band
    chances: tuple[float, float]
    """The probabilities with which the lower and the upper limits must hold. At 0.5, only the mean is limited."""
    control_sizes: Array
    limited_sizes: Array
    barrier_weight: float
    guard_weight: float = 0.0
    """The weight of a second barrier, which acts on the limits themselves and not on the margins."""

    def follow(self, law: Law) -> Path:
        """Return the mean path under a control law."""
        return self.stages.follow(self.start, law, *self.controls, self.inputs, self.givens)

    def cost(self, path: Path, bounds: Band) -> float:
        """Return the path's cost plus the barrier, which is near 0 within the bounds and quadratic beyond them."""
        barriers = (weight * ramp(excesses, BARRIER_WIDTH) ** 2 for weight, excesses in self._barriers(path, bounds))
        return float(path.costs.sum() + sum(barrier.sum() for barrier in barriers))

    def expand(self, path: Path, bounds: Band, costates: Array) -> Expansion:
        """Expand the problem about a path, barrier included. `costates` are the latest gradients of the cost-to-go."""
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
        """Return how far the path is below the lower bounds and above the upper bounds, in scaled units."""
        excesses = np.array([bounds.lower - path.limited, path.limited - bounds.upper])
        return np.asarray(np.maximum(excesses / self.limited_sizes, -_FAR))
