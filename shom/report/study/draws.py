"""The charts of resampled flows: the spread of outcomes, and the seasons in a dry, a middling and a wet draw."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from shom.basin.entries import MONTHS
from shom.report.document import Column, labels
from shom.report.exhibits.exhibit import Exhibit, Lines
from shom.report.palette import MOST_LINES
from shom.report.study.pages import Page, failures, pages
from shom.report.study.terms import Measure, Terms
from shom.report.words import amount
from shom.studies import statistics
from shom.studies.statistics import PERCENTS

_QUANTITIES = {
    "storage_mcm": ("Storage", ""),
    "turbined_mcm": ("Release through turbines", " a month"),
    "withdrawal_mcm": ("Withdrawals", " a month"),
}


def spreads(terms: Terms) -> Iterator[Exhibit]:
    note = (
        f"The {terms.study.draws:,} draws are ranked from the least to the most, for each outcome alone. "
        "Rings mark 5, 50 and 95%."
    )
    for page in pages(terms, terms.table(statistics.distribution), terms.varied, MOST_LINES):
        panels = [_spread(page, measure) for measure in terms.chief]
        failed = page.rows.drop_duplicates(terms.keys)["failed"].sum()
        yield page.exhibit("spread", f"The spread of outcomes over {terms.study.flows_in_words}", note, panels, failed)


def _spread(page: Page, measure: Measure) -> Lines:
    rows = page.rows
    x, y = Column("Rank among the draws", rows["percent"].to_numpy(), "%"), measure.column(rows[measure.key])
    rings = labels("Point", [f"{percent}%" if percent in PERCENTS else None for percent in x.cells])
    panel = Lines(title=measure.title, names=page.names(rows), x=x, y=y, rings=rings, failed=failures(rows))
    if page.by:
        return panel
    figures = [
        amount(cell) if ring and cell is not None else None for ring, cell in zip(rings.cells, y.cells, strict=True)
    ]
    return replace(panel, notes=labels("Label", figures))


def seasonal_cycles(terms: Terms) -> Iterator[Exhibit]:
    """A chart for each of the first few scenarios, at the first value of each input."""
    ranked = terms.table(statistics.ranked_draws)
    for address in terms.inputs:
        ranked = ranked[ranked[address] == ranked[address].iloc[0]]
    for page in pages(terms, ranked, ["scenario"], 1):
        cycles = statistics.seasonal_cycles(terms.findings, page.rows)
        note = f"For {terms.name(page.rows.iloc[0], terms.keys)}. Each month is a mean of all the years."
        if terms.study.draws:
            note += " A line is the draw ranked at 50% by mean flow, and its bars join the draws at 5% and 95%."
        panels = []
        for quantity, (title, per) in _QUANTITIES.items():
            rows = cycles[cycles["quantity"] == quantity]
            if quantity == "storage_mcm" and (lake := _dwarfing(rows)):
                rows, title = rows[rows["node"] != lake], f"{title}, without {lake}"
            panels.append(_cycle(terms, rows, terms.water(quantity, title, per)))
        failed = page.rows.drop_duplicates("draw")["failed"].sum()
        yield page.alone().exhibit("seasonal_cycles", "Seasonal cycles", note, panels, failed)


def _dwarfing(rows: pd.DataFrame) -> str | None:
    """The lake, if any, that always holds ten times the most of any other, and so would flatten their lines."""
    least, most = rows.groupby("node")["p05"].min(), rows.groupby("node")["p95"].max()
    return str(least.idxmax()) if len(most) > 2 and least.max() > 10 * most.nlargest(2).iloc[-1] else None


def _cycle(terms: Terms, rows: pd.DataFrame, measure: Measure) -> Lines:
    sizes = rows.groupby("node")[["p05", "p50", "p95"]].sum().sum(axis="columns")
    used = sizes[sizes > 0]
    rows = rows[rows["node"].isin(used.nlargest(MOST_LINES).index)]
    months = terms.findings.basin.timeline.calendar_months
    bounds = measure.column(rows["p05"], "Dry draw, 5%"), measure.column(rows["p95"], "Wet draw, 95%")
    return Lines(
        title=measure.title + (f", at the {MOST_LINES} largest of {len(used)}" if len(used) > MOST_LINES else ""),
        names=labels("Place", rows["node"].tolist()),
        x=labels("Month", [MONTHS[months[month]][:3] for month in rows["month"]]),
        y=measure.column(rows["p50"]),
        bounds=bounds if terms.study.draws else None,
        failed=failures(rows),
        form="from zero",
    )
