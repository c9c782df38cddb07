"""Whether any value that a study tries turns a conclusion round."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from shom.basin.sheets import BASE
from shom.report.brief.changes import NO_CLEAR_DIFFERENCE, Change, change_in
from shom.report.brief.evidence import Evidence
from shom.report.study.terms import Terms, rows_of
from shom.report.words import count, listed
from shom.studies import statistics
from shom.studies.statistics import HYDROPOWER, IRRIGATION
from shom.studies.statistics.groups import grouped

_BASE_CASE = "the workbook's own values"

Trials = dict[str, Change | None]
"""By the values tried. One with no answer has no change."""


def reversals(evidence: Evidence) -> Iterator[str]:
    for terms in evidence.of_kind("tornado"):
        yield from _of_tornado(evidence, terms)
    for terms in evidence.of_kind("grid"):
        if terms.study.axes and len(terms.study.scenarios) > 1:
            table = terms.differences[terms.differences["outcome"] == "npv"]
            for (name,), rows in grouped(table, ["scenario"]):
                if evidence.are_comparable(name, terms.reference):
                    trials = _of_groups(evidence, terms, rows, "mean", terms.keys[1:])
                    yield from verdict(terms, trials, *_rivals(name, terms.reference))
    for terms in evidence.of_kind("appraisal"):
        if terms.varied:
            trials = _of_groups(evidence, terms, terms.table(statistics.appraisal), "npv", terms.varied)
            yield from verdict(terms, trials, f"{terms.project} pays", f"{terms.project} does not pay")


def verdict(terms: Terms, trials: Trials, if_gain: str, if_loss: str) -> Iterator[str]:
    """What holds at most of the values, or at the workbook's own, and where it turns round."""
    at = {way: [name for name, c in trials.items() if c and c.direction == way] for way in (1, -1, 0)}
    failed = sum(change is None for change in trials.values())
    lead = f"Study {terms.study.name}:"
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
    return f"{first} earns more than {second}", f"{first} earns less than {second}"


def _of_groups(evidence: Evidence, terms: Terms, table: pd.DataFrame, column: str, keys: list[str]) -> Trials:
    has_draws = terms.study.draws > 0
    return {
        terms.name(row, keys): change_in(row, column, evidence.margin, has_draws=has_draws) if row["solved"] else None
        for row in rows_of(table)
    }


def _of_tornado(evidence: Evidence, terms: Terms) -> Iterator[str]:
    cases = terms.cases[terms.cases["role"] != "search"]
    names = [terms.name(row, [row["input"]]) if row["input"] else _BASE_CASE for row in rows_of(cases)]
    cases = cases.assign(trial=names).drop_duplicates(["scenario", "trial"]).set_index("trial")
    own = cases[cases["scenario"] == terms.reference]

    def trials(changes: Any) -> Trials:
        return {name: None if pd.isna(mean) else Change(mean, evidence.margin) for name, mean in changes.items()}

    for name in terms.study.scenarios:
        if name != terms.reference and evidence.are_comparable(name, terms.reference):
            changes = cases.loc[cases["scenario"] == name, "npv"] - own["npv"]
            yield from verdict(terms, trials(changes), *_rivals(name, terms.reference))
    where = f" in {terms.reference}" * (terms.study.scenarios != (BASE,))
    if own[HYDROPOWER].any() and own[IRRIGATION].any():
        yield from verdict(terms, trials(own[HYDROPOWER] - own[IRRIGATION]), *_rivals("power", f"irrigation{where}"))
    yield from verdict(terms, trials(own["npv"]), f"the NPV{where} is above zero", f"the NPV{where} is below zero")
