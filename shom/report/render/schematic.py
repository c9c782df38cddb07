"""Draw a schematic of the river."""

import itertools
import math

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from shom.core import palette
from shom.core.charts import Schematic, SchematicLink, SchematicRow
from shom.core.words import amount, shortened
from shom.report.render import style

_ROW, _LANE, _FIRST_LANE, _ALL_LANES = 0.24, 0.3, 0.35, 1.5
_ABOUT_X, _FLOW_X = 3.7, style.WIDTH - 0.2
_BESIDE_COUNTRIES_X, _COUNTRY_X = 3.1, 6.35
"""With several countries, the descriptions move left to make room for their names."""
_LETTER, _MOST_LETTERS = 0.078, 52
MARKS = {
    "inflow": ("v", palette.BLUE),
    "dam": ("^", palette.INK),
    "junction": ("o", "white"),
    "scheme": ("s", palette.GREEN),
    "demand": ("D", palette.RED),
    "canal": (">", palette.PURPLE),
    "mouth": ("<", palette.PURPLE),
    "aquifer": ("h", palette.SKY),
    "wetland": ("X", palette.GREEN),
    "channel": ("_", palette.INK),
    "outlet": ("v", palette.GREY),
}


def draw_schematic(title: str, note: str, panel: Schematic) -> Figure:
    shown, about_x = panel.shown, _BESIDE_COUNTRIES_X if panel.has_countries else _ABOUT_X
    height = _ROW * len(shown)
    figure, whole = style.canvas(title, note, height + 0.45)
    axes = figure.add_axes((0, 0.3 / whole, 1, height / whole))
    axes.set(xlim=(0, style.WIDTH), ylim=(shown.stop - 0.5, shown.start - 0.5))
    axes.set_axis_off()
    lane_width = min(_LANE, _ALL_LANES / max(1, *(row.lane for row in panel.rows)))
    axes.hlines([row + 0.5 for row in shown[:-1]], about_x, _FLOW_X, color=palette.RULE, linewidth=0.4)
    _draw_reaches(axes, list(panel.links), lane_width)
    for row in shown:
        _draw_row(axes, panel.rows[row], _FIRST_LANE + lane_width * panel.rows[row].lane, about_x, row)
    if panel.has_countries:
        _draw_countries(axes, list(panel.rows), shown)
    return figure


def _draw_countries(axes: Axes, entries: list[SchematicRow], rows: range) -> None:
    """Name the country at the top of each group of rows, and shade every second group."""
    for position, (country, run) in enumerate(itertools.groupby(rows, key=lambda row: entries[row].country)):
        inside = list(run)
        axes.text(_COUNTRY_X, inside[0] + 0.17, shortened(country, 11), weight="bold", color=palette.NAVY, size=8.5)
        if country and position % 2 == 0:
            axes.axhspan(inside[0] - 0.5, inside[-1] + 0.5, 0.015, 0.985, color=palette.PALE, linewidth=0, zorder=0)


def _draw_reaches(axes: Axes, reaches: list[SchematicLink], lane_width: float) -> None:
    largest_mcm = max(abs(reach.flow_mcm) for reach in reaches) or 1
    lines = LineCollection(
        [[(_FIRST_LANE + lane_width * lane, row) for lane, row in reach.points] for reach in reaches],
        linewidths=[0.9 if r.is_canal else 1 + 6 * math.sqrt(abs(r.flow_mcm) / largest_mcm) for r in reaches],
        colors=[palette.GREY if reach.is_canal else palette.SKY for reach in reaches],
        joinstyle="round",
    )
    axes.add_collection(lines, autolim=False)


def _draw_row(axes: Axes, entry: SchematicRow, x: float, about_x: float, row: int) -> None:
    marker, colour = MARKS[entry.kind]
    size = 9.5 if marker in "v^" else 6.5
    axes.plot(x, row, marker=marker, markersize=size, color=colour, markeredgecolor=palette.INK, markeredgewidth=0.7)
    name = shortened(entry.name, int((about_x - x - 0.25) / _LETTER))
    axes.text(x + 0.17, row + 0.17, name, weight="bold" if entry.kind in ("dam", "junction", "aquifer") else "normal")
    arriving = amount(entry.flow_mcm if entry.arriving_mcm is None else entry.arriving_mcm)
    about = entry.about + f"; {arriving} arrives" * (arriving != amount(entry.flow_mcm))
    about = about if len(about) <= _MOST_LETTERS else shortened(entry.about, _MOST_LETTERS)
    axes.text(about_x, row + 0.17, about, color=palette.GREY, size=8.5)
    axes.text(_FLOW_X, row + 0.17, amount(entry.flow_mcm), ha="right")
