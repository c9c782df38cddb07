"""Who gains and who loses, in words, columns and bars."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from shom.report.document import Column, labels
from shom.report.exhibits.exhibit import Steps
from shom.report.study.terms import Terms
from shom.report.words import listed
from shom.studies.statistics import BASIN, PERCENTS

_PARTS = {
    "agriculture_producers": "Farmers",
    "agriculture_consumers": "Buyers of crops",
    "hydropower_producers": "Producers of power",
    "hydropower_consumers": "Consumers of power",
    "shortages_consumers": "Users short of water",
    "projects_producers": "Project costs",
}
_SUBTOTALS = {
    "agriculture": "Irrigation in all",
    "hydropower": "Power in all",
    "producers": "All producers",
    "consumers": "All consumers",
}
PARTS_NOTE = (
    "The change is the sum of the columns from Farmers to Project costs; those with 'all' in their name are "
    "subtotals. A column with no change is left out. A fall is a loss, so a cost is below 0."
)


def who_gains(terms: Terms, changes: Mapping[str, float]) -> str:
    """`A gains 5 USD, B loses 2 USD and C's NPV is much the same`."""
    npv = terms.measures["npv"]
    fortunes = (
        f"{name} {'gains' if change > 0 else 'loses'} {npv.say(abs(change))}"
        if change
        else f"{name}'s NPV is much the same"
        for name, change in changes.items()
    )
    return listed(fortunes, most=len(changes))


def of_countries(rows: pd.DataFrame, column: str) -> dict[str, float]:
    return {name: value for name, value in zip(rows["country"], rows[column], strict=True) if name != BASIN}


def through_what(terms: Terms, row: Any) -> str:
    """`farmers +5 USD and project costs -2 USD`, the largest first; or nothing."""
    parts = sorted((part for part in _PARTS if row[part]), key=lambda part: -abs(row[part]))
    said = [f"{_PARTS[part].lower()} {signed(terms, row[part])}" for part in parts]
    return listed(said, most=len(said)) if said else ""


def signed(terms: Terms, money: float) -> str:
    return f"{'+' if money > 0 else ''}{terms.measures['npv'].say(money)}"


def change_columns(terms: Terms, table: pd.DataFrame) -> list[Column]:
    npv = terms.measures["npv"]
    columns = [labels("Country", table["country"].tolist()), npv.change.column(table["change"])]
    if terms.study.draws:
        columns += [npv.column(table[f"change_p{percent:02}"], f"At {percent}%") for percent in PERCENTS]
        columns.append(Column("Draws in which it gains", table["share_gaining"].to_numpy(float), style="share"))
    return columns


def part_columns(terms: Terms, table: pd.DataFrame) -> list[Column]:
    """The subtotals are of use only where there are consumers."""
    titles = _PARTS | (_SUBTOTALS if table["consumers"].any() else {})
    return [terms.measures["npv"].column(table[part], title) for part, title in titles.items() if table[part].any()]


def part_steps(terms: Terms, rows: pd.DataFrame) -> list[Steps]:
    """A panel for each of these rows. All have the parts that change in any."""
    parts = [part for part in _PARTS if rows[part].any()]
    names = labels("Part", [*(_PARTS[part] for part in parts), "Change in NPV"])
    return [
        steps(terms, row["country"], names, [*row[parts], row["change"]], row["failed"])
        for _, row in rows.iterrows()
        if parts and row["solved"]
    ]


def steps(terms: Terms, title: str, names: Column, changes: Sequence[float], failed: int) -> Steps:
    column = terms.measures["npv"].change.column(changes)
    return Steps(title=title, names=names, change=column, failed=Column("Failed", np.full(len(changes), failed)))
