"""A brief as one web page that needs no other file."""

import base64
from pathlib import Path

import jinja2
from markupsafe import Markup, escape

from shom.report import palette
from shom.report.brief.document import Brief, by_direction
from shom.report.charts.style import printable


def write_page(brief: Brief, charts: Path, path: Path) -> None:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("shom.report"), autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.filters |= {"text": _text, "kind": lambda block: type(block).__name__}
    svgs = {figure: _embedded(charts / f"{brief.file_name(figure)}.svg") for figure in brief.figures}
    path.write_bytes(environment.get_template("brief.html").render(brief=brief, svgs=svgs, palette=palette).encode())


def _text(text: str) -> Markup:
    parts = by_direction(printable(text))
    return Markup().join(Markup("<bdi>{}</bdi>").format(part) if turns else escape(part) for part, turns in parts)


def _embedded(svg: Path) -> str:
    return f"data:image/svg+xml;base64,{base64.b64encode(svg.read_bytes()).decode()}"
