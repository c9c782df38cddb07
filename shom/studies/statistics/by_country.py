"""What each country earns, and the water that reaches it."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from shom.studies.findings import Findings, flow_column, npv_column, worst_flow_column
from shom.studies.statistics.groups import keys
from shom.studies.statistics.outcomes import percentiles

_COLUMNS = {"npv": npv_column, "flow_mcm_per_year": flow_column, "worst_year_flow_mcm": worst_flow_column}


def countries(findings: Findings) -> pd.DataFrame:
    """A row for each group and country: solved, failed, and the mean of its `npv`, `flow_mcm_per_year` and
    `worst_year_flow_mcm`; then the NPV's p05, p50 and p95. The basin must have several countries."""
    table = percentiles(findings)

    def mean(outcome: str) -> Any:
        return table.loc[table["outcome"] == outcome, "mean"].to_numpy()

    return by_country(findings, table.drop(columns="mean"), mean)


def by_country(findings: Findings, spreads: pd.DataFrame, figure: Callable[[str], Any]) -> pd.DataFrame:
    """From a table by outcome and group, and a figure of an outcome for each group."""
    tables = []
    for country in findings.countries:
        own = spreads[spreads["outcome"] == npv_column(country)].drop(columns="outcome").reset_index(drop=True)
        tables.append(own.assign(country=country, **{name: figure(of(country)) for name, of in _COLUMNS.items()}))
    table = pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)
    first = [*keys(findings), "country", "solved", "failed", *_COLUMNS]
    return table[[*first, *(column for column in table.columns if column not in first)]]
