"""Evaluate and differentiate a system's step along a whole horizon at once. CasADi is used only for this.

Arrays have a row for each step. Derivatives are with respect to the state and then the controls.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import casadi
import numpy as np

from shom.basin.values import Array


class Stage(NamedTuple):
    """One step, as columns of CasADi symbols and the expressions that follow from them."""

    state: Any
    controls: Any
    inputs: Any
    """The inputs that are uncertain."""
    givens: Any
    next_state: Any
    limited: Any
    """The quantities that are to stay within limits."""
    cost: Any


class Law(NamedTuple):
    """Linear feedback: the controls, plus the gains times the state's departure from `states`."""

    states: Array
    controls: Array
    gains: Array


class Path(NamedTuple):
    states: Array
    """The state at the start of each step."""
    controls: Array
    limited: Array
    costs: Array


class Expansion(NamedTuple):
    transition: Array
    """The Jacobian of the next state: the matrices A and B, side by side."""
    limited: Array
    gradient: Array
    hessian: Array


class Stages:
    def __init__(self, stage: Stage) -> None:
        state, controls, inputs, givens, next_state, limited, cost = self.stage = stage
        self.states, self.controls, self.limited = state.numel(), controls.numel(), limited.numel()
        both, arguments = casadi.vertcat(state, controls), [state, controls, inputs, givens]
        outcomes, causes = casadi.vertcat(next_state, limited), casadi.vertcat(both, inputs)
        prices = casadi.SX.sym("prices", outcomes.numel())
        hessian = casadi.hessian(cost + casadi.dot(prices, outcomes), both)[0]
        slopes = [casadi.jacobian(each, both) for each in (next_state, limited)]
        self._expand = cache(_function([prices, *arguments], [*slopes, casadi.gradient(cost, both), hessian]).map)
        self._slopes = cache(_function(arguments, [casadi.jacobian(outcomes, causes)]).map)

        usual, asked, least, most = (casadi.SX.sym("law", each.numel()) for each in (state, *[controls] * 3))
        gains = casadi.SX.sym("gains", self.states, self.controls)
        applied = casadi.fmin(casadi.fmax(asked + gains.T @ (state - usual), least), most)
        after = casadi.substitute([next_state, controls, limited, cost], [controls], [applied])
        step = _function([state, usual, asked, gains, least, most, inputs, givens], after)
        self._follow = cache(step.mapaccum)

    def follow(self, start: Array, law: Law, least: Array, most: Array, inputs: Array, givens: Array) -> Path:
        """Run the system from `start` under a control law, with the controls clipped between `least` and `most`."""
        shapes = [(self.states,), (self.controls,), (self.limited,), ()]
        closing, *rest = _run(self._follow, [start, *law, least, most, inputs, givens], shapes)
        return Path(np.vstack([start, closing[:-1]]), *rest)

    def expand(self, path: Path, prices: Array, inputs: Array, givens: Array) -> Expansion:
        """Expand the system to first order about a path, and its cost to second order.

        `prices` are the marginal costs of the next state and of each limited quantity. They weight the system's own
        curvature in the Hessian. Without that, Newton's method would zigzag across a corner.
        """
        both = self.states + self.controls
        shapes = [(self.states, both), (self.limited, both), (both,), (both, both)]
        return Expansion(*_run(self._expand, [prices, path.states, path.controls, inputs, givens], shapes))

    def slopes(self, path: Path, inputs: Array, givens: Array) -> Array:
        """Return the Jacobian of (next state, limited quantities) with respect to (state, controls, inputs)."""
        shape = (self.states + self.limited, self.states + self.controls + inputs.shape[1])
        return _run(self._slopes, [path.states, path.controls, inputs, givens], [shape])[0]


def ramp(x: Any, width: Any) -> Any:
    """Return max(x, 0) with its corner smoothed over about this width. It accepts both arrays and symbols."""
    return (x + (x * x + width * width) ** 0.5) / 2


def _function(arguments: list[Any], results: list[Any]) -> Any:
    """Build a CasADi function whose matrices are transposed, because CasADi stores by column and NumPy by row."""
    by_rows = [casadi.densify(each if each.is_column() else each.T) for each in results]
    return casadi.Function("stage", arguments, by_rows, {"cse": True})


def _run(over: Callable[[int], Any], arguments: list[Array], shapes: list[Any]) -> list[Array]:
    """Evaluate a function for all steps directly in NumPy's memory. Converting would take longer than evaluating."""
    steps, flat = len(arguments[-1]), [np.ascontiguousarray(each, dtype=float).ravel() for each in arguments]
    results = [np.empty((steps, *shape)) for shape in shapes]
    buffer, evaluate = over(steps).buffer()
    for at, argument in enumerate(flat):
        buffer.set_arg(at, argument.data)
    for at, result in enumerate(results):
        buffer.set_res(at, result.ravel().data)
    evaluate()
    return results
