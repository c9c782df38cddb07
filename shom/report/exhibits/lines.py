"""Drawing a panel of lines."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from shom.basin.values import Array
from shom.report import palette
from shom.report.charts import style
from shom.report.charts.labels import Labeller
from shom.report.exhibits.exhibit import LEAST_SPAN, Lines, limits, numbers

_MARKERS = "os^Dv"
_MOST_MARKERS = 16
_BARS_APART = 0.07


class _Line(NamedTuple):
    name: str
    rows: slice
    x: Array
    y: Array
    colour: str
    drawn: Line2D

    @property
    def solved(self) -> Any:
        return np.flatnonzero(np.isfinite(self.y))


def draw_lines(axes: Axes, panel: Lines, pens: dict[str, int]) -> None:
    lines = [_draw_line(axes, panel, name, pen) for name, pen in pens.items()]
    style.name_panel(axes, panel.title, panel.y.unit)
    _scale_y_axis(axes, panel)
    _mark_x_axis(axes, panel, lines[0])
    _label(axes, panel, lines)


def _scale_y_axis(axes: Axes, panel: Lines) -> None:
    low, high = axes.get_ylim() if panel.form == "from zero" else limits(panel.heights, room=0.12)
    axes.set_ylim(low, max(high, low + LEAST_SPAN))
    if np.nanmin(panel.heights) < 0 < high:
        axes.axhline(0, color=palette.INK, linewidth=0.8)


def _draw_line(axes: Axes, panel: Lines, name: str, pen: int) -> _Line:
    """Each has its own colour, dashes and marker. A gap is a case with no answer."""
    rows, (colour, dashes) = panel.lines[name], style.PENS[pen]
    y = numbers(panel.y)[rows]
    if panel.x.is_text:
        x: Array = np.arange(len(y), dtype=float) + _BARS_APART * (pen - (len(panel.lines) - 1) / 2) * bool(
            panel.bounds
        )
    else:
        x = numbers(panel.x)[rows]
    is_gap = np.pad(np.isnan(y), 1, constant_values=True)
    marked = (is_gap[:-2] & is_gap[2:]) | (len(x) <= _MOST_MARKERS)  # a point between gaps has no line to show it
    marks: dict[str, Any] = {"marker": _MARKERS[pen] if marked.any() else "", "markevery": marked, "markersize": 3.5}
    (drawn,) = axes.plot(x, y, color=colour, linestyle=dashes, clip_on=False, **marks)
    if any(hollow := panel.hollow[rows]):
        axes.plot(
            x[hollow], y[hollow], _MARKERS[pen], color=colour, markersize=5.5, markerfacecolor="white", clip_on=False
        )
    if panel.bounds:
        low, high = (numbers(bound)[rows] for bound in panel.bounds)
        if panel.x.is_text:
            axes.vlines(x, np.where(np.isnan(low), y, low), np.where(np.isnan(high), y, high), colour, linewidth=0.9)
            axes.plot(np.tile(x, 2), np.append(low, high), "_", color=colour, markersize=5)
        else:
            axes.fill_between(x, low, high, color=colour, alpha=0.16, linewidth=0)
    line = _Line(name, rows, x, y, colour, drawn)
    ringed = _ringed(panel, line)
    axes.plot(x[ringed], y[ringed], "o", color=colour, markersize=10, markerfacecolor="none", clip_on=False)
    return line


def _ringed(panel: Lines, line: _Line) -> list[int]:
    return [point for point in line.solved if panel.rings and panel.rings.cells[line.rows][point]]


def _mark_x_axis(axes: Axes, panel: Lines, line: _Line) -> None:
    if panel.x.is_text:
        axes.set_xticks(range(len(line.x)), panel.x.cells[line.rows])
        return
    x = numbers(panel.x)
    axes.set_xlim(limits(x, room=0.05) if panel.form == "plane" else (x.min(), x.max()))
    style.number_axis(axes.xaxis, most_ticks=8)
    if panel.x.title.lower().endswith(("year", "lag")):
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
        axes.xaxis.set_major_formatter("{x:.0f}")
    axes.xaxis.grid(panel.form == "plane")
    style.name_x_axis(axes, panel.x.caption)


def _label(axes: Axes, panel: Lines, lines: list[_Line]) -> None:
    """Name each line, and write the notes that there is room for: all of a lone line's, or else those of its ends."""
    labeller = Labeller(axes)
    for line in lines:
        labeller.avoid_line(line.x, line.y)
        for point in _ringed(panel, line):
            labeller.avoid_ring(line.x[point], line.y[point])
    if panel.form == "plane":
        highest_first = sorted(lines, key=lambda line: -line.y[line.solved[0]])
        style.key(axes, {line.name: line.drawn for line in highest_first})
    else:
        style.label_ends(axes, [style.Label(line.name, line.y[line.solved[-1]], line.colour) for line in lines])
    for line in lines:
        for point in line.solved if len(lines) == 1 else np.unique(line.solved[[0, -1]]):
            if panel.notes and (note := panel.notes.cells[line.rows][point]):
                labeller.note(note, line.x[point], line.y[point], line.colour)
