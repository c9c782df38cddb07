"""Arguments that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

Workbook = Annotated[
    Path, typer.Argument(metavar="FILE", help="An .xlsx workbook, or a folder with a CSV file a sheet.")
]
