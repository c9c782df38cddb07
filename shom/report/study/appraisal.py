"""An appraisal: whether a project pays, and who gains and who loses by it."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from shom.report.document import Column, Table, labels
from shom.report.exhibits.exhibit import Bars, Exhibit, Lines
from shom.report.palette import MOST_LINES
from shom.report.study import gains, tables
from shom.report.study.pages import MOST_BARS, Page, failures, pages
from shom.report.study.phrases import MOST_SENTENCES, WHISKERS, between, left_out, middle_draws, only_the_first, where
from shom.report.study.story import Story
from shom.report.study.terms import Terms, rows_of
from shom.report.words import Sentences, amount, count, percent, so_many_of
from shom.studies import statistics
from shom.studies.statistics import BASIN, PERCENTS
from shom.studies.statistics.groups import grouped

_WHY_NO_RATE = {
    "none": "there is none, as no discount rate makes the NPV zero",
    "not unique": "it is not unique, as several discount rates make the NPV zero",
    "reversed": "there is none that means a return, as the gains come before the losses",
}
_WITH = "With the project less without it."
_NOTE = (
    "The basin with the project less the basin without it, on the same flows. Costs are capital and running costs, "
    "less what is credited for unused life. Benefits are all other changes, net of the losses that it causes."
)


def _sentences(terms: Terms) -> Sentences:
    groups = grouped(terms.table(statistics.appraisal_gains), terms.keys)
    rows = rows_of(terms.table(statistics.appraisal))
    streams = terms.table(statistics.appraisal_years)
    for row, (_, changes) in list(zip(rows, groups, strict=True))[:MOST_SENTENCES]:
        name = f"{terms.project}{where(terms, row)}"
        if not row["solved"]:
            yield f"{name} cannot be appraised, as no flows were solved both with it and without."
            continue
        npv = f"{terms.measures['npv'].say(row['npv'])}{middle_draws(terms, row, 'npv')}{left_out(terms, row)}"
        yield f"The NPV of {name} is {npv}. {' '.join(returns(terms, row))}"
        if countries := gains.of_countries(changes, "change"):
            yield f"With it, {gains.who_gains(terms, countries)}{' on average' if terms.study.draws else ''}."
        if parts := gains.through_what(terms, changes.iloc[0]):
            yield f"By part: {parts}."
        is_own = streams[terms.keys].astype(str) == [str(row[key]) for key in terms.keys]
        costs = streams.loc[is_own.all(axis=1), "costs"]
        if len(costs) and costs.iloc[-1] < 0:
            credit = terms.measures["npv"].say(-costs.iloc[-1])
            yield f"Its costs, and so that ratio, are net of {credit} credited in the last year for its unused Life."
    yield from only_the_first(MOST_SENTENCES, len(rows), "Appraisal")


def returns(terms: Terms, row: Any) -> Sentences:
    draws, solved = terms.study.draws, int(row["solved"])
    if not row["has_benefits"]:
        yield "It has no stream of benefits."
    if math.isnan(row["benefit_cost_ratio"]):
        yield "It has no cost here, so this is its gross benefit, with no benefit-cost ratio or rate of return."
        return
    if draws:
        yield f"It pays in {so_many_of(round(row['share_gaining'] * solved), solved, 'draw')}."
    ends = between(amount(row["benefit_cost_ratio_p05"]), amount(row["benefit_cost_ratio_p95"]))
    yield f"Its benefit-cost ratio is {amount(row['benefit_cost_ratio'])}{f' on average ({ends})' if draws else ''}."
    if row["irr_draws"]:
        ends = between(percent(row["irr_p05"]), percent(row["irr_p95"]))
        some = f", of the {count(row['irr_draws'], 'draw')} that have one" if row["irr_draws"] < solved else ""
        yield f"Its rate of return is {percent(row['irr_p50'])}{f' at the median ({ends}){some}' if draws else ''}."
    if reasons := [_WHY_NO_RATE[verdict] for verdict in row["irr_verdict"].split("; ") if verdict != "unique"]:
        others = f" in {so_many_of(solved - row['irr_draws'], solved, 'draw')}" if draws else ""
        rates = f" ({row['rates']})" if row["rates"] else ""
        yield f"As for a rate of return{others}, {'; or '.join(reasons)}{rates}. Go by the NPV."


def _tables(terms: Terms) -> Iterator[Table]:
    table = terms.table(statistics.appraisal)
    means = " Figures are means of the draws, and the rate of return of those that have one." * bool(terms.study.draws)
    columns = [*_figures(terms, table), *tables.count_columns(terms, table)]
    yield tables.of_groups(terms, table, columns, "Appraisal", _NOTE + means)
    if terms.study.draws:
        yield _percentiles(terms, table)
        table = terms.table(statistics.appraisal_draws)
        columns = [labels("Draw", table["draw"].tolist()), *_figures(terms, table)]
        yield tables.of_groups(terms, table, columns, "Appraisal by draw", _NOTE)

    table = terms.table(statistics.appraisal_gains)
    columns = [*gains.change_columns(terms, table), *gains.part_columns(terms, table)]
    note = f"With the project less without it. Its costs fall on the country where it stands. {gains.PARTS_NOTE}"
    yield tables.of_groups(terms, table, [*columns, *tables.count_columns(terms, table)], "Who gains", note)

    table, npv = terms.table(statistics.appraisal_years), terms.measures["npv"]
    streams = (
        npv.column(table[key], key.replace("_", " ").capitalize()) for key in ("benefits", "costs", "net_benefits")
    )
    note = f"What the project adds in each year, not discounted{', as a mean of the draws' * bool(terms.study.draws)}."
    yield tables.of_groups(terms, table, [labels("Year", table["year"].tolist()), *streams], "Year by year", note)


def _figures(terms: Terms, table: pd.DataFrame) -> list[Column]:
    npv = terms.measures["npv"]
    return [
        npv.column(table["npv"], "NPV of the project"),
        npv.column(table["benefits"], "Benefits"),
        npv.column(table["costs"], "Costs"),
        Column("Benefit-cost ratio", table["benefit_cost_ratio"].to_numpy(float), style="mixed"),
        Column("Rate of return", table["irr"].to_numpy(float), style="share"),
        labels("Rate is", [None if verdict == "unique" else verdict for verdict in table["irr_verdict"]]),
    ]


def _percentiles(terms: Terms, table: pd.DataFrame) -> Table:
    ends = {percent: f"p{percent:02}" for percent in PERCENTS}
    columns = [
        *(terms.measures["npv"].column(table[f"npv_{end}"], f"NPV at {at}%") for at, end in ends.items()),
        *(Column(f"Ratio at {at}%", table[f"benefit_cost_ratio_{end}"], style="mixed") for at, end in ends.items()),
        *(Column(f"Rate of return at {at}%", table[f"irr_{end}"], style="share") for at, end in ends.items()),
        Column("Draws with one rate of return", table["irr_draws"].to_numpy()),
        Column("Draws in which it pays", table["share_gaining"].to_numpy(float), style="share"),
        *tables.count_columns(terms, table),
    ]
    note = "Each figure is ranked alone, over the draws that were solved both with the project and without."
    return tables.of_groups(terms, table, columns, "Appraisal percentiles", note)


def _exhibits(terms: Terms) -> Iterator[Exhibit]:
    changes = terms.table(statistics.appraisal_gains)
    yield from _years(terms)
    whiskers = WHISKERS * bool(terms.study.draws)
    for page in pages(terms, changes, terms.varied, MOST_BARS) if terms.varied or terms.study.draws else ():
        bars = [_bars(page, rows) for _, rows in grouped(page.rows, ["country"])]
        failed = page.where("country", BASIN)["failed"].sum()
        yield page.exhibit("appraisal", f"The NPV of {terms.project}", _WITH + whiskers, bars, failed, "pair")
    for page in pages(terms, changes, terms.varied, 1):
        first, title = page.rows.iloc[0], f"Who gains and who loses by {terms.project}"
        about = f"{terms.about_a_chart(first, terms.varied or ['scenario'])} {_WITH}"
        yield page.alone().exhibit(
            "who_gains", title, about, gains.part_steps(terms, page.rows), first["failed"], "pair"
        )


def _years(terms: Terms) -> Iterator[Exhibit]:
    table = terms.table(statistics.appraisal_years)
    for page in pages(terms, table, terms.varied, MOST_LINES) if table["year"].nunique() > 1 else ():
        rows, title = page.rows, f"The net benefits of {terms.project}, year by year"
        y, x = terms.measures["npv"].column(rows["net_benefits"], "Net benefits"), labels("Year", rows["year"].tolist())
        lines = Lines(title="Not discounted", names=page.names(rows), x=x, y=y, failed=failures(rows), form="from zero")
        about = f"{terms.about_a_chart(None, [])} {_WITH} The last year holds any credit for unused life."
        yield page.exhibit("years", title, about, [lines], rows.drop_duplicates(terms.keys)["failed"].sum(), "pair")


def _bars(page: Page, rows: pd.DataFrame) -> Bars:
    change = page.terms.measures["npv"].change
    bounds = (change.column(rows["change_p05"], "5%"), change.column(rows["change_p95"], "95%"))
    return Bars(
        title=rows["country"].iloc[0],
        names=page.names(rows),
        y=change.column(rows["change"]),
        bounds=bounds if page.terms.study.draws else None,
        failed=failures(rows),
    )


STORY = Story("The project", _sentences, _tables, _exhibits)
