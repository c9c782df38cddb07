"""The charts of one run. Each is drawn only if the basin has something to show in it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from shom.basin.values import Array
from shom.report import measures, palette, sentences
from shom.report.charts import style
from shom.report.charts.clocks import Clock, Seasons, Steps, Years, finest_legible
from shom.report.charts.network import schematics
from shom.report.charts.style import MOST_LINES, Chart, Label
from shom.report.measures import NEGLIGIBLE_PER_M3, ByName, Cap, Field
from shom.report.summary import Heading
from shom.report.words import listed
from shom.result.result import Result

_MCM = "million m³"
_MOST_PANELS = 5
_MOST_BARS = 24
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
        ("inflow", Heading.WATER, inflow),
        ("storage", Heading.WATER, storage),
        ("seasonal_cycles", Heading.WATER, seasonal_cycles),
        ("turbine_release", Heading.ENERGY, turbine_release),
        ("crop_areas", Heading.IRRIGATION, crop_areas),
        ("withdrawals", Heading.TREATIES if result.stepped.treaties else Heading.WATER, withdrawals),
        ("water_value", Heading.VALUE, water_value),
    ):
        if figure := draw(result):
            yield Chart(name, heading, figure)


class Panel(NamedTuple):
    title: str
    unit: str
    clock: Clock
    lines: ByName


def _line_chart(title: str, subtitle: str, panels: list[Panel]) -> Figure | None:
    panels = [panel for panel in panels if any(line.any() for line in panel.lines.values())]
    if not panels:
        return None
    figure, all_axes = style.panels(title, subtitle, len(panels), height=2.6 if len(panels) == 1 else 1.7)
    for axes, panel in zip(all_axes, panels, strict=True):
        ends = style.draw_lines(axes, panel.clock.x, panel.lines)
        _finish(axes, panel.title, panel.unit, panel.clock, ends)
    return figure


def _finish(axes: Axes, title: str, unit: str, clock: Clock, ends: list[Label]) -> None:
    clock.mark(axes, is_last=axes is axes.figure.axes[-1])
    style.name_panel(axes, title, unit)
    style.label_ends(axes, ends)


def _largest(values: ByName, most: int) -> ByName:
    """In their own order."""
    kept = sorted(values, key=lambda name: -abs(values[name]).sum())[:most]
    return {name: row for name, row in values.items() if name in kept}


def _with_the_rest_summed(values: ByName) -> ByName:
    if len(values) <= MOST_LINES:
        return values
    kept = _largest(values, MOST_LINES - 1)
    rest = [row for name, row in values.items() if name not in kept]
    return kept | {f"The other {len(rest)} together": np.sum(rest, axis=0)}


def _totals(clock: Clock, flows: ByName) -> ByName:
    return {name: clock.total(row) for name, row in _with_the_rest_summed(flows).items()}


def _sum(flows: ByName) -> Array:
    return np.asarray(np.sum(list(flows.values()), axis=0))


def _selection(shown: int, total: int, things: str) -> str:
    return f" These are the {shown} largest of {total} {things}." if shown < total else ""


def inflow(result: Result) -> Figure | None:
    timeline, rivers = result.stepped.timeline, measures.river_flows_mcm(result)
    clock, years = finest_legible(timeline), Years(timeline)
    panels = [Panel("Year by year", f"{_MCM} a year", years, _totals(years, rivers))]
    if rivers and isinstance(clock, Steps):
        together = rivers if len(rivers) == 1 else {"All rivers": _sum(rivers)}
        panels.insert(
            0, Panel(f"{clock.period} by {clock.period}".capitalize(), f"{_MCM} a {clock.period}", clock, together)
        )
    return _line_chart("Inflow", "What the rivers bring to the basin.", panels)


def storage(result: Result) -> Figure | None:
    lakes, clock = measures.lake_storages_mcm(result), finest_legible(result.stepped.timeline)
    if not (shown := _largest(lakes, _MOST_PANELS)):
        return None
    step = result.stepped.timeline.step
    when = f"At the end of each {step}" if clock.period == step else "The mean of each year"
    subtitle = (
        f"{when}. The grey band runs from Min storage to Max storage.{_selection(len(shown), len(lakes), 'reservoirs')}"
    )
    figure, all_axes = style.panels("Storage", subtitle, len(shown), height=2.4 if len(shown) == 1 else 1.25)
    for axes, (name, storage_mcm) in zip(all_axes, shown.items(), strict=True):
        lake = result.stepped.reservoirs[name]
        least, most = clock.mean(lake.min_storage_mcm), clock.mean(lake.max_storage_mcm)
        _shade(axes, clock, least, most, palette.RULE)
        ends = style.draw_lines(axes, clock.x, {"Storage": clock.mean(storage_mcm)})
        _finish(axes, name, _MCM, clock, ends)
    return figure


def _shade(axes: Axes, clock: Clock, low: Array, high: Array, colour: str) -> None:
    x = clock.x if len(clock.x) > 1 else clock.x + np.array([-0.4, 0.4])
    axes.fill_between(x, np.broadcast_to(low, x.shape), np.broadcast_to(high, x.shape), color=colour, linewidth=0)


def turbine_release(result: Result) -> Figure | None:
    plants, clock = measures.plant_energies_gwh(result), finest_legible(result.stepped.timeline)
    if not (shown := _largest(plants, _MOST_PANELS)):
        return None
    subtitle = (
        f"The shading above the line is spilled, and makes no energy.{_selection(len(shown), len(plants), 'plants')}"
    )
    figure, all_axes = style.panels("Turbine release", subtitle, len(shown), height=2.4 if len(shown) == 1 else 1.25)
    turbined_mcm, release_mcm = measures.of_nodes(result, "turbined_mcm"), measures.of_nodes(result, "release_mcm")
    for axes, name in zip(all_axes, shown, strict=True):
        turbined, release = clock.total(turbined_mcm[name]), clock.total(release_mcm[name])
        _shade(axes, clock, turbined, release, palette.SKY)
        ends = style.draw_lines(axes, clock.x, {"Through turbines": turbined})
        _finish(axes, name, f"{_MCM} a {clock.period}", clock, ends)
    return figure


def seasonal_cycles(result: Result) -> Figure | None:
    if result.stepped.timeline.step == "year":
        return None
    clock = Seasons(result.stepped.timeline)
    flows = {
        "Flows in": measures.river_flows_mcm(result),
        "Leaves the basin": measures.outflows_mcm(result),
        "Withdrawn": measures.of_users(result, "withdrawal_mcm"),
    }
    lakes = _with_the_rest_summed(measures.lake_storages_mcm(result))
    panels = [
        Panel("Flows", f"{_MCM} a month", clock, {name: clock.total(_sum(f)) for name, f in flows.items() if f}),
        Panel(
            f"Storage at the end of a {result.stepped.timeline.step}",
            _MCM,
            clock,
            {name: clock.mean(row) for name, row in lakes.items()},
        ),
        Panel("Energy", "GWh a month", clock, _totals(clock, measures.plant_energies_gwh(result))),
    ]
    return _line_chart("Seasonal cycles", "Each month is a mean of all the years.", panels)


def crop_areas(result: Result) -> Figure | None:
    fields = [field for field in measures.fields(result) if field.area_ha.any() or field.observed_area_ha]
    if not fields:
        return None
    areas_ha = np.array([field.a_season(field.area_ha) for field in fields])
    observed_ha = np.array([field.observed_area_ha for field in fields], dtype=float)
    sizes_ha = np.fmax(areas_ha, observed_ha)
    shown = np.sort(np.argsort(-sizes_ha, kind="stable")[:_MOST_BARS])
    names, rows = [_name_of(fields[position]) for position in shown], np.arange(len(shown))

    subtitle = "The mean area of a season, leaving out crops that are never grown."
    if np.isfinite(observed_ha[shown]).any():
        subtitle = "A bar is the mean area of a season in the plan, and a diamond is the area observed."
    subtitle += _selection(len(shown), len(fields), "plantings")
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
        return _line_chart("Withdrawals", "No treaty caps them.", [Panel("By user", f"{_MCM} a year", years, lines)])
    shown = sorted(caps, key=lambda cap: -cap.treaty.limit_mcm.sum())[:_MOST_PANELS]
    subtitle = f"Each bar is one year's use.{_selection(len(shown), len(caps), 'caps')}"
    figure, all_axes = style.panels(Heading.TREATIES, subtitle, len(shown), height=2.6 if len(shown) == 1 else 1.5)
    for axes, cap in zip(all_axes, shown, strict=True):
        _finish(axes, f"{cap.treaty.name}: {cap.treaty.row.country}", f"{_MCM} a year", years, _cap(axes, years, cap))
    return figure


def _cap(axes: Axes, years: Clock, cap: Cap) -> list[Label]:
    """Where a cap spans several years, it is their mean that must stay below it."""
    edges, limit_mcm = np.append(years.x - 0.5, years.x[-1] + 0.5), cap.treaty.limit_mcm
    bar_edges = np.column_stack([years.x - 0.4, years.x + 0.4]).ravel()
    axes.stairs(np.column_stack([cap.used_mcm, 0 * cap.used_mcm]).ravel()[:-1], bar_edges, fill=True, color=palette.SKY)
    axes.stairs(limit_mcm, edges, baseline=None, color=palette.RED, linewidth=1.8)
    ends = [Label(cap.treaty.row.counts.capitalize(), cap.used_mcm[-1], palette.BLUE)]
    if cap.window_years > 1:
        means_mcm, is_rolling = cap.over_windows(cap.used_mcm), len(cap.treaty.windows) > 1
        x, y = (years.x[cap.window_years - 1 :], means_mcm) if is_rolling else (edges[[0, -1]], means_mcm[[0, 0]])
        axes.plot(x, y, color=palette.INK, linestyle="dashed")
        ends.append(
            Label(f"Mean of {'the last' if is_rolling else 'all'} {cap.window_years} years", y[-1], palette.INK)
        )
    return [*ends, Label("Cap" if cap.window_years == 1 else "Cap on the mean", limit_mcm[-1], palette.RED)]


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
    subtitle = "What one more m³ would add to the basin's benefit, not discounted."
    if nodes < len(values):
        subtitle += f" This shows {nodes} of the {len(values)} nodes."
    if nodes > len(shown):
        subtitle += " Nodes with nearly the same values share a line, that of the first one named."
    return _line_chart(Heading.VALUE, subtitle, panels)


def _alike(lines: ByName) -> list[list[str]]:
    """The names, grouped by lines that could not be told apart."""
    tolerance = _ALIKE * max(abs(line).max() for line in lines.values())
    groups: dict[str, list[str]] = {}
    for name, line in lines.items():
        first = next((first for first in groups if abs(lines[first] - line).max() <= tolerance), name)
        groups.setdefault(first, []).append(name)
    return list(groups.values())
