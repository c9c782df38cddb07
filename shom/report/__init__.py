"""Results as people read them: a workbook, a page, charts, and tables for scripts."""

from pathlib import Path

from shom.files import publish
from shom.report.study.summary import study_headlines
from shom.report.summary import headlines
from shom.result.result import Result
from shom.studies.findings import Findings

__all__ = ["headlines", "study_headlines", "write_run", "write_study"]


def write_run(result: Result, folder: Path) -> list[str]:
    """Put all the files of a run in the folder, in place of an earlier run's. Returns notices for the terminal."""
    from shom.report.run import write_files  # brings in Matplotlib, which is slow to load

    return publish(folder, lambda staging: write_files(result, staging))


def write_study(findings: Findings, folder: Path) -> list[str]:
    """Put all the files of a study in the folder, in place of an earlier study's. Returns notices for the terminal."""
    from shom.report.study.files import write_files  # brings in Matplotlib, which is slow to load

    return publish(folder, lambda staging: write_files(findings, staging))
