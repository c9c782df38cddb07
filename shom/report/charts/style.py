"""The house style of every chart.

Margins are fixed, in inches: letting Matplotlib fit them would draw each chart twice more.
"""

import io
import textwrap
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from shom.basin.values import Array
from shom.report import palette

WIDTH = 8.0

_DPI = 150
_EDGE, _LEFT, _RIGHT = 0.15, 1.0, 1.65
_TOP, _ABOVE_PANEL, _BELOW_PANEL, _BOTTOM = 0.45, 0.32, 0.28, 0.42
_LINE_HEIGHT = 0.16
_LABEL_LETTERS, _KEY_LETTERS = 20, 14
PENS = (
    (palette.BLUE, "solid"),
    (palette.RED, (0, (5, 1.5))),
    (palette.GREEN, (0, (1, 1))),
    (palette.INK, (0, (5, 1.5, 1, 1.5))),
    (palette.PURPLE, (0, (2.5, 2.5))),
)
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


class Chart(NamedTuple):
    name: str
    """Of its files."""
    heading: str
    """The section of the report that it belongs in."""
    figure: Figure


class Picture(NamedTuple):
    """A chart that has been saved."""

    heading: str
    description: str
    svg: bytes


@contextmanager
def house_style() -> Iterator[None]:
    """Draw and save within this. It sets aside the reader's own Matplotlib settings, and then restores them."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_SETTINGS)
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def save_charts(charts: Iterable[Chart], folder: Path, *, pdf: bool = False) -> list[Picture]:
    """Save each as PNG and SVG, and PDF if asked. Pass a generator, so that each is drawn in the house style."""
    folder.mkdir()
    pictures = []
    with house_style():
        for name, heading, figure in charts:
            figure.savefig(folder / f"{name}.png", dpi=_DPI, pil_kwargs={"compress_level": 3})
            svg = io.BytesIO()
            figure.savefig(svg, format="svg", metadata={"Date": None})
            (folder / f"{name}.svg").write_bytes(svg.getvalue())
            if pdf:
                figure.savefig(folder / f"{name}.pdf", metadata={"CreationDate": None})
            pictures.append(Picture(heading, str(figure.get_label()), svg.getvalue()))
    return pictures


def canvas(title: str, subtitle: str, height: float) -> tuple[Figure, float]:
    """A titled figure with this many inches free at its foot, and its whole height."""
    lines = textwrap.wrap(printable(subtitle), 115)
    whole = height + _TOP + _LINE_HEIGHT * len(lines)
    figure = Figure(figsize=(WIDTH, whole))
    figure.set_label(f"{title}. {subtitle}")
    figure.text(_EDGE / WIDTH, 1 - 0.3 / whole, shortened(title, 72), size=12, weight="bold", color=palette.NAVY)
    figure.text(_EDGE / WIDTH, 1 - 0.4 / whole, "\n".join(lines), va="top", color=palette.GREY)
    return figure, whole


def sign(figure: Figure, source: str) -> None:
    """Say at the foot where the numbers come from."""
    figure.text(_EDGE / WIDTH, 0.08 / figure.get_figheight(), shortened(source, 120), size=7.5, color=palette.GREY)


def panels(
    title: str, subtitle: str, count: int, height: float, left: float = _LEFT, gap: float = 0
) -> tuple[Figure, list[Axes]]:
    """A figure with panels of this height, one above another, and room on the right for the names of lines.

    Give a gap between them if each is to name its own x axis.
    """
    pitch = _ABOVE_PANEL + height + _BELOW_PANEL + gap
    figure, whole = canvas(title, subtitle, count * pitch - gap + _BOTTOM)
    feet = [_BOTTOM + _BELOW_PANEL + pitch * position for position in reversed(range(count))]
    boxes = [(left / WIDTH, foot / whole, (WIDTH - left - _RIGHT) / WIDTH, height / whole) for foot in feet]
    return figure, [figure.add_axes(box) for box in boxes]


def name_panel(axes: Axes, title: str, unit: str) -> None:
    """Once a panel is drawn: name it, and scale it to take in zero."""
    title_panel(axes, title)
    name_y_axis(axes, unit)
    low, high = min(axes.dataLim.y0, 0), max(axes.dataLim.y1, 0)
    room = 0.06 * (high - low) or 1
    axes.set_ylim(low - room if low < -1e-3 * room else 0, high + room)
    number_axis(axes.yaxis, most_ticks=max(4, round(2.8 * inches(axes)[1])))


def title_panel(axes: Axes, title: str) -> None:
    axes.set_title(shortened(title, 70), loc="left", size=9.5, weight="bold", pad=6)


def name_y_axis(axes: Axes, text: str) -> None:
    """At the figure's left edge, whatever the margin."""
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
    """Where its line ends, in the units of the panel."""
    colour: str


