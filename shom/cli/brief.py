"""The `shom brief` command."""

from pathlib import Path
from typing import Annotated

import typer

from shom.cli.arguments import Runs, Scheduler, Workbook, Workers, output_folder
from shom.cli.messages import SOME_CASES_FAILED, errors_in_words, say, warn


def brief(
    file: Workbook,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder for the brief. [default: outputs/WORKBOOK/brief]")
    ] = None,
    template: Annotated[
        Path | None, typer.Option(metavar="FILE.docx", help="A Word document whose styles, header and footer to use.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    runs: Runs = Path("runs"),
) -> None:
    """Run the base case, the scenarios and the studies, and write a policy brief."""
    from shom import api, workbook
    from shom.basin.unused import basin_for_studies
    from shom.cli.progress import progress_bar, resumable_solver
    from shom.report.brief.caveats import failures, warnings_of
    from shom.report.brief.context import digest_of, gather
    from shom.report.brief.document import main_findings
    from shom.report.contents import brief_document
    from shom.report.files import write_brief
    from shom.report.render.word import blank_document

    with errors_in_words():
        blank = blank_document(template)
        basin = basin_for_studies(workbook.read(file, strict=False), [], with_all_else=True)
        digest = digest_of(file)
        with resumable_solver(workers, scheduler, runs) as solver:
            context = gather(api.run(basin), solver, progress_bar)
        document, folder = brief_document(context, file.resolve().name, digest), out or output_folder(file) / "brief"
        notices = write_brief(document, context.base, blank, folder)
        say(main_findings(document))
        warn([*warnings_of(context), *failures(context), *notices])
        say([f"The brief is in {folder}: open brief.docx or brief.html."])
    raise typer.Exit(SOME_CASES_FAILED if context.has_failures else 0)
