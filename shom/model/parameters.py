"""The parameter values of one case. Where a row sets no limit, there is no parameter and so no constraint."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pyomo.core as pyo

from shom.basin.limits import Key as Key
from shom.basin.limits import all_limits
from shom.basin.objective import MOST_BENEFIT, Objective
from shom.basin.stepped import SteppedBasin
from shom.basin.values import Array
from shom.core.registry import merged

Numbers = dict[str, dict[Key, Any]]
"""Values by parameter or variable name, then by key. Each is a number, or an array over steps, seasons or windows."""


def numbers_of(basin: SteppedBasin, aim: Objective = MOST_BENEFIT) -> Numbers:
    of_limits = {limit.parameter: {cell.key: cell.values for cell in limit.cells(basin)} for limit in all_limits()}
    return {
        **of_limits,
        "weight": {"agriculture": aim.agriculture, "rest": aim.rest},
        "least_npv": {} if aim.least_npv_agriculture is None else {"agriculture": aim.least_npv_agriculture},
        "inflow_mcm": given(named(basin.nodes), "inflow_mcm"),
        "reach_loss": given(named(basin.nodes), "reach_loss"),
        **merged("model", "numbers", basin),
    }


def named(things: Iterable[Any]) -> dict[Key, Any]:
    return {thing.name: thing for thing in things}


def times(values: dict[Key, Any], factor: Any) -> dict[Key, Any]:
    return {key: value * factor for key, value in values.items()}


def given(things: Mapping[Any, Any], attribute: str) -> dict[Key, Any]:
    """Return one attribute of each thing, for the things that have it."""
    return {name: value for name, thing in things.items() if (value := getattr(thing, attribute)) is not None}


def outline(numbers: Numbers) -> Hashable:
    """Return the names, keys and lengths of the parameters. With the layout, they determine the model's structure."""
    return tuple(
        (name, tuple([(key, getattr(value, "size", 1)) for key, value in by_key.items()]))
        for name, by_key in numbers.items()
    )


def flattened(numbers: Numbers) -> Array:
    """Return all the values as one array, in the order of the model's parameters."""
    return np.concatenate([value for by_key in numbers.values() for value in by_key.values()], axis=None, dtype=float)


def add_parameters(m: pyo.ConcreteModel, numbers: Numbers) -> None:
    for name, by_key in numbers.items():
        values = {index: value for key in by_key for index, value in _indexed(key, by_key[key])}
        m.add_component(name, pyo.Param(list(values), initialize=values, mutable=True, within=pyo.Any))


def _indexed(key: Key, value: Any) -> Iterable[tuple[Any, float]]:
    if np.ndim(value) == 0:
        return [(key, float(value))]
    stem = key if isinstance(key, tuple) else (key,)
    return (((*stem, position), number) for position, number in enumerate(value.tolist()))


def applying(switches: Any, index: tuple[Any, ...]) -> Any:
    """Return the parameter that is 1 where a row applies and 0 where it does not. With no such parameter, it applies.

    A row `switch * quantity <= limit + 1 - switch` has no effect while it is off. So the year in which a project opens
    changes only parameters, and the compiled model serves for every year.
    """
    return switches[index] if index in switches else 1  # noqa: SIM401 (a Pyomo parameter has no `get`)


def share_of(shares: Any, index: tuple[str, Any], whole: Any) -> Any:
    """Return a share of an expression. The parameter `shares` has an element only where the share is below 1."""
    return shares[index] * whole if index in shares else whole