def draw_lines(axes: Axes, x: Array, lines: Mapping[str, Array]) -> list[Label]:
    """Each line has its own dashes as well as its own colour, so that it survives being printed in grey.

    A line may stop short of the last x.
    """
    ends = []
    for (name, y), (colour, dashes) in zip(lines.items(), PENS[: len(lines)], strict=True):
        axes.plot(x[: len(y)], y, color=colour, linestyle=dashes, marker="o" if len(y) == 1 else "", clip_on=False)
        ends.append(Label(name, float(y[-1]), colour))
    return ends


def label_ends(axes: Axes, labels: Iterable[Label]) -> None:
    """Name lines at their right-hand ends, with a thread to each. Call it once the panel's scale is settled."""
    (width, height), (low, high) = inches(axes), axes.get_ylim()
    ordered = sorted(labels, key=lambda label: label.height)
    texts = [textwrap.fill(printable(x.text), _LABEL_LETTERS, max_lines=2, placeholder="…") for x in ordered]
    wanted = [(label.height - low) / (high - low) for label in ordered]
    placed = spread(wanted, [_LINE_HEIGHT * (1 + text.count("\n")) / height for text in texts])
    for label, text, end, middle in zip(ordered, texts, wanted, placed, strict=True):
        look: dict[str, Any] = {"color": label.colour, "transform": axes.transAxes, "clip_on": False}
        axes.plot([1, 1 + 0.14 / width], [end, middle], linewidth=0.5, scalex=False, scaley=False, **look)
        axes.text(1 + 0.17 / width, middle, text, va="center", size=8.5, **look)


def key(axes: Axes, lines: Mapping[str, Line2D]) -> None:
    """Name lines in the right margin, each by a sample of its pen: for those that may cross, or end anywhere."""
    names = [textwrap.fill(shortened(name, 45), _KEY_LETTERS) for name in lines]
    look: dict[str, Any] = {"frameon": False, "fontsize": 8.5, "labelcolor": "linecolor", "labelspacing": 0.9}
    axes.legend(lines.values(), names, loc="upper left", bbox_to_anchor=(1, 1), handlelength=3, borderpad=0, **look)


def spread(wanted: list[float], sizes: list[float]) -> list[float]:
    """The middles of boxes that are wanted at these rising heights, moved so that they fit from 0 to 1 unoverlapped."""
    gaps, placed = np.add(sizes[1:], sizes[:-1]) / 2, [max(height, 0.0) for height in wanted]
    for below, gap in enumerate(gaps):
        placed[below + 1] = max(placed[below + 1], placed[below] + gap)
    placed[-1] = min(placed[-1], 1.0)
    for below, gap in reversed(list(enumerate(gaps))):
        placed[below] = min(placed[below], placed[below + 1] - gap)
    return placed


def printable(text: str) -> str:
    """Without the characters that XML forbids, which would spoil an SVG file or an Excel chart."""
    return "".join(" " if letter < " " or letter in "\ufffe\uffff" else letter for letter in text)


def shortened(text: str, letters: int) -> str:
    """Cut in the middle, as long names tend to differ at their ends."""
    tail = letters // 3
    return printable(text if len(text) <= letters else f"{text[: letters - tail - 1]}…{text[-tail:]}")


def inches(axes: Axes) -> tuple[float, float]:
    return axes.bbox.width / axes.figure.dpi, axes.bbox.height / axes.figure.dpi
