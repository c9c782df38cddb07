"""The scenarios of a study, each compared with the one that it is based on."""

from collections import Counter
from collections.abc import Iterator, Sequence

import pandas as pd

from shom.core.blocks import Column, Table, labels
from shom.core.charts import Bars, Chart
from shom.core.words import Sentences, count, listed, so_many_of
from shom.report.money import worth
from shom.report.study import gains, tables
from shom.report.study.context import StudyContext, rows_of
from shom.report.study.pages import MOST_BARS, failures, pages
from shom.report.study.sentences import WHISKERS
from shom.studies.findings import Findings
from shom.studies.gains import Gain, table_of_gains
from shom.studies.statistics import BASIN, HYDROPOWER, IRRIGATION, PROJECT_COST, SURPLUS, moves

_MOST_HEADLINES = 4
_FORTUNES = {1: "win", 0: "same", -1: "loss"}
_NOTE = (
    "Each figure is a scenario minus the one under Against, on the same flows and values and over the scenario's own "
    "years. The gain is a present value, after any project costs. Its yearly equivalent is the equal sum in every "
    "year that has that present value."
)


def _by_scenario(study: StudyContext) -> list[list[Gain]]:
    found: dict[str, list[Gain]] = {}
    for gain in study.findings.gains:
        found.setdefault(gain.comparison.option, []).append(gain)
    return list(found.values())


def text(study: StudyContext) -> Sentences:
    return _of_scenarios(study, _by_scenario(study))


def headlines(study: StudyContext) -> Sentences:
    return _of_scenarios(study, _by_scenario(study)[:_MOST_HEADLINES])


def _of_scenarios(study: StudyContext, found: Sequence[Sequence[Gain]]) -> Sentences:
    for own in found:
        yield from _of_scenario(study, own)
    if solved := [gain for own in found for gain in own if gain.has_answer]:
        yield from gains.only_country(solved[0])


def _of_scenario(study: StudyContext, own: Sequence[Gain]) -> Sentences:
    solved, comparison = [gain for gain in own if gain.has_answer], own[0].comparison
    if not solved or comparison.is_only_horizon:
        yield gains.headline(own[0])
        return
    lead, *rest = gains.in_full(own[0]) if len(own) == 1 else _over_values(own, solved)
    parent = "" if comparison.against == comparison.based_on else _not_its_parent(own[0])
    yield f"{lead}{_shifts(study, solved, len(own)) if study.has_shifts else ''}{parent}"
    yield from rest


def _not_its_parent(gain: Gain) -> str:
    comparison = gain.comparison
    parent = comparison.basin.scenario_title(comparison.based_on)
    return f" {comparison.option_title} is based on {parent}, which this study does not list."


def _over_values(own: Sequence[Gain], solved: Sequence[Gain]) -> Sentences:
    comparison, failed = own[0].comparison, sum(gain.failed for gain in own)
    omitted = f", leaving out {count(failed, 'pair')} with a failed case" if failed else ""
    costs = "That includes no capital cost."
    if any(gain.project_cost for gain in solved):
        costs = " ".join(["That counts the change in capital and running costs.", *gains.uncosted(comparison)])
    elif uncosted := " ".join(gains.uncosted(comparison)):
        costs = uncosted
    yield (
        f"Against {comparison.against_title}, {comparison.option_title} changes the {'mean ' * bool(own[0].draws)}NPV "
        f"of {gains.whose(solved[0])} by {_span(solved)} over the values tried{omitted}. {costs}"
    )
    if countries := [_of_country(name, solved) for name in solved[0].of_countries]:
        is_transfer = any(not each.sector for gain in solved for each in gain.transfers)
        transfer = " Where one gains and another loses, the smaller sum is a transfer between them." * is_transfer
        yield f"By country, {listed(countries, most=len(countries))}.{transfer}"
    if any(each.sector for gain in solved for each in gain.transfers):
        yield "Part of the change is a transfer between producers and consumers. The sheet 'Gains' gives both sides."
    yield from dict.fromkeys(gains.caveats(solved[0]))


def _span(solved: Sequence[Gain]) -> str:
    rising = sorted(solved, key=lambda gain: gain.present_value)
    ends = dict.fromkeys(worth(gain.present_value, gain.settings) for gain in (rising[0], rising[-1]))
    return f"{'between ' * (len(ends) > 1)}{' and '.join(ends)}"


