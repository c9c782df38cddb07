"""The `shom study` command."""

from pathlib import Path
from typing import Annotated

import typer

from shom.cli.arguments import ExtraFile, Runs, Scheduler, Workbook, Workers, output_folder
from shom.cli.messages import SOME_CASES_FAILED, errors_in_words, say, warn


def study(
    file: Workbook,
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[STUDY]...", help="Names from the Studies sheet. [default: all]")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Each study gets a folder in this one. [default: outputs/WORKBOOK/studies]"),
    ] = None,
    runs: Runs = Path("runs"),
    extra: ExtraFile = None,
) -> None:
    """Run the workbook's studies. If stopped, the same command goes on where it was."""
    from shom import report, workbook
    from shom.basin.unused import basin_for_studies
    from shom.cli.progress import how_many_reused, progress_bar, resumable_solver
    from shom.files import safe_name
    from shom.solve.extra import Extra
    from shom.studies.plan import plans_of
    from shom.studies.run import run_plan

    failed = 0
    with errors_in_words():
        basin = basin_for_studies(workbook.read(file, strict=False), names or [])
        plans = plans_of(basin, names or [], extra=Extra.load(extra) if extra else None)
        with resumable_solver(workers, scheduler, runs) as solver:
            for plan in plans:
                with progress_bar(plan.study.name) as solver.progress:
                    findings = run_plan(plan, solver)
                folder = (out or output_folder(file) / "studies") / safe_name(plan.study.name)
                notices = report.write_study(findings, folder)
                say([*how_many_reused(findings.reused, len(findings.cases)), *report.study_headlines(findings)])
                warn([*findings.warnings, *notices])
                say([f"Results are in {folder}: open results.xlsx.", ""])
                failed += findings.failed
    raise typer.Exit(SOME_CASES_FAILED if failed else 0)
