"""The outcomes of a case, the groups of cases that a statistic summarises, and the matching of their draws."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from shom.studies.findings import END_STORAGE, SOLVED, Findings, flow_column, npv_column, worst_flow_column

IRRIGATION = "npv_agriculture"
HYDROPOWER = "npv_hydropower_net"
"""The NPV of hydropower less the cost of shortages, so that HYDROPOWER + IRRIGATION - PROJECT_COST is the NPV."""
PROJECT_COST = "npv_project_cost"
SURPLUS = "npv_consumer_surplus"
"""Consumer surplus is already included in IRRIGATION and HYDROPOWER. It is not another sector."""
INFLOW, WITHDRAWAL, PUMPING = "inflow_mcm_per_year", "withdrawal_mcm_per_year", "pumped_mcm_per_year"
ENERGY, AREA = "energy_gwh_per_year", "area_ha_per_year"
OUTCOMES = (
    *("npv", IRRIGATION, HYDROPOWER, "npv_shortage_cost", ENERGY, WITHDRAWAL, AREA),
    *("shortage_mcm_per_year", "evaporation_mcm_per_year", "outflow_mcm_per_year"),
    *(PROJECT_COST, SURPLUS),
)
PERCENTS = (5, 50, 95)

SAME = 1e-4
"""A figure that changes by less than this share of itself counts as unchanged."""
_NOISE = 1e-6
"""Solver noise, as a share of the NPV or in Mm3, GWh or ha. It is needed near 0, where relative changes mislead."""
_SURPLUS_NOISE = 1e-7
"""The noise in consumer surplus is a smaller share, because most of the surplus does not depend on the decisions."""
_CENT = 0.01
_STANDS_FOR_ITS_GROUP = ("optimum", "base", "with", "together")


def basin_outcomes(findings: Findings) -> list[str]:
    """Return the names of the OUTCOMES, and that of pumping if the basin has wells to pump from."""
    return [*OUTCOMES, PUMPING] if PUMPING in findings.cases else list(OUTCOMES)


def outcomes_of(findings: Findings) -> list[str]:
    """Return the names of the OUTCOMES, followed by those of each country's outcomes."""
    columns = (npv_column, flow_column, worst_flow_column)
    return [*basin_outcomes(findings), *(column(country) for column in columns for country in findings.countries)]


def every_case(findings: Findings) -> pd.DataFrame:
    """The cases, with `failed` and all the OUTCOMES. Those of a failed case are blank."""
    cases, outcomes = findings.cases, basin_outcomes(findings)
    failed = cases["status"] != SOLVED
    figures = cases.reindex(columns=[*outcomes, "npv_hydropower"]).astype(float)
    figures[HYDROPOWER] = figures["npv_hydropower"] - figures["npv_shortage_cost"]
    return cases.assign(failed=failed, **{outcome: figures[outcome].mask(failed) for outcome in outcomes})


def end_storage_values(findings: Findings) -> pd.DataFrame:
    """Return what each case's end storage adds to each of its outcomes in a comparison. Only NPVs gain or lose.

    The row of a case whose water could not be valued is blank. A comparison then leaves out the water on both sides.
    """
    cases = findings.cases.reindex(columns=["npv_end_storage", "unvalued_end_storage_mcm"]).fillna(0.0)
    values = pd.DataFrame(0.0, cases.index, outcomes_of(findings)).assign(npv=cases["npv_end_storage"])
    for row in cases.index[cases["npv_end_storage"] != 0] if findings.countries else ():
        for country, sector, _, value in findings.details(row)["accounts"]:
            if sector == END_STORAGE and npv_column(country) in values:
                values.loc[row, npv_column(country)] = value
    return values.mask(cases["unvalued_end_storage_mcm"] > 0, axis="index")


def keys(findings: Findings) -> list[str]:
    """The columns that name a group: a scenario and a combination of values. A tornado combines no values."""
    study = findings.study
    return ["scenario", *(axis.address for axis in study.axes if study.kind != "tornado")]


def optima(findings: Findings) -> pd.DataFrame:
    """Return the one case that represents each group and draw.

    That is every case of a grid or waterfall, the optimum of a front, the base case of a tornado, the case with the
    project in an appraisal, and the plan for the whole basin in a study of cooperation.
    """
    cases = findings.table(every_case)
    if "role" in cases:
        cases = cases[cases["role"].isin(_STANDS_FOR_ITS_GROUP)]
    return cases.drop_duplicates([*keys(findings), "draw"])  # one value may be spelt in two ways


def grouped(cases: pd.DataFrame, by: list[str]) -> Any:
    """Group the cases by these columns, keeping the study's own order."""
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
    """Return the amount of money that is within solver noise, for one case or a table of cases."""
    surplus, cost = (np.nan_to_num(cases[column]) for column in (SURPLUS, PROJECT_COST))
    return _NOISE * abs(cases["npv"] - surplus + cost) + _SURPLUS_NOISE * abs(surplus) + _CENT


def without_noise(values: Any, noise: Any) -> Any:
    return np.where(abs(values) <= noise, 0.0, values)


def moves(outcome: str, before: Any, after: Any, reference: Any) -> Any:
    """Return 1 where an outcome rises, -1 where it falls, 0 where it is unchanged, and NaN where a side is blank.

    `reference` holds all the outcomes of the case before. Its consumer surplus and project costs are left out of the
    scale for a change, because they are large and mostly fixed.
    """
    size, noise = abs(before), _NOISE
    if outcome.startswith("npv"):
        fixed = sum(np.nan_to_num(abs(reference[column])) for column in (SURPLUS, PROJECT_COST))
        size, noise = np.maximum(size - fixed, 0), money_noise(reference)
    change = after - before
    return np.sign(change) * (abs(change) >= np.maximum(SAME * size, noise))


class Matched(NamedTuple):
    about: dict[str, Any]
    """The group's keys, and how many of its draws were `solved` throughout or `failed` somewhere."""
    sides: dict[str, pd.DataFrame]
    """The cases of each side, with the same draws in the same order.

    The column `counts_end_storage` is true for a draw whose end storage was valued on every side.
    """
    every: pd.DataFrame
    """All of the group's cases, the failed ones too."""


def matched(findings: Findings, by: list[str], side: str) -> Iterator[Matched]:
    """Yield the matched cases of each group. `side` is the column that tells the compared cases apart."""
    cases = findings.table(every_case).drop_duplicates([*by, side, "draw"])  # one value may be spelt in two ways
    for rows in (rows for _, rows in grouped(cases, by)) if by else [cases]:
        is_lost = rows.groupby("draw")["failed"].any()
        is_kept = ~rows["draw"].map(is_lost).astype(bool)
        counts = {"solved": int((~is_lost).sum()), "failed": int(is_lost.sum())}
        is_valued = findings.table(end_storage_values).loc[rows.index, "npv"].notna()
        marked = rows.assign(counts_end_storage=is_valued.groupby(rows["draw"]).transform("all"))
        sides = {name: marked[is_kept & (rows[side] == name)] for name in rows[side].unique()}
        yield Matched({key: rows[key].iloc[0] for key in by} | counts, sides, rows)
