"""Arguments and options that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

Workbook = Annotated[
    Path, typer.Argument(metavar="FILE", help="An .xlsx workbook, or a folder with a CSV file a sheet.")
]
Scenario = Annotated[str | None, typer.Option(metavar="NAME", help="A name from the Scenarios sheet.")]
Workers = Annotated[int | None, typer.Option(metavar="N", min=1, help="Local processes. [default: one for each core]")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to run on, as tcp://host:8786.")
]
ExtraFile = Annotated[
    Path | None,
    typer.Option(metavar="FILE.py", help="Python code whose function extra(model, basin) edits the model."),
]
IpoptOnly = Annotated[bool, typer.Option("--ipopt-only", help="Solve with Ipopt alone, without shom's own solver.")]
Runs = Annotated[Path, typer.Option(metavar="DIR", help="Where solved cases are kept for reuse.")]


def output_folder(file: Path) -> Path:
    """Where a workbook's results go when there is no --out."""
    file = file.resolve()
    return Path("outputs") / (file.name if file.is_dir() else file.stem)
