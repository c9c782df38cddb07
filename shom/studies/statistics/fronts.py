"""What irrigation costs hydropower, along each front."""

from typing import Any

import pandas as pd

from shom.studies.findings import Findings
from shom.studies.statistics.groups import (
    ENERGY,
    HYDROPOWER,
    IRRIGATION,
    OUTCOMES,
    WITHDRAWAL,
    counts,
    every_case,
    grouped,
    keys,
    moves,
)

_MCM_PER_BCM = 1000


def fronts(findings: Findings) -> pd.DataFrame:
    """A row for each point that is not dominated, from the least irrigation to the most, with its outcomes.

    `failed` counts the cases of the whole front. The slopes `hydropower_per_irrigation` (money for money) and
    `gwh_per_bcm` are from the point before, and are negative where hydropower loses.
    """
    cases, group = findings.table(every_case), keys(findings)
    groups = grouped(cases, group)
    is_optimum = cases["role"] == "optimum"
    is_shown = ~cases["failed"] & (cases["on_front"].eq(True) | is_optimum)
    points = cases.assign(order=groups.ngroup(), failed=groups["failed"].transform("sum"), is_optimum=is_optimum)
    points = points[is_shown].sort_values(["order", IRRIGATION], ignore_index=True)
    before = grouped(points, group)[list(OUTCOMES)].shift()
    return points[[*group, "failed", "is_optimum", *OUTCOMES]].assign(**_slopes(before, points))


def front_spans(findings: Findings) -> pd.DataFrame:
    """Return a row for each front: solved, failed, and the withdrawals and slopes across the front.

    The span runs from the first point to the point where withdrawals first reach their maximum. Any further loss of
    energy is not a cost of more water.
    """
    group, points = keys(findings), findings.table(fronts)
    counted = counts(grouped(findings.table(every_case), group))
    most_mcm = grouped(points, group)[WITHDRAWAL].transform("max")
    thirstiest = points[moves(WITHDRAWAL, most_mcm, points[WITHDRAWAL], points) == 0]
    first, last = (grouped(rows, group)[list(OUTCOMES)].first().reindex(counted.index) for rows in (points, thirstiest))
    ends = {"first_withdrawal_mcm": first[WITHDRAWAL], "last_withdrawal_mcm": last[WITHDRAWAL]}
    return counted.assign(**ends, **_slopes(first, last)).reset_index()


def _slopes(before: pd.DataFrame, after: pd.DataFrame) -> dict[str, Any]:
    """Return the trade-off slopes between two sets of points.

    They are blank where the step is too small to divide by.
    """

    def slope(rise: str, run: str) -> Any:
        is_step = moves(run, before[run], after[run], before) != 0
        return (after[rise] - before[rise]) / (after[run] - before[run]).where(is_step)

    return {
        "hydropower_per_irrigation": slope(HYDROPOWER, IRRIGATION),
        "gwh_per_bcm": _MCM_PER_BCM * slope(ENERGY, WITHDRAWAL),
    }