def _of_country(country: str, solved: Sequence[Gain]) -> str:
    own = [gain.of_countries.get(country) or gain.for_country(country) for gain in solved]
    changes = [gain.present_value * abs(gain.direction) for gain in own]
    return gains.over_a_range(country, min(changes), max(changes), solved[0].settings.currency)


def _shifts(study: StudyContext, solved: Sequence[Gain], values: int) -> str:
    tally = Counter(map(_shift, solved)).most_common()
    shifts = (shift + f" at {so_many_of(times, values, 'value')}" * (values > 1) for shift, times in tally)
    return f" For {study.power_sector} and irrigation, in that order, it is {listed(shifts, most=9)}."


def _shift(gain: Gain) -> str:
    reference = {name: gain.levels(name)[0] for name in ("npv", SURPLUS, PROJECT_COST)}
    net = (power - cost for power, cost in zip(*map(gain.levels, ("npv_hydropower", "npv_shortage_cost")), strict=True))
    sides = {HYDROPOWER: tuple(net), IRRIGATION: gain.levels(IRRIGATION)}
    return "-".join(_FORTUNES[moves(name, before, after, reference)] for name, (before, after) in sides.items())


def _table(findings: Findings) -> pd.DataFrame:
    """Return the table of gains with each scenario under its Title, and without those that are no options."""
    options = [gain for gain in findings.gains if not gain.comparison.is_only_horizon]
    if (table := table_of_gains(options)).empty:
        return table
    title = options[0].comparison.basin.scenario_title
    return table.assign(scenario=table["scenario"].map(title), against=table["against"].map(title))


def _columns(study: StudyContext, table: pd.DataFrame) -> list[Column]:
    npv = study.measures["npv"]
    yearly = Column("Yearly equivalent", npv.column(table["gain_per_year"]).values, f"{npv.unit} a year")
    return [
        labels("Against", table["against"].tolist()),
        labels("For", table["country"].tolist()),
        npv.column(table["gain"], "Gain"),
        yearly,
        npv.column(table["gain_p05"], "Gain at 5%"),
        npv.column(table["gain_p95"], "Gain at 95%"),
    ]


def summary(study: StudyContext) -> Table:
    if (table := study.table(_table)).empty:
        return Table([])
    table = table[table["country"] == BASIN]
    costs = [study.measures["npv"].column(0 - table["projects_producers"], "Project costs in it")]
    columns = [*_columns(study, table), *costs * bool(table["projects_producers"].any())]
    return tables.if_small(tables.of_groups(study, table, columns, "Gains", _NOTE))


def sheet(study: StudyContext) -> Table:
    if (table := study.table(_table)).empty:
        return Table([])
    columns = [
        *_columns(study, table),
        Column("Draws in which it gains", table["share_gaining"].to_numpy(float), style="share"),
        *gains.part_columns(study, table, with_subtotals=False),
        labels("Built at no cost", table["uncosted"].tolist()),
        labels("Settings taken from the scenario", table["aligned"].tolist()),
        *tables.count_columns(study, table, "Pairs"),
    ]
    note = f"{_NOTE} The columns for farmers, buyers, producers, consumers, users and project costs add up to the gain."
    return tables.of_groups(study, table, columns, "Gains", note)


def charts(study: StudyContext) -> Iterator[Chart]:
    """Yield bars of the gains, unless the charts of changes from the reference show just the same."""
    table = study.table(_table)
    if table.empty or ((table["against"] == study.reference) & (table["aligned"] == "")).all():
        return
    gain, values = study.money("gain", "Gain"), study.keys[1:]
    note = "Each bar is a present value, after any project costs." + WHISKERS * study.has_ranges
    for page in pages(study, table, study.keys, MOST_BARS):
        panels = []
        for country, rows in page.rows.groupby("country", sort=False):
            names = [
                ", ".join(filter(None, [f"{row['scenario']} against {row['against']}", study.label(row, values)]))
                for row in rows_of(rows)
            ]
            ends = (gain.column(rows["gain_p05"], "5%"), gain.column(rows["gain_p95"], "95%"))
            panels.append(
                Bars(
                    title=str(country),
                    names=labels("Comparison", names),
                    y=gain.column(rows["gain"]),
                    bounds=ends if study.has_ranges else None,
                    failed=failures(rows),
                )
            )
        failed = page.where("country", BASIN)["failed"].sum()
        yield page.alone().chart(
            "gains", "The gain of each scenario over the one that it is based on", note, panels, failed, "pair"
        )
