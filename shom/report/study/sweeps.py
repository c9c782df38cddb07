"""The charts of a grid: outcomes against an input, or side by side, and heat maps of two inputs."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from shom.report.document import Column
from shom.report.exhibits.exhibit import Bars, Exhibit, HeatMap, Lines
from shom.report.palette import MOST_LINES
from shom.report.study.inputs import Input
from shom.report.study.pages import MOST_BARS, Page, failures, pages
from shom.report.study.tables import WORTH_NOTE, worth_of_easing
from shom.report.study.terms import Measure, Terms

_MOST_TREATIES = 2


def swept_input(terms: Terms) -> Input | None:
    """The input that runs along the foot of a chart: of those with numbers, the one with the most."""
    return next((each for each in _longest_first(terms) if each.is_number), None)


def sweep_pages(terms: Terms, table: pd.DataFrame, swept: Input) -> Iterator[Page]:
    """With a line for each scenario and combination of the other inputs."""
    by = [key for key in terms.varied if key != swept.address]
    for page in pages(terms, table, by, MOST_LINES):
        line = page.rows.groupby(by or "scenario", sort=False, observed=True).ngroup()
        yield replace(page, rows=page.rows.assign(line=line).sort_values(["line", swept.address]))


def _longest_first(terms: Terms) -> list[Input]:
    varied = [terms.inputs[key] for key in terms.varied if key != "scenario"]
    return sorted(varied, key=lambda each: -each.axis.count)


def outcomes(terms: Terms) -> Iterator[Exhibit]:
    yield from spreads(terms, terms.percentiles, terms.chief, "outcomes", "Outcomes", "")


def differences(terms: Terms) -> Iterator[Exhibit]:
    note = f"Each scenario less {terms.reference}, on the same flows and values."
    changes = [measure.change for measure in terms.chief]
    yield from spreads(terms, terms.differences, changes, "differences", f"Changes from {terms.reference}", note)


def spreads(
    terms: Terms, table: pd.DataFrame, measures: list[Measure], name: str, title: str, note: str
) -> Iterator[Exhibit]:
    """Lines if an input is swept, and otherwise bars."""
    swept = swept_input(terms)
    if terms.study.draws:
        shapes = "A line is the mean of the draws, and its band" if swept else "A bar is the mean, and its whisker"
        note = f"{note} {shapes} runs from 5% to 95% of them.".strip()
    for page in sweep_pages(terms, table, swept) if swept else pages(terms, table, terms.varied, MOST_BARS):
        panels = [_spread(page, page.where("outcome", measure.key), measure, swept) for measure in measures]
        failed = page.where("outcome", "npv")["failed"].sum()
        heading = f"{title} as {swept.title} varies" if swept else title
        yield page.exhibit(name, heading, note, panels, failed, "pair" if table is terms.differences else "case")


def _spread(page: Page, rows: pd.DataFrame, measure: Measure, swept: Input | None) -> Lines | Bars:
    has_draws = page.terms.study.draws > 0
    names, y, failed = page.names(rows), measure.column(rows["mean"], "Mean" if has_draws else ""), failures(rows)
    bounds = (measure.column(rows["p05"], "5%"), measure.column(rows["p95"], "95%")) if has_draws else None
    if swept is None:
        return Bars(title=measure.title, names=names, y=y, bounds=bounds, failed=failed)
    x = swept.column(rows[swept.address])
    is_level = measure in page.terms.measures.values()
    return Lines(
        title=measure.title,
        names=names,
        x=x,
        y=y,
        bounds=bounds,
        failed=failed,
        is_mean=has_draws,
        form="trend" if is_level else "from zero",
    )


def treaties(terms: Terms) -> Iterator[Exhibit]:
    """The treaties that bind most often, against the swept input."""
    swept, table = swept_input(terms), terms.treaties
    shares = table.groupby("treaty", sort=False)["share_of_years"].mean().astype(float)
    binding = list(shares[shares > 0].nlargest(_MOST_TREATIES).index)
    if swept is None or not binding:
        return
    note = WORTH_NOTE
    if terms.study.draws:
        note += " Its band runs from 5% to 95% of the draws."
    for page in sweep_pages(terms, table, swept):
        panels = [panel for name in binding for panel in _treaty_panels(page, name, swept)]
        failed = page.where("treaty", binding[0])["failed"].sum()
        yield page.exhibit("treaties", f"Treaties as {swept.title} varies", note, panels, failed)


def _treaty_panels(page: Page, treaty: str, swept: Input) -> Iterator[Lines | Bars]:
    rows = page.where("treaty", treaty)
    worth = _spread(page, rows, worth_of_easing(page.terms), swept)
    years = Column("Years in which it binds", 100 * rows["share_of_years"].to_numpy(), "% of years")
    yield replace(worth, title=f"{treaty}: how often it binds", y=years, bounds=None)
    yield replace(worth, title=f"{treaty}: the worth of easing it")


def heat_maps(terms: Terms) -> Iterator[Exhibit]:
    """Of the two inputs with the most values, for one scenario and one value of any others at a time."""
    inputs = _longest_first(terms)
    if len(inputs) < 2:
        return
    across, down = inputs[:2]
    by = [key for key in terms.varied if key not in (across.address, down.address)]
    for page in pages(terms, terms.trade_offs, by, 1):
        note = f"For {terms.name(page.rows.iloc[0], by or ['scenario'])}. Darker is more."
        if terms.study.draws:
            note += " Each cell is a mean of the draws."
        panels = [_heat_map(page.rows, measure, across, down) for measure in terms.chief]
        title = f"Outcomes by {across.title} and {down.title}"
        yield page.alone().exhibit("heat_map", title, note, panels, page.rows["failed"].sum())


def _heat_map(rows: pd.DataFrame, measure: Measure, across: Input, down: Input) -> HeatMap:
    x, y = (
        sorted(set(rows[each.address])) if each.is_number else rows[each.address].unique() for each in (across, down)
    )
    grid = rows.pivot(index=across.address, columns=down.address, values=measure.key).reindex(index=x, columns=y)
    return HeatMap(
        title=f"{measure.title} ({measure.unit})",
        across=across.column(x),
        down=down.column(y),
        cells=[measure.column(grid[value], f"{down.title} {down.show(value)}") for value in y],
        failed=failures(rows.groupby(across.address)[["failed"]].sum().reindex(x)),
    )
