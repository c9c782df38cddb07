"""The house style of Matplotlib figures: their layout, titles, axes and labels.

Margins are fixed, in inches, because fitting them automatically would draw each chart twice more.
"""

import textwrap
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FuncFormatter, MaxNLocator

from shom.basin.values import Array
from shom.core import palette
from shom.core.words import printable, shortened

WIDTH = 8.0
_EDGE, _LEFT, _RIGHT = 0.15, 1.0, 1.65
_TOP, _ABOVE_PANEL, _BELOW_PANEL, _BOTTOM = 0.45, 0.32, 0.28, 0.42
_LINE_HEIGHT = 0.16
_LABEL_LETTERS, _KEY_LETTERS = 20, 14
_SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "text.color": palette.INK,
    "text.parse_math": False,  # a $ in a name is a dollar
    "axes.edgecolor": palette.GREY,
    "axes.labelcolor": palette.GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.spines.left": False,
    "axes.axisbelow": True,
    "axes.titley": 1.0,
    "axes.xmargin": 0.01,
    "grid.color": palette.RULE,
    "grid.linewidth": 0.6,
    "xtick.color": palette.GREY,
    "ytick.color": palette.GREY,
    "ytick.left": False,
    "lines.linewidth": 1.6,
    "svg.fonttype": "none",  # text stays text, for people to edit
    "svg.hashsalt": "shom",
}
_LINE = 0.018
"""The height of a line, in inches for each point of the font's size."""
_LEADERS = (0.2, 0.32, 0.46, 0.62, 0.8, 1.0, 1.3, 1.7)
"""The lengths to try for a leader line, in inches."""
_FONT_SIZE, _REACH = 7.5, 0.09
_TURNS = np.radians(np.arange(30, 390, 30))
_MARGIN = 0.05
"""A label may reach this many inches beyond the right and the top of a panel."""
_SAMPLES_AN_INCH = 30


@contextmanager
def house_style() -> Iterator[None]:
    """Use the house style for whatever is drawn and saved inside. The user's Matplotlib settings are then restored."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        defaults = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
        matplotlib.rcParams.update(defaults | _SETTINGS)  # `rcdefaults` would first load every style sheet.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def canvas(title: str, subtitle: str, height: float) -> tuple[Figure, float]:
    """Return a titled figure with `height` inches free below its title, and the height of the whole figure."""
    lines = textwrap.wrap(printable(subtitle), 115)
    whole = height + _TOP + _LINE_HEIGHT * len(lines)
    figure = Figure(figsize=(WIDTH, whole))
    figure.set_label(f"{title}. {subtitle}")
    figure.text(_EDGE / WIDTH, 1 - 0.3 / whole, shortened(title, 72), size=12, weight="bold", color=palette.NAVY)
    figure.text(_EDGE / WIDTH, 1 - 0.4 / whole, "\n".join(lines), va="top", color=palette.GREY)
    return figure, whole


def write_source(figure: Figure, source: str) -> None:
    """Write at the foot of a figure where its numbers come from."""
    figure.text(_EDGE / WIDTH, 0.08 / figure.get_figheight(), shortened(source, 120), size=7.5, color=palette.GREY)


def panels(
    title: str, subtitle: str, count: int, height: float, left: float = _LEFT, gap: float = 0
) -> tuple[Figure, list[Axes]]:
    """Return a figure with panels of this height, one above another, and room on the right for the names of lines.

    Leave a `gap` between the panels if each is to name its own x axis.
    """
    pitch = _ABOVE_PANEL + height + _BELOW_PANEL + gap
    figure, whole = canvas(title, subtitle, count * pitch - gap + _BOTTOM)
    feet = [_BOTTOM + _BELOW_PANEL + pitch * position for position in reversed(range(count))]
    boxes = [(left / WIDTH, foot / whole, (WIDTH - left - _RIGHT) / WIDTH, height / whole) for foot in feet]
    return figure, [add_axes(figure, box) for box in boxes]


def add_axes(figure: Figure, box: tuple[float, float, float, float]) -> Axes:
    """Add axes whose names have fixed places. Otherwise Matplotlib measures every tick again to place them."""
    axes = figure.add_axes(box)
    axes.xaxis.set_label_coords(0.5, 0)
    axes.yaxis.set_label_coords(0, 0.5)
    return axes


def name_panel(axes: Axes, title: str, unit: str) -> None:
    """Give a drawn panel its title and unit, and scale its vertical axis to include zero."""
    title_panel(axes, title)
    name_y_axis(axes, unit)
    low, high = min(axes.dataLim.y0, 0), max(axes.dataLim.y1, 0)
    room = 0.06 * (high - low) or 1
    axes.set_ylim(low - room if low < -1e-3 * room else 0, high + room)
    number_axis(axes.yaxis, most_ticks=max(4, round(2.8 * inches(axes)[1])))


def title_panel(axes: Axes, title: str) -> None:
    axes.set_title(shortened(title, 70), loc="left", size=9.5, weight="bold", pad=6)


def name_y_axis(axes: Axes, text: str) -> None:
    """Name the vertical axis at the figure's left edge, however wide the margin is."""
    (width, height), left = inches(axes), axes.bbox.x0 / axes.figure.dpi
    axes.set_ylabel(textwrap.fill(printable(text), int(15 * height), max_lines=2, placeholder="…"), va="top")
    axes.yaxis.set_label_coords((_EDGE - left) / width, 0.5)


