"""What a planner maximises."""

from typing import NamedTuple

from shom.basin.countries import Groups
from shom.basin.portfolio import Box, Choices


class Objective(NamedTuple):
    """What to maximise: the NPV, unless a trade-off front weighs its parts or puts a floor under one."""

    agriculture: float = 1.0
    rest: float = 1.0
    """The weight of hydropower less shortage costs."""
    least_npv_agriculture: float | None = None
    groups: Groups | None = None
    """The groups of countries that plan together. None means that the setting Planner decides."""
    fills_soonest: bool = False
    """Whether each new dam fills as fast as it can. Otherwise later steps are tried too, which takes more solves."""
    undecided: tuple[Choices, Box] | None = None
    """If given, the case is the relaxation that bounds the NPV of all these plans of a portfolio."""


MOST_BENEFIT = Objective()
