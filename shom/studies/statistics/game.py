"""Ways to share the value of a cooperative game. Every coalition needs a value, including the grand coalition."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from shom.basin.values import Array
from shom.errors import SolverError
from shom.studies.coalitions import Coalition

Values = Mapping[Coalition, float]
_SLACK = 1e-9


class LeastCore(NamedTuple):
    shares: dict[str, float]
    shortfall: float
    """The most that any coalition gets below its own value. Above 0, the core is empty."""


def shapley_value(values: Values) -> dict[str, float]:
    """What each player adds on joining, as a mean over every order in which they might join."""
    players, worth = max(values, key=len), {frozenset(members): value for members, value in values.items()}
    return {
        player: sum(
            (value - worth.get(members - {player}, 0)) / (len(members) * math.comb(len(players), len(members)))
            for members, value in worth.items()
            if player in members
        )
        for player in players
    }


def shortfalls(values: Values, shares: Mapping[str, float]) -> dict[Coalition, float]:
    """Return how much more each coalition could get by leaving. The shares are in the core if none is above 0."""
    return {members: value - sum(shares[player] for player in members) for members, value in values.items()}


def least_core(values: Values) -> LeastCore:
    """Return the shares that minimise the largest shortfall. Among those, take the nearest to the Shapley value."""
    players, size = max(values, key=len), max(map(abs, values.values())) or 1.0
    parts = [members for members in values if members != players]
    belongs = np.array([[player in members for player in players] for members in parts], dtype=float)
    claims, whole = np.array([values[members] for members in parts]) / size, values[players] / size
    _, shortfall = _least_bound(-belongs, np.ones(len(parts)), -claims, whole)

    fair, each = np.array(list(shapley_value(values).values())) / size, np.eye(len(players))
    shares, _ = _least_bound(
        np.vstack([-belongs, each, -each]),
        np.concatenate([np.zeros(len(parts)), np.ones(2 * len(players))]),
        np.concatenate([shortfall + _SLACK - claims, fair, -fair]),
        whole,
    )
    return LeastCore(dict(zip(players, (shares * size).tolist(), strict=True)), shortfall * size)


def _least_bound(rows: Array, eased: Array, limits: Array, whole: float) -> tuple[Array, float]:
    """Minimise t subject to rows @ x <= limits + eased * t and sum(x) = whole. Return x and t."""
    from scipy.optimize import linprog

    is_share = np.append(np.ones(rows.shape[1]), 0)
    answer = linprog(1 - is_share, np.column_stack([rows, -eased]), limits, [is_share], [whole], bounds=(None, None))
    if answer.x is None or not answer.success:
        raise SolverError(f"The core could not be found: {answer.message}")
    return answer.x[:-1], float(answer.x[-1])
