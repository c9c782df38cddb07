"""The outcomes of a case, and the groups of cases that a statistic sums up."""

from typing import Any

import numpy as np
import pandas as pd

from shom.studies.findings import SOLVED, Findings, flow_column, npv_column, worst_flow_column

IRRIGATION = "npv_agriculture"
HYDROPOWER = "npv_hydropower_net"
"""Less the cost of shortages, so that it and IRRIGATION, less PROJECT_COST, add up to the NPV."""
PROJECT_COST = "npv_project_cost"
SURPLUS = "npv_consumer_surplus"
"""It is a part of IRRIGATION and HYDROPOWER, and not a further sector."""
INFLOW, WITHDRAWAL = "inflow_mcm_per_year", "withdrawal_mcm_per_year"
ENERGY, AREA = "energy_gwh_per_year", "area_ha_per_year"
OUTCOMES = (
    *("npv", IRRIGATION, HYDROPOWER, "npv_shortage_cost", ENERGY, WITHDRAWAL, AREA),
    *("shortage_mcm_per_year", "evaporation_mcm_per_year", "outflow_mcm_per_year"),
    *(PROJECT_COST, SURPLUS),
)
PERCENTS = (5, 50, 95)

_SAME = 1e-4
"""A figure that moves by less than this share of itself has stayed the same."""
_NOISE = 1e-6
"""Around nothing, a share says little: so much of the NPV, or of a Mm3, GWh or ha, is the solver's noise."""
_SURPLUS_NOISE = 1e-7
"""Most of the consumers' surplus is there whatever is decided, so less of it is in doubt."""
_CENT = 0.01
_STANDS_FOR_ITS_GROUP = ("optimum", "base", "with", "together")


def outcomes_of(findings: Findings) -> list[str]:
    """The OUTCOMES, and those of each country."""
    columns = (npv_column, flow_column, worst_flow_column)
    return [*OUTCOMES, *(column(country) for column in columns for country in findings.countries)]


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
    """One case for each group and draw: all of a grid or waterfall, the optimum of each front, a tornado's base cases,
    an appraisal's cases with the project, and in cooperation the plan for the whole basin."""
    cases = findings.table(every_case)
    if "role" in cases:
        cases = cases[cases["role"].isin(_STANDS_FOR_ITS_GROUP)]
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


def spread_of(values: Any, name: str) -> dict[str, Any]:
    """The mean under the name, and the percentiles under NAME_p05 and so on. Blanks are left out."""
    series = pd.Series(values, dtype=float)
    return {name: series.mean()} | {f"{name}_p{p:02}": series.quantile(p / 100) for p in PERCENTS}


def money_noise(cases: Any) -> Any:
    """For a case, or a table of them: the sum of money that is too small to tell from the solver's noise."""
    surplus, cost = (np.nan_to_num(cases[column]) for column in (SURPLUS, PROJECT_COST))
    return _NOISE * abs(cases["npv"] - surplus + cost) + _SURPLUS_NOISE * abs(surplus) + _CENT


def without_noise(values: Any, noise: Any) -> Any:
    return np.where(abs(values) <= noise, 0.0, values)


def moves(outcome: str, before: Any, after: Any, reference: Any) -> Any:
    """1 where an outcome rises, -1 where it falls, 0 where it stays the same, and NaN where either side is blank.

    `reference` holds all the outcomes of the case before. Its consumers' surplus and project costs are no measure of a
    change, as they are large and mostly fixed.
    """
    size, noise = abs(before), _NOISE
    if outcome.startswith("npv"):
        fixed = sum(np.nan_to_num(abs(reference[column])) for column in (SURPLUS, PROJECT_COST))
        size, noise = np.maximum(size - fixed, 0), money_noise(reference)
    change = after - before
    return np.sign(change) * (abs(change) >= np.maximum(_SAME * size, noise))
