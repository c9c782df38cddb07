"""A system's step, run and differentiated along a whole horizon at once. CasADi does only that arithmetic.

Arrays have a row for each step. Derivatives are by the state and then the controls.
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
    """Those that are uncertain."""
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
    """As each step opens."""
    controls: Array
    limited: Array
    costs: Array


class Expansion(NamedTuple):
    transition: Array
    """The slopes of the next state: A and B, side by side."""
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
        """With the controls held between `least` and `most`."""
        shapes = [(self.states,), (self.controls,), (self.limited,), ()]
        closing, *rest = _run(self._follow, [start, *law, least, most, inputs, givens], shapes)
        return Path(np.vstack([start, closing[:-1]]), *rest)

    def expand(self, path: Path, prices: Array, inputs: Array, givens: Array) -> Expansion:
        """The system to first order about a path, and its cost to second.

        `prices` are what a unit more of the next state and of each limited quantity would cost. By them, the Hessian
        takes in the bends of the system, without which Newton's method would zigzag across a corner.
        """
        both = self.states + self.controls
        shapes = [(self.states, both), (self.limited, both), (both,), (both, both)]
        return Expansion(*_run(self._expand, [prices, path.states, path.controls, inputs, givens], shapes))

    def slopes(self, path: Path, inputs: Array, givens: Array) -> Array:
        """Of the next state and then the limited quantities, by the state, the controls and the inputs."""
        shape = (self.states + self.limited, self.states + self.controls + inputs.shape[1])
        return _run(self._slopes, [path.states, path.controls, inputs, givens], [shape])[0]


def ramp(x: Any, width: Any) -> Any:
    """The larger of x and 0, with its corner rounded over about this width. It takes arrays and symbols alike."""
    return (x + (x * x + width * width) ** 0.5) / 2


def _function(arguments: list[Any], results: list[Any]) -> Any:
    """CasADi stores a matrix by columns, so its transpose reads as NumPy's rows."""
    by_rows = [casadi.densify(each if each.is_column() else each.T) for each in results]
    return casadi.Function("stage", arguments, by_rows, {"cse": True})


def _run(over: Callable[[int], Any], arguments: list[Array], shapes: list[Any]) -> list[Array]:
    """Straight from and into NumPy's memory, since converting the matrices would take longer than the arithmetic."""
    steps, flat = len(arguments[-1]), [np.ascontiguousarray(each, dtype=float).ravel() for each in arguments]
    results = [np.empty((steps, *shape)) for shape in shapes]
    buffer, evaluate = over(steps).buffer()
    for at, argument in enumerate(flat):
        buffer.set_arg(at, argument.data)
    for at, result in enumerate(results):
        buffer.set_res(at, result.ravel().data)
    evaluate()
    return results
