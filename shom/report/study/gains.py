"""Who gains and who loses, as sentences, columns and bars."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from shom.core.blocks import Column, labels
from shom.core.charts import Waterfall
from shom.core.words import listed
from shom.report.study.context import StudyContext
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
    "subtotals. A column with no change is left out. Losses and costs are negative."
)


def who_gains(study: StudyContext, changes: Mapping[str, float]) -> str:
    """Write each one's change, as in `A gains 5 USD, B loses 2 USD and C's NPV is much the same`."""
    npv = study.measures["npv"]
    outcomes = (
        f"{name} {'gains' if change > 0 else 'loses'} {npv.show(abs(change))}"
        if change
        else f"{name}'s NPV is much the same"
        for name, change in changes.items()
    )
    return listed(outcomes, most=len(changes))


def of_countries(rows: pd.DataFrame, column: str) -> dict[str, float]:
    return {name: value for name, value in zip(rows["country"], rows[column], strict=True) if name != BASIN}


def by_part(study: StudyContext, row: Any) -> str:
    """Write the parts of a change, the largest first, as in `farmers +5 USD and project costs -2 USD`."""
    parts = sorted((part for part in _PARTS if row[part]), key=lambda part: -abs(row[part]))
    words = [f"{_PARTS[part].lower()} {signed(study, row[part])}" for part in parts]
    return listed(words, most=len(words)) if words else ""


def signed(study: StudyContext, money: float) -> str:
    return f"{'+' if money > 0 else ''}{study.measures['npv'].show(money)}"


def change_columns(study: StudyContext, table: pd.DataFrame) -> list[Column]:
    npv = study.measures["npv"]
    columns = [labels("Country", table["country"].tolist()), npv.change.column(table["change"])]
    if study.draws:
        columns += [npv.column(table[f"change_p{percent:02}"], f"At {percent}%") for percent in PERCENTS]
        columns.append(Column("Draws in which it gains", table["share_gaining"].to_numpy(float), style="share"))
    return columns


def part_columns(study: StudyContext, table: pd.DataFrame) -> list[Column]:
    """Return a column for each part of a change. Subtotals are added only if there are consumers."""
    titles = _PARTS | (_SUBTOTALS if table["consumers"].any() else {})
    return [study.measures["npv"].column(table[part], title) for part, title in titles.items() if table[part].any()]


def part_waterfalls(study: StudyContext, rows: pd.DataFrame) -> list[Waterfall]:
    """Return a waterfall for each of these rows. Every panel shows each part that changes in any of them."""
    parts = [part for part in _PARTS if rows[part].any()]
    names = labels("Part", [*(_PARTS[part] for part in parts), "Change in NPV"])
    return [
        waterfall_panel(study, row["country"], names, [*row[parts], row["change"]], row["failed"])
        for _, row in rows.iterrows()
        if parts and row["solved"]
    ]


def waterfall_panel(study: StudyContext, title: str, names: Column, changes: Sequence[float], failed: int) -> Waterfall:
    column = study.measures["npv"].change.column(changes)
    return Waterfall(title=title, names=names, change=column, failed=Column("Failed", np.full(len(changes), failed)))
