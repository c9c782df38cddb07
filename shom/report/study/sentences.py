"""What a study found, in sentences. Each function yields its most important sentence first."""

import math
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

import pandas as pd

from shom.basin.basin import Basin
from shom.basin.study import FEWEST_DRAWS
from shom.core.words import Sentences, amount, count, listed, percent, so_many_of
from shom.report.money import price_sentences
from shom.report.run.about import synthetic_notice
from shom.report.study.context import Measure, StudyContext, rows_of
from shom.report.study.gains import too_few_draws
from shom.studies import statistics
from shom.studies.statistics.groups import WITHDRAWAL

MOST_SENTENCES = 12
WHISKERS = " A bar is the mean, and its whisker runs from 5% to 95% of the draws."
_HIDDEN_BY_ROUNDING = 0.05
"""A change below this share of a figure is hard to see when both ends are rounded to three digits."""
_SAME_WHEN_ROUNDED = 1e-3
_LEAST_FALL = 0.005
_MOST_INPUTS = 3
_WHOSE_GAIN = (
    " Where countries plan apart, that is the gain of the country that the treaty binds, not of the whole basin."
)
_HELD_BY_ANOTHER = (
    " A gain of 0 does not show that the treaty costs nothing, because another limit may bind at the same point. A "
    "single run of that case names any such limits, and gives the gain from relaxing them together."
)
HOW_RUN = {
    "foresight": "with every flow known in advance",
    "rules": "by fixed rules",
    "rolling": "by plans that are based on forecasts",
    "elqg": "by stochastic control",
    "idp": "by dynamic programming on known flows",
    "sdp": "by stochastic dynamic programming",
}
"""For each value of Operate, the words that follow `the river is run`."""


def change_of_method(one: str, methods: Iterable[str], other: str, other_methods: Iterable[str], what: str) -> str:
    """Say that a comparison includes a change of method. The text is empty if both sides use the same methods."""
    ways = [sorted({HOW_RUN[name] for name in side}) for side in (methods, other_methods)]
    if ways[0] == ways[1] or not all(ways):
        return ""
    return (
        f"The river is run {' or '.join(ways[0])} in {one}, but {' or '.join(ways[1])} in {other}. So {what} includes "
        "the effect of that change of method."
    )


def between(low: str, high: str) -> str:
    return low if low == high else f"between {low} and {high}"


def where(study: StudyContext, row: Any) -> str:
    return f" ({study.label(row, study.varied)})" if study.varied else ""


def left_out(study: StudyContext, row: Any) -> str:
    noun = "failed draw" if study.draws else "failed case"
    return f", leaving out {count(int(row['failed']), noun)}" if row["failed"] else ""


def has_range(row: Any, name: str = "") -> bool:
    """Return whether a row has percentiles. It has none if too few of its draws were solved."""
    return not math.isnan(row[f"{name}_p05" if name else "p05"])


def middle_range(measure: Measure, row: Any) -> str:
    return f"{between(measure.show(row['p05']), measure.show(row['p95']))} in the middle 90% of draws"


def middle_draws(study: StudyContext, row: Any, name: str, lead: str = "") -> str:
    """Write the range that follows a mean sum of money, from the row's columns NAME_p05 and NAME_p95."""
    if not has_range(row, name) or not study.draws:
        return " on average" * bool(study.draws)
    ends = {end: row[f"{name}_{end}"] for end in ("p05", "p95")}
    return f" on average ({lead}{middle_range(study.measures['npv'], ends)}{_skewed(row[name], ends)})"


def _skewed(mean: float, ends: Any) -> str:
    is_outside = max(ends["p05"] - mean, mean - ends["p95"]) > _SAME_WHEN_ROUNDED * abs(mean)
    return "; a few extreme draws move the mean outside that range" * bool(is_outside)


def no_ranges(study: StudyContext) -> Sentences:
    if study.draws and not study.has_ranges:
        yield too_few_draws(study.draws)
    elif study.draws and study.trade_offs["solved"].between(1, FEWEST_DRAWS - 1).any():
        yield f"No range is given where fewer than {FEWEST_DRAWS} draws have an answer."


def span(study: StudyContext, measure: Measure, groups: pd.DataFrame) -> str:
    """Write an outcome's range from its lowest group to its highest, or one figure if they round to the same."""
    low, high = _ends(measure, groups)
    if measure.show(low[measure.key]) == measure.show(high[measure.key]):
        return measure.show(low[measure.key]) + hidden_gap(study, measure, groups)
    return f"from {' to '.join(f'{measure.show(row[measure.key])}{where(study, row)}' for row in (low, high))}"