def number_axis(axis: Any, most_ticks: int) -> None:
    axis.set_major_locator(MaxNLocator(most_ticks, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda number, _: f"{round(number, 9) + 0.0:,.10g}"))
    axis.grid(True)


def name_x_axis(axes: Axes, text: str) -> None:
    axes.set_xlabel(printable(text))
    axes.xaxis.set_label_coords(0.5, -(_BELOW_PANEL + 0.02) / inches(axes)[1])


class Label(NamedTuple):
    text: str
    height: float
    """The height at which its line ends, in the units of the panel."""
    colour: str


def label_ends(axes: Axes, labels: Iterable[Label]) -> None:
    """Name lines at their right-hand ends, with a leader line to each. Call this after the panel's scale is set."""
    (width, height), (low, high) = inches(axes), axes.get_ylim()
    ordered = sorted(labels, key=lambda label: label.height)
    texts = [textwrap.fill(printable(x.text), _LABEL_LETTERS, max_lines=2, placeholder="…") for x in ordered]
    wanted = [(label.height - low) / (high - low) for label in ordered]
    placed = spread(wanted, [_LINE_HEIGHT * (1 + text.count("\n")) / height for text in texts])
    for label, text, end, middle in zip(ordered, texts, wanted, placed, strict=True):
        look: dict[str, Any] = {"color": label.colour, "transform": axes.transAxes, "clip_on": False}
        axes.plot([1, 1 + 0.14 / width], [end, middle], linewidth=0.5, scalex=False, scaley=False, **look)
        axes.text(1 + 0.17 / width, middle, text, va="center", size=8.5, **look)


def draw_legend(axes: Axes, lines: Mapping[str, Line2D]) -> None:
    """Draw a legend in the right margin. It suits lines that may cross, or that may end anywhere."""
    names = [textwrap.fill(shortened(name, 45), _KEY_LETTERS) for name in lines]
    look: dict[str, Any] = {"frameon": False, "fontsize": 8.5, "labelcolor": "linecolor", "labelspacing": 0.9}
    axes.legend(lines.values(), names, loc="upper left", bbox_to_anchor=(1, 1), handlelength=3, borderpad=0, **look)


def spread(wanted: list[float], sizes: list[float]) -> list[float]:
    """Move labels apart so that they fit between 0 and 1 without overlap. `wanted` holds their middles, rising."""
    gaps, placed = np.add(sizes[1:], sizes[:-1]) / 2, [max(height, 0.0) for height in wanted]
    for below, gap in enumerate(gaps):
        placed[below + 1] = max(placed[below + 1], placed[below] + gap)
    placed[-1] = min(placed[-1], 1.0)
    for below, gap in reversed(list(enumerate(gaps))):
        placed[below] = min(placed[below], placed[below + 1] - gap)
    return placed


def inches(axes: Axes) -> tuple[float, float]:
    return axes.bbox.width / axes.figure.dpi, axes.bbox.height / axes.figure.dpi


