"""What each country earns, makes and loses, and the water that reaches it."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from shom.studies.findings import ASSESSED, Findings, assessed_column, flow_column, npv_column, worst_flow_column
from shom.studies.statistics.groups import counts, grouped, keys, optima
from shom.studies.statistics.outcomes import percentiles

_COLUMNS = {"npv": npv_column, "flow_mcm_per_year": flow_column, "worst_year_flow_mcm": worst_flow_column}


def countries(findings: Findings) -> pd.DataFrame:
    """Return a row for each group and country. The basin must have several countries.

    The columns are solved, failed, the means of `npv`, `flow_mcm_per_year` and `worst_year_flow_mcm`, and the NPV's
    p05, p50 and p95.
    """
    table = findings.table(percentiles)

    def mean(outcome: str) -> Any:
        return table.loc[table["outcome"] == outcome, "mean"].to_numpy()

    return by_country(findings, table.drop(columns="mean"), mean)


def assessments(findings: Findings) -> pd.DataFrame:
    """Return a row for each group and country, with its mean energy, shortages and losses.

    The columns are solved, failed, `energy_gwh_per_year`, `firm_energy_gwh_per_year`, `shortage_mcm_per_year`,
    `losses_mcm_per_year` and `routing_gain_mcm_per_year`.
    """
    groups = grouped(findings.table(optima), keys(findings))
    tables = [
        counts(groups).assign(country=country, **{f: groups[assessed_column(f, country)].mean() for f in ASSESSED})
        for country in findings.countries
    ]
    return pd.concat(table.reset_index() for table in tables).sort_index(kind="stable").reset_index(drop=True)


def by_country(findings: Findings, spreads: pd.DataFrame, figure: Callable[[str], Any]) -> pd.DataFrame:
    """Rearrange `spreads`, a table by outcome and group, into a table by group and country.

    `figure` takes the name of an outcome, and returns its value for each group.
    """
    tables = []
    for country in findings.countries:
        own = spreads[spreads["outcome"] == npv_column(country)].drop(columns="outcome").reset_index(drop=True)
        tables.append(own.assign(country=country, **{name: figure(of(country)) for name, of in _COLUMNS.items()}))
    table = pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)
    first = [*keys(findings), "country", "solved", "failed", *_COLUMNS]
    return table[[*first, *(column for column in table.columns if column not in first)]]
