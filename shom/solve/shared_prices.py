"""Split the true gain from changing a parameter in every period among periods whose prices are not unique.

Where limits tie, the solver's prices of the periods need not add up to that gain. Periods in one group of tied rows
share a gain, and no group bears on another.
"""

from collections.abc import Callable

import numpy as np

from shom.basin.each import ratio
from shom.basin.timeline import Positions
from shom.basin.values import Array
from shom.solve.sensitivity import Sensitivity
from shom.solve.slopes import ParameterChange

Share = Callable[[Sensitivity, Positions, int, Array], Array]
"""Takes a parameter's position in each period, the sign of its change, and the solver's gain in each period."""

_SAME = 1e-6


def scaled_down(sensitivity: Sensitivity, positions: Positions, sign: int, worth: Array) -> Array:
    """Scale down the gains of each group that add up to too much."""
    if not (sensitivity.is_tied[positions] & (worth > 0)).any():
        return worth
    true = sensitivity.worth(ParameterChange.of([(positions, sign)]))
    return _cut_to(sign * true.values, worth, sensitivity.group_of_parameter[positions]) if true.is_possible else worth


def from_each_alone(sensitivity: Sensitivity, positions: Positions, sign: int, worth: Array) -> Array:
    """Give each period what it would gain alone, and share the rest of its group's gain.

    That takes a linear program for each tied period, so it suits years and not steps.
    """
    groups, alone = sensitivity.group_of_parameter[positions], np.zeros(len(positions))
    if (groups < 0).all() or not (true := sensitivity.worth(ParameterChange.of([(positions, sign)]))).is_possible:
        return worth
    for period in np.flatnonzero(groups >= 0):
        alone[period] = max(sensitivity.gain(ParameterChange.of([(positions[[period]], sign)])), 0.0)
    together = sign * true.values + 0.0
    shared = alone + _cut_to(together - alone, (worth - alone).clip(min=0), groups)
    is_short = _in_group(shared, groups) < (1 - _SAME) * _in_group(together, groups)
    return np.select([groups < 0, is_short], [worth, together], shared)


def _cut_to(true: Array, worth: Array, groups: Positions) -> Array:
    """Scale down the gains above 0 in each group, until the group's total is no more than the true one."""
    is_shared = (groups >= 0) & (worth > 0)
    excess, shared = _in_group(worth - true, groups), _in_group(worth * is_shared, groups)
    shares = 1 - ratio(excess, shared * is_shared)
    return np.asarray(worth * np.select([shares >= 1 - _SAME, shares <= _SAME], [1.0, 0.0], shares))


def _in_group(values: Array, groups: Positions) -> Array:
    """Return, for each period, the total of its group."""
    own = np.unique(groups, return_inverse=True)[1]
    return np.bincount(own, values)[own].astype(float)
