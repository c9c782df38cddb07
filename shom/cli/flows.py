"""The `shom flows` command."""

from pathlib import Path
from typing import Annotated

import typer

from shom.cli.arguments import Workbook, output_folder
from shom.cli.messages import errors_in_words, say, warn


def flows(
    file: Workbook,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="One of: bootstrap, block-bootstrap, arma, shifting-mean.")
    ] = "bootstrap",
    draws: Annotated[int, typer.Option(metavar="N", min=1, max=10_000, help="How many series of flows.")] = 100,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder for results. [default: outputs/WORKBOOK/flows/NAME]")
    ] = None,
) -> None:
    """Draw flows as a study would, and set their statistics against the record's."""
    from shom import api, workbook
    from shom.basin.usage import Scope
    from shom.files import safe_name
    from shom.studies.sample import method_named, sample_of

    with errors_in_words():
        chosen = method_named(method)
        as_read = workbook.read(file, strict=False)
        _, basin = api.in_scenario(as_read, None, [], Scope(whole_series=True))
        sample = sample_of(basin, chosen, draws)

        # A late import, so that bad input is reported without loading Matplotlib.
        from shom.report.files import write_flows
        from shom.report.flows import headlines

        folder = out or output_folder(file) / "flows" / safe_name(chosen)
        notices = write_flows(sample, folder)
        say(headlines(sample))
        warn(dict.fromkeys([*basin.notices[len(as_read.notices) :], *sample.warnings, *notices]))
        say([f"Results are in {folder}: open results.xlsx. The draws are in flows.csv."])
