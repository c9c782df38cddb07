"""A brief's figures as files, each titled with its finding."""

import textwrap
from pathlib import Path

import matplotlib.figure
from matplotlib.transforms import Bbox

from shom.report.brief.document import Brief, Drawing, Figure
from shom.report.charts import style
from shom.report.exhibits.pictures import draw
from shom.report.words import by_direction

DPI = 300
_TITLE_LETTERS, _MOST_LINES, _LINE_INCHES = 70, 4, 0.21
_LEFT_TO_RIGHT = "\N{LEFT-TO-RIGHT MARK}"


def save_figures(brief: Brief, folder: Path) -> None:
    folder.mkdir()
    with style.house_style():
        for figure in brief.figures:
            canvas, frame = _drawn(figure, f"Source: shom. {brief.title}: {figure.content.title}.")
            name = brief.file_name(figure)
            canvas.savefig(folder / f"{name}.png", dpi=DPI, bbox_inches=frame, pil_kwargs={"compress_level": 3})
            canvas.savefig(folder / f"{name}.svg", bbox_inches=frame, metadata={"Date": None})
            canvas.savefig(folder / f"{name}.pdf", bbox_inches=frame, metadata={"CreationDate": None})


def _drawn(figure: Figure, source: str) -> tuple[matplotlib.figure.Figure, Bbox]:
    """A finding may take several lines. They grow upwards, into a frame that is taller than the canvas."""
    canvas = figure.content.draw() if isinstance(figure.content, Drawing) else draw(figure.content)
    finding = style.shortened(figure.finding, (_MOST_LINES - 1) * _TITLE_LETTERS + _TITLE_LETTERS // 2)
    lines = textwrap.wrap(finding, _TITLE_LETTERS)
    canvas.texts[0].set_text("\n".join(map(_in_order, lines)))
    style.sign(canvas, source)
    width, height = canvas.get_size_inches()
    return canvas, Bbox.from_bounds(0, 0, width, height + _LINE_INCHES * (len(lines) - 1))


def _in_order(line: str) -> str:
    return "".join(f"{_LEFT_TO_RIGHT}{part}{_LEFT_TO_RIGHT}" if turns else part for part, turns in by_direction(line))
