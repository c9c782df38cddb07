"""The charts of a tornado study: one for each main outcome, and others by country."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import pandas as pd

from shom.core.blocks import Column, labels
from shom.core.charts import Chart, Tornado
from shom.report.study.context import Measure, StudyContext
from shom.report.study.pages import failures, pages
from shom.report.study.tables import values_at
from shom.studies import statistics
from shom.studies.findings import flow_column, npv_column

_MOST_INPUTS, _MOST_FOR_A_COUNTRY = 24, 8
_NOTE = "One input moves at a time. Beside each bar is the value that causes it."


def charts(study: StudyContext) -> Iterator[Chart]:
    """Yield a tornado for each main outcome, with a panel for each scenario whose base case was solved."""
    for measure in study.main_measures:
        name = "tornado" if measure.key == "npv" else f"tornado_{measure.title.lower()}"
        table = statistics.swings(study.findings, measure.key)
        note = _NOTE
        if len(study.inputs) > _MOST_INPUTS:
            note += f" These are the {_MOST_INPUTS} of {len(study.inputs)} inputs that move it most."
        for page in pages(study, table, ["scenario"], max(_MOST_INPUTS // len(study.inputs), 1)):
            scenarios = [rows for _, rows in page.rows.groupby("scenario", sort=False)]
            panels = [_tornado(study, rows.head(_MOST_INPUTS), measure) for rows in scenarios if rows["swing"].any()]
            failed = page.rows["failed"].sum() + sum(rows["base"].isna().all() for rows in scenarios)
            yield page.chart(name, f"{measure.title}: the inputs that matter most", note, panels, failed)


def country_charts(study: StudyContext) -> Iterator[Chart]:
    title = "The inputs that matter most to each country"
    yield from _by_country(study, npv_column, study.measures["npv"], "tornado_countries", title)
    title = "The inputs that most move what reaches each country"
    yield from _by_country(study, flow_column, study.water("", "Flow"), "tornado_flows", title)


def _by_country(
    study: StudyContext, column: Callable[[str], str], measure: Measure, name: str, title: str
) -> Iterator[Chart]:
    """Yield a chart for each scenario, with a panel for each country that some input affects."""
    note = _NOTE
    if len(study.inputs) > _MOST_FOR_A_COUNTRY:
        note += f" Each panel has the {_MOST_FOR_A_COUNTRY} of {len(study.inputs)} inputs that move it most."
    for page in pages(study, statistics.country_swings(study.findings, column), ["scenario"], 1):
        moved = {country: rows for country, rows in page.rows.groupby("country", sort=False) if rows["swing"].any()}
        panels = {country: _tornado(study, rows.head(_MOST_FOR_A_COUNTRY), measure) for country, rows in moved.items()}
        named = [replace(panel, title=f"{country!s}. {panel.title}") for country, panel in panels.items()]
        yield page.chart(name, title, note, named, page.where("country", study.findings.countries[0])["failed"].sum())


def _tornado(study: StudyContext, rows: pd.DataFrame, measure: Measure) -> Tornado:
    def causes(change: str, extreme: str) -> Column:
        values = zip(values_at(study, rows, extreme), rows[change].fillna(0), strict=True)
        return labels(f"{change.capitalize()} at", [value if size else None for value, size in values])

    first = rows.iloc[0]
    return Tornado(
        title=f"Change from {measure.show(first['base'])}, in {first['scenario']}",
        names=study.input_column(rows["input"]),
        fall=measure.column(rows["fall"], "Fall"),
        fall_at=causes("fall", "least_at"),
        rise=measure.column(rows["rise"], "Rise"),
        rise_at=causes("rise", "most_at"),
        failed=failures(rows),
    )
