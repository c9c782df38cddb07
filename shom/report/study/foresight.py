"""The value of foresight."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from shom.report.document import Column, Table, labels
from shom.report.exhibits.exhibit import Bars, Exhibit
from shom.report.study import tables
from shom.report.study.pages import MOST_BARS, failures, pages
from shom.report.study.phrases import MOST_SENTENCES, WHISKERS, between, left_out
from shom.report.study.story import Story
from shom.report.study.terms import Terms, rows_of
from shom.report.words import Sentences, amount, percent, so_many_of
from shom.studies import statistics

HEADING = "The value of foresight"
MEANING = (
    "Each figure is the NPV with foresight less that without, on the same flows, with the water left in the lakes "
    "valued. It includes what better rules or crop areas would gain with no forecast at all, and charges nothing for "
    "a missed policy."
)
_WAYS = {
    "rules": "the rules",
    "rolling": "planning on forecasts",
    "elqg": "stochastic control",
    "sdp": "the guide curves",
}


def verdicts(terms: Terms) -> Sentences:
    """One for each group, if the study has any."""
    if not terms.findings.twins:
        return
    others = [key for key in dict.fromkeys([*terms.varied, *terms.inputs]) if key != "Settings.Operate"]
    for row in rows_of(terms.table(statistics.foresight))[:MOST_SENTENCES]:
        against = f"{_WAYS[row['operate']]}{f' ({terms.name(row, others)})' if others else ''}"
        if row["solved"]:
            yield f"Against {against}, {_worth(terms, row)}{left_out(terms, row)}. {_missed(terms, row)}"
        else:
            yield f"Foresight cannot be compared with {against}: no case was solved in both."


def _worth(terms: Terms, row: Any) -> str:
    npv, value = terms.measures["npv"], row["value"]
    said = f"foresight {'adds' if value >= 0 else 'loses'} {npv.say(abs(value))}"
    said += " on average" * bool(terms.study.draws)
    if row["npv_with"] > 0:
        said += f", or {percent(abs(row['share']))} of its NPV"
    if terms.study.draws:
        said += (
            f" (a gain of {between(npv.say(row['value_p05']), npv.say(row['value_p95']))} in the middle 90% of draws)"
        )
    if value < 0:
        said += ", as it must keep every policy and does not seek to end with more water"
    return said


def _missed(terms: Terms, row: Any) -> str:
    if not row["pairs_missing"]:
        return "The runs without foresight keep every policy."
    policies = f"{amount(row['missed_policies'])} of the workbook's policies"
    if not terms.study.draws:
        return f"Without it, the run misses {policies}."
    draws = so_many_of(int(row["pairs_missing"]), int(row["solved"]), "draw")
    return f"Without it, a run misses {policies} on average, and at least one in {draws}."


def _sentences(terms: Terms) -> Sentences:
    yield from verdicts(terms)
    yield MEANING


def _tables(terms: Terms) -> Iterator[Table]:
    table, npv = terms.table(statistics.foresight), terms.measures["npv"]
    ends = {f"{at}%": f"_p{at:02}" for at in statistics.PERCENTS if terms.study.draws}
    columns = [
        labels("Operate", [] if "Settings.Operate" in table else table["operate"].tolist()),
        npv.column(table["value"], "Value of foresight"),
        *(npv.column(table[f"value{end}"], f"Value at {at}") for at, end in ends.items()),
        Column("Share of the NPV with foresight", table["share"].to_numpy(), style="share"),
        *(Column(f"Share at {at}", table[f"share{end}"].to_numpy(), style="share") for at, end in ends.items()),
        Column("Policies missed without it", table["missed_policies"].to_numpy()),
        Column("Cases that miss any", table["pairs_missing"].to_numpy()),
        npv.column(table["end_storage"], "Part of the value in end storage"),
        npv.column(table["npv_with"], "NPV and end storage with foresight"),
        npv.column(table["npv_without"], "NPV and end storage without"),
        *tables.count_columns(terms, table, "Pairs"),
    ]
    means = " Figures are means of the draws that were solved in both." * bool(terms.study.draws)
    yield tables.of_groups(terms, table, columns, "Foresight", MEANING + means)


def exhibits(terms: Terms) -> Iterator[Exhibit]:
    npv, has_draws = terms.measures["npv"], terms.study.draws > 0
    note = MEANING + WHISKERS * has_draws
    for page in pages(terms, terms.table(statistics.foresight), terms.varied, MOST_BARS):
        rows = page.rows
        value = Bars(
            title="Gain in NPV from foresight",
            names=page.names(rows),
            y=npv.column(rows["value"], "Mean" if has_draws else "Gain"),
            bounds=(npv.column(rows["value_p05"], "5%"), npv.column(rows["value_p95"], "95%")) if has_draws else None,
            failed=failures(rows),
        )
        missed = Column("Mean" if has_draws else "Missed", rows["missed_policies"].to_numpy(), "policies")
        beside = replace(value, title="Policies missed without it", y=missed, bounds=None)
        panels = [value, beside] if rows["pairs_missing"].any() else [value]
        yield page.exhibit("foresight", HEADING, note, panels, rows["failed"].sum(), "pair")


STORY = Story(HEADING, _sentences, _tables, exhibits)
