"""Panels over time, from which the charts of a run are built."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from shom.basin.values import Array
from shom.report.charts import style
from shom.report.charts.clocks import Clock
from shom.report.charts.style import Label
from shom.report.measures import ByName

MCM = "million m³"
MOST_PANELS = 5
MOST_BARS = 24


class Panel(NamedTuple):
    title: str
    unit: str
    clock: Clock
    lines: ByName


def line_chart(title: str, subtitle: str, panels: list[Panel]) -> Figure | None:
    panels = [panel for panel in panels if any(line.any() for line in panel.lines.values())]
    if not panels:
        return None
    figure, all_axes = style.panels(title, subtitle, len(panels), height=2.6 if len(panels) == 1 else 1.7)
    for axes, panel in zip(all_axes, panels, strict=True):
        ends = style.draw_lines(axes, panel.clock.x, panel.lines)
        finish(axes, panel.title, panel.unit, panel.clock, ends)
    return figure


def finish(axes: Axes, title: str, unit: str, clock: Clock, ends: list[Label]) -> None:
    clock.mark(axes, is_last=axes is axes.figure.axes[-1])
    style.name_panel(axes, title, unit)
    style.label_ends(axes, ends)


def largest(values: ByName, most: int) -> ByName:
    """In their own order."""
    kept = sorted(values, key=lambda name: -abs(values[name]).sum())[:most]
    return {name: row for name, row in values.items() if name in kept}


def selection(shown: int, total: int, things: str) -> str:
    return f" These are the {shown} largest of {total} {things}." if shown < total else ""


def shade(axes: Axes, clock: Clock, low: Array, high: Array, colour: str) -> None:
    x = clock.x if len(clock.x) > 1 else clock.x + np.array([-0.4, 0.4])
    axes.fill_between(x, np.broadcast_to(low, x.shape), np.broadcast_to(high, x.shape), color=colour, linewidth=0)
