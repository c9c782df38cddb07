"""One case of a study, and what is kept of its answer."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from shom.basin.aim import MOST_BENEFIT, Aim
from shom.basin.changes import Change


@dataclass(frozen=True, eq=False)
class Variant:
    """The basin in one scenario, with one value for each input that is varied."""

    scenario: str
    values: dict[str, str]
    """By address, as typed."""
    changes: tuple[Change, ...] = field(repr=False)
    fingerprint: str
    """Of all the inputs that the answer depends on, apart from the years of the record that are drawn."""
    records: frozenset[str] = frozenset()
    """The Series columns that draws replace."""
    record_years: tuple[int, ...] = ()
    years: int = 0
    seed: int = 0
    has_project: bool = True
    """False for the cases that an appraisal solves without its project."""


class Case(NamedTuple):
    variant: Variant
    draw: int = 0
    aim: Aim = MOST_BENEFIT


class Outcome(NamedTuple):
    """Plain data, which can cross to another machine and be kept as JSON."""

    status: str
    reason: str
    figures: dict[str, float | None]
    details: dict[str, Any]
