"""The charts of hydropower against irrigation: fronts, and the path of the optimum as an input varies."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from shom.report.document import labels
from shom.report.exhibits.exhibit import Exhibit, Lines
from shom.report.palette import MOST_LINES
from shom.report.study.inputs import Input
from shom.report.study.pages import Page, failures, pages
from shom.report.study.sweeps import sweep_pages, swept_input
from shom.report.study.terms import Terms
from shom.studies import statistics
from shom.studies.statistics import HYDROPOWER, IRRIGATION
from shom.studies.statistics.groups import AREA, ENERGY, WITHDRAWAL

_MONEY, _WATER, _LAND = (IRRIGATION, HYDROPOWER), (WITHDRAWAL, ENERGY), (AREA, ENERGY)


def fronts(terms: Terms) -> Iterator[Exhibit]:
    table = terms.table(statistics.fronts)
    for page in pages(terms, table, terms.varied, MOST_LINES):
        rings = labels("Point", ["optimum" if is_optimum else None for is_optimum in page.rows["is_optimum"]])
        failed = page.rows.drop_duplicates(terms.keys)["failed"].sum() if page.selection else terms.findings.failed
        for name, kind, planes, note in (
            ("fronts", "money", [_MONEY], "Each line is the most that hydropower can earn as irrigation earns more."),
            ("fronts_physical", "physical terms", [_WATER, _LAND], "These are the points of the fronts in money."),
        ):
            panels = [replace(panel, rings=rings) for panel in _planes(page, planes)]
            note += " A ring marks the optimum, where the two sectors together earn most."
            yield page.exhibit(name, f"Hydropower against irrigation, in {kind}", note, panels, failed)


def paths(terms: Terms) -> Iterator[Exhibit]:
    swept = swept_input(terms)
    if swept is None:
        return
    for page in sweep_pages(terms, terms.trade_offs, swept):
        rows, is_mean = page.rows, terms.study.draws > 0
        values = labels(swept.title, [swept.show(value) for value in rows[swept.address]])
        last = rows[rows["solved"] > 0].drop_duplicates("line", keep="last")
        rings = labels("Point", ["last with an answer" if row in last.index else None for row in rows.index])
        panels = [
            replace(panel, notes=values, rings=rings, is_mean=is_mean) for panel in _planes(page, [_MONEY, _WATER])
        ]
        note = (
            f"Each point is {'a mean of optima' if is_mean else 'an optimum'}, as the value rises from "
            f"{values.cells[0]} to {values.cells[-1]}. A ring marks {_ringed(page, swept, last)}. "
            "Money can move where water does not."
        )
        title = f"The path of the optimum as {swept.title} varies"
        yield page.exhibit("path", title, note, panels, page.rows["failed"].sum())


def _ringed(page: Page, swept: Input, last: pd.DataFrame) -> str:
    """Where the lines end, given the last row of each that has an answer."""
    ends = last[swept.address]
    if (ends == page.rows[swept.address].max()).all():
        return "the last"
    if ends.nunique() == 1:
        return f"the last that has an answer, {swept.show(ends.iloc[0])}"
    each = (f"{swept.show(end)} for {name}" for name, end in zip(page.names(last).cells, ends, strict=True))
    return f"the last that has an answer: {'; '.join(each)}"


def _planes(page: Page, planes: list[tuple[str, str]]) -> Iterator[Lines]:
    """Those for which the basin has both outcomes."""
    rows = page.rows
    for plane in planes:
        if len(measures := page.terms.some(*plane)) == 2:
            x, y = (measure.column(rows[measure.key]) for measure in measures)
            yield Lines(title=y.title, names=page.names(rows), x=x, y=y, failed=failures(rows), form="plane")
