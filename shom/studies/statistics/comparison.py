"""Each scenario against the reference, on the same draws and values.

A pair counts as solved only if both of its cases were, and as failed otherwise.
"""

from typing import Any

import pandas as pd

from shom.basin.sheets import BASE
from shom.studies.findings import Findings
from shom.studies.statistics.by_country import by_country
from shom.studies.statistics.groups import (
    HYDROPOWER,
    IRRIGATION,
    PROJECT_COST,
    counts,
    grouped,
    keys,
    moves,
    optima,
    outcomes_of,
    spread,
    stacked,
)

_FORTUNES = {1: "win", 0: "same", -1: "loss"}


def reference_scenario(findings: Findings) -> str:
    scenarios = findings.study.scenarios
    return BASE if BASE in scenarios and findings.study.kind != "waterfall" else scenarios[0]


def differences(findings: Findings) -> pd.DataFrame:
    """Return a row for each outcome and group, with the change from the reference scenario.

    The columns are solved, failed, the mean, p05, p50 and p95 of the change, and `share_gaining`. That is the share of
    the solved pairs in which the outcome rises by 0.01% or more.
    """
    pairs, before, after = _pairs(findings)
    tables = {}
    for outcome in outcomes_of(findings):
        gains = moves(outcome, before[outcome], after[outcome], before).clip(lower=0)
        groups = grouped(pairs.assign(change=after[outcome] - before[outcome], gains=gains), keys(findings))
        tables[outcome] = spread(groups, "change").assign(share_gaining=groups["gains"].mean())
    return stacked(tables, "outcome")


def shifts(findings: Findings) -> pd.DataFrame:
    """Return a row for each group: solved, failed, the mean change in each outcome, and the `shift` of the optimum.

    `shift` names hydropower first and irrigation second, so win-loss means more for hydropower and less for irrigation.
    `is_same` is true if neither changes, and the cost of projects does not change either.
    """
    pairs, before, after = _mean_pairs(findings)
    hydropower, irrigation, cost = (
        moves(part, before[part], after[part], before) for part in (HYDROPOWER, IRRIGATION, PROJECT_COST)
    )
    is_same = (hydropower == 0) & (irrigation == 0) & (cost.fillna(0) == 0)
    shift: list[Any] = [
        f"{_FORTUNES[first]}-{_FORTUNES[second]}" if first in _FORTUNES else None
        for first, second in zip(hydropower, irrigation, strict=True)
    ]
    return counts(grouped(pairs, keys(findings))).assign(shift=shift, is_same=is_same, **(after - before)).reset_index()


def country_changes(findings: Findings) -> pd.DataFrame:
    """Return a row for each group and country, with its change from the reference scenario.

    The columns are solved, failed, the mean changes in `npv`, `flow_mcm_per_year` and `worst_year_flow_mcm` (0 if
    negligible), and the NPV's p05, p50, p95 and `share_gaining`.
    """
    _, before, after = _mean_pairs(findings)
    spreads = findings.table(differences).drop(columns="mean")

    def change(outcome: str) -> Any:
        is_move = abs(moves(outcome, before[outcome], after[outcome], before))
        return ((after[outcome] - before[outcome]) * is_move).to_numpy(float) + 0.0

    return by_country(findings, spreads, change)


def _mean_pairs(findings: Findings) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Return the pairs, and each group's mean outcomes in the reference and in its own scenario."""
    pairs, *sides = _pairs(findings)
    before, after = (grouped(pairs.assign(**side), keys(findings))[outcomes_of(findings)].mean() for side in sides)
    return pairs, before, after


def _pairs(findings: Findings) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Return three tables with a row for each pair: its group, the reference's outcomes, and the scenario's."""
    cases, group, outcomes = findings.table(optima), keys(findings), outcomes_of(findings)
    alike = [*group[1:], "draw"]
    is_reference = cases["scenario"] == reference_scenario(findings)
    others = cases[~is_reference].reset_index(drop=True)
    partners = others[alike].merge(cases[is_reference], on=alike, how="left", validate="many_to_one")
    failed = others["npv"].isna() | partners["npv"].isna()
    return others[group].assign(failed=failed), partners[outcomes].mask(failed), others[outcomes].mask(failed)
