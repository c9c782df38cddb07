"""Where a run's water comes from, where it is stored, and where it goes."""

from collections.abc import Iterator

import numpy as np

from shom.basin.values import Array
from shom.core import palette
from shom.core.blocks import Column, Table, labels
from shom.core.charts import Band, Chart, Mark, Markers, Plot, styled_lines
from shom.core.palette import MOST_LINES
from shom.core.words import Sentences, amount, listed, percent
from shom.report.run import measures
from shom.report.run.measures import ByName, on_average
from shom.report.run.plots import (
    MCM,
    MOST_PANELS,
    SeasonAxis,
    StepAxis,
    TimeAxis,
    YearAxis,
    finest_axis,
    largest,
    line_chart,
    percent_axis,
    selection,
    totals,
    with_the_rest_summed,
)
from shom.result.result import Result

_DEEP = 0.75


def outflow(result: Result) -> Sentences:
    outlets, years, leaving_mcm = listed(measures.outflows_mcm(result)), result.years, measures.leaving_mcm(result)
    if canals := measures.led_out_mcm(result):
        by_canal, by_river = (amount(years[column].mean()) for column in ("canal_outflow_mcm", "outflow_mcm"))
        yield (
            f"What leaves the basin is {on_average(result, leaving_mcm, 'Mm3')}. Of the mean, {by_canal} goes by canal "
            f"({listed(canals)}) and {by_river} by river, below {outlets}."
        )
    else:
        yield f"What leaves the basin, below {outlets}, is {on_average(result, leaving_mcm, 'Mm3')}."
    if (inflow_mcm := years["inflow_mcm"].mean()) > 0:
        share = percent(leaving_mcm.mean() / inflow_mcm)
        lead, by_river = "In all, that" if canals else "That", " by river" * bool(result.stepped.stores)
        yield f"{lead} is {share} of the {amount(inflow_mcm)} Mm3 a year that flow in{by_river}."


def budget(result: Result) -> Table:
    mean_mcm = result.years.mean()
    stored_mcm, routed_mcm = mean_mcm["storage_change_mcm"], mean_mcm["routing_gain_mcm"]
    changes = {
        "Withdrawn": -mean_mcm["withdrawal_mcm"],
        "Returned by drains": mean_mcm["return_mcm"],
        "Evaporated from reservoirs": -mean_mcm["evaporation_mcm"],
        "Lost along the river": -mean_mcm["reach_loss_mcm"],
        "Lost in wetlands": -mean_mcm["wetland_loss_mcm"],
        f"{'Made' if routed_mcm > 0 else 'Lost'} by routing regressions": routed_mcm,
        "Change in water on its way": -mean_mcm["transit_gain_mcm"],
        "Lost from canals": -mean_mcm["canal_loss_mcm"],
        "Added to storage" if stored_mcm > 0 else "Drawn from storage": -stored_mcm,
    }
    for column, (title, sign) in measures.water_columns(result).items():
        changes[title.replace("Added to", "Drawn from") if mean_mcm[column] < 0 else title] = sign * mean_mcm[column]
    budget = {"Flows in": mean_mcm["inflow_mcm"]} | {name: mcm for name, mcm in changes.items() if abs(mcm) > 1e-6}
    ways = ", by river or canal" * bool(measures.led_out_mcm(result))
    budget[f"Leaves the basin{ways}"] = measures.leaving_mcm(result).mean()
    volumes_mcm, inflow_mcm = [float(mcm) for mcm in budget.values()], float(mean_mcm["inflow_mcm"])
    shares = [mcm / inflow_mcm if inflow_mcm > 0 else None for mcm in volumes_mcm]
    columns = [Column("Mean", volumes_mcm, "Mm3 a year"), Column("Share of the inflow", shares, style="share")]
    return Table([labels("Water", list(budget)), *columns], has_total=True)


def _sum(flows: ByName) -> Array:
    return np.asarray(np.sum(list(flows.values()), axis=0))


def _deep_floors_mcm(result: Result) -> dict[str, float]:
    """Return the lowest Min storage of each reservoir that is mostly dead storage.

    Its chart starts there, since a chart that started at zero would look flat.
    """
    return {
        name: least_mcm
        for name, lake in result.stepped.reservoirs.items()
        if (least_mcm := float(lake.min_storage_mcm.min())) > _DEEP * lake.max_storage_mcm.max() and not lake.filling
    }


def _above_least(result: Result) -> ByName:
    lakes, storages_mcm = result.stepped.reservoirs, measures.lake_storages_mcm(result)
    return {name: (mcm - lakes[name].min_storage_mcm.min()).clip(min=0) for name, mcm in storages_mcm.items()}


def _new_dams(result: Result) -> list[str]:
    return [node.name for node in result.stepped.nodes if measures.filling_of(node)]


def _last_of_their_countries(result: Result) -> list[str]:
    at = result.stepped.country_at
    nodes = result.stepped.nodes if measures.has_countries(result) else ()
    return [node.name for node in nodes if node.flows_to and at[node.flows_to] != at[node.name]]


def inflow_chart(result: Result) -> Iterator[Chart]:
    timeline, rivers = result.stepped.timeline, measures.river_flows_mcm(result)
    time, years = finest_axis(timeline), YearAxis(timeline)
    panels = [years.plot("Year by year", f"{MCM} a year", totals(years, rivers))]
    if rivers and isinstance(time, StepAxis):
        together = rivers if len(rivers) == 1 else {"All rivers": _sum(rivers)}
        title = f"{time.period} by {time.period}".capitalize()
        panels.insert(0, time.plot(title, f"{MCM} a {time.period}", together))
    yield line_chart("inflow", "Inflow", "What the rivers bring to the basin.", panels)


