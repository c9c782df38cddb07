"""A workbook as a folder with one CSV file a sheet."""

import csv
import io
from pathlib import Path

from shom.basin import names
from shom.errors import BadEntry, Fault
from shom.workbook.cells import Broken, Cell, Sheet, cell_of, text_of, trimmed
from shom.workbook.layout import SHEET_NAMES

_REMEDY = "Save it as 'CSV UTF-8', with commas between the cells"


def load_folder(folder: Path) -> list[Sheet]:
    files = [file for file in sorted(folder.iterdir()) if file.is_file() and not file.name.startswith((".", "~$"))]
    sheets = [_sheet(file) for file in files if file.suffix.casefold() == ".csv"]
    for file in files:
        name = file.name.partition(".")[0]
        is_wanted = names.match(name, SHEET_NAMES) and not names.match(name, (sheet.name for sheet in sheets))
        if is_wanted and file.suffix.casefold() != ".csv":
            sheets.append(Sheet(name, [], Fault(file.name, "it is named as a sheet but is not a .csv file", _REMEDY)))
    return sheets


def _sheet(file: Path) -> Sheet:
    try:
        return Sheet(file.stem, _rows(file.read_bytes(), is_table=bool(names.match(file.stem, SHEET_NAMES))))
    except BadEntry as error:
        return Sheet(file.stem, [], error.at(file.name))


def _rows(content: bytes, *, is_table: bool) -> list[list[Cell]]:
    try:
        text = content.decode("utf-8-sig")
    except UnicodeDecodeError:
        raise BadEntry("the file is not text in UTF-8", _REMEDY) from None
    header = text.lstrip().partition("\n")[0]
    if is_table and "," not in header and (";" in header or "\t" in header):
        raise BadEntry("its cells are parted by semicolons or tabs", _REMEDY)

    lines = csv.reader(io.StringIO(text, newline=""), strict=is_table)
    try:
        return trimmed([cell_of(cell) for cell in line] for line in lines)
    except csv.Error:
        problem = f"a quotation mark is out of place on or before line {lines.line_num}"
        raise BadEntry(problem, "Close the quotation, and double any quotation mark inside it") from None


def save_folder(sheets: list[Sheet], folder: Path) -> None:
    folder.mkdir()
    for sheet in sheets:
        width = max(map(len, sheet.rows), default=0)
        lines = [[*map(_text, row), *[""] * (width - len(row))] for row in sheet.rows]
        # Excel takes a CSV file for UTF-8 only if it starts with a byte-order mark.
        encoding = "utf-8" if all(text.isascii() for line in lines for text in line) else "utf-8-sig"
        with (folder / f"{sheet.name}.csv").open("x", encoding=encoding, newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(lines)


def _text(cell: Cell) -> str:
    return str(cell) if isinstance(cell, str | Broken) else text_of(cell)
