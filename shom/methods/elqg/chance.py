"""Turn chance constraints into bounds on the mean path."""

import numpy as np

from shom.basin.values import Array
from shom.methods.elqg.problem import Band, Problem
from shom.methods.elqg.stages import Path


def departures(problem: Problem, path: Path, gains: Array) -> Array:
    """Return how far the limited quantities depart from the mean path under feedback, by step, quantity and trace.

    This propagates the covariance in square-root form. The state's departures X have the covariance P = X X' / traces.
    So X <- F X + C E, with F = A + B K, gives P <- F P F' + C W C', plus the terms that correlate one step's error with
    earlier errors. Feedback is clipped at the limits of the controls, as it would be in practice.
    """
    slopes, states = problem.stages.slopes(path, problem.inputs, problem.givens), problem.stages.states
    down, up = ((limit - path.controls)[..., None] for limit in problem.controls)
    state, limited = np.zeros((states, problem.errors.shape[2])), []
    for step, errors in enumerate(problem.errors):
        controls = np.minimum(np.maximum(gains[step] @ state, down[step]), up[step])
        outcomes = slopes[step] @ np.concatenate([state, controls, errors])
        state = outcomes[:states]
        limited.append(outcomes[states:])
    return np.array(limited)


def margins(problem: Problem, path: Path, gains: Array) -> Band:
    """Return the safety margin that the mean path must keep from each limit."""
    traces, (below, above) = departures(problem, path, gains), problem.chances
    return Band(_margin(-traces, below, problem.members), _margin(traces, above, problem.members))


def _margin(traces: Array, chance: float, members: float) -> Array:
    """Return the margin that covers the traces with probability `chance`.

    It assumes a normal distribution with estimated variance (Student's t), but is wider if the traces have a longer
    tail.
    """
    from scipy.special import stdtrit

    if chance == 0.5:
        return np.zeros(traces.shape[:2])
    normal = traces.mean(axis=2) + stdtrit(members - 1, chance) * traces.std(axis=2)
    return np.asarray(np.maximum(normal, np.quantile(traces, chance, axis=2, method="weibull")).clip(min=0))


def bounds_on_mean(limits: Band, margins: Band) -> Band:
    """Move the limits inwards by the margins. If the two margins overlap, shrink both in proportion until they meet."""
    room, needed = limits.upper - limits.lower, margins.lower + margins.upper
    share = np.divide(room, needed, out=np.ones(room.shape), where=needed > room)
    return Band(limits.lower + share * margins.lower, limits.upper - share * margins.upper)


def eased(bounds: Band, limits: Band, path: Path) -> Band:
    """Shrink each margin that the path does not keep to what it does keep, or to 0 if the path breaks the limit."""
    kept = path.limited.clip(*limits)
    return Band(np.minimum(bounds.lower, kept), np.maximum(bounds.upper, kept))
