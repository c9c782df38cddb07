"""The outcomes of each scenario and combination of values, over the draws that were solved."""

import pandas as pd

from shom.studies.findings import Findings, binds_column, worth_column
from shom.studies.statistics.groups import OUTCOMES, counts, grouped, keys, optima, outcomes_of, spread, stacked

_EVERY_FIFTH_PERCENT = range(0, 101, 5)


def trade_offs(findings: Findings) -> pd.DataFrame:
    """Return a row for each group: solved, failed, and the mean of each outcome."""
    groups = grouped(findings.table(optima), keys(findings))
    return counts(groups).assign(**groups[outcomes_of(findings)].mean()).reset_index()


def percentiles(findings: Findings) -> pd.DataFrame:
    """A row for each outcome and group: solved, failed, mean, p05, p50 and p95."""
    groups = grouped(findings.table(optima), keys(findings))
    return stacked({outcome: spread(groups, outcome) for outcome in outcomes_of(findings)}, "outcome")


def distribution(findings: Findings) -> pd.DataFrame:
    """Return a row for each group and every fifth percentile, from 0 to 100. Each outcome is ranked separately."""
    groups = grouped(findings.table(optima), keys(findings))
    counted, outcomes = counts(groups), groups[list(OUTCOMES)]
    tables = [counted.assign(percent=percent, **outcomes.quantile(percent / 100)) for percent in _EVERY_FIFTH_PERCENT]
    return pd.concat(table.reset_index() for table in tables).sort_index(kind="stable").reset_index(drop=True)


def treaty_names(findings: Findings) -> list[str]:
    return [treaty.name for treaty in findings.basin.treaties if binds_column(treaty.name) in findings.cases]


def treaties(findings: Findings) -> pd.DataFrame:
    """A row for each treaty and group: solved, failed, and `share_of_years` in which it binds.

    Then the mean, p05, p50 and p95 of the gain in NPV from one Mm3 a year more of a cap, or less of a promise. All are
    blank where it is switched off.
    """
    names = treaty_names(findings)
    if not names:
        return pd.DataFrame(
            columns=["treaty", *keys(findings), "solved", "failed", "mean", "p05", "p50", "p95", "share_of_years"]
        )
    numbers = {column(name): float for name in names for column in (binds_column, worth_column)}
    groups = grouped(findings.table(optima).astype(numbers), keys(findings))
    tables = {
        name: spread(groups, worth_column(name)).assign(share_of_years=groups[binds_column(name)].mean())
        for name in names
    }
    return stacked(tables, "treaty")
