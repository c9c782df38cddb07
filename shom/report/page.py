"""Write a summary, its charts and a few tables as one web page that needs no other file."""

import base64
from collections.abc import Iterable, Sequence
from pathlib import Path

import jinja2

from shom.report import palette
from shom.report.charts.style import Picture
from shom.report.document import Summary, Table


def write_page(summary: Summary, pictures: Sequence[Picture], tables: Iterable[Table], path: Path) -> None:
    """Each picture goes under its own heading of the summary. The tables that have rows come last."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("shom.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["base64"] = lambda content: base64.b64encode(content).decode()
    page = templates.get_template("report.html")
    text = page.render(summary=summary, pictures=pictures, tables=list(filter(None, tables)), palette=palette)
    path.write_bytes(text.encode())
