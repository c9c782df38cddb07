"""The commands. Each imports what it needs when it runs, so that `shom --help` is quick."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from shom import examples
from shom.cli.messages import SOME_CASES_FAILED, errors_in_words, say, warn
from shom.errors import Fault, InputError
from shom.version import __version__

if TYPE_CHECKING:
    from shom.basin.changes import Change

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)

Workbook = Annotated[
    Path, typer.Argument(metavar="FILE", help="An .xlsx workbook, or a folder with a CSV file a sheet.")
]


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
) -> None:
    """Make a workbook to start from. It never overwrites."""
    from shom import workbook

    with errors_in_words():
        workbook.new(file, example)
        say([f"Wrote {file}. Edit it, then: shom run {file}"])


@app.command()
def check(file: Workbook) -> None:
    """Find a workbook's faults, without solving it."""
    from shom import workbook
    from shom.basin.checks.warnings import find_warnings
    from shom.basin.stepped import step_through
    from shom.studies.plan import plans_of

    with errors_in_words():
        basin = workbook.read(file)
        if basin.study_names:
            plans_of(basin, [])
        warn(find_warnings(step_through(basin)))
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


@app.command()
def run(
    file: Workbook,
    scenario: Annotated[str | None, typer.Option(metavar="NAME", help="A name from the Scenarios sheet.")] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="ADDRESS=VALUE", help="Change an input, as Settings.AGM=0.2. May be repeated."),
    ] = None,
    solver: Annotated[
        str | None, typer.Option(metavar="NAME", help="A Pyomo solver, in place of the Ipopt that comes with shom.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder for results. [default: outputs/WORKBOOK/SCENARIO]")
    ] = None,
) -> None:
    """Solve a workbook, and write tables and charts."""
    from shom import api, report, workbook
    from shom.files import safe_name

    with errors_in_words():
        result = api.run_changed(workbook.read(file), scenario, _changes(settings or []), solver)
        folder = out or _output_folder(file) / safe_name(result.scenario)
        notices = report.write_run(result, folder)
        say([f"Scenario {result.scenario}", *(f"  {change}" for change in result.basin.changes)])
        say(report.headlines(result))
        warn([*result.warnings, *notices])
        say([f"Results are in {folder}: open results.xlsx or report.html."])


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
    from shom.cli.progress import progress_bar
    from shom.files import safe_name
    from shom.studies.plan import plans_of
    from shom.studies.run import open_solver, run_plan

    failed = 0
    with errors_in_words():
        plans = plans_of(workbook.read(file), names or [])
        with open_solver(workers=workers, scheduler=scheduler, runs=runs) as solver:
            for plan in plans:
                with progress_bar(plan.study.name) as solver.progress:
                    findings = run_plan(plan, solver)
                folder = (out or _output_folder(file) / "studies") / safe_name(plan.study.name)
                notices = report.write_study(findings, folder)
                say(report.study_headlines(findings))
                warn([*findings.warnings, *notices])
                say([f"Results are in {folder}: open results.xlsx.", ""])
                failed += findings.failed
    raise typer.Exit(SOME_CASES_FAILED if failed else 0)


def _output_folder(file: Path) -> Path:
    file = file.resolve()
    return Path("outputs") / (file.name if file.is_dir() else file.stem)


def _changes(settings: list[str]) -> list["Change"]:
    from shom.basin.changes import Change

    changes, faults = [], []
    for setting in settings:
        place, (address, _, value) = f"--set {setting}", setting.partition("=")
        changes.append(Change(address.strip(), "set", value.strip(), place, place))
        if not value.strip():
            remedy = "Write ADDRESS=VALUE, as Settings.AGM=0.2, in quotes if it has spaces"
            faults.append(Fault(place, "there is no value", remedy))
    if faults:
        raise InputError(faults)
    return changes
