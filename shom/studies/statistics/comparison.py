"""Cases compared on the same draws: with the reference scenario, with foresight, and at each step of a waterfall.

A pair counts as solved only if both of its cases were, and as failed otherwise.
"""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from shom.basin.values import Array
from shom.result.accounts import all_accounts
from shom.studies.findings import END_STORAGE, Findings
from shom.studies.statistics.groups import (
    HYDROPOWER,
    INFLOW,
    IRRIGATION,
    PERCENTS,
    PROJECT_COST,
    counts,
    end_storage_values,
    every_case,
    grouped,
    keys,
    matched,
    money_noise,
    moves,
    optima,
    outcomes_of,
    spread,
    spread_of,
    stacked,
    without_noise,
)
from shom.studies.statistics.outcomes import by_country

_FORTUNES = {1: "win", 0: "same", -1: "loss"}


BASIN = "Whole basin"
"""The name of the basin's total in the column `country`."""
PARTS = (*(account.part for account in all_accounts().values()), END_STORAGE)
"""The parts of a gain. The last is the value of end storage. The others, each a sector and a party, make up the NPV."""
IS_IN_NPV = np.array([part != END_STORAGE for part in PARTS])
_SUBTOTALS = ("agriculture", "hydropower", "producers", "consumers")

TOTAL = "All steps"


def reference_scenario(findings: Findings) -> str:
    return findings.study.reference


