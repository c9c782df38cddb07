"""One case of a study, and what is kept of its answer."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from shom.basin.changes import Change
from shom.basin.draws import Draw
from shom.basin.objective import MOST_BENEFIT, Objective
from shom.basin.sheets import FORESIGHT
from shom.studies.flows import Ensemble


@dataclass(frozen=True, eq=False)
class Variant:
    """The basin in one scenario, with one value for each input that is varied."""

    scenario: str
    values: dict[str, str]
    """By address, as typed."""
    changes: tuple[Change, ...] = field(repr=False)
    fingerprint: str
    """Of all the inputs that the answer depends on, apart from the draw."""
    ensemble: Ensemble | None = None
    """None in a study with no draws."""
    has_project: bool = True
    """False for the cases that an appraisal solves without its project."""
    operate: str = FORESIGHT
    twin: str | None = None
    """Where it does not know the flows in advance, the fingerprint that it would have with foresight."""


class Case(NamedTuple):
    variant: Variant
    draw: int = 0
    aim: Objective = MOST_BENEFIT

    @property
    def flows(self) -> Draw | None:
        """None for draw 0, which is the record as it is."""
        return self.variant.ensemble.draw(self.draw) if self.variant.ensemble and self.draw else None


class Outcome(NamedTuple):
    """Plain data, which can cross to another machine and be kept as JSON."""

    status: str
    reason: str
    figures: dict[str, float | None]
    details: dict[str, Any]
