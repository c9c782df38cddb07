"""Fill a template, to make a web page that needs no other file."""

import base64
from pathlib import Path

import jinja2
from markupsafe import Markup, escape

from shom.report import palette
from shom.report.charts.style import printable
from shom.report.words import by_direction


def write_page(path: Path, title: str, **content: object) -> None:
    """From the template of the same name."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("shom.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"text": _text, "embedded": _embedded, "kind": lambda block: type(block).__name__}
    path.write_bytes(templates.get_template(path.name).render(title=title, palette=palette, **content).encode())


def _text(text: str) -> Markup:
    parts = by_direction(printable(text))
    return Markup().join(Markup("<bdi>{}</bdi>").format(part) if turns else escape(part) for part, turns in parts)


def _embedded(svg: bytes) -> str:
    return f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
