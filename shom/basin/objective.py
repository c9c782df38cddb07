"""What a planner maximises."""

from typing import NamedTuple

from shom.basin.countries import Groups


class Objective(NamedTuple):
    """What to maximise: the NPV, unless a trade-off front weighs its parts or puts a floor under one."""

    agriculture: float = 1.0
    rest: float = 1.0
    """The weight of hydropower less shortage costs."""
    least_npv_agriculture: float | None = None
    groups: Groups | None = None
    """The groups of countries that plan together. None means that the setting Planner decides."""


MOST_BENEFIT = Objective()
