"""The commands. Each imports what it needs when it runs, so that `shom --help` is quick."""

from pathlib import Path
from typing import Annotated

import typer

from shom import examples
from shom.cli.arguments import Workbook
from shom.cli.brief import brief
from shom.cli.fit import fit
from shom.cli.flows import flows
from shom.cli.hindsight import hindsight
from shom.cli.messages import SOME_CASES_FAILED, adding_to, errors_in_words, say, warn
from shom.cli.running import Run, changes_in, output_folder
from shom.cli.watch import keep_running
from shom.errors import InputError
from shom.version import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)

_MORE_MAY_FOLLOW = "A fault can hide others that depend on it, so check again after mending."


def _show_version(wanted: bool) -> None:
    if wanted:
        say([f"shom {__version__}"])
        raise typer.Exit


@app.callback()
def shom(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    """Find the most valuable use of a river's water, for farms and hydropower, from a workbook that describes it."""


@app.command()
def new(
    file: Workbook,
    example: Annotated[str, typer.Option(metavar="NAME", help=f"One of: {', '.join(examples.NAMES)}.")] = "minimal",
    all_sheets: Annotated[
        bool, typer.Option("--all-sheets", help="Add the seldom-used sheets, such as Power and Climate.")
    ] = False,
) -> None:
    """Make a workbook to start from. It never overwrites."""
    from shom import workbook

    with errors_in_words():
        workbook.new(file, example, all_sheets=all_sheets)
        say([f"Wrote {file}. Edit it, then: shom run {file}"])


@app.command()
def check(file: Workbook) -> None:
    """Find a workbook's faults and show what shom understood, without solving it."""
    from shom.basin.stepped import step_through
    from shom.report.echo import echo
    from shom.studies.plan import find_plan_faults, plans_of
    from shom.studies.warnings import warnings_of
    from shom.workbook.reader import read_trying_studies

    with errors_in_words(), adding_to(InputError, lambda: _MORE_MAY_FOLLOW):
        basin = read_trying_studies(file, find_plan_faults)
        plans = plans_of(basin, []) if basin.study_names else []
        say(echo(step_through(basin)))
        warn(warnings_of(basin, basin.scenario_names, plans))
        say([f"{file} has no faults. Scenarios: {', '.join(basin.scenario_names)}."])


@app.command()
def convert(
    source: Annotated[Path, typer.Argument(metavar="FROM", help="A workbook or a folder of CSV files.")],
    target: Annotated[Path, typer.Argument(metavar="TO", help="A new .xlsx file, or a new folder.")],
) -> None:
    """Turn a workbook into a folder of CSV files, or back."""
    from shom import workbook

    with errors_in_words():
        workbook.convert(source, target)
        say([f"Wrote {target}."])


@app.command("import")
def import_(
    file: Workbook,
    record: Annotated[
        Path, typer.Argument(metavar="RECORD", help="A GRDC, GSIM or USGS file, or a table of dated values.")
    ],
    target: Annotated[Path, typer.Argument(metavar="TO", help="The new copy of FILE.")],
    name: Annotated[
        str | None, typer.Option("--name", metavar="NAME", help="What to call the series. [default: as in RECORD]")
    ] = None,
    unit: Annotated[
        str | None, typer.Option("--unit", metavar="UNIT", help="The unit of the values, if RECORD does not say.")
    ] = None,
) -> None:
    """Add a flow record to a copy of a workbook. It never overwrites."""
    from shom.report.echo import about_series
    from shom.workbook.importing import import_record

    with errors_in_words():
        imported = import_record(file, record, target, name=name, unit=unit)
        say(map(about_series, imported.series))
        warn(imported.notices)
        use = f"To use it, type {imported.series[0].name} under Flow in Inflows."
        say([f"Wrote {target}, with the new sheet '{imported.sheet_name}'. {use}"])


@app.command(context_settings={"allow_extra_args": True})
def run(
    context: typer.Context,
    file: Workbook,
    scenario: Annotated[str | None, typer.Option(metavar="NAME", help="A name from the Scenarios sheet.")] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="ADDRESS=VALUE", help="Change an input, as Settings.AGM=0.2. May be repeated."),
    ] = None,
    operate: Annotated[
        str | None, typer.Option(metavar="HOW", help="foresight, rules, rolling, idp or sdp. [default: the setting]")
    ] = None,
    solver: Annotated[
        str | None, typer.Option(metavar="NAME", help="A Pyomo solver, in place of the Ipopt that comes with shom.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder for results. [default: outputs/WORKBOOK/SCENARIO]")
    ] = None,
    starts: Annotated[
        int, typer.Option(metavar="N", min=1, help="Solve from N starting points, keep the best and report the spread.")
    ] = 1,
    watch: Annotated[bool, typer.Option("--watch", help="Solve again each time FILE is saved, until Ctrl-C.")] = False,
) -> None:
    """Solve a workbook, and write tables and charts."""
    with errors_in_words():
        job = Run(file, scenario, changes_in(settings or [], context.args, operate), solver, starts, out)
        if watch:
            keep_running(file, job.carry_out)
        else:
            job.carry_out()


@app.command()
def study(
    file: Workbook,
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[STUDY]...", help="Names from the Studies sheet. [default: all]")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Local processes. [default: one for each core]")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to run on, as tcp://host:8786.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Each study gets a folder in this one. [default: outputs/WORKBOOK/studies]"),
    ] = None,
    runs: Annotated[Path, typer.Option(metavar="DIR", help="Where solved cases are kept for reuse.")] = Path("runs"),
) -> None:
    """Run the workbook's studies. If stopped, the same command goes on where it was."""
    from shom import report, workbook
    from shom.cli.progress import how_many_reused, how_to_resume, progress_bar
    from shom.files import safe_name
    from shom.studies.plan import plans_of
    from shom.studies.run import open_solver, run_plan

    failed = 0
    with errors_in_words():
        plans = plans_of(workbook.read(file), names or [])
        with (
            open_solver(workers=workers, scheduler=scheduler, runs=runs) as solver,
            adding_to(KeyboardInterrupt, lambda: how_to_resume(len(solver.saved), runs)),
        ):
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


app.command()(hindsight)
app.command()(brief)
app.command()(flows)
app.add_typer(fit)