def storage_chart(result: Result) -> Iterator[Chart]:
    lakes, time = measures.lake_storages_mcm(result), finest_axis(result.stepped.timeline)
    shown, step = largest(_above_least(result), MOST_PANELS), result.stepped.timeline.step
    when = f"At the end of each {step}" if time.period == step else "The mean of each year"
    note = f"{when}. The grey band runs from Min storage to Max storage."
    if set(_new_dams(result)) & set(shown):
        note += " A new dam holds nothing until it opens, and has no Min storage until it has filled that far."
        note += " A diamond is what its filling requires at a year's end." * (time.period == step)
    note += selection(len(shown), len(lakes), "reservoirs")
    panels = [_storage_panel(result, time, name, lakes[name]) for name in shown]
    yield Chart("storage", "Storage", note, panels, panel_height=2.4 if len(shown) == 1 else 1.25)


def _storage_panel(result: Result, time: TimeAxis, name: str, storage_mcm: Array) -> Plot:
    lake, floor_mcm = result.stepped.reservoirs[name], _deep_floors_mcm(result).get(name, 0.0)
    is_open = np.arange(len(storage_mcm)) >= (lake.filling.opening_step if lake.filling else 0)
    low_mcm, high_mcm = (time.mean(mcm) - floor_mcm for mcm in (lake.min_storage_mcm, lake.max_storage_mcm * is_open))
    marks: list[Mark] = [Band(time.x, low_mcm, high_mcm, palette.RULE)]
    marks += styled_lines(time.x, {"Storage": time.mean(storage_mcm - floor_mcm)})
    if lake.filling and time.period == result.stepped.timeline.step:
        steps = np.flatnonzero(lake.filling.is_checked & (lake.filling.progress > 0))
        marks.append(Markers(time.x[steps], lake.filling.storage_mcm[steps]))
    return Plot(f"{name}, above its first {amount(floor_mcm)}" if floor_mcm else name, MCM, time.axis, marks)


def seasonal_chart(result: Result) -> Iterator[Chart]:
    step = result.stepped.timeline.step
    if step == "year":
        return
    months = SeasonAxis(result.stepped.timeline)
    flows = {
        "Flows in": measures.river_flows_mcm(result),
        "Leaves the basin": {"By river": _sum(measures.outflows_mcm(result))} | measures.led_out_mcm(result),
        "Withdrawn": measures.of_users(result, "withdrawal_mcm"),
    }
    is_deep = bool(_deep_floors_mcm(result))
    lakes = with_the_rest_summed(_above_least(result) if is_deep else measures.lake_storages_mcm(result))
    storage = f"Storage{' above the least allowed,' * is_deep} at the end of a {step}"
    panels = [
        months.plot("Flows", f"{MCM} a month", {name: months.total(_sum(f)) for name, f in flows.items() if f}),
        months.plot(storage, MCM, {name: months.mean(row) for name, row in lakes.items()}),
        months.plot("Energy", "GWh a month", totals(months, measures.plant_energies_gwh(result))),
    ]
    late = [*_new_dams(result), *(scheme.name for scheme in result.stepped.schemes if scheme.opening_year)]
    including = f", including those before the opening or filling of {listed(late)}" if late else ""
    yield line_chart("seasonal_cycles", "Seasonal cycles", f"Each month is a mean of all the years{including}.", panels)


def duration_chart(result: Result) -> Iterator[Chart]:
    if len(result.stepped.timeline.steps) < 2:
        return
    step, percents = result.stepped.timeline.step, result.duration_curves["percent_of_steps"].unique()
    flows = measures.durations(result, "flow_m3s")
    wanted = {
        ("Power", "MW"): measures.durations(result, "power_mw"),
        ("River below the basin's last node", "m³/s"): {name: flows[name] for name in measures.outflows_mcm(result)},
        ("River below a country's last node", "m³/s"): {name: flows[name] for name in _last_of_their_countries(result)},
    }
    curves = {about: lines for about, lines in wanted.items() if any(line.any() for line in lines.values())}
    note = f"Each curve shows the mean for a {step} that is equalled or exceeded in a given share of all {step}s."
    note += " A plant counts from the year in which it generates." * measures.has_late_plants(result)
    note += f" Only the {MOST_LINES} largest are drawn." * any(len(each) > MOST_LINES for each in curves.values())
    panels = [
        Plot(title, unit, percent_axis(f"% of {step}s"), styled_lines(percents, largest(lines, MOST_LINES)))
        for (title, unit), lines in curves.items()
    ]
    yield Chart("duration_curves", "Duration curves", note, panels, panel_height=1.7)


def withdrawal_chart(result: Result) -> Iterator[Chart]:
    """Yield the withdrawals of each user. If any treaty caps them, `treaties.cap_chart` is shown in its place."""
    if not result.stepped.treaties:
        years = YearAxis(result.stepped.timeline)
        panel = years.plot("By user", f"{MCM} a year", totals(years, measures.of_users(result, "withdrawal_mcm")))
        yield line_chart("withdrawals", "Withdrawals", "No treaty caps them.", [panel])
