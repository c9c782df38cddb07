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
    """The value of each varied input as it was typed, keyed by the input's address."""
    changes: tuple[Change, ...] = field(repr=False)
    fingerprint: str
    """A hash of all the inputs that the answer depends on, apart from the draw."""
    ensemble: Ensemble | None = None
    """The draws of the flows, or None if the study has no draws."""
    has_project: bool = True
    """False for the cases that an appraisal solves without its project."""
    operate: str = FORESIGHT
    twin: str | None = None
    """The fingerprint of the same variant run with foresight. It is None if the method already knows the flows."""


class Case(NamedTuple):
    variant: Variant
    draw: int = 0
    aim: Objective = MOST_BENEFIT

    @property
    def flows(self) -> Draw | None:
        """The drawn flows, or None for draw 0, which uses the record unchanged."""
        return self.variant.ensemble.draw(self.draw) if self.variant.ensemble and self.draw else None


class Outcome(NamedTuple):
    """A case's answer as plain data, which can be sent to another machine and stored as JSON."""

    status: str
    reason: str
    figures: dict[str, float | None]
    details: dict[str, Any]
    solver: str = ""
    """The solvers that gave the answer. It is empty if there is no answer, or the method needed none."""
