"""The command brief."""

from pathlib import Path
from typing import Annotated

import typer

from shom.cli.arguments import Workbook
from shom.cli.messages import SOME_CASES_FAILED, adding_to, errors_in_words, say, warn
from shom.cli.running import output_folder


def brief(
    file: Workbook,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder for the brief. [default: outputs/WORKBOOK/brief]")
    ] = None,
    template: Annotated[
        Path | None, typer.Option(metavar="FILE.docx", help="A Word document whose styles, header and footer to use.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Local processes. [default: one for each core]")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to run on, as tcp://host:8786.")
    ] = None,
    runs: Annotated[Path, typer.Option(metavar="DIR", help="Where solved cases are kept for reuse.")] = Path("runs"),
) -> None:
    """Run the base case, the scenarios and the studies, and write a policy brief."""
    from shom import api, workbook
    from shom.cli.progress import how_to_resume, progress_bar
    from shom.report.brief.chapters.caveats import failures, warnings_of
    from shom.report.brief.compose import compose
    from shom.report.brief.evidence import digest_of, gather
    from shom.report.brief.files import write_brief
    from shom.report.brief.template import blank_document
    from shom.studies.run import open_solver

    with errors_in_words():
        blank = blank_document(template)
        basin, digest = workbook.read(file), digest_of(file)
        with (
            open_solver(workers=workers, scheduler=scheduler, runs=runs) as solver,
            adding_to(KeyboardInterrupt, lambda: how_to_resume(len(solver.saved), runs)),
        ):
            evidence = gather(api.run(basin), solver, progress_bar)
        document, folder = compose(evidence, file.resolve().name, digest), out or output_folder(file) / "brief"
        notices = write_brief(document, evidence.base, blank, folder)
        say(document.findings)
        warn([*warnings_of(evidence), *failures(evidence), *notices])
        say([f"The brief is in {folder}: open brief.docx or brief.html."])
    raise typer.Exit(SOME_CASES_FAILED if evidence.has_failures else 0)
