"""One thing that the audit checks."""

from typing import Any, NamedTuple

import numpy as np

from shom.basin.values import Array

TOLERANCE = 1e-6
"""The largest error that passes the audit, as a share of the size of what is checked."""


class Check(NamedTuple):
    rule: str
    miss: Any
    """By how much the rule is broken in each period; 0 or less where it holds."""
    size: float
    unit: str = "Mm3"


def within(rule: str, least: Any, values: Array, most: Any, size: float, unit: str = "Mm3") -> Check:
    below = (0 if least is None else least) - values
    return Check(rule, below if most is None else np.maximum(below, values - most), size, unit)
