"""How the results move with the inputs, and which assumption would reverse a conclusion."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby, islice
from typing import Any

import numpy as np
import pandas as pd

from shom.core.blocks import Bullets, Subheading, Table, labels
from shom.core.charts import Bars, Lines, numbers
from shom.core.sections import Blocks, Finding
from shom.core.words import count, listed
from shom.report.brief.context import (
    NO_CLEAR_DIFFERENCE,
    BriefContext,
    Change,
    Rank,
    change_in,
    first_of,
    from_to,
    titled,
)
from shom.report.study import charts, sentences, tables, tornado
from shom.report.study.context import StudyContext, rows_of
from shom.studies import statistics
from shom.studies.findings import flow_column
from shom.studies.gains import sides_in

_MOST_INPUTS = 10
_BASE_CASE = "the workbook's own values"


def blocks(brief: BriefContext) -> Blocks:
    if words := list(reversals(brief)):
        yield Subheading("What would reverse a result")
        yield Bullets(words)
        yield "Only the values that the workbook's studies list were tried."
    for study in brief.of_kind("tornado"):
        yield from _tornado(study)
    for study in brief.of_kind("grid"):
        if study.axes and not _compares_only_methods(study):
            yield from _sweep(study)


def _compares_only_methods(study: StudyContext) -> bool:
    """Return whether a study varies only the method of operating. The section on foresight covers such a study."""
    return bool(study.findings.twins) and study.varied == ["Settings.Operate"]


def _tornado(study: StudyContext) -> Blocks:
    table, npv = sentences.nonzero_swings(study), study.measures["npv"]
    yield Subheading(f"One input at a time: study {study.name}")
    if table.empty:
        yield f"No input is seen to move the NPV in {study.reference}{_omitted(study)}."
        return
    first, shown = rows_of(table)[0], table.head(_MOST_INPUTS)
    title, where = study.inputs[first["input"]].title, sentences.where(study, first)
    finding = f"{title} moves the NPV most{where}, over a span of {npv.show(first['swing'])}"
    chart = titled(finding, first_of(tornado.charts(study), "tornado"))
    words = f"Of the assumptions tried, {title} moves the NPV most{where}: {sentences.swing_range(study, first)}."
    yield Finding(Rank.ASSUMPTION, words, chart)
    yield " ".join(islice(sentences.swings(study), 1, None))
    columns = [
        study.input_column(shown["input"]),
        npv.column(shown["least"], "Least NPV"),
        labels("At", tables.values_at(study, shown, "least_at")),
        npv.column(shown["most"], "Most NPV"),
        labels("At", tables.values_at(study, shown, "most_at")),
        npv.column(shown["swing"], "Swing"),
    ]
    note = f"With no input moved, the NPV is {npv.show(first['base'])}. Each swing includes that value."
    yield Table(columns, f"The inputs that move the NPV most, in {study.reference}", note)
    if chart:
        yield chart


def _omitted(study: StudyContext) -> str:
    return sentences.left_out(study, {"failed": study.findings.failed})


def _sweep(study: StudyContext) -> Blocks:
    varied = listed(each.title for each in study.inputs.values())
    yield Subheading(f"Varying {varied}: study {study.name}")
    yield sentences.scope(study)
    yield Bullets(list(_spans(study)))
    chart = first_of(charts.outcomes(study), "outcomes", panels=3)
    if chart and isinstance(panel := chart.panels[0], Lines | Bars):
        npv = study.measures["npv"]
        npvs = numbers(panel.y) * npv.size
        ends = from_to(npv, np.nanmin(npvs), np.nanmax(npvs))
        among = " and the scenario" * ("scenario" in study.varied)
        finding = f"The {'mean ' * bool(study.draws)}{panel.title} is {ends}, depending on {varied}{among}"
        yield replace(chart, panels=[panel, *chart.panels[1:][-1:]], finding=finding)


def _spans(study: StudyContext) -> Iterator[str]:
    solved = study.trade_offs[study.trade_offs["solved"] > 0]
    mean = ", as a mean of the draws" * bool(study.draws)
    for measure in [*study.main_measures, *study.some(*map(flow_column, study.findings.countries))]:
        yield f"{measure.title}{mean}{_omitted(study)}: {sentences.span(study, measure, solved)}."
    yield from sentences.treaties(study)


Trials = dict[str, Change | None]
"""The change in NPV at each value that was tried, or None where there was no answer."""


def reversals(brief: BriefContext) -> Iterator[str]:
    for study in brief.of_kind("tornado"):
        yield from _of_tornado(brief, study)
    for study in brief.of_kind("grid"):
        if study.axes:
            yield from _of_grid(brief, study)
    for study in brief.of_kind("appraisal"):
        if study.varied:
            trials = _of_groups(brief, study, study.table(statistics.appraisal), "npv", study.varied)
            yield from verdict(study, trials, f"{study.project} pays", f"{study.project} does not pay")


def verdict(study: StudyContext, trials: Trials, if_gain: str, if_loss: str) -> Iterator[str]:
    """Say which conclusion holds at the workbook's own values, or else at most values, and where it reverses."""
    at = {way: [name for name, c in trials.items() if c and c.direction == way] for way in (1, -1, 0)}
    failed = sum(change is None for change in trials.values())
    lead = f"Study {study.name}:"
    omitted = f" {count(failed, 'value')} had no answer." * bool(failed)
    if not at[1] and not at[-1]:
        if at[0]:
            yield f"{lead} on whether {if_gain}, there is {NO_CLEAR_DIFFERENCE} at any value tried.{omitted}"
        return
    usual = max((1, -1), key=lambda way: (_BASE_CASE in at[way], len(at[way])))
    holds, reverse = (if_gain, if_loss)[::usual]
    unclear = f" There is {NO_CLEAR_DIFFERENCE} at {_values(at[0])}." if at[0] else ""
    if at[-usual]:
        where = _BASE_CASE if _BASE_CASE in at[usual] else _values(at[usual])
        yield f"{lead} {holds} at {where}. That reverses at {_values(at[-usual])}, where {reverse}.{unclear}{omitted}"
    else:
        yield f"{lead} {holds}, and no value tried reverses that.{unclear}{omitted}"


