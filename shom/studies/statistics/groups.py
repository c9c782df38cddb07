"""The outcomes of a case, and the groups of cases that a statistic sums up."""

from typing import Any

import numpy as np
import pandas as pd

from shom.studies.findings import SOLVED, Findings

IRRIGATION = "npv_agriculture"
HYDROPOWER = "npv_hydropower_net"
"""Less the cost of shortages, so that it and IRRIGATION add up to the NPV."""
OUTCOMES = (
    *("npv", IRRIGATION, HYDROPOWER, "npv_shortage_cost", "energy_gwh_per_year", "withdrawal_mcm_per_year"),
    *("area_ha_per_year", "shortage_mcm_per_year", "evaporation_mcm_per_year", "outflow_mcm_per_year"),
)
PERCENTS = (5, 50, 95)

_SAME = 1e-4
"""A figure that moves by less than this share of itself has stayed the same."""
_NOISE = 1e-6
"""Around nothing, a share says little: so much of the NPV, or of a Mm3, GWh or ha, is the solver's noise."""


def every_case(findings: Findings) -> pd.DataFrame:
    """The cases, with `failed` and all the OUTCOMES. Those of a failed case are blank."""
    cases = findings.cases
    failed = cases["status"] != SOLVED
    figures = cases.reindex(columns=[*OUTCOMES, "npv_hydropower"]).astype(float)
    figures[HYDROPOWER] = figures["npv_hydropower"] - figures["npv_shortage_cost"]
    return cases.assign(failed=failed, **{outcome: figures[outcome].mask(failed) for outcome in OUTCOMES})


def keys(findings: Findings) -> list[str]:
    """The columns that name a group: a scenario and a combination of values. A tornado combines no values."""
    study = findings.study
    return ["scenario", *(axis.address for axis in study.axes if study.kind != "tornado")]


def optima(findings: Findings) -> pd.DataFrame:
    """One case for each group and draw: all of a grid, the optimum of each front, and a tornado's base cases."""
    cases = every_case(findings)
    if findings.study.kind != "grid":
        cases = cases[cases["role"].isin(("optimum", "base"))]
    return cases.drop_duplicates([*keys(findings), "draw"])  # one value may be spelt in two ways


def grouped(cases: pd.DataFrame, by: list[str]) -> Any:
    """In the study's own order."""
    return cases.groupby(by, sort=False, dropna=False, observed=True)


def counts(groups: Any) -> pd.DataFrame:
    failed = groups["failed"].sum()
    return pd.DataFrame({"solved": groups.size() - failed, "failed": failed})


def spread(groups: Any, column: str) -> pd.DataFrame:
    """The counts, the mean, and p05, p50 and p95 as Excel's PERCENTILE gives them."""
    quantiles = {f"p{percent:02}": groups[column].quantile(percent / 100) for percent in PERCENTS}
    return counts(groups).assign(mean=groups[column].mean(), **quantiles)


def stacked(tables: dict[str, pd.DataFrame], name: str) -> pd.DataFrame:
    """Tables of the same groups, one below another, with a column that tells them apart."""
    return pd.concat(tables, names=[name]).reset_index()


def moves(outcome: str, before: Any, after: Any, npv: Any) -> Any:
    """1 where an outcome rises, -1 where it falls, 0 where it stays the same, and NaN where either side is blank."""
    noise = _NOISE * (abs(npv) if outcome.startswith("npv") else 1)
    change = after - before
    return np.sign(change) * (abs(change) >= np.maximum(_SAME * abs(before), noise))
