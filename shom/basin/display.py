"""Small HTML tables, by which a Basin and a Result show themselves in a notebook."""

from collections.abc import Iterable
from html import escape


def html_summary(title: str, rows: Iterable[tuple[str, str]], notes: Iterable[str] = ()) -> str:
    """Return a titled table of labels and values, and then a list of notes. All the text is escaped.

    The class names keep Jupyter from reading text between two dollar signs as mathematics.
    """
    left = 'style="text-align: left"'
    cells = "".join(
        f'<tr><th {left}>{escape(label)}</th><td {left} dir="auto">{escape(value)}</td></tr>' for label, value in rows
    )
    items = "".join(f'<li dir="auto">{escape(note)}</li>' for note in notes)
    body = f"<p><b>{escape(title)}</b></p><table>{cells}</table>{f'<ul>{items}</ul>' if items else ''}"
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'
