"""Read the series in a file that is not a shom workbook: a gauge file, or a table in a CSV or spreadsheet file."""

import re
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from shom.basin import names
from shom.errors import BadEntry, InputError, refusal
from shom.workbook.cells import Cell, Sheet
from shom.workbook.csv_text import decoded
from shom.workbook.date_spellings import is_date
from shom.workbook.dates import DATING
from shom.workbook.decimals import settled_as_series
from shom.workbook.findings import Findings
from shom.workbook.gauges import read_gauge
from shom.workbook.gauges.gauge import Gauge
from shom.workbook.grids import is_grid, table_of, unfolded
from shom.workbook.layout import DATE, SERIES, SOURCE, VALUE
from shom.workbook.limits import MEGABYTE, MOST_FILE_BYTES
from shom.workbook.loading import load
from shom.workbook.merges import check_merges
from shom.workbook.spreadsheets import SUFFIXES
from shom.workbook.tables import Table, find_table

_KINDS = (
    "Give a GRDC, GSIM or USGS file as it was downloaded, or a table with a column Date, or Year and a column a month"
)


class _Headed(Sheet):
    """A sheet whose first row is not in the file."""

    def place(self, row: int, position: int) -> str:
        return super().place(max(row - 1, 0), position)


def tables_in(record: Path, year_starts: int, findings: Findings) -> list[Table]:
    """Laid out as the Series sheet is, though a series may still lack its unit. Raises InputError."""
    if record.suffix.casefold() in SUFFIXES:
        sheet = _only_sheet(record)
    elif gauge := read_gauge(text := _text(record), record.name):
        findings.notices += [f"{record.name}: {notice[0].lower()}{notice[1:]}" for notice in gauge.notices]
        return [_gauge_table(gauge, record.name)]
    else:
        sheet = _csv_sheet(text, record)
    if sheet.fault:
        _, mark, cell = sheet.fault.place.partition("!")
        raise InputError([sheet.fault._replace(place=f"{record.name}{mark}{cell}")])

    sheet = settled_as_series(replace(sheet, name=record.name))
    findings.notices += sheet.notices
    table = find_table(sheet, findings)
    check_merges(table, findings)
    if not table.lines or len(table.headers) < 2:
        raise refusal(record.name, "shom finds no dated values in it", _KINDS)
    if is_grid(table):
        return list(unfolded(table, year_starts, findings, name=_named_for(record)))
    return [_with_date_column(table)]


def _named_for(record: Path) -> str:
    """Without the figures that the file's name may start with, as a name must not pass for a number."""
    return re.sub(r"^[\d\W_]+(?=[^\d\W_])", "", record.stem)


def _content(record: Path) -> bytes:
    try:
        if record.is_file() and record.stat().st_size <= MOST_FILE_BYTES:
            return record.read_bytes()
    except (OSError, ValueError) as error:
        problem = f"it cannot be read ({getattr(error, 'strerror', None) or error})"
        raise refusal(str(record), problem, "Check that you may open it") from None
    if record.is_file():
        raise refusal(
            str(record), f"it is larger than {MOST_FILE_BYTES // MEGABYTE} MB", "Give the record of one gauge"
        )
    raise refusal(str(record), "there is no such file", "Check the name")


def _text(record: Path) -> str:
    try:
        return decoded(_content(record)).text
    except BadEntry as error:
        raise refusal(record.name, error.problem, _KINDS) from None


def _only_sheet(record: Path) -> Sheet:
    sheets = [sheet for sheet in load(record) if sheet.rows or sheet.fault]
    if len(sheets) != 1:
        problem = f"it has {len(sheets)} sheets with something on them"
        raise refusal(str(record), problem, "Save the record in a file of its own")
    return sheets[0]


def _csv_sheet(text: str, record: Path) -> Sheet:
    """Read as a Series sheet would be, whatever the file is called."""
    separator = _separator_if_headless(text)
    headers = f"{DATE}{separator}{VALUE}\n" if separator else ""
    with TemporaryDirectory() as folder:
        Path(folder, f"{SERIES}.csv").write_bytes((headers + text).encode())
        try:
            [sheet] = load(Path(folder))
        except InputError as error:
            return Sheet(SERIES, [], error.faults[0])
    if separator and not sheet.fault:
        return _Headed(record.name, [[DATE, _named_for(record)], *sheet.rows[1:]], separator=separator)
    return sheet


def _separator_if_headless(text: str) -> str | None:
    """A file may have a date and a value on each line, from the very first."""
    found = re.match(r'\s*"?([^;,\t\r\n"]+)"?([;,\t])', text)
    return found[2] if found and is_date(found[1]) else None


def _gauge_table(gauge: Gauge, file_name: str) -> Table:
    headers = [(DATE, "", file_name), (gauge.name, gauge.unit, file_name), (SOURCE, "", file_name)]
    rows: list[list[tuple[Cell, str]]] = [
        [(date or None, place), (flow, place), (gauge.source, place)] for place, date, flow in gauge.readings
    ]
    return table_of(file_name, headers, rows)


def _with_date_column(table: Table) -> Table:
    """A first column of dates may have any title."""
    first, *others = table.headers
    if any(names.match(header.title, DATING) for header in table.headers):
        return table
    if is_date(table.sheet.rows[table.header_row][first.position]):
        raise refusal(first.place, "the table has no headers", f"Insert a row above it, with {DATE} and a name")
    if not is_date(table.cell(table.lines[0], first)):
        raise refusal(table.sheet.name, "no column dates its rows", _KINDS)
    return replace(table, headers=(first._replace(text=DATE, title=DATE, unit=""), *others))
