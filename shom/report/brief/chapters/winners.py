"""Who gains and who loses: by country, and by each project, coalition and run of steps."""

from dataclasses import replace
from itertools import islice
from typing import Any

import pandas as pd

from shom.basin.sheets import BASE
from shom.report.brief.changes import Change, change_in, fortunes
from shom.report.brief.chapters.scenarios import changes_of
from shom.report.brief.document import Bullets, Figure, Finding, Heading, Parts, Rank
from shom.report.brief.evidence import Evidence
from shom.report.brief.figures import first_of, titled
from shom.report.document import Table, labels
from shom.report.measures import has_countries
from shom.report.study import appraisal, cooperation, gains, waterfall
from shom.report.study.phrases import left_out, where
from shom.report.study.terms import Terms, rows_of
from shom.report.topics import accounts
from shom.report.words import count, percent
from shom.studies import statistics
from shom.studies.findings import npv_column
from shom.studies.statistics import BASIN
from shom.studies.statistics.groups import grouped

_MOST_PANELS, _MOST_COUNTRIES = 4, 6
_MISSED = " The best joint plan cannot earn less, so the solver has missed it."
_SHARES = {
    "alone": "NPV alone",
    "basin_plan_gain": "Gain before payments",
    "shapley_payment": "Payment received",
    "shapley_gain": "Gain after payments",
}


def chapter(evidence: Evidence) -> Parts:
    if has_countries(evidence.base):
        yield from _countries(evidence)
    for terms in evidence.of_kind("appraisal"):
        yield from _project(evidence, terms)
    for terms in evidence.of_kind("cooperation"):
        yield from _cooperation(evidence, terms)
    for terms in evidence.of_kind("waterfall"):
        yield from _steps(evidence, terms)


def _change(evidence: Evidence, terms: Terms, row: Any, column: str) -> Change:
    return change_in(row, column, evidence.margin, has_draws=terms.study.draws > 0)


def _who(evidence: Evidence, terms: Terms, rows: pd.DataFrame, column: str) -> str:
    """Nothing if there is one country."""
    changes = {row["country"]: _change(evidence, terms, row, column) for row in rows_of(rows)}
    changes.pop(BASIN, None)
    return fortunes(evidence.npv, changes) + " on average" * bool(terms.study.draws) if changes else ""


def _first_solved(terms: Terms, table: pd.DataFrame) -> pd.DataFrame | None:
    """The rows of the group that speaks for a study."""
    return next((rows for _, rows in grouped(table[table["solved"] > 0], terms.keys)), None)


def _in(terms: Terms, row: Any) -> str:
    """Which group a sentence is about, unless that is the base case."""
    keys = [key for key in terms.keys if key != "scenario" or row[key] != BASE or key in terms.varied]
    return f" ({'scenario ' * ('scenario' in keys)}{terms.name(row, keys)})" if keys else ""


def _countries(evidence: Evidence) -> Parts:
    terms, npv = evidence.scenarios, evidence.npv
    yield from islice(accounts.countries(evidence.base), 1)
    table = terms.table(statistics.country_changes) if len(terms.study.scenarios) > 1 else None
    compared = changes_of(evidence, terms) if table is not None else {}
    names, base = list(compared), terms.trade_offs.iloc[0]
    columns = [labels("Scenario", ["NPV in the base case", *(f"Change in {name}" for name in names)])]
    by_name = {name: table[table["scenario"] == name] for name in names if table is not None}
    for country in terms.findings.countries:
        changes = [rows.loc[rows["country"] == country, "npv"].iloc[0] for rows in by_name.values()]
        columns.append(npv.column([base[npv_column(country)], *changes], country))
    if by_name:
        yield Bullets(
            [f"In {name}, against base, {_who(evidence, terms, rows, 'npv')}." for name, rows in by_name.items()]
        )
    for first in range(1, len(columns), _MOST_COUNTRIES):
        yield Table([columns[0], *columns[first : first + _MOST_COUNTRIES]], "The NPV of each country")


