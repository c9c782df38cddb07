"""Reports of results: workbooks, web pages, Word documents, charts, and tables for scripts.

`contents` lists the sections of each report, `render` turns their blocks into files, and `files` says which files each
report has. The functions here import what they need when they are called, because Matplotlib is slow to load.
"""

from pathlib import Path
from typing import TYPE_CHECKING

from shom.result.result import Result
from shom.studies.findings import Findings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["chart_names", "headlines", "plot", "study_headlines", "write_run", "write_study"]


def write_run(result: Result, folder: Path) -> list[str]:
    """Put all the files of a run in the folder, in place of an earlier run's. Return notices for the terminal."""
    from shom.report import files

    return files.write_run(result, folder)


def write_study(findings: Findings, folder: Path) -> list[str]:
    """Put all the files of a study in the folder, in place of an earlier study's. Return notices for the terminal."""
    from shom.report import files

    return files.write_study(findings, folder)


def headlines(result: Result, *, with_bound: bool = False) -> list[str]:
    """Return a few sentences about a run, without its warnings. Only `with_bound` do they wait for the bound."""
    from shom.report.contents import run_headlines

    return run_headlines(result, with_bound=with_bound)


def study_headlines(findings: Findings) -> list[str]:
    """Return the few sentences about a study that the terminal shows. They do not include warnings."""
    from shom.report.contents import STUDIES
    from shom.report.study.context import StudyContext
    from shom.report.study.sentences import years_and_prices

    study = StudyContext(findings)
    return [*STUDIES[study.kind].headlines(study), *years_and_prices(study)]


def chart_names(result: Result) -> list[str]:
    """Return the names of a run's charts, which are also the names of their files."""
    from shom.report.contents import run_charts

    return [chart.name for chart in run_charts(result)]


def plot(result: Result, name: str) -> "Figure":
    """Draw one chart of a run. Raises ValueError, listing the run's charts, if it has none of that name."""
    from shom.report.contents import run_charts
    from shom.report.render.figures import draw
    from shom.report.render.style import house_style

    charts = {chart.name: chart for chart in run_charts(result)}
    if name not in charts:
        raise ValueError(f"This run has no chart named {name!r}. Its charts are: {', '.join(charts)}.")
    with house_style():
        return draw(charts[name])