def _ends(measure: Measure, groups: pd.DataFrame) -> tuple[Any, Any]:
    return groups.iloc[groups[measure.key].argmin()], groups.iloc[groups[measure.key].argmax()]


def hidden_gap(study: StudyContext, measure: Measure, groups: pd.DataFrame) -> str:
    """Write the difference between the lowest and highest groups, where it is real but rounding hides it."""
    low, high = _ends(measure, groups)
    if not statistics.moves(measure.key, low[measure.key], high[measure.key], low):
        return ""
    gap = measure.show(high[measure.key] - low[measure.key])
    return f", with {gap} between the lowest{where(study, low)} and the highest{where(study, high)}"


def swing_range(study: StudyContext, swing: Any) -> str:
    """Write the range of NPV that one input of a tornado causes."""
    npv, varied = study.measures["npv"], study.inputs[swing["input"]]
    base = f"{npv.show(swing['base'])} in the base case"
    least, most = (
        f"{npv.show(swing[end])} at {varied.show(swing[f'{end}_at'])}" if swing[change] else base
        for end, change in (("least", "fall"), ("most", "rise"))
    )
    is_hidden = swing["swing"] < _HIDDEN_BY_ROUNDING * abs(swing["base"])
    size = f", a swing of {npv.show(swing['swing'])}" if is_hidden else ""
    return f"from {least} to {most}{size}{left_out(study, swing)}"


def only_the_first(most: int, groups: int, sheet: str) -> Sentences:
    if groups > most:
        yield f"These are the first {most} of {groups} combinations. The sheet '{sheet}' has them all."


def scope(study: StudyContext) -> str:
    inputs = [each.title for each in study.inputs.values()]
    own = "the workbook's synthetic flows" if synthetic_notice(study.findings.basin) else "the flows of the record"
    flows = f"{count(study.draws, 'draw')} of {study.flows_in_words}" if study.draws else own
    varied = f", varying {listed(inputs)}{', one at a time' if study.kind == 'tornado' else ''}" if inputs else ""
    scenarios = f"{'scenario' if len(study.scenarios) == 1 else 'scenarios'} {listed(study.scenarios)}"
    built = f", with and without {study.project}" if study.definition.project else ""
    cases = count(len(study.cases), "case")
    return " ".join(
        [f"Study {study.name}: {cases} on {flows}, in {scenarios}{built}{varied}.", *years_and_prices(study)]
    )


def descriptions(basin: Basin, scenarios: Iterable[str]) -> Sentences:
    """Yield the Description of each of these scenarios that has one."""
    for scenario in scenarios:
        if description := basin.scenario_description(scenario):
            yield f"{scenario}: {description}"


def about_scenarios(study: StudyContext) -> Sentences:
    """Describe the study's scenarios, and give the names under which the files for scripts list them."""
    yield from descriptions(study.findings.basin, study.scenarios)
    basin = study.basin_as_named
    named = [(basin.scenario_title(name), name) for name in basin.scenario_names]
    if others := [f"{title} is {name}" for title, name in named if title != name and title in study.scenarios]:
        yield f"In the workbook and in cases.csv, {listed(others, most=len(others))}."


def years_and_prices(study: StudyContext) -> Sentences:
    """Say what the study's NPVs count, if there are Years beyond, a value of end storage or a Price year."""
    if (settings := study.settings).years_beyond:
        is_varied = any(basin.settings.years_beyond != settings.years_beyond for basin in study.in_scenario.values())
        if not is_varied and "Settings.Years beyond" not in study.inputs:
            yield f"Each NPV includes {count(settings.years_beyond, 'year')} beyond the horizon."
    if not study.findings.are_optima and study.findings.cases["npv_end_storage"].any():
        yield "Each change in NPV includes the value of the water left in the lakes. The NPV of a single case does not."
    yield from price_sentences(settings)


def unlike_years(study: StudyContext) -> Sentences:
    """Say if the scenarios' own NPVs cannot be subtracted from one another."""
    if any(gain.comparison.aligned for gain in study.findings.gains):
        yield (
            "The scenarios differ in their years or discount rate, so their own NPVs are not like for like. "
            "Their gains are."
        )


