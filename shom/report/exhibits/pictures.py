"""Exhibits as pictures, in the house style."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure

from shom.basin.values import Array
from shom.report import palette
from shom.report.charts import style
from shom.report.charts.style import Chart
from shom.report.document import Column
from shom.report.exhibits.exhibit import (
    LEAST_SPAN,
    Bars,
    Exhibit,
    HeatMap,
    Lines,
    Panel,
    Steps,
    Tornado,
    limits,
    numbers,
)
from shom.report.exhibits.lines import draw_lines
from shom.report.words import amount, decimals_for, fixed

_ROW, _LETTER, _NAME_LETTERS = 0.27, 0.072, 38
_BETWEEN_PANELS = 0.22
_MOST_NUMBERS_ACROSS, _MOST_NUMBERS_DOWN = 13, 12
_SHADES = LinearSegmentedColormap.from_list("shades", [palette.PALE, palette.SKY, palette.BLUE, palette.NAVY])


def charts_of(exhibits: Iterable[Exhibit], source: str) -> Iterator[Chart]:
    for exhibit in exhibits:
        figure = draw(exhibit)
        style.sign(figure, source)
        yield Chart(exhibit.name, exhibit.title, figure)


def draw(exhibit: Exhibit) -> Figure:
    panels = exhibit.panels
    height, left = map(max, zip(*(_room(panel, len(panels)) for panel in panels), strict=True))
    figure, all_axes = style.panels(exhibit.title, exhibit.note, len(panels), height, left, gap=_BETWEEN_PANELS)
    for axes, panel in zip(all_axes, panels, strict=True):
        match panel:
            case Lines():
                draw_lines(axes, panel, exhibit.pens(panel))
            case Bars():
                _draw_bars(axes, panel)
            case Tornado():
                _draw_tornado(axes, panel)
            case HeatMap():
                _draw_heat_map(axes, panel)
            case Steps():
                _draw_steps(axes, panel)
    return figure


def _room(panel: Panel, panels: int) -> tuple[float, float]:
    """The height of each panel, and the margin on its left, in inches."""
    match panel:
        case Lines():
            return (4.0 if panels == 1 else 3.0 if panel.form == "plane" else 1.7), 1.0
        case HeatMap():
            widest = max(map(len, _ticks(panel.down)))
            return max(0.3 * min(len(panel.down.cells), _MOST_NUMBERS_DOWN), 1.4), 0.75 + _LETTER * widest
        case _:
            return _ROW * len(panel.names.cells) + 0.2, 0.45 + _LETTER * max(map(len, _names(panel)))


def _names(panel: Bars | Tornado | Steps) -> list[str]:
    return [style.shortened(name, _NAME_LETTERS) for name in panel.names.cells]


def _frame_rows(axes: Axes, panel: Bars | Tornado | Steps, unit: str, ends: Array, room: float) -> None:
    """Name the rows, and scale the panel to take in zero and the ends of the bars, with room for writing."""
    names = _names(panel)
    low, high = min(np.nanmin(ends), 0), max(np.nanmax(ends), 0)
    room = max(room * (high - low), LEAST_SPAN)
    axes.set_yticks(range(len(names)), names, color=palette.INK)
    axes.set(xlim=(low - room * (low < 0), high + room * (high > 0 or low == 0)), ylim=(len(names) - 0.4, -0.6))
    axes.axvline(0, color=palette.INK, linewidth=0.8)
    style.number_axis(axes.xaxis, most_ticks=6)
    style.title_panel(axes, panel.title)
    style.name_x_axis(axes, unit)


def _write_on_the_right(axes: Axes, row: int, text: str, failed: int) -> None:
    text = ", ".join(filter(None, [text, f"{failed:,} failed" if failed else ""]))
    axes.text(1.02, row, text, va="center", size=8.5, transform=axes.get_yaxis_transform())


def _draw_bars(axes: Axes, panel: Bars) -> None:
    y, rows = numbers(panel.y), np.arange(len(panel.y.cells))
    bounds = [numbers(bound) for bound in panel.bounds or ()]
    axes.barh(rows, np.nan_to_num(y), height=0.62, color=palette.SKY if bounds else palette.BLUE)
    if bounds:
        axes.hlines(rows, bounds[0], bounds[1], color=palette.INK, linewidth=1.1)
        axes.plot(np.concatenate(bounds), np.tile(rows, 2), "|", color=palette.INK)
    _frame_rows(axes, panel, panel.y.unit, np.concatenate([y, *bounds]), room=0.04)
    for row, (cell, failed) in enumerate(zip(panel.y.cells, panel.failed.cells, strict=True)):
        _write_on_the_right(axes, row, panel.y.show(cell), failed)


def _draw_steps(axes: Axes, panel: Steps) -> None:
    changes, rows = numbers(panel.change), np.arange(len(panel.change.cells))
    axes.barh(rows, changes, left=panel.starts, height=0.62, color=panel.colours)
    axes.vlines(panel.ends[:-1], rows[:-1] - 0.31, rows[1:] + 0.31, color=palette.GREY, linewidth=0.6)
    _frame_rows(axes, panel, panel.change.caption, panel.ends, room=0.04)
    for row, change in enumerate(changes):
        _write_on_the_right(axes, row, f"{'+' if change > 0 else ''}{panel.change.show(change)}", 0)


def _draw_tornado(axes: Axes, panel: Tornado) -> None:
    for change, causes, colour, alignment in (
        (panel.fall, panel.fall_at, palette.RED, "right"),
        (panel.rise, panel.rise_at, palette.BLUE, "left"),
    ):
        ends = np.nan_to_num(numbers(change))
        axes.barh(range(len(ends)), ends, height=0.62, color=colour)
        for row, cause in enumerate(causes.cells):
            text = f" {style.shortened(cause or '', 16)} "
            axes.text(ends[row], row, text, ha=alignment, va="center", size=7.5)
    _frame_rows(axes, panel, panel.rise.unit, np.append(numbers(panel.fall), numbers(panel.rise)), room=0.4)
    for row, (swing, failed) in enumerate(
        zip(numbers(panel.rise) - numbers(panel.fall), panel.failed.cells, strict=True)
    ):
        _write_on_the_right(axes, row, "" if np.isnan(swing) else f"swing {amount(swing)}", failed)


def _draw_heat_map(axes: Axes, panel: HeatMap) -> None:
    grid = np.array([numbers(column) for column in panel.cells])
    scale = Normalize(*limits(grid))
    mesh = axes.pcolormesh(np.arange(grid.shape[1]), np.arange(len(grid)), grid, cmap=_SHADES, norm=scale)
    if grid.shape[1] <= _MOST_NUMBERS_ACROSS and len(grid) <= _MOST_NUMBERS_DOWN:
        _write_numbers(axes, grid, scale)
    else:
        axes.patch.set(hatch="xxxx", edgecolor=palette.RED, linewidth=0)  # shows through where a case failed
        key = axes.figure.colorbar(mesh, cax=axes.inset_axes((1.03, 0, 0.03, 1)))
        key.ax.yaxis.set_major_formatter("{x:,.10g}")
    for axis, values, most in (
        (axes.xaxis, panel.across, _MOST_NUMBERS_ACROSS),
        (axes.yaxis, panel.down, _MOST_NUMBERS_DOWN),
    ):
        ticks = _ticks(values)
        step = math.ceil(len(ticks) / most)
        axis.set_ticks(range(len(ticks))[::step], ticks[::step])
    style.title_panel(axes, panel.title)
    style.name_x_axis(axes, panel.across.caption)
    style.name_y_axis(axes, panel.down.caption)


def _write_numbers(axes: Axes, grid: Array, scale: Normalize) -> None:
    decimals = decimals_for(np.nanmax(abs(grid)), 3)
    for (row, position), number in np.ndenumerate(grid):
        text = "failed" if np.isnan(number) else fixed(number, decimals)
        colour = "white" if scale(number) > 0.48 else palette.INK
        axes.text(position, row, text, ha="center", va="center", size=7.5, color=colour)


def _ticks(values: Column) -> list[str]:
    return [style.shortened(values.show(cell), 14) for cell in values.cells]