def differences(findings: Findings) -> pd.DataFrame:
    """Return a row for each outcome and group, with the change from the reference scenario.

    The columns are solved, failed, the mean, p05, p50 and p95 of the change, and `share_gaining`. That is the share of
    the solved pairs in which the outcome rises by 0.01% or more. A change in an NPV includes that in the value of end
    storage.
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
    """Return three tables with a row for each pair: its group, the reference's outcomes, and the scenario's.

    The scenario's NPVs include what its end storage is worth more than the reference's.
    """
    cases, group, outcomes = findings.table(optima), keys(findings), outcomes_of(findings)
    alike = [*group[1:], "draw"]
    is_reference = cases["scenario"] == reference_scenario(findings)
    others = cases[~is_reference].reset_index(drop=True)
    references = cases[is_reference].assign(case=cases.index[is_reference])
    partners = others[alike].merge(references, on=alike, how="left", validate="many_to_one")
    failed = others["npv"].isna() | partners["npv"].isna()
    values = findings.table(end_storage_values)
    old, new = (values.reindex(rows).reset_index(drop=True) for rows in (partners["case"], cases.index[~is_reference]))
    after = others[outcomes] + (new - old).fillna(0.0)
    return others[group].assign(failed=failed), partners[outcomes].mask(failed), after.mask(failed)


def ranked_draws(findings: Findings) -> pd.DataFrame:
    """For each group, the draws at 5, 50 and 95% by mean flow: of 1,000, the 50th, 500th and 950th from the driest.

    They are ranked in the reference scenario, failed ones too, so that every group has the same three. A row has the
    `percent`, the `draw`, its inflow and outcomes, `failed`, and `case`: its row in the cases.
    """
    cases, group = findings.table(optima), keys(findings)
    reference = cases[cases["scenario"] == reference_scenario(findings)]
    driest_first = reference.groupby("draw")[INFLOW].mean().sort_values(kind="stable").index
    draws = [driest_first[math.ceil(percent * len(driest_first) / 100) - 1] for percent in PERCENTS]
    cases = cases.assign(case=cases.index, order=grouped(cases, group).ngroup())
    ranked = cases.merge(pd.DataFrame({"percent": PERCENTS, "draw": draws}), on="draw")
    ranked = ranked.sort_values(["order", "percent"], ignore_index=True)
    return ranked[[*group, "percent", "draw", "case", "failed", INFLOW, *outcomes_of(findings)]]


def seasonal_cycles(findings: Findings, ranked: pd.DataFrame) -> pd.DataFrame:
    """For one group's ranked draws, a row for each quantity, node and month (from 0, in the basin's own year).

    The columns p05, p50 and p95 hold each draw's monthly mean, and are blank for a draw that failed.
    """
    solved = ranked[~ranked["failed"]]
    means = {
        f"p{percent:02}": _by_month(findings.details(case)["cycles"])
        for percent, case in zip(solved["percent"], solved["case"].tolist(), strict=True)
    }
    places = dict.fromkeys(place for of_draw in means.values() for place in of_draw)
    table = pd.DataFrame(list(places), columns=["quantity", "node", "month"])
    for column in (f"p{percent:02}" for percent in PERCENTS):
        table[column] = [means.get(column, {}).get(place, math.nan) for place in places]
    return table.assign(failed=len(ranked) - len(solved))


def _by_month(cycles: Mapping[str, Mapping[str, list[float]]]) -> dict[tuple[str, str, int], float]:
    return {
        (quantity, node, month): mean
        for quantity, nodes in cycles.items()
        for node, means in nodes.items()
        for month, mean in enumerate(means)
    }


def foresight(findings: Findings) -> pd.DataFrame:
    """A row for each group that lacks foresight and has a twin with it: `operate`, and the pairs solved and failed.

    `value` is the twin's NPV less the group's, each with its end storage valued, and `share` is that over the twin's
    (blank unless the twin's is above 0). Both are means of the pairs, and have _p05, _p50 and _p95. Then come the
    means `npv_with`, `npv_without` and `end_storage`, the part of `value` that lies in the lakes; `missed_policies`,
    the mean number that a case misses; and `pairs_missing`, the pairs in which it misses any.
    """
    cases, by = findings.table(every_case), [*keys(findings), "operate"]
    without = cases.loc[list(findings.twins)].drop_duplicates([*by, "draw"])  # One value may be spelt in two ways.
    twins = cases.loc[[findings.twins[row] for row in without.index]].set_axis(without.index)
    failed = without["failed"] | twins["failed"]
    npv_with, npv_without = (side["npv"] + side["npv_end_storage"] for side in (twins, without))
    value = pd.Series(without_noise(npv_with - npv_without, money_noise(twins)), without.index)
    figures = pd.DataFrame(
        {
            "value": value,
            "share": value / npv_with.where(npv_with > 0),
            "npv_with": npv_with,
            "npv_without": npv_without,
            "end_storage": twins["npv_end_storage"] - without["npv_end_storage"],
            "missed_policies": without["missed_policies"],
        }
    ).mask(failed, axis="index")
    groups = grouped(without[by].assign(failed=failed, **figures), by)
    sums = pd.DataFrame([_summed_up(pairs) for _, pairs in groups])
    return pd.concat([counts(groups).reset_index(), sums], axis="columns")


def _summed_up(pairs: pd.DataFrame) -> dict[str, float]:
    means = {name: pairs[name].mean() for name in ("npv_with", "npv_without", "end_storage", "missed_policies")}
    spreads = spread_of(pairs["value"], "value") | spread_of(pairs["share"], "share")
    return spreads | means | {"pairs_missing": int((pairs["missed_policies"] > 0).sum())}


def gains(findings: Findings, before: pd.DataFrame, after: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """Yield a row for the basin and for each country, with means over the matched cases.

    A row has the NPV `before` and `after`, its `change` with percentiles, and `share_gaining`. It also has the change
    in each of the PARTS, and in agriculture, hydropower, producers and consumers. Changes within solver noise are 0.
    The `change` includes the part `end_storage`, which `before` and `after` leave out.
    """
    noise = np.maximum(money_noise(before).to_numpy(), money_noise(after).to_numpy())
    old, new = _accounts(findings, before), _accounts(findings, after)
    for country in old:
        parts = new[country] - old[country]
        change = without_noise(parts.sum(axis=1), noise)
        figures = {"before": old[country] @ IS_IN_NPV, "after": new[country] @ IS_IN_NPV, "share_gaining": change > 0}
        for name in (*PARTS, *_SUBTOTALS):
            figures[name] = without_noise(parts @ [name in part for part in PARTS], noise)
        means = {name: pd.Series(values).mean() for name, values in figures.items()}
        yield {"country": country, **spread_of(change, "change"), **means}


def _accounts(findings: Findings, cases: pd.DataFrame) -> dict[str, Array]:
    """Return the accounts of the basin and of each country, with a row for each case and a column for each part."""
    values = {country: np.zeros((len(cases), len(PARTS))) for country in (BASIN, *findings.countries)}
    for position, row in enumerate(cases.index):
        for country, sector, party, value in findings.details(row)["accounts"]:
            for owner in values.keys() & {BASIN, country}:
                values[owner][position, position_of(sector, party)] += value
    is_counted = IS_IN_NPV | cases[["counts_end_storage"]].to_numpy(bool)
    return {owner: own * is_counted for owner, own in values.items()}


def position_of(sector: str, party: str) -> int:
    """Return the position of an account among the PARTS."""
    return PARTS.index(f"{sector}_{party}" if party else sector)


def waterfall(findings: Findings) -> pd.DataFrame:
    """For each combination of values, a row for each `step` and country, and then for the TOTAL, with `is_total`.

    The figures are those of `gains`, on the draws that were solved at every step, so that the steps add up.
    """
    scenarios = findings.study.scenarios
    steps = [(after, False, before, after) for before, after in pairwise(scenarios)]
    steps.append((TOTAL, True, scenarios[0], scenarios[-1]))
    return pd.DataFrame(
        about | {"step": step, "is_total": is_total} | row
        for about, sides, _ in matched(findings, keys(findings)[1:], "scenario")
        for step, is_total, before, after in steps
        for row in gains(findings, sides[before], sides[after])
    )
