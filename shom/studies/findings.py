"""What a study found."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from shom.basin.basin import Basin
from shom.basin.study import Study

SOLVED = "optimal"
"""The status of a case with an answer. The others are "conflict" and "failed"."""


def binds_column(treaty: str) -> str:
    """The share of a case's years that lie in a window in which the treaty's limit is reached."""
    return f"share_of_years_binding:{treaty}"


def worth_column(treaty: str) -> str:
    """The gain in NPV from one more Mm3 a year of the treaty's limit. Blank for the points of a front."""
    return f"npv_gain_per_mcm_a_year:{treaty}"


class Threshold(NamedTuple):
    """Where, within a tornado's range for one input, a treaty starts to bind."""

    scenario: str
    address: str
    treaty: str
    value: float
    """As the input's column in the cases holds it, to a thousandth of the gap that was searched."""
    binds_above: bool


@dataclass(frozen=True, eq=False)
class Findings:
    basin: Basin
    study: Study
    cases: pd.DataFrame
    """A row a case, indexed from 0: scenario, draw, a column for each axis, status, reason, the figures of a run's
    summary, and two columns for each treaty. A case with no answer has only `inflow_mcm_per_year` of the figures.

    A front adds `role` (optimum or point) and `on_front` (not dominated, and no repeat of another row). A tornado adds
    `role` (base, value or search) and `input`; an axis is blank where it is not the one varied.
    """
    reused: int
    """Cases with an answer that came from the store."""
    details: Callable[[int], dict[str, Any]]
    """For a row with an answer: `cycles`, which maps storage_mcm, turbined_mcm and withdrawal_mcm to each node's twelve
    monthly means in the order of the basin's year (empty with yearly steps); and `years`, which maps benefit,
    energy_gwh, withdrawal_mcm, outflow_mcm and harvest_t to their value in each year."""
    thresholds: tuple[Threshold, ...] = ()
    warnings: list[str] = field(default_factory=list)
    record_years: tuple[int, ...] = ()
    """The years that draws pick from."""

    @property
    def failed(self) -> int:
        return int((self.cases["status"] != SOLVED).sum())

    @property
    def summary(self) -> dict[str, Any]:
        """What `summary.json` holds. Each case counts as one of solved, reused and failed."""
        solved = len(self.cases) - self.reused - self.failed
        counts = {"cases": len(self.cases), "solved": solved, "reused": self.reused, "failed": self.failed}
        return {"study": self.study.name, "kind": self.study.kind, **counts, "warnings": self.warnings}
