"""What each country earns and what reaches it, in any study of a basin with several."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import pandas as pd

from shom.report.document import Column, Table, labels
from shom.report.exhibits.exhibit import Exhibit
from shom.report.study import assessment, sweeps, tables, tornadoes
from shom.report.study.gains import of_countries, who_gains
from shom.report.study.phrases import MOST_SENTENCES, left_out, reach, span, where
from shom.report.study.story import Story
from shom.report.study.terms import Measure, Terms, rows_of
from shom.report.words import Sentences, listed
from shom.studies import statistics
from shom.studies.findings import flow_column, npv_column, worst_flow_column
from shom.studies.statistics.groups import grouped

_FLOW, _WORST = "flow_mcm_per_year", "worst_year_flow_mcm"
_FLOW_NOTE = (
    "What reaches a country is the water that crosses its border by river, canal or drain, and not its own inflows."
)


def _compares(terms: Terms) -> bool:
    return len(terms.study.scenarios) > 1 and terms.study.kind in ("grid", "front", "tornado")


def _of_each(terms: Terms, column: str) -> list[Measure]:
    of = {"npv": npv_column, _FLOW: flow_column, _WORST: worst_flow_column}[column]
    return terms.some(*map(of, terms.findings.countries))


def _sentences(terms: Terms) -> Sentences:
    if _compares(terms):
        yield from islice(_winners(terms), MOST_SENTENCES)
    if terms.study.kind == "tornado":
        yield from _strongest_inputs(terms)
    solved = terms.trade_offs[terms.trade_offs["solved"] > 0]
    if solved.empty:
        return
    mean = ", as a mean of the draws" if terms.study.draws else ""
    caveat = f"{terms.of_which_case}{mean}{left_out(terms, {'failed': terms.trade_offs['failed'].sum()})}"
    for measure in _of_each(terms, "npv"):
        yield f"{measure.title}{caveat}: {span(terms, measure, solved)}."
    for country in terms.findings.countries:
        if flow := terms.measures.get(flow_column(country)):
            worst = span(terms, replace(flow, key=worst_flow_column(country), unit=terms.water_unit), solved)
            yield f"{flow.title}{caveat}: {span(terms, flow, solved)}. In the worst year: {worst}."


def _winners(terms: Terms) -> Sentences:
    table, npv = terms.table(statistics.country_changes), terms.measures["npv"]
    for scenario, rows in grouped(table[table["solved"] > 0], ["scenario"]):
        lead = f"Against {terms.reference}, in {scenario[0]}{' on average' if terms.study.draws else ''}"
        failed = {"failed": table.loc[table["scenario"] == scenario[0], "failed"].sum() // rows["country"].nunique()}
        if rows["country"].is_unique and not terms.inputs.keys() & terms.varied:
            yield f"{lead}, {who_gains(terms, of_countries(rows, 'npv'))}{left_out(terms, failed)}."
        else:
            ranges = [_range(npv, country, own["npv"]) for (country,), own in grouped(rows, ["country"])]
            yield f"{lead}, over the values tried, {listed(ranges, most=len(ranges))}{left_out(terms, failed)}."


def _range(npv: Measure, country: str, changes: "pd.Series[float]") -> str:
    least, most = changes.min(), changes.max()
    if least < 0 < most:
        return f"{country} loses up to {npv.say(-least)} or gains up to {npv.say(most)}"
    if least == most == 0:
        return f"{country}'s NPV is much the same"
    sizes = dict.fromkeys(map(npv.say, sorted([abs(least), abs(most)])))
    return f"{country} {'gains' if most > 0 else 'loses'} {' to '.join(sizes)}"


def _strongest_inputs(terms: Terms) -> Sentences:
    table = terms.table(statistics.country_swings)
    for row in rows_of(table[table["scenario"] == terms.reference].drop_duplicates("country")):
        if row["swing"] > 0:
            title = terms.inputs[row["input"]].title
            yield f"{title} moves the NPV of {row['country']} most{where(terms, row)}: {reach(terms, row)}."


def _tables(terms: Terms) -> Iterator[Table]:
    table = terms.table(statistics.countries)
    means = "Each figure is a mean of the draws that were solved. " if terms.study.draws else ""
    note = f"The figures of each country{terms.of_which_case}. {means}{_FLOW_NOTE}"
    yield tables.of_groups(terms, table, _columns(terms, table, are_changes=False), "Countries", note)
    if _compares(terms):
        table = terms.table(statistics.country_changes)
        note = f"Each scenario less {terms.reference}, on the same flows and values. What is much the same is 0."
        yield tables.of_groups(terms, table, _columns(terms, table, are_changes=True), "Countries compared", note)
    yield from assessment.by_country(terms)
    if terms.study.kind == "tornado":
        yield tables.swings(terms, terms.measures["npv"], by_country=True)


def _columns(terms: Terms, table: pd.DataFrame, *, are_changes: bool) -> list[Column]:
    measures = [terms.measures["npv"], terms.water(_FLOW, "Flow from other countries")]
    measures.append(terms.water(_WORST, "Flow in the worst year", per=""))
    npv, *flows = ((each.change if are_changes else each).column(table[each.key]) for each in measures)
    percents = (5, 50, 95) if terms.study.draws else ()
    spread = [measures[0].column(table[f"p{percent:02}"], f"At {percent}%") for percent in percents]
    counts = tables.count_columns(terms, table, "Pairs" if are_changes else "Draws")
    return [labels("Country", table["country"].tolist()), npv, *spread, *flows, *counts]


def _exhibits(terms: Terms) -> Iterator[Exhibit]:
    if terms.study.kind == "tornado":
        yield from tornadoes.of_countries(terms)
    npvs, flows = _of_each(terms, "npv"), [*_of_each(terms, _FLOW), *_of_each(terms, _WORST)]
    if terms.study.kind in ("grid", "waterfall"):
        yield from sweeps.spreads(terms, terms.percentiles, npvs, "countries", "NPV by country", "")
        if flows:
            yield from sweeps.spreads(terms, terms.percentiles, flows, "flows", "Flows across borders", _FLOW_NOTE)
    if _compares(terms):
        note = f"Each scenario less {terms.reference}, on the same flows and values."
        changes = [measure.change for measure in npvs]
        yield from sweeps.spreads(terms, terms.differences, changes, "who_gains", "Who gains and who loses", note)
    yield from assessment.by_scenario(terms)


STORY = Story("Countries", _sentences, _tables, _exhibits)