def provenance(study: StudyContext) -> str:
    return f"Source: shom. {study.settings.name}, study {study.name}.{synthetic_notice(study.findings.basin)}"


def failures(study: StudyContext) -> Sentences:
    failed, cases = study.findings.failed, len(study.cases)
    if not failed:
        return
    yield f"There is no answer for {so_many_of(failed, cases, 'case')}. The sheet 'Failed cases' gives the reasons."
    if failed < cases:
        bias = " If these are the dry draws, the figures look better than they should." if study.draws else ""
        yield f"Every figure here leaves out the cases with no answer.{bias}"


def outcomes(study: StudyContext) -> Sentences:
    """Yield each main outcome: its value if there is one group, and otherwise its lowest and highest."""
    for measure in study.main_measures:
        table = study.percentiles
        table = table[(table["outcome"] == measure.key) & (table["solved"] > 0)].sort_values("mean", kind="stable")
        if table.empty:
            return
        low, high = table.iloc[0], table.iloc[-1]
        if len(table) == 1:
            yield f"{measure.title}{study.of_which_case}{where(study, low)}: {_figure(study, measure, low)}."
        elif study.draws:
            yield " ".join(_ensembles(study, measure, table))
        elif measure.show(low["mean"]) == measure.show(high["mean"]):
            gap = (
                hidden_gap(study, measure, study.trade_offs) or f", much the same in every {_run(study)} that was found"
            )
            yield f"{measure.title}: {measure.show(low['mean'])}{gap}."
        else:
            ends = (f"{measure.show(row['mean'])}{where(study, row)}" for row in (low, high))
            yield f"{measure.title}: from {' to '.join(ends)}."


def _run(study: StudyContext) -> str:
    return "optimum" if study.findings.are_optima else "answer"


def _ensembles(study: StudyContext, measure: Measure, rising: pd.DataFrame) -> Sentences:
    """Describe the groups with the lowest and highest mean, and the reference scenario if it lies between them."""
    low, *middle, high = rows_of(rising)
    yield f"{measure.title} at the lowest{where(study, low)}: {_figure(study, measure, low)}."
    yield f"At the highest{where(study, high)}: {_figure(study, measure, high)}."
    for row in middle:
        if study.varied == ["scenario"] and row["scenario"] == study.reference:
            yield f"In {study.reference}: {_figure(study, measure, row)}."


def years_drawn(study: StudyContext) -> Sentences:
    if not (years := study.findings.record_years):
        return
    horizon = study.settings.record_years
    how = "pick from" if study.definition.resamples else "come from a model fitted to"
    drawn = f"The draws {how} {count(len(years), 'whole year')} of the record, {_first_to_last(years)}."
    plain = f" A plain run covers {_first_to_last(horizon)}, so its figures may differ from their mean."
    yield " ".join(
        [drawn if years == tuple(horizon) else drawn + plain, *(() if study.findings.search else no_ranges(study))]
    )


def _first_to_last(years: Sequence[int]) -> str:
    return f"{years[0]} to {years[-1]}" if len(years) > 1 else str(years[0])


def _figure(study: StudyContext, measure: Measure, row: Any) -> str:
    if not study.draws:
        return measure.show(row["mean"])
    spread = f", and {middle_range(measure, row)}{_skewed(row['mean'], row)}" if has_range(row) else ""
    return f"{measure.show(row['mean'])} on average{spread}{left_out(study, row)}"


def bad_years(study: StudyContext) -> Sentences:
    """For each scenario, say how far the driest years fall below the mean, in all and where they fall most."""
    if (table := study.findings.bad_years) is None:
        return
    table = table.assign(fall=1 - table["dry_year"] / table["mean_year"])
    for _, rows in islice(table.groupby("scenario", sort=False), MOST_SENTENCES):
        inflow = rows[rows["quantity"] == "inflow_mcm"]
        if inflow.empty or not (first := inflow.iloc[0])["fall"] >= _LEAST_FALL:
            continue
        years = "driest 5% of years" if first["solved"] >= FEWEST_DRAWS else "driest year"
        title = f" ({study.basin_as_named.scenario_title(first['scenario'])})" * (len(study.scenarios) > 1)
        lead = f"In the {years}{title}, the inflow is {first['fall']:.0%} below its mean{left_out(study, first)}."
        yield " ".join([lead, *_falls(rows, "energy_gwh", "Energy"), *_falls(rows, "harvest_t", "The harvest")])


