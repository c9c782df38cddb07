"""The charts of one run. Each is drawn only if the basin has something to show in it."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from shom.basin.stepped.nodes import Filling
from shom.basin.values import Array
from shom.report import measures, palette, sentences
from shom.report.charts import assessment, economy, operating, style
from shom.report.charts.clocks import Clock, Seasons, Steps, Years, finest_legible
from shom.report.charts.network import schematics
from shom.report.charts.panels import MCM, MOST_BARS, MOST_PANELS, Panel, finish, largest, line_chart, selection, shade
from shom.report.charts.style import Chart, Label
from shom.report.measures import NEGLIGIBLE_PER_M3, Agreement, ByName, Field
from shom.report.palette import MOST_LINES
from shom.report.summary import Heading
from shom.report.words import amount, listed
from shom.result.result import Result

_DEEP = 0.75
_ALIKE = 0.02
"""Lines that differ by less than this share of the scale would hide one another."""


def charts_of(result: Result) -> Iterator[Chart]:
    """Each says which basin and scenario it shows, as it may be copied out on its own."""
    for chart in _charts(result):
        style.sign(chart.figure, sentences.provenance(result))
        yield chart


def _charts(result: Result) -> Iterator[Chart]:
    for page, schematic in enumerate(schematics(result), start=1):
        yield Chart("network" if page == 1 else f"network_{page}", Heading.WATER, schematic)
    for name, heading, draw in (
        ("who_gains", Heading.COUNTRIES if measures.has_countries(result) else Heading.BENEFIT, economy.who_gains),
        ("frequency_curves", Heading.ASSESSMENT, assessment.frequency_curves),
        ("losses", Heading.ASSESSMENT, assessment.losses),
        ("guide_curves", Heading.WAY, operating.guide_curves),
        ("inflow", Heading.WATER, inflow),
        ("storage", Heading.WATER, storage),
        ("seasonal_cycles", Heading.WATER, seasonal_cycles),
        ("duration_curves", Heading.WATER, operating.duration_curves),
        ("borders", Heading.BORDERS, economy.borders),
        ("turbine_release", Heading.ENERGY, turbine_release),
        ("power", Heading.POWER, economy.power_supply),
        ("crop_areas", Heading.IRRIGATION, crop_areas),
        ("crop_markets", Heading.CROP_MARKETS, economy.crop_markets),
        ("withdrawals", Heading.TREATIES if result.stepped.treaties else Heading.WATER, withdrawals),
        ("promises", Heading.PROMISES, promises),
        ("water_value", Heading.VALUE, water_value),
    ):
        if figure := draw(result):
            yield Chart(name, heading, figure)


def _with_the_rest_summed(values: ByName) -> ByName:
    if len(values) <= MOST_LINES:
        return values
    kept = largest(values, MOST_LINES - 1)
    rest = [row for name, row in values.items() if name not in kept]
    return kept | {f"The other {len(rest)} together": np.sum(rest, axis=0)}


def _totals(clock: Clock, flows: ByName) -> ByName:
    return {name: clock.total(row) for name, row in _with_the_rest_summed(flows).items()}


def _sum(flows: ByName) -> Array:
    return np.asarray(np.sum(list(flows.values()), axis=0))


def inflow(result: Result) -> Figure | None:
    timeline, rivers = result.stepped.timeline, measures.river_flows_mcm(result)
    clock, years = finest_legible(timeline), Years(timeline)
    panels = [Panel("Year by year", f"{MCM} a year", years, _totals(years, rivers))]
    if rivers and isinstance(clock, Steps):
        together = rivers if len(rivers) == 1 else {"All rivers": _sum(rivers)}
        panels.insert(
            0, Panel(f"{clock.period} by {clock.period}".capitalize(), f"{MCM} a {clock.period}", clock, together)
        )
    return line_chart("Inflow", "What the rivers bring to the basin.", panels)


def storage(result: Result) -> Figure | None:
    lakes, clock = measures.lake_storages_mcm(result), finest_legible(result.stepped.timeline)
    if not (shown := largest(_above_least(result), MOST_PANELS)):
        return None
    step = result.stepped.timeline.step
    when = f"At the end of each {step}" if clock.period == step else "The mean of each year"
    subtitle = f"{when}. The grey band runs from Min storage to Max storage."
    if set(_new_dams(result)) & set(shown):
        subtitle += " A new dam holds nothing until it opens, and has no Min storage until it has filled that far."
        subtitle += " A diamond is what its filling requires at a year's end." * (clock.period == step)
    subtitle += selection(len(shown), len(lakes), "reservoirs")
    figure, all_axes = style.panels("Storage", subtitle, len(shown), height=2.4 if len(shown) == 1 else 1.25)
    for axes, name in zip(all_axes, shown, strict=True):
        lake, floor_mcm = result.stepped.reservoirs[name], _deep_floors_mcm(result).get(name, 0.0)
        storage_mcm = lakes[name] - floor_mcm
        is_open = np.arange(len(storage_mcm)) >= (lake.filling.opening_step if lake.filling else 0)
        limits_mcm = (lake.min_storage_mcm, lake.max_storage_mcm * is_open)
        low_mcm, high_mcm = (clock.mean(mcm) - floor_mcm for mcm in limits_mcm)
        shade(axes, clock, low_mcm, high_mcm, palette.RULE)
        ends = style.draw_lines(axes, clock.x, {"Storage": clock.mean(storage_mcm)})
        if lake.filling and clock.period == step:
            _mark_filling(axes, clock, lake.filling)
        finish(axes, f"{name}, above its first {amount(floor_mcm)}" if floor_mcm else name, MCM, clock, ends)
    return figure


def _deep_floors_mcm(result: Result) -> dict[str, float]:
    """The least Min storage of each lake that is mostly dead water, which would flatten a chart that starts at 0."""
    return {
        name: least_mcm
        for name, lake in result.stepped.reservoirs.items()
        if (least_mcm := float(lake.min_storage_mcm.min())) > _DEEP * lake.max_storage_mcm.max() and not lake.filling
    }


def _above_least(result: Result) -> ByName:
    lakes, storages_mcm = result.stepped.reservoirs, measures.lake_storages_mcm(result)
    return {name: (mcm - lakes[name].min_storage_mcm.min()).clip(min=0) for name, mcm in storages_mcm.items()}


def _mark_filling(axes: Axes, clock: Clock, filling: Filling) -> None:
    steps = np.flatnonzero(filling.is_checked & (filling.progress > 0))
    axes.plot(clock.x[steps], filling.storage_mcm[steps], "D", color=palette.RED, markersize=4, clip_on=False)


def _new_dams(result: Result) -> list[str]:
    return [node.name for node in result.stepped.nodes if measures.filling_of(node)]


def turbine_release(result: Result) -> Figure | None:
    plants, clock = measures.plant_energies_gwh(result), finest_legible(result.stepped.timeline)
    if not (shown := largest(plants, MOST_PANELS)):
        return None
    subtitle = "The shading above the line is spilled, and makes no energy."
    if late := [
        name for name, year in measures.first_generating_years(result.stepped).items() if year and name in shown
    ]:
        subtitle += f" At {listed(late)}, that is all of the release until the plant starts."
    subtitle += selection(len(shown), len(plants), "plants")
    figure, all_axes = style.panels("Turbine release", subtitle, len(shown), height=2.4 if len(shown) == 1 else 1.25)
    turbined_mcm, release_mcm = measures.of_nodes(result, "turbined_mcm"), measures.of_nodes(result, "release_mcm")
    for axes, name in zip(all_axes, shown, strict=True):
        turbined, release = clock.total(turbined_mcm[name]), clock.total(release_mcm[name])
        shade(axes, clock, turbined, release, palette.SKY)
        ends = style.draw_lines(axes, clock.x, {"Through turbines": turbined})
        finish(axes, name, f"{MCM} a {clock.period}", clock, ends)
    return figure


def seasonal_cycles(result: Result) -> Figure | None:
    if result.stepped.timeline.step == "year":
        return None
    clock = Seasons(result.stepped.timeline)
    flows = {
        "Flows in": measures.river_flows_mcm(result),
        "Leaves the basin": {"By river": _sum(measures.outflows_mcm(result))} | measures.led_out_mcm(result),
        "Withdrawn": measures.of_users(result, "withdrawal_mcm"),
    }
    is_deep = bool(_deep_floors_mcm(result))
    lakes = _with_the_rest_summed(_above_least(result) if is_deep else measures.lake_storages_mcm(result))
    panels = [
        Panel("Flows", f"{MCM} a month", clock, {name: clock.total(_sum(f)) for name, f in flows.items() if f}),
        Panel(
            f"Storage{' above the least allowed,' * is_deep} at the end of a {result.stepped.timeline.step}",
            MCM,
            clock,
            {name: clock.mean(row) for name, row in lakes.items()},
        ),
        Panel("Energy", "GWh a month", clock, _totals(clock, measures.plant_energies_gwh(result))),
    ]
    late = [*_new_dams(result), *(scheme.name for scheme in result.stepped.schemes if scheme.opening_year)]
    including = f", including those before the opening or filling of {listed(late)}" if late else ""
    return line_chart("Seasonal cycles", f"Each month is a mean of all the years{including}.", panels)


def crop_areas(result: Result) -> Figure | None:
    fields = [field for field in measures.fields(result) if field.area_ha.any() or field.observed_area_ha]
    if not fields:
        return None
    areas_ha = np.array([field.a_season(field.area_ha) for field in fields])
    observed_ha = np.array([field.observed_area_ha for field in fields], dtype=float)
    sizes_ha = np.fmax(areas_ha, observed_ha)
    shown = np.sort(np.argsort(-sizes_ha, kind="stable")[:MOST_BARS])
    names, rows = [_name_of(fields[position]) for position in shown], np.arange(len(shown))

    subtitle = "The mean area of a season, leaving out crops that are never grown."
    if np.isfinite(observed_ha[shown]).any():
        subtitle = "A bar is the mean area of a season in the plan, and a diamond is the area observed."
    if any(field.scheme.opening_year for field in fields):
        subtitle += " Years before a scheme opens are left out."
    subtitle += selection(len(shown), len(fields), "plantings")
    left = 0.45 + 0.075 * max(map(len, names))
    figure, (axes,) = style.panels("Crop areas", subtitle, 1, height=0.24 * len(shown) + 0.2, left=left)
    axes.barh(rows, areas_ha[shown], height=0.65, color=palette.GREEN)
    axes.plot(observed_ha[shown], rows, "D", color=palette.INK, markeredgecolor="white", markersize=6.5, clip_on=False)
    axes.set_yticks(rows, names, color=palette.INK)
    axes.set(xlim=(0, 1.05 * sizes_ha.max()), ylim=(len(shown) - 0.3, -0.7))
    style.number_axis(axes.xaxis, most_ticks=5)
    style.name_x_axis(axes, "hectares")
    return figure


def _name_of(field: Field) -> str:
    return f"{style.shortened(field.scheme.name, 20)}: {style.shortened(field.planting.crop.name, 14)}"


def withdrawals(result: Result) -> Figure | None:
    years, caps = Years(result.stepped.timeline), measures.caps(result)
    if not caps:
        lines = _totals(years, measures.of_users(result, "withdrawal_mcm"))
        return line_chart("Withdrawals", "No treaty caps them.", [Panel("By user", f"{MCM} a year", years, lines)])
    shown = sorted(caps, key=lambda cap: -cap.treaty.limit_mcm.sum())[:MOST_PANELS]
    subtitle = f"Each bar is one year's use.{selection(len(shown), len(caps), 'caps')}"
    figure, all_axes = style.panels(Heading.TREATIES, subtitle, len(shown), height=2.6 if len(shown) == 1 else 1.5)
    for axes, cap in zip(all_axes, shown, strict=True):
        counted = cap.treaty.row.counts.capitalize()
        ends = _against(axes, years, cap, {counted: cap.used_mcm, "Cap": cap.treaty.limit_mcm})
        finish(axes, f"{cap.treaty.name}: {cap.treaty.row.country}", f"{MCM} a year", years, ends)
    return figure


def promises(result: Result) -> Figure | None:
    years, pledges = Years(result.stepped.timeline), measures.pledges(result)
    if not (shown := sorted(pledges, key=lambda pledge: -pledge.treaty.least_flow_mcm.sum())[:MOST_PANELS]):
        return None
    subtitle = f"Each bar is one year's flow.{selection(len(shown), len(pledges), 'promises')}"
    figure, all_axes = style.panels(Heading.PROMISES, subtitle, len(shown), height=2.6 if len(shown) == 1 else 1.5)
    for axes, pledge in zip(all_axes, shown, strict=True):
        ends = _against(axes, years, pledge, {"Flow": pledge.flow_mcm, "Promise": pledge.treaty.least_flow_mcm})
        finish(axes, f"{pledge.treaty.name}: below {pledge.treaty.node}", f"{MCM} a year", years, ends)
    return figure


def _against(axes: Axes, years: Clock, agreement: Agreement, bars_and_limit: ByName) -> list[Label]:
    """Where an agreement spans several years, it is their mean that must keep to it."""
    (bars, yearly_mcm), (limit, limit_mcm) = bars_and_limit.items()
    edges, span = np.append(years.x - 0.5, years.x[-1] + 0.5), agreement.window_years
    bar_edges = np.column_stack([years.x - 0.4, years.x + 0.4]).ravel()
    axes.stairs(np.column_stack([yearly_mcm, 0 * yearly_mcm]).ravel()[:-1], bar_edges, fill=True, color=palette.SKY)
    axes.stairs(limit_mcm, edges, baseline=None, color=palette.RED, linewidth=1.8)
    ends = [Label(bars, yearly_mcm[-1], palette.BLUE)]
    if span > 1:
        means_mcm, is_rolling = agreement.over_windows(yearly_mcm), len(agreement.treaty.windows) > 1
        x, y = (years.x[span - 1 :], means_mcm) if is_rolling else (edges[[0, -1]], means_mcm[[0, 0]])
        axes.plot(x, y, color=palette.INK, linestyle="dashed")
        ends.append(Label(f"Mean of {'the last' if is_rolling else 'all'} {span} years", y[-1], palette.INK))
    return [*ends, Label(limit if span == 1 else f"{limit} on the mean", limit_mcm[-1], palette.RED)]


def water_value(result: Result) -> Figure | None:
    timeline, values = result.stepped.timeline, measures.water_values_per_m3(result)
    if all(abs(row).max() < NEGLIGIBLE_PER_M3 for row in values.values()):
        return None
    clocks: dict[str, Clock] = {"The mean of each year": Years(timeline)}
    if timeline.step != "year":
        clocks["The mean of each month, over all the years"] = Seasons(timeline)
    groups = _alike({name: np.concatenate([c.mean(row) for c in clocks.values()]) for name, row in values.items()})
    shown = [groups[round(position)] for position in np.linspace(0, len(groups) - 1, min(len(groups), MOST_LINES))]
    lines = {listed(group, most=2): values[group[0]] for group in shown}

    unit, nodes = f"{result.basin.settings.currency} per m³", sum(map(len, shown))
    panels = [Panel(title, unit, c, {name: c.mean(row) for name, row in lines.items()}) for title, c in clocks.items()]
    whose = "the benefit of the country that it arrives in" if measures.plans_apart(result) else "the basin's benefit"
    subtitle = f"What one more m³ would add to {whose}, not discounted."
    if nodes < len(values):
        subtitle += f" This shows {nodes} of the {len(values)} nodes."
    if nodes > len(shown):
        subtitle += " Nodes with nearly the same values share a line, that of the first one named."
    return line_chart(Heading.VALUE, subtitle, panels)


def _alike(lines: ByName) -> list[list[str]]:
    """The names, grouped by lines that could not be told apart."""
    tolerance = _ALIKE * max(abs(line).max() for line in lines.values())
    groups: dict[str, list[str]] = {}
    for name, line in lines.items():
        first = next((first for first in groups if abs(lines[first] - line).max() <= tolerance), name)
        groups.setdefault(first, []).append(name)
    return list(groups.values())
