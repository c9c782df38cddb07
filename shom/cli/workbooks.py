"""The commands that make or check a workbook, and solve nothing: new, check, convert and import."""

from pathlib import Path
from typing import Annotated

import typer

from shom import examples
from shom.cli.arguments import Workbook
from shom.cli.messages import adding_to, errors_in_words, say, warn
from shom.errors import InputError

_MORE_MAY_FOLLOW = "A fault can hide others that depend on it, so check again after mending."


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


def check(file: Workbook) -> None:
    """Find a workbook's faults and show what shom understood, without solving it."""
    from shom.basin.stepped import step_through
    from shom.report.echo import echo
    from shom.studies.plan import find_plan_faults, plans_of
    from shom.studies.warnings import about_large_studies, warnings_of
    from shom.workbook.reader import read_trying_studies

    with errors_in_words(), adding_to(InputError, lambda: _MORE_MAY_FOLLOW):
        basin = read_trying_studies(file, find_plan_faults)
        plans = plans_of(basin, [], only_checking=True) if basin.study_names else []
        say(echo(step_through(basin)))
        warn(warnings_of(basin, basin.scenario_names, plans))
        say(about_large_studies(plans))
        say([f"{file} has no faults. Scenarios: {', '.join(basin.scenario_names)}."])


def convert(
    source: Annotated[Path, typer.Argument(metavar="FROM", help="A workbook or a folder of CSV files.")],
    target: Annotated[Path, typer.Argument(metavar="TO", help="A new .xlsx file, or a new folder.")],
) -> None:
    """Turn a workbook into a folder of CSV files, or back."""
    from shom import workbook

    with errors_in_words():
        workbook.convert(source, target)
        say([f"Wrote {target}."])


def import_(
    file: Workbook,
    record: Annotated[
        Path, typer.Argument(metavar="RECORD", help="An agency's gauge file, or a table of dated values.")
    ],
    target: Annotated[Path, typer.Argument(metavar="TO", help="The new copy of FILE.")],
    name: Annotated[
        str | None, typer.Option("--name", metavar="NAME", help="What to call the series. [default: as in RECORD]")
    ] = None,
    unit: Annotated[
        str | None, typer.Option("--unit", metavar="UNIT", help="The unit of the values, if RECORD does not say.")
    ] = None,
    select: Annotated[
        list[str] | None,
        typer.Option("--select", metavar="TEXT", help="The column, station, parameter or sheet to take. Repeatable."),
    ] = None,
) -> None:
    """Add a flow record to a copy of a workbook. It never overwrites."""
    from shom.report.echo import about_series
    from shom.workbook.records import import_record

    with errors_in_words():
        imported = import_record(file, record, target, name=name, unit=unit, select=select or ())
        say(map(about_series, imported.series))
        warn(imported.notices)
        use = f"To use it, type {imported.series[0].name} under Flow in Inflows."
        say([f"Wrote {target}, with the new sheet '{imported.sheet_name}'. {use}"])
