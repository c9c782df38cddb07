"""Results as people read them: a workbook, a page, charts, and tables for scripts."""

from pathlib import Path
from typing import TYPE_CHECKING

from shom.files import publish
from shom.report.study.summary import study_headlines
from shom.report.summary import headlines
from shom.result.result import Result
from shom.studies.findings import Findings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["chart_names", "headlines", "plot", "study_headlines", "write_run", "write_study"]


def write_run(result: Result, folder: Path) -> list[str]:
    """Put all the files of a run in the folder, in place of an earlier run's. Returns notices for the terminal."""
    from shom.report.run import write_files  # brings in Matplotlib, which is slow to load

    return publish(folder, lambda staging: write_files(result, staging))


def write_study(findings: Findings, folder: Path) -> list[str]:
    """Put all the files of a study in the folder, in place of an earlier study's. Returns notices for the terminal."""
    from shom.report.study.files import write_files  # brings in Matplotlib, which is slow to load

    return publish(folder, lambda staging: write_files(findings, staging))


def chart_names(result: Result) -> list[str]:
    """Return the names of a run's charts, which are also the names of their files."""
    return list(_figures(result))


def plot(result: Result, name: str) -> "Figure":
    """Draw one chart of a run. Raises ValueError, listing the run's charts, if it has none of that name."""
    figures = _figures(result)
    if name not in figures:
        raise ValueError(f"This run has no chart named {name!r}. Its charts are: {', '.join(figures)}.")
    return figures[name]


def _figures(result: Result) -> dict[str, "Figure"]:
    from shom.report.charts.run import charts_of
    from shom.report.charts.style import house_style

    with house_style():
        return {chart.name: chart.figure for chart in charts_of(result)}
