"""The HTML renderer: it writes a document as one web page that needs no other file."""

import base64
from collections.abc import Mapping
from pathlib import Path

import jinja2
from markupsafe import Markup, escape

from shom.core import palette
from shom.core.blocks import Heading
from shom.core.sections import Document
from shom.core.words import by_direction, printable


def write_page(document: Document, svgs: Mapping[str, bytes], path: Path) -> None:
    """Write the page. `svgs` holds the picture of each chart by name, as `save_charts` returns it."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("shom.report.render", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"text": _text, "embedded": _embedded, "kind": lambda block: type(block).__name__}
    headings = [block for block in document.blocks if isinstance(block, Heading)]
    page = templates.get_template("page.html").render(document=document, headings=headings, svgs=svgs, palette=palette)
    path.write_bytes(page.encode())


def _text(text: str) -> Markup:
    parts = by_direction(printable(text))
    return Markup().join(Markup("<bdi>{}</bdi>").format(part) if turns else escape(part) for part, turns in parts)


def _embedded(svg: bytes) -> str:
    return f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