def _falls(rows: pd.DataFrame, quantity: str, subject: str) -> Sentences:
    own = rows[(rows["quantity"] == quantity) & rows["fall"].notna()]
    places = own[own["kind"].isin(["dam", "scheme"])]
    for fall in own.loc[own["kind"] == "basin", "fall"]:
        words = f"{abs(fall):.0%} {'below' if fall > 0 else 'above'}" if round(100 * fall) else "at"
        most = ""
        if len(places) > 1 and round(100 * (hardest := places.iloc[places["fall"].argmax()])["fall"]) > 0:
            most = f", and falls by the largest share at {hardest['place']} ({hardest['fall']:.0%})"
        yield f"{subject} is {words} its mean{most}."


def unvalued(study: StudyContext) -> Sentences:
    basins = study.in_scenario.values()
    if len(basins) > 1 and any(demand.active for basin in basins for demand in basin.demands):
        yield "Water supplied to Demands has no value in the NPV: only a shortage has a cost."


def fronts(study: StudyContext) -> Sentences:
    water = study.water(WITHDRAWAL, "Withdrawals")
    for row in rows_of(study.table(statistics.front_spans))[:MOST_SENTENCES]:
        front, gwh = f"the front{where(study, row)}", row["gwh_per_bcm"] * study.water_size / 1000
        if not row["solved"]:
            yield f"No point of {front} was solved."
        elif math.isnan(gwh):
            yield f"Withdrawals do not rise along {front}{left_out(study, row)}."
        else:
            first, last = amount(row["first_withdrawal_mcm"] / water.size), water.show(row["last_withdrawal_mcm"])
            yield (
                f"Along {front}, withdrawals go from {first} to {last}. On average, each further {study.water_unit} "
                f"{'adds' if gwh > 0 else 'costs'} {amount(abs(gwh))} GWh a year{left_out(study, row)}."
            )


def nonzero_swings(study: StudyContext) -> pd.DataFrame:
    """Return the inputs that move the NPV of the reference scenario, the strongest first."""
    table = study.table(statistics.swings)
    return table[(table["scenario"] == study.reference) & (table["swing"] > 0)]


def swings(study: StudyContext) -> Sentences:
    for rank, row in enumerate(rows_of(nonzero_swings(study))[:_MOST_INPUTS]):
        title, place = study.inputs[row["input"]].title, ("most", "second most", "third most")[rank]
        yield f"{title} moves the NPV {place}{where(study, row)}: {swing_range(study, row)}."


def thresholds(study: StudyContext) -> Sentences:
    for found in study.findings.thresholds:
        varied = study.inputs[found.address]
        yield (
            f"{found.treaty} starts to bind{where(study, found._asdict())} as {varied.title} goes "
            f"{'above' if found.binds_above else 'below'} about {varied.show(found.value, figures=3)}."
        )


def treaties(study: StudyContext) -> Sentences:
    in_force = study.treaties.dropna(subset="share_of_years")
    case = "base case" if study.kind == "tornado" else _run(study)
    for name in in_force["treaty"].unique():
        own = in_force[in_force["treaty"] == name]
        binding = own[own["share_of_years"] > 0]
        omitted = left_out(study, {"failed": study.trade_offs["failed"].sum()})
        if binding.empty:
            yield f"{name} does not bind in {'any' if len(own) > 1 or study.draws else 'the'} {case}{omitted}."
            continue
        years = between(*(percent(share) for share in binding["share_of_years"].agg(["min", "max"])))
        is_promise = any(treaty.name == name and treaty.least_flow for treaty in study.findings.basin.treaties)
        easing = "Promising one million m³ a year less" if is_promise else "One more million m³ a year"
        group = "scenario" if study.varied == ["scenario"] else "combination"
        among = f"{so_many_of(len(binding), len(own), group)}, and there for " if study.varied else ""
        words = (
            f"{name} binds{'' if study.findings.are_optima else ' or is broken'} in {among}{years} of years{omitted}."
        )
        if binding["mean"].notna().any():
            worth = between(*(study.measures["npv"].show(gain) for gain in binding["mean"].agg(["min", "max"])))
            words += f" {easing} would add {worth} to the NPV{' with foresight' * (not study.findings.are_optima)}"
            words += f"{', on average' if study.draws else ''}.{_WHOSE_GAIN if study.findings.plans_apart else ''}"
            words += _HELD_BY_ANOTHER if study.findings.are_optima and (binding["mean"] == 0).any() else ""
        yield words
