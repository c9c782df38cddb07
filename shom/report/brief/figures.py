"""Making figures: a study's own exhibits under a finding, and plain lines and bars."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from shom.basin.values import Array
from shom.report.brief.document import Figure
from shom.report.document import Column, labels
from shom.report.exhibits.exhibit import Exhibit, Lines, with_numbers
from shom.report.study.terms import Measure


def first_of(exhibits: Iterable[Exhibit], name: str, panels: int = 1) -> Exhibit | None:
    """The first of this name that has something to show, cut down to its first panels."""
    exhibit = next((each for each in with_numbers(exhibits) if each.name == name), None)
    if exhibit is None:
        return None
    note = exhibit.note if panels > 1 else exhibit.note.replace(" Each panel has its own scale.", "")
    return replace(exhibit, panels=exhibit.panels[:panels], note=note)


def titled(finding: str, exhibit: Exhibit | None) -> Figure | None:
    return Figure(finding, exhibit) if exhibit else None


def none_failed(rows: int) -> Column:
    return Column("Failed", np.zeros(rows, dtype=int))


def by_year(measure: Measure, years: Iterable[int], lines: Mapping[str, Array]) -> Lines:
    years = list(map(int, years))
    return Lines(
        title=measure.title,
        names=labels("Line", [name for name in lines for _ in years]),
        x=labels("Year", years * len(lines)),
        y=measure.column(np.concatenate(list(lines.values()))),
        failed=none_failed(len(years) * len(lines)),
        form="from zero",
    )
