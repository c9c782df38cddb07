"""How the results move with the inputs, and which assumption would reverse one."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from shom.report.brief.chapters.reversals import reversals
from shom.report.brief.document import Bullets, Figure, Finding, Heading, Parts, Rank
from shom.report.brief.evidence import Evidence
from shom.report.brief.figures import first_of, titled
from shom.report.brief.rounding import from_to
from shom.report.document import Table, labels
from shom.report.exhibits.exhibit import Bars, Lines, numbers
from shom.report.study import phrases, sentences, sweeps, tables, tornadoes
from shom.report.study.terms import Terms, rows_of
from shom.report.words import listed
from shom.studies.findings import flow_column

_MOST_INPUTS = 10


def chapter(evidence: Evidence) -> Parts:
    if said := list(reversals(evidence)):
        yield Heading("What would reverse a result")
        yield Bullets(said)
        yield "Only the values that the workbook's studies list were tried."
    for terms in evidence.of_kind("tornado"):
        yield from _tornado(terms)
    for terms in evidence.of_kind("grid"):
        if terms.study.axes and not _compares_only_ways(terms):
            yield from _sweep(terms)


def _compares_only_ways(terms: Terms) -> bool:
    """Such a study has a chapter of its own."""
    return bool(terms.findings.twins) and terms.varied == ["Settings.Operate"]


def _tornado(terms: Terms) -> Parts:
    table, npv = sentences.telling_swings(terms), terms.measures["npv"]
    yield Heading(f"One input at a time: study {terms.study.name}")
    if table.empty:
        yield f"No input is seen to move the NPV in {terms.reference}{_omitted(terms)}."
        return
    first, shown = rows_of(table)[0], table.head(_MOST_INPUTS)
    title, where = terms.inputs[first["input"]].title, phrases.where(terms, first)
    finding = f"{title} moves the NPV most{where}, over a span of {npv.say(first['swing'])}"
    figure = titled(finding, first_of(tornadoes.tornadoes(terms), "tornado"))
    said = f"Of the assumptions tried, {title} moves the NPV most{where}: {phrases.reach(terms, first)}."
    yield Finding(Rank.ASSUMPTION, said, figure)
    yield " ".join(islice(sentences.swings(terms), 1, None))
    columns = [
        terms.input_column(shown["input"]),
        npv.column(shown["least"], "Least NPV"),
        labels("At", tables.values_at(terms, shown, "least_at")),
        npv.column(shown["most"], "Most NPV"),
        labels("At", tables.values_at(terms, shown, "most_at")),
        npv.column(shown["swing"], "Swing"),
    ]
    note = f"With no input moved, the NPV is {npv.say(first['base'])}. A swing takes that in."
    yield Table(columns, f"The inputs that move the NPV most, in {terms.reference}", note)
    if figure:
        yield figure


def _omitted(terms: Terms) -> str:
    return phrases.left_out(terms, {"failed": terms.findings.failed})


def _sweep(terms: Terms) -> Parts:
    varied = listed(each.title for each in terms.inputs.values())
    yield Heading(f"Varying {varied}: study {terms.study.name}")
    yield sentences.scope(terms)
    yield Bullets(list(_spans(terms)))
    exhibit = first_of(sweeps.outcomes(terms), "outcomes", panels=3)
    if exhibit and isinstance(panel := exhibit.panels[0], Lines | Bars):
        npv = terms.measures["npv"]
        npvs = numbers(panel.y) * npv.size
        ends = from_to(npv, np.nanmin(npvs), np.nanmax(npvs))
        among = " and the scenario" * ("scenario" in terms.varied)
        finding = f"The {'mean ' * bool(terms.study.draws)}NPV is {ends}, depending on {varied}{among}"
        yield Figure(finding, replace(exhibit, panels=[panel, *exhibit.panels[1:][-1:]]))


def _spans(terms: Terms) -> Iterator[str]:
    solved = terms.trade_offs[terms.trade_offs["solved"] > 0]
    mean = ", as a mean of the draws" * bool(terms.study.draws)
    for measure in [*terms.chief, *terms.some(*map(flow_column, terms.findings.countries))]:
        yield f"{measure.title}{mean}{_omitted(terms)}: {phrases.span(terms, measure, solved)}."
    yield from sentences.treaties(terms)
