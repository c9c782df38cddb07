"""The commands under fit."""

from pathlib import Path
from typing import Annotated

import typer

from shom.cli.arguments import Scenario, Workbook, output_folder
from shom.cli.messages import errors_in_words, say, warn

fit = typer.Typer(name="fit", help="Fit inputs, and write them to a copy of a workbook.", no_args_is_help=True)


@fit.command()
def rules(
    file: Workbook,
    target: Annotated[Path, typer.Argument(metavar="TO", help="The copy: a new .xlsx file, or a new folder.")],
    draws: Annotated[
        int, typer.Option(metavar="N", min=8, help="Draws of the flows to optimise. A quarter are kept aside.")
    ] = 40,
    scenario: Scenario = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder for charts and tables. [default: outputs/WORKBOOK/fits/SCENARIO]"),
    ] = None,
) -> None:
    """Fit each dam's monthly release to the optima of many draws. It never overwrites."""
    from shom import workbook
    from shom.cli.progress import progress_bar
    from shom.files import safe_name
    from shom.operate.fitting import fit_rules
    from shom.report.fitted_rules import fit_headlines, fit_warnings, write_fit
    from shom.workbook.fitted import copy_with_rules, refuse_unfit_target

    with errors_in_words():
        basin = workbook.read(file)
        refuse_unfit_target(file, target)
        with progress_bar("Optima") as progress:
            fitted = fit_rules(basin, scenario, draws, progress)
        copy_with_rules(file, basin, fitted.basin, target)
        in_scenario = f' --scenario "{fitted.result.scenario}"' if scenario else ""
        say(fit_headlines(fitted))
        say([f"Wrote {target}, with values in place of any formulas."])
        say([f"To use it: shom run {target} --operate rules{in_scenario}"])
        folder = out or output_folder(file) / "fits" / safe_name(fitted.result.scenario)
        warn([*fit_warnings(fitted), *write_fit(fitted, folder)])
        say([f"Charts and tables are in {folder}: open results.xlsx."])
