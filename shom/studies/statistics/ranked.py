"""A dry, a median and a wet draw, as Satti et al. (2014) report them."""

import math
from collections.abc import Mapping

import pandas as pd

from shom.studies.findings import Findings
from shom.studies.statistics.comparison import reference_scenario
from shom.studies.statistics.groups import INFLOW, PERCENTS, grouped, keys, optima, outcomes_of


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
