"""What a study found, in words. Each function yields its most telling sentence first."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import pandas as pd

from shom.report.sentences import on_built_flows
from shom.report.study.phrases import (
    MOST_SENTENCES,
    before_costs,
    between,
    hidden_gap,
    left_out,
    middle_range,
    reach,
    where,
)
from shom.report.study.terms import Measure, Terms, rows_of
from shom.report.words import Sentences, amount, count, listed, percent, so_many_of
from shom.studies import statistics
from shom.studies.statistics.groups import WITHDRAWAL

_MOST_INPUTS = 3
_WHOSE_GAIN = " Where countries plan apart, that is the gain of the one that is bound, and not the basin's."


def scope(terms: Terms) -> str:
    study, inputs = terms.study, [each.title for each in terms.inputs.values()]
    own = "the workbook's built flows" if on_built_flows(terms.findings.basin) else "the flows of the record"
    flows = f"{count(study.draws, 'draw')} of {study.flows_in_words}" if study.draws else own
    varied = f", varying {listed(inputs)}{', one at a time' if study.kind == 'tornado' else ''}" if inputs else ""
    scenarios = f"{'scenario' if len(study.scenarios) == 1 else 'scenarios'} {listed(study.scenarios)}"
    built = f", with and without {terms.project}" if study.project else ""
    return f"Study {study.name}: {count(len(terms.cases), 'case')} on {flows}, in {scenarios}{built}{varied}."


def provenance(terms: Terms) -> str:
    return f"Source: shom. {terms.settings.name}, study {terms.study.name}.{on_built_flows(terms.findings.basin)}"


def failures(terms: Terms) -> Sentences:
    failed, cases = terms.findings.failed, len(terms.cases)
    if not failed:
        return
    yield f"There is no answer for {so_many_of(failed, cases, 'case')}. The sheet 'Failed cases' gives the reasons."
    if failed < cases:
        bias = " If these are the dry draws, the figures look better than they should." if terms.study.draws else ""
        yield f"Every figure here leaves out the cases with no answer.{bias}"


def outcomes(terms: Terms) -> Sentences:
    """Of the one group, or else the lowest and the highest of the groups."""
    for measure in terms.chief:
        table = terms.percentiles
        table = table[(table["outcome"] == measure.key) & (table["solved"] > 0)].sort_values("mean", kind="stable")
        if table.empty:
            return
        low, high = table.iloc[0], table.iloc[-1]
        if len(table) == 1:
            yield f"{measure.title}{terms.of_which_case}{where(terms, low)}: {_figure(terms, measure, low)}."
        elif terms.study.draws:
            yield " ".join(_ensembles(terms, measure, table))
        elif measure.say(low["mean"]) == measure.say(high["mean"]):
            gap = (
                hidden_gap(terms, measure, terms.trade_offs) or f", much the same in every {_run(terms)} that was found"
            )
            yield f"{measure.title}: {measure.say(low['mean'])}{gap}."
        else:
            ends = (f"{measure.say(row['mean'])}{where(terms, row)}" for row in (low, high))
            yield f"{measure.title}: from {' to '.join(ends)}."


def _run(terms: Terms) -> str:
    return "optimum" if terms.findings.are_optima else "answer"


def _ensembles(terms: Terms, measure: Measure, rising: pd.DataFrame) -> Sentences:
    """The groups with the lowest and the highest mean, and the reference if it is one group between them."""
    low, *middle, high = rows_of(rising)
    yield f"{measure.title} at the lowest{where(terms, low)}: {_figure(terms, measure, low)}."
    yield f"At the highest{where(terms, high)}: {_figure(terms, measure, high)}."
    for row in middle:
        if terms.varied == ["scenario"] and row["scenario"] == terms.reference:
            yield f"In {terms.reference}: {_figure(terms, measure, row)}."


def years_drawn(terms: Terms) -> Sentences:
    if not (years := terms.findings.record_years):
        return
    horizon = range(terms.settings.first_year, terms.settings.first_year + terms.settings.years)
    how = "pick from" if terms.study.resamples else "come from a model fitted to"
    drawn = f"The draws {how} {count(len(years), 'whole year')} of the record, {_first_to_last(years)}."
    plain = f" A plain run covers {_first_to_last(horizon)}, so its figures may differ from their mean."
    yield drawn if years == tuple(horizon) else drawn + plain


def _first_to_last(years: Sequence[int]) -> str:
    return f"{years[0]} to {years[-1]}" if len(years) > 1 else str(years[0])


def _figure(terms: Terms, measure: Measure, row: Any) -> str:
    if not terms.study.draws:
        return measure.say(row["mean"])
    return f"{measure.say(row['mean'])} on average, and {middle_range(measure, row)}{left_out(terms, row)}"


def comparison(terms: Terms) -> Sentences:
    verdicts = {column: terms.shifts[column].to_numpy() for column in ("shift", "is_same")}
    changes = terms.differences[terms.differences["outcome"] == "npv"].assign(**verdicts)
    for scenario in changes["scenario"].unique():
        own = changes[changes["scenario"] == scenario]
        if not own["solved"].any():
            yield f"{scenario} cannot be compared with {terms.reference}: no case was solved in both."
        else:
            change = _one_change(terms, own.iloc[0]) if len(own) == 1 else _many_changes(terms, own)
            lead = f"Against {terms.reference}, {scenario} {change}."
            yield f"{lead}{before_costs(terms, scenario)}{_shifts(terms, own)}"


def unvalued(terms: Terms) -> Sentences:
    basins = terms.in_scenario.values()
    if len(basins) > 1 and any(demand.active for basin in basins for demand in basin.demands):
        yield "Water supplied to Demands has no value in the NPV: only a shortage has a cost."


def _shifts(terms: Terms, changes: pd.DataFrame) -> str:
    tally = Counter(changes["shift"].dropna()).most_common()
    shifts = (shift + f" at {so_many_of(n, len(changes), 'value')}" * (len(changes) > 1) for shift, n in tally)
    return f" For hydropower and irrigation, in that order, it is {listed(shifts, most=9)}." if terms.has_shifts else ""


def _one_change(terms: Terms, row: Any) -> str:
    npv, mean = terms.measures["npv"], row["mean"]
    change = f"{'raises' if mean > 0 else 'lowers'} the NPV by {npv.say(abs(mean))}"
    if row["is_same"]:
        change = "leaves the NPV much the same"
    if terms.study.draws:
        gaining = so_many_of(round(row["share_gaining"] * row["solved"]), int(row["solved"]), "draw")
        change += (
            f" on average. It gains in {gaining}{left_out(terms, row)}, and the change is {middle_range(npv, row)}"
        )
    return change


def _many_changes(terms: Terms, changes: pd.DataFrame) -> str:
    npv = terms.measures["npv"]
    change = between(npv.say(changes["mean"].min()), npv.say(changes["mean"].max()))
    failed = int(changes["failed"].sum())
    omitted = f", leaving out {count(failed, 'pair')} with a failed case" if failed else ""
    return f"changes the {'mean ' if terms.study.draws else ''}NPV by {change}{omitted}"


def fronts(terms: Terms) -> Sentences:
    if terms.study.kind != "front":
        return
    water = terms.water(WITHDRAWAL, "Withdrawals")
    for row in rows_of(terms.table(statistics.front_spans))[:MOST_SENTENCES]:
        front, gwh = f"the front{where(terms, row)}", row["gwh_per_bcm"] * terms.water_size / 1000
        if not row["solved"]:
            yield f"No point of {front} was solved."
        elif math.isnan(gwh):
            yield f"Withdrawals do not rise along {front}{left_out(terms, row)}."
        else:
            first, last = amount(row["first_withdrawal_mcm"] / water.size), water.say(row["last_withdrawal_mcm"])
            yield (
                f"Along {front}, withdrawals go from {first} to {last}. On average, each further {terms.water_unit} "
                f"{'adds' if gwh > 0 else 'costs'} {amount(abs(gwh))} GWh a year{left_out(terms, row)}."
            )


def telling_swings(terms: Terms) -> pd.DataFrame:
    """Of the inputs that move the NPV of the reference, the strongest first."""
    table = terms.table(statistics.swings)
    return table[(table["scenario"] == terms.reference) & (table["swing"] > 0)]


def swings(terms: Terms) -> Sentences:
    if terms.study.kind != "tornado":
        return
    for rank, row in enumerate(rows_of(telling_swings(terms))[:_MOST_INPUTS]):
        title, place = terms.inputs[row["input"]].title, ("most", "second most", "third most")[rank]
        yield f"{title} moves the NPV {place}{where(terms, row)}: {reach(terms, row)}."


def thresholds(terms: Terms) -> Sentences:
    for found in terms.findings.thresholds:
        varied = terms.inputs[found.address]
        yield (
            f"{found.treaty} starts to bind{where(terms, found._asdict())} as {varied.title} goes "
            f"{'above' if found.binds_above else 'below'} about {varied.show(found.value, figures=3)}."
        )


def treaties(terms: Terms) -> Sentences:
    in_force = terms.treaties.dropna(subset="share_of_years")
    case = "base case" if terms.study.kind == "tornado" else _run(terms)
    for name in in_force["treaty"].unique():
        own = in_force[in_force["treaty"] == name]
        binding = own[own["share_of_years"] > 0]
        omitted = left_out(terms, {"failed": terms.trade_offs["failed"].sum()})
        if binding.empty:
            yield f"{name} does not bind in {'any' if len(own) > 1 or terms.study.draws else 'the'} {case}{omitted}."
            continue
        years = between(*(percent(share) for share in binding["share_of_years"].agg(["min", "max"])))
        is_promise = any(treaty.name == name and treaty.least_flow for treaty in terms.findings.basin.treaties)
        easing = "Promising one million m³ a year less" if is_promise else "One more million m³ a year"
        group = "scenario" if terms.varied == ["scenario"] else "combination"
        among = f"{so_many_of(len(binding), len(own), group)}, and there for " if terms.varied else ""
        said = (
            f"{name} binds{'' if terms.findings.are_optima else ' or is broken'} in {among}{years} of years{omitted}."
        )
        if binding["mean"].notna().any():
            worth = between(*(terms.measures["npv"].say(gain) for gain in binding["mean"].agg(["min", "max"])))
            said += f" {easing} would add {worth} to the NPV{' with foresight' * (not terms.findings.are_optima)}"
            said += f"{', on average' if terms.study.draws else ''}.{_WHOSE_GAIN if terms.findings.plans_apart else ''}"
        yield said
