"""The tables of the workbook reference. `python -m shom.workbook.reference` brings docs/workbook.md up to date."""

import sys
from collections.abc import Iterable
from pathlib import Path

from shom.basin.columns import Column
from shom.basin.sheets import Settings
from shom.workbook.layout import KINDS, SERIES, SETTINGS, SHEET_NAMES
from shom.workbook.wording import A_SERIES, DATING_COLUMNS, may_vary, purpose_of

START = "<!-- The tables from here on are written by `python -m shom.workbook.reference`. -->"
END = "<!-- End of the written tables. -->"


def refreshed(page: str) -> str:
    """The page, with what stands between its markers written afresh."""
    before, rest = page.split(START)
    return "\n\n".join([before + START, *map(_section, SHEET_NAMES), END + rest.split(END)[1]])


def _section(name: str) -> str:
    shaped_apart = {SETTINGS: Settings.columns(), SERIES: (*DATING_COLUMNS, A_SERIES)}
    head = ["Setting" if name == SETTINGS else "Column", "Meaning", "What may be typed", "If blank"]
    rows = [head, ["---"] * len(head), *map(_row, shaped_apart.get(name) or KINDS[name].columns())]
    return "\n".join([f"### {name}", "", purpose_of(name), "", *map(_line, rows)])


def _row(column: Column) -> list[str]:
    typed = column.entry.describe().partition("; or the name")[0]  # The ~ already says that a name is allowed.
    return [column.title + " ~" * may_vary(column), column.meaning, typed, column.blank or "**required**"]


def _line(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |".replace(".*.", r".\*.")


if __name__ == "__main__":
    path = Path(sys.argv[1] if len(sys.argv) > 1 else "docs/workbook.md")
    path.write_text(refreshed(path.read_text(encoding="utf-8")), encoding="utf-8", newline="\n")
