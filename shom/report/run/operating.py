"""How the basin was run, which policies were missed, and how much water is left in the reservoirs."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd

from shom.basin.sheets import Settings
from shom.core import palette
from shom.core.blocks import Column, Table, labels
from shom.core.charts import Axis, Chart, Line, Plot
from shom.core.words import Sentences, amount, count, how_often, listed, percent, so_many_of
from shom.report.run import measures
from shom.report.run.measures import in_money
from shom.report.run.plots import MCM
from shom.result.audit import Miss
from shom.result.result import Result

_MOST_LAKES = 3
_STATED_AREAS = " Farms sow their Planned or Observed areas, whatever the river brings."
_AIMS = {
    "energy_weight": "energy",
    "level_weight": "target levels",
    "release_weight": "target releases",
    "spill_weight": "little spill",
    "drawdown_weight": "even drawdown",
}
_LIKE_FOR_LIKE = (
    "That water is valued at what a planner with foresight would lose or gain by ending with the same storages."
)
_WORKINGS = {
    "forecast_skill": (
        "Skill is the share by which the forecast reduces the squared error of the long-term mean (climatology): 1 "
        "is perfect, and below 0 is worse than that mean. Reliability is the share of flows that fell within the "
        "range of the years that the forecast is based on."
    ),
    "chance_limits": (
        "Asked is the share of time steps in which each lake was to stay within a limit. Reached is the share in "
        "which it did. The last step does not count, nor does one in which the storage is fixed."
    ),
    "guide_curves": (
        "Each row gives the target storage, for one storage at the start and one class of inflow in the previous "
        "time step."
    ),
    "transitions": "This shows how often each class of inflow is followed by each other class, over the whole horizon.",
}
_UNITS = {"mcm": "Mm3", "m": "m"}
_MOST_SEASONS = 4

LEAST_DEFICIT = 1e-4


def method(result: Result) -> Sentences:
    """Say how the basin is run. Yield nothing for foresight, which is the default."""
    settings, stated = result.basin.settings, _STATED_AREAS * bool(result.stepped.schemes)
    if measures.is_optimum(result):
        return
    how = {
        "rules": f"The dams follow the Rules sheet, and know no future flow.{stated}",
        "rolling": (
            f"The plan is made afresh as the flows come in, on forecasts by {settings.forecast}, for the rest of the "
            f"year and {count(settings.look_ahead_years, 'year')} more."
        ),
        "elqg": f"{_controlled(settings)}{stated}",
        "idp": f"The releases come from incremental dynamic programming, which knows every future flow.{stated}",
        "sdp": f"The dam follows guide curves from stochastic dynamic programming, and knows no future flow.{stated}",
    }
    yield f"This run uses the method '{settings.operate}'. {how[settings.operate]}"


def _controlled(settings: Settings) -> str:
    weights = settings.aim_weights
    return (
        f"The releases come from stochastic control, planned afresh in each step on forecasts by {settings.forecast}. "
        f"It gives most weight to {_AIMS[max(weights, key=lambda name: weights[name])]}, and ignores prices. Each lake "
        f"is to end a step above its Min storage with a chance of at least {percent(settings.reliability)}, and below "
        f"its Max with at least {percent(settings.flood_reliability)}."
    )


def by_chance_limit(result: Result) -> Table:
    table = result.workings.get("chance_limits")
    return Table([] if table is None else [_column(str(title), values) for title, values in table.items()])


def missed(result: Result) -> Sentences:
    if not result.missed:
        return
    total, charged = len(result.missed), sum(miss.is_charged for miss in result.missed)
    them = "them" if total > 1 else "it"
    if charged == 0:
        cost = f"the NPV includes no penalty for {them}"
    elif charged == total:
        cost = f"the NPV includes the Penalty for {them}"
    else:
        cost = f"the NPV includes a Penalty for only {charged:,} of them"
    yield f"This run misses {total:,} of the workbook's policies, and {cost}."
    yield from (_about_miss(result, miss) for miss in result.missed)


def all_kept(result: Result) -> Sentences:
    if not result.missed and not measures.is_optimum(result):
        yield "Every policy in the workbook is kept."


def _about_miss(result: Result, miss: Miss) -> str:
    lead, worst = f"{miss.rule} ({miss.cell}) is missed", f"{amount(miss.worst)} {miss.unit}"
    if miss.period == "horizon":
        return f"{lead} by {worst}."
    when = so_many_of(miss.misses, miss.periods, miss.period)
    if miss.period == result.stepped.timeline.step and miss.periods < len(result.stepped.timeline.steps):
        when += " to which it applies"
    return f"{lead} in {when}, first in {miss.first}, by up to {worst}."


def by_miss(result: Result) -> Table:
    misses = result.missed
    when = ["at the end" if m.period == "horizon" else how_often(m.misses, m.periods, m.period) for m in misses]
    columns = [
        labels("Policy", [miss.rule for miss in misses]),
        labels("Cell", [miss.cell for miss in misses]),
        labels("Missed", when),
        labels("First in", [miss.first for miss in misses]),
        Column("Worst miss", [miss.worst_mcm for miss in misses], "Mm3"),
        labels("Worst miss in other units", [_in_other_unit(miss) for miss in misses]),
    ]
    return Table(columns, "Missed policies", "The workbook asks for these policies, and this run did not keep them.")


def _in_other_unit(miss: Miss) -> str | None:
    """Return the worst miss of a limit that is not on water, with its unit."""
    return f"{amount(miss.worst)} {miss.unit}" if math.isnan(miss.worst_mcm) else None


def end_storage(result: Result) -> Sentences:
    lakes = result.end_storage
    if not lakes["difference_mcm"].any():
        return
    ends = _endings({dam: mcm for dam, mcm in zip(lakes["dam"], lakes["difference_mcm"], strict=True) if mcm})
    if result.end_storage_worth is None:
        yield f"{ends}. That water is not valued, so allow for it when you compare this NPV with another."
        return
    if value := result.npv_end_storage:
        yield (
            f"{ends}. Valuing that water would {'add' if value > 0 else 'take'} {in_money(result, abs(value))} "
            f"{'to' if value > 0 else 'from'} the NPV, making it {in_money(result, result.npv + value)}."
        )
    else:
        yield f"{ends}. That water makes no difference to what the basin could earn."
    yield _LIKE_FOR_LIKE


def _endings(differences_mcm: dict[str, float]) -> str:
    """Say how far the reservoirs end from their End storage. If there are many, name those that are furthest."""
    named = sorted(differences_mcm.items(), key=lambda lake: -abs(lake[1]))[:_MOST_LAKES]
    ends = listed(
        f"{dam} ends {amount(abs(mcm))} Mm3 {'above' if mcm > 0 else 'below'} its End storage" for dam, mcm in named
    )
    rest = len(differences_mcm) - len(named)
    return ends + f", with smaller gaps at {count(rest, 'other lake')}" * bool(rest)


def by_lake(result: Result) -> Table:
    lakes = result.end_storage
    return Table(
        [
            labels("Dam or aquifer" if result.stepped.stores else "Dam", lakes["dam"]),
            Column("Ends with", lakes["storage_mcm"], "Mm3"),
            Column("End storage", lakes["end_storage_mcm"], "Mm3"),
            Column("Difference", lakes["difference_mcm"], "Mm3"),
        ]
    )


def sheets(result: Result) -> Iterator[Table]:
    yield by_miss(result)
    for name, table in result.workings.items():
        columns = [_column(str(title), values) for title, values in table.items()]
        yield Table(columns, _in_words(name), _WORKINGS.get(name, ""))


def _column(name: str, values: "pd.Series[float]") -> Column:
    if name in ("asked", "reached"):
        return Column(_in_words(name), values, style="share")
    stem, _, suffix = name.rpartition("_")
    title, unit = (stem, _UNITS[suffix]) if suffix in _UNITS else (name, "")
    return Column(_in_words(title), values, unit, "number" if values.dtype.kind == "f" else "as is")


def _in_words(name: str) -> str:
    return name.replace("_", " ").capitalize().replace("Rmse", "Root mean square error")


def miss_summary(result: Result) -> Table:
    return replace(by_miss(result), note="")


def guide_curve_chart(result: Result) -> Iterator[Chart]:
    if (table := result.workings.get("guide_curves")) is None:
        return
    seasons = table["season"].unique()
    shown = seasons[np.unique(np.arange(_MOST_SEASONS) * len(seasons) // _MOST_SEASONS)]
    has_levels, step = table["start_level_m"].notna().all(), result.stepped.timeline.step
    what, column, unit = ("level", "level_m", "m") if has_levels else ("storage", "storage_mcm", MCM)
    note = (
        f"Each curve is the target {what} at the end of a {step}, for one class of inflow in the {step} before. Where "
        "it lies above the grey line, the lake should rise."
    )
    note += f" These are {len(shown)} of the {len(seasons)} {step}s." * (len(shown) < len(seasons))
    x_axis, panels = Axis(f"{what.capitalize()} at the start ({unit})"), []
    for season in shown:
        curves = table[table["season"] == season]
        ends = curves[f"start_{column}"].agg(["min", "max"]).to_numpy()
        lines = [Line("", ends, ends, palette.GREY, width=0.6)]
        for (name, curve), style in zip(curves.groupby("inflow_class", sort=False), palette.LINE_STYLES, strict=False):
            start, target = curve[f"start_{column}"].to_numpy(), curve[f"target_{column}"].to_numpy()
            lines.append(Line(str(name).capitalize(), start, target, *style))
        title = season if len(seasons) > 1 else f"Every {step}"
        panels.append(Plot(title, f"Target {what} ({unit})", x_axis, lines, has_legend=True, from_zero=False))
    title = f"Guide curves of {table['dam'].iloc[0]}"
    yield Chart("guide_curves", title, note, panels, panel_height=3.0 if len(shown) == 1 else 1.5)


def end_storage_headline(result: Result) -> Sentences:
    """Yield a sentence on the water left in the reservoirs, unless the run is an optimum, which chose to leave it."""
    return islice(end_storage(result), int(not measures.is_optimum(result)))


def shortfalls(result: Result) -> Sentences:
    """Say where crops that were sown went short of water."""
    if not (short := [each.name for each in result.services if each.kind == "scheme" and each.failures]):
        return
    shortage_mcm, crops = measures.yearly_means(result, measures.of_users(result, "shortage_mcm")), result.crops
    years = so_many_of(crops.loc[crops["water_short"] > LEAST_DEFICIT, "year"].nunique(), len(result.years), "year")
    worst = crops.iloc[int(crops["water_short"].argmax())]
    yield (
        f"Farms go short of water at {listed(short)}, by {amount(sum(shortage_mcm[name] for name in short))} Mm3 a "
        f"year on average, which affects the crops sown in {years}. At worst, {worst['crop']} on {worst['scheme']}, "
        f"sown in {worst['year']}, lacks {percent(worst['water_short'])} of a month's water. The NPV counts that loss."
    )


def reliability(result: Result) -> Sentences:
    """Say which need for water is met least often. Yield nothing if every need is always met."""
    if failing := [each for each in result.services if each.failures]:
        worst = min(failing, key=lambda each: each.reliability)
        yield (
            f"The need that is least often met is that of {worst.name} ({worst.kind}). It fails in "
            f"{so_many_of(worst.failures, worst.periods, worst.period)}, and in the worst period of an average run of "
            f"failures it lacks {percent(worst.vulnerability)} of its water."
        )


def by_need(result: Result) -> Table:
    table = result.performance
    columns = [
        labels("Need", [f"{each.name} ({each.kind})" for each in result.services]),
        labels("Fails", [how_often(each.failures, each.periods, each.period) for each in result.services]),
        Column("Reliability", table["reliability"], style="share"),
        Column("Resilience", table["resilience"], style="share"),
        Column("Vulnerability", table["vulnerability"], style="share"),
        Column("Water supplied", table["share_supplied"], style="share"),
    ]
    note = (
        "Only periods in which water is needed are counted. Reliability is the share of them in which the need is "
        "fully met. Resilience is the share of failures that are followed by a period with no failure. Vulnerability "
        "is the worst shortfall in a run of failures, as a share of the need, averaged over all such runs."
    )
    if result.stepped.schemes and measures.is_optimum(result):
        note += " With foresight a scheme sows only what it can water, so it never fails."
    return Table(columns, "Reliability", note)