class Labeller:
    """Places notes beside points, clear of lines and of other notes.

    Make it after the panel's scale is set. It works in inches from the panel's lower left corner.
    """

    def __init__(self, axes: Axes, margin: float = _MARGIN) -> None:
        self.axes, self.size, self.margin = axes, np.array(inches(axes)), margin
        self.ink: Array = np.empty((0, 2))
        self.boxes: Array = np.empty((0, 4))
        self.ringed: Array = np.empty((0, 2))

    def avoid_line(self, x: Array, y: Array) -> None:
        points = self._in_inches(x, y)
        points = points[np.isfinite(points).all(axis=1)]
        self._avoid(points)

    def avoid_ring(self, x: float, y: float) -> None:
        self.ink = np.vstack([self.ink, self._in_inches(x, y) + 0.06 * _directions()])
        self.ringed = np.vstack([self.ringed, self._in_inches(x, y)])

    def note(self, text: str, x: float, y: float, colour: str) -> None:
        """Write a note close to a point, if there is room."""
        look: dict[str, Any] = {"size": _FONT_SIZE, "color": colour}
        offsets = _directions() * _REACH + np.clip(2 * _directions(), -1, 1) * half_size(text, look)
        self.write_at_first(text, self._in_inches(x, y) + offsets, **look)

    def point_out(self, text: str, point: Array, **look: Any) -> bool:
        """Name a point from as near as there is room, with a leader line if need be. Return whether there was room."""
        half, start = half_size(text, look), self._in_inches(*point)[0]
        ways = _directions()[np.argsort(abs(_directions()[:, 1]).round(6) - 0.01 * _directions()[:, 0])]
        others = self.ringed[np.hypot(*(self.ringed - start).T) > 0.02]
        reaches, ways = np.repeat([_REACH, *_LEADERS], len(ways)), np.tile(ways, (1 + len(_LEADERS), 1))
        middles = start + reaches[:, None] * ways + np.clip(2 * ways, -1, 1) * half
        boxes = np.hstack([middles - half, middles + half])
        # A name that is as near to another point would be misread. So might a leader that runs through one.
        gaps = np.linalg.norm(np.maximum(abs(others - middles[:, None]) - half, 0), axis=2)
        is_free = (gaps > _REACH + 0.02).all(axis=1) & ~self._are_on_text(boxes)
        for clearance, choice in product((0.04, 0), np.flatnonzero(is_free)):
            reach = reaches[choice]
            leader = start + np.linspace(0.05, reach, int(2 * _SAMPLES_AN_INCH * reach))[:, None] * ways[choice]
            if (
                not self._are_on_text(np.hstack([leader, leader])).any()
                and (np.linalg.norm(leader[4:, None] - others, axis=2) >= clearance).all()
                and self._is_clear(boxes[choice])
            ):
                if reach > _REACH:
                    across, up = (leader[[0, -1]] / self.size).T
                    self.axes.plot(across, up, color=look["color"], linewidth=0.45, transform=self.axes.transAxes)
                    self._avoid(leader)
                self._write(text, boxes[choice], look)
                return True
        return False

    def write_at_first(self, text: str, middles: Array, padding: float = 0, **look: Any) -> None:
        """Write text around the first of these points that has room for it, if any has."""
        half = half_size(text, look) + padding
        box = next(filter(self._is_clear, np.hstack([middles - half, middles + half])), None)
        if box is not None:
            self._write(text, box, look)

    def _write(self, text: str, box: Array, look: dict[str, Any]) -> None:
        across, up = (box[:2] + box[2:]) / 2 / self.size
        self.axes.text(across, up, text, ha="center", va="center", transform=self.axes.transAxes, zorder=7, **look)
        self.boxes = np.vstack([self.boxes, box])

    def _is_clear(self, box: Array) -> bool:
        low, high = box[:2], box[2:]
        on_ink = ((self.ink > low) & (self.ink < high)).all(axis=1).any()
        on_text = self._are_on_text(box[None])[0]
        return not (on_ink or on_text or (low < 0).any() or (high > self.size + self.margin).any())

    def _are_on_text(self, boxes: Array) -> Any:
        left, foot, right, top = boxes.T[:, :, None]
        lefts, feet, rights, tops = self.boxes.T
        return ((rights > left) & (tops > foot) & (lefts < right) & (feet < top)).any(axis=1)

    def _avoid(self, points: Array) -> None:
        along = np.append(0, np.hypot(*np.diff(points, axis=0).T).cumsum())
        steps = np.linspace(0, along[-1], int(_SAMPLES_AN_INCH * along[-1]) + 2)
        self.ink = np.vstack([self.ink, np.column_stack([np.interp(steps, along, side) for side in points.T])])

    def _in_inches(self, x: Array | float, y: Array | float) -> Array:
        return np.asarray(self.axes.transLimits.transform(np.column_stack([x, y])) * self.size)


def half_size(text: str, look: Mapping[str, Any]) -> Array:
    """Return half the width and half the height of a line of text, in inches, with a little room around it."""
    return np.array([_width(text, look["size"], look.get("weight", "normal")) / 2 + 0.02, _LINE * look["size"] / 2])


@lru_cache(maxsize=256)
def _width(text: str, size: float, weight: str) -> float:
    font = FontProperties(size=size, weight=weight)
    return 1.03 * text_to_path.get_text_width_height_descent(text, font, ismath=False)[0] / 72


def _directions() -> Array:
    return np.column_stack([np.cos(_TURNS), np.sin(_TURNS)])
