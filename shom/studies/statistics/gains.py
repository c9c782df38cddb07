"""Who gains and who loses between two sets of cases: by country, sector and party."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from shom.basin.values import Array
from shom.studies.findings import Findings
from shom.studies.statistics.groups import money_noise, spread_of, without_noise

BASIN = "Whole basin"
"""The name of the basin's total in the column `country`."""
PARTS = (
    *("agriculture_producers", "agriculture_consumers", "hydropower_producers", "hydropower_consumers"),
    *("shortages_consumers", "projects_producers"),
)
"""Each is a sector and a party. Together they make up the NPV."""
_SUBTOTALS = ("agriculture", "hydropower", "producers", "consumers")


def gains(findings: Findings, before: pd.DataFrame, after: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """Yield a row for the basin and for each country, with means over the matched cases.

    A row has the NPV `before` and `after`, its `change` with percentiles, and `share_gaining`. It also has the change
    in each of the PARTS, and in agriculture, hydropower, producers and consumers. Changes within solver noise are 0.
    """
    noise = np.maximum(money_noise(before).to_numpy(), money_noise(after).to_numpy())
    old, new = _accounts(findings, before), _accounts(findings, after)
    for country in old:
        parts = new[country] - old[country]
        change = without_noise(parts.sum(axis=1), noise)
        figures = {"before": old[country].sum(axis=1), "after": new[country].sum(axis=1), "share_gaining": change > 0}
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
                values[owner][position, PARTS.index(f"{sector}_{party}")] += value
    return values
