"""Duration curves and guide curves."""

import numpy as np
from matplotlib.figure import Figure

from shom.report import measures, palette
from shom.report.charts import style
from shom.report.charts.panels import MCM, largest
from shom.report.palette import MOST_LINES
from shom.result.result import Result

_MOST_SEASONS = 4


def duration_curves(result: Result) -> Figure | None:
    step, percents = result.stepped.timeline.step, result.duration_curves["percent_of_steps"].unique()
    flows = measures.durations(result, "flow_m3s")
    wanted = {
        ("Power", "MW"): measures.durations(result, "power_mw"),
        ("River below the basin's last node", "m³/s"): {name: flows[name] for name in measures.outflows_mcm(result)},
    }
    if last_nodes := _last_of_their_countries(result):
        wanted["River below a country's last node", "m³/s"] = {name: flows[name] for name in last_nodes}
    panels = {about: lines for about, lines in wanted.items() if any(line.any() for line in lines.values())}
    if not panels or len(result.stepped.timeline.steps) < 2:
        return None
    subtitle = f"The mean of a {step} that is reached or passed in each share of all {step}s."
    subtitle += " A plant counts from the year in which it generates." * measures.has_late_plants(result)
    subtitle += f" Only the {MOST_LINES} largest are drawn." * any(len(each) > MOST_LINES for each in panels.values())
    figure, all_axes = style.panels("Duration curves", subtitle, len(panels), height=1.7)
    for axes, ((title, unit), lines) in zip(all_axes, panels.items(), strict=True):
        ends = style.draw_lines(axes, percents, largest(lines, MOST_LINES))
        axes.set_xticks([0, 25, 50, 75, 100])
        style.name_panel(axes, title, unit)
        style.label_ends(axes, ends)
    style.name_x_axis(all_axes[-1], f"% of {step}s")
    return figure


def _last_of_their_countries(result: Result) -> list[str]:
    at = result.stepped.country_at
    nodes = result.stepped.nodes if measures.has_countries(result) else ()
    return [node.name for node in nodes if node.flows_to and at[node.flows_to] != at[node.name]]


def guide_curves(result: Result) -> Figure | None:
    if (table := result.workings.get("guide_curves")) is None:
        return None
    seasons = table["season"].unique()
    shown = seasons[np.unique(np.arange(_MOST_SEASONS) * len(seasons) // _MOST_SEASONS)]
    has_levels, step = table["start_level_m"].notna().all(), result.stepped.timeline.step
    what, column, unit = ("level", "level_m", "m") if has_levels else ("storage", "storage_mcm", MCM)
    subtitle = (
        f"The {what} to aim at by the end of a {step}, for each class of inflow in the {step} before. "
        "Above the grey line the lake is to rise."
    )
    subtitle += f" These are {len(shown)} of the {len(seasons)} {step}s." * (len(shown) < len(seasons))
    title, height = f"Guide curves of {table['dam'].iloc[0]}", 3.0 if len(shown) == 1 else 1.5
    figure, all_axes = style.panels(title, subtitle, len(shown), height=height)
    for axes, season in zip(all_axes, shown, strict=True):
        curves, lines = table[table["season"] == season], {}
        for (name, curve), (colour, dashes) in zip(
            curves.groupby("inflow_class", sort=False), style.PENS, strict=False
        ):
            points = curve[f"start_{column}"], curve[f"target_{column}"]
            (lines[str(name).capitalize()],) = axes.plot(*points, color=colour, linestyle=dashes)
        ends = curves[f"start_{column}"].agg(["min", "max"])
        axes.plot(ends, ends, color=palette.GREY, linewidth=0.6, zorder=1)
        style.title_panel(axes, season if len(seasons) > 1 else f"Every {step}")
        style.name_y_axis(axes, f"Target {what} ({unit})")
        style.number_axis(axes.yaxis, most_ticks=5)
        style.number_axis(axes.xaxis, most_ticks=6)
        style.key(axes, lines)
    style.name_x_axis(all_axes[-1], f"{what.capitalize()} at the start ({unit})")
    return figure
