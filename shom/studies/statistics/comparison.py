"""Each scenario against the reference, on the same draws and values.

A pair counts as solved only if both of its cases were, and as failed otherwise.
"""

from typing import Any

import pandas as pd

from shom.basin.sheets import BASE
from shom.studies.findings import Findings
from shom.studies.statistics.groups import (
    HYDROPOWER,
    IRRIGATION,
    OUTCOMES,
    counts,
    grouped,
    keys,
    moves,
    optima,
    spread,
    stacked,
)

_FORTUNES = {1: "win", 0: "same", -1: "loss"}


def reference_scenario(findings: Findings) -> str:
    scenarios = findings.study.scenarios
    return BASE if BASE in scenarios else scenarios[0]


def differences(findings: Findings) -> pd.DataFrame:
    """A row for each outcome and group: solved, failed, the mean, p05, p50 and p95 of the change, and `share_gaining`.

    That is the share of the solved pairs in which the outcome rises, by 0.01% or more.
    """
    pairs, before, after = _pairs(findings)
    tables = {}
    for outcome in OUTCOMES:
        gains = moves(outcome, before[outcome], after[outcome], before["npv"]).clip(lower=0)
        groups = grouped(pairs.assign(change=after[outcome] - before[outcome], gains=gains), keys(findings))
        tables[outcome] = spread(groups, "change").assign(share_gaining=groups["gains"].mean())
    return stacked(tables, "outcome")


def shifts(findings: Findings) -> pd.DataFrame:
    """A row a group: solved, failed, the mean change in each outcome, and the `shift` of the optimum.

    That names hydropower first and irrigation second: win-loss is more for hydropower and less for irrigation.
    """
    pairs, *sides = _pairs(findings)
    before, after = (grouped(pairs.assign(**side), keys(findings))[list(OUTCOMES)].mean() for side in sides)
    hydropower, irrigation = (
        moves(sector, before[sector], after[sector], before["npv"]) for sector in (HYDROPOWER, IRRIGATION)
    )
    shift: list[Any] = [
        f"{_FORTUNES[first]}-{_FORTUNES[second]}" if first in _FORTUNES else None
        for first, second in zip(hydropower, irrigation, strict=True)
    ]
    return counts(grouped(pairs, keys(findings))).assign(shift=shift, **(after - before)).reset_index()


def _pairs(findings: Findings) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """A row a pair in each of three tables: its group, the reference's outcomes, and the scenario's."""
    cases, group, outcomes = optima(findings), keys(findings), list(OUTCOMES)
    alike = [*group[1:], "draw"]
    is_reference = cases["scenario"] == reference_scenario(findings)
    others = cases[~is_reference].reset_index(drop=True)
    partners = others[alike].merge(cases[is_reference], on=alike, how="left", validate="many_to_one")
    failed = others["npv"].isna() | partners["npv"].isna()
    return others[group].assign(failed=failed), partners[outcomes].mask(failed), others[outcomes].mask(failed)