def _project(evidence: Evidence, terms: Terms) -> Parts:
    group = _first_solved(terms, terms.table(statistics.appraisal))
    changes = _first_solved(terms, terms.table(statistics.appraisal_gains))
    if group is None or changes is None:
        return
    yield Heading(f"The appraisal of {terms.project}")
    row, npv = group.iloc[0], evidence.npv
    change, who = _change(evidence, terms, row, "npv"), _who(evidence, terms, changes, "change")
    costs = "After its costs" if row["costs"] > 0 else "With no cost counted"
    if not evidence.are_comparable(BASE, row["scenario"]):
        own = evidence.in_scenario[row["scenario"]].settings
        costs += f", over {count(own.years, 'year')} at {percent(own.discount_rate)}"
    said = f"{costs}, {terms.project}{_in(terms, row)} {change.effect(npv)}{left_out(terms, row)}"
    figure = titled(said, first_of(appraisal.STORY.exhibits(terms), "who_gains"))
    yield Finding(Rank.PROJECT, f"{said}.{f' With it, {who}.' if who else ''}", figure)
    yield " ".join(appraisal.returns(terms, row))
    if parts := gains.through_what(terms, changes.iloc[0]):
        yield f"By part: {parts}."
    yield replace(next(appraisal.STORY.tables(terms)), title=f"The costs and benefits of {terms.project}")
    if who:
        yield Table(gains.change_columns(terms, changes), f"Who gains by {terms.project}{where(terms, row)}")
    if figure:
        yield figure


def _cooperation(evidence: Evidence, terms: Terms) -> Parts:
    group = _first_solved(terms, terms.table(statistics.cooperation))
    shares = _first_solved(terms, terms.table(statistics.shares))
    if group is None or shares is None:
        return
    yield Heading(f"Cooperation: study {terms.study.name}")
    row, npv = group.iloc[0], evidence.npv
    change = _change(evidence, terms, row, "gain")
    said = f"Planning together and not apart{_in(terms, row)} {change.effect(npv)}{left_out(terms, row)}"
    summary = replace(next(cooperation.STORY.tables(terms)), title="The gain from cooperating")
    if change.direction <= 0:
        yield Finding(Rank.COOPERATION, f"{said}.{_MISSED * (change.direction < 0)}")
        yield summary
        return
    figure = titled(said, first_of(cooperation.STORY.exhibits(terms), "shares", panels=3))
    own = {each["country"]: Change(each["basin_plan_gain"], evidence.margin) for each in rows_of(shares)}
    yield Finding(Rank.COOPERATION, f"{said}. Before any payment, {fortunes(npv, own)}.")
    yield from cooperation.sharing(terms, row, shares)
    yield f"{cooperation.SHAPLEY} {cooperation.OUTSIDERS}"
    yield summary
    columns = [labels("Country", shares["country"].tolist()), *(npv.column(shares[k], t) for k, t in _SHARES.items())]
    yield Table(columns, f"Sharing the gain by the Shapley value{where(terms, row)}", "Below 0, a country pays.")
    if figure:
        yield figure


def _steps(evidence: Evidence, terms: Terms) -> Parts:
    rows = _first_solved(terms, waterfall.table_of_steps(terms))
    if rows is None:
        return
    npv, span = evidence.npv, f"from {terms.reference} to {terms.study.scenarios[-1]}"
    yield Heading(f"Step by step {span}")
    if not evidence.are_comparable(*terms.study.scenarios):
        yield "These steps differ in their years, discount rate or currency, so their NPVs cannot be compared."
        return
    totals = rows[rows["is_total"]]
    total, who = totals.iloc[0], _who(evidence, terms, totals, "change")
    at = f" ({terms.name(total, terms.keys[1:])})" if terms.keys[1:] else ""
    said = f"Going {span}{at} {_change(evidence, terms, total, 'change').effect(npv)}{left_out(terms, total)}"
    yield Finding(Rank.STEPS, f"{said}.{f' Of that, {who}.' if who else ''}")
    steps = []
    for (name,), own in grouped(rows[~rows["is_total"]], ["step"]):
        who = _who(evidence, terms, own, "change")
        steps.append(f"{name} {_change(evidence, terms, own.iloc[0], 'change').effect(npv)}{f': {who}' * bool(who)}.")
    yield Bullets(steps)
    places = list(grouped(rows, ["country"]))
    for first in range(0, len(places), _MOST_COUNTRIES):
        columns = [npv.column(own["change"], name) for (name,), own in places[first : first + _MOST_COUNTRIES]]
        names = labels("Step", places[0][1]["step"].tolist())
        yield Table([names, *columns], "The change in NPV at each step", has_total=True)
    if exhibit := first_of(waterfall.STORY.exhibits(terms), "waterfall", _MOST_PANELS):
        yield Figure(said, exhibit)
