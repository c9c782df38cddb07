"""A waterfall: what each step adds, and for whom."""

from collections.abc import Iterator

import pandas as pd

from shom.report.document import Table, labels
from shom.report.exhibits.exhibit import Exhibit, Steps
from shom.report.study import gains, tables
from shom.report.study.pages import pages
from shom.report.study.phrases import MOST_SENTENCES, left_out, middle_draws, only_the_first
from shom.report.study.story import Story
from shom.report.study.terms import Terms, rows_of
from shom.report.words import Sentences, listed
from shom.studies import statistics
from shom.studies.statistics import BASIN
from shom.studies.statistics.groups import grouped

_ORDER = "The split depends on the order of the steps: each is measured with the earlier ones in place."
_MOST_GROUPS = 3


def table_of_steps(terms: Terms) -> pd.DataFrame:
    """Its groups go by the scenario that they start from."""
    return terms.table(statistics.waterfall).assign(scenario=terms.reference)


def _values(terms: Terms) -> list[str]:
    return [key for key in terms.varied if key != "scenario"]


def _sentences(terms: Terms) -> Sentences:
    groups = [rows for _, rows in grouped(table_of_steps(terms), terms.keys)]
    for rows in groups[:_MOST_GROUPS]:
        yield from _of_group(terms, rows)
    yield from only_the_first(_MOST_GROUPS, len(groups), "Waterfall")
    yield f"{_ORDER} The total does not."


def _of_group(terms: Terms, rows: pd.DataFrame) -> Sentences:
    at = f" ({terms.name(rows.iloc[0], _values(terms))})" if _values(terms) else ""
    if not rows["solved"].any():
        yield f"There is no waterfall{at}, as not every step has an answer on the same flows."
        return
    for _, own in list(grouped(rows, ["country"]))[:MOST_SENTENCES]:
        *steps, total = rows_of(own)
        name = "the basin" if total["country"] == BASIN else total["country"]
        by_step = [f"{step['step']} {gains.signed(terms, step['change'])}" for step in steps]
        parts = gains.through_what(terms, total)
        yield (
            f"From {terms.reference} to {terms.study.scenarios[-1]}{at}, "
            f"{gains.who_gains(terms, {name: total['change']})}{middle_draws(terms, total, 'change', 'the change is ')}"
            f"{left_out(terms, total)}. By step: {listed(by_step, most=len(by_step))}."
            f"{f' By part: {parts}.' if parts else ''}"
        )


def _tables(terms: Terms) -> Iterator[Table]:
    table, npv = terms.table(statistics.waterfall), terms.measures["npv"]
    columns = [
        labels("Step", table["step"].tolist()),
        *gains.change_columns(terms, table),
        *gains.part_columns(terms, table),
        npv.column(table["before"], "NPV before"),
        npv.column(table["after"], "NPV after"),
        *tables.count_columns(terms, table),
    ]
    means = " Figures are means of the draws that were solved at every step." if terms.study.draws else ""
    note = f"Each step less the one before, starting from {terms.reference}. {_ORDER}{means} {gains.PARTS_NOTE}"
    yield tables.of_groups(terms, table, columns, "Waterfall", note)


def _exhibits(terms: Terms) -> Iterator[Exhibit]:
    span = f"From {terms.reference} to {terms.study.scenarios[-1]}"
    for page in pages(terms, table_of_steps(terms), _values(terms), 1):
        rows, failed = page.rows[page.rows["solved"] > 0], page.rows["failed"].iloc[0]
        lead = terms.about_a_chart(page.rows.iloc[0], _values(terms))
        panels = [_steps(terms, own) for _, own in grouped(rows, ["country"])]
        yield page.alone().exhibit("waterfall", f"{span}, step by step", f"{lead} {_ORDER}", panels, failed, "draw")
        panels = gains.part_steps(terms, rows[rows["is_total"]])
        note = f"{lead} The change over all the steps, by sector and by producers and consumers."
        yield page.alone().exhibit("waterfall_parts", f"{span}: who gains", note, panels, failed, "draw")


def _steps(terms: Terms, rows: pd.DataFrame) -> Steps:
    total, npv = rows.iloc[-1], terms.measures["npv"]
    title = f"{total['country']}: change from an NPV of {npv.say(total['before'])}"
    return gains.steps(terms, title, labels("Step", rows["step"].tolist()), rows["change"].tolist(), total["failed"])


STORY = Story("Step by step", _sentences, _tables, _exhibits)
