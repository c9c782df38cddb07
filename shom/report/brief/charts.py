"""Helpers for a brief's charts, most of which are a study's own charts under a finding."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from shom.basin.values import Array
from shom.core.blocks import Column, labels
from shom.core.charts import Chart, Lines, with_numbers
from shom.report.study.context import Measure


def first_of(charts: Iterable[Chart], name: str, panels: int = 1) -> Chart | None:
    """Return the first chart of this name that has something to show, with only its first few panels."""
    chart = next((each for each in with_numbers(charts) if each.name == name), None)
    if chart is None:
        return None
    note = chart.note if panels > 1 else chart.note.replace(" Each panel has its own scale.", "")
    return replace(chart, panels=chart.panels[:panels], note=note)


def titled(finding: str, chart: Chart | None) -> Chart | None:
    return replace(chart, finding=finding) if chart else None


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