def _values(names: list[str]) -> str:
    return listed((f"({name})" if ", " in name else name for name in names), most=6)


def _rivals(first: str, second: str) -> tuple[str, str]:
    more, less = (f"the whole basin earns {way} with {first} than with {second}" for way in ("more", "less"))
    return more, less


def _of_grid(brief: BriefContext, study: StudyContext) -> Iterator[str]:
    for comparison, gains in groupby(study.findings.gains, key=lambda gain: gain.comparison):
        trials: Trials = {}
        for gain in gains:
            row = {axis.address: axis.cell(value) for axis, value in gain.values.items()}
            change = Change(gain.present_value, brief.margin, *(gain.range or ())) if gain.has_answer else None
            trials[study.label(row, study.keys[1:])] = change
        if not comparison.is_only_horizon:
            yield from verdict(study, trials, *_rivals(comparison.option_title, comparison.against_title))


def _of_groups(brief: BriefContext, study: StudyContext, table: pd.DataFrame, column: str, keys: list[str]) -> Trials:
    has_draws = study.draws > 0
    return {
        study.label(row, keys): change_in(row, column, brief.margin, has_draws=has_draws) if row["solved"] else None
        for row in rows_of(table)
    }


def _of_tornado(brief: BriefContext, study: StudyContext) -> Iterator[str]:
    cases = study.cases[study.cases["role"] != "search"]
    names = [study.label(row, [row["input"]]) if row["input"] else _BASE_CASE for row in rows_of(cases)]
    cases = cases.assign(trial=names).drop_duplicates(["scenario", "trial"]).set_index("trial")
    npvs = {name: cases.loc[cases["scenario"] == name, "npv"] for name in study.scenarios}

    def trials(changes: Any) -> Trials:
        return {name: None if pd.isna(mean) else Change(mean, brief.margin) for name, mean in changes.items()}

    for name, against in sides_in(study.findings.basin, study.definition).items():
        if brief.are_comparable(name, against):
            yield from verdict(study, trials(npvs[name] - npvs[against]), *_rivals(name, against))
