"""Read the sheets of series. Each has a column a series, or is a grid with a row a year."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from shom.basin import names
from shom.basin.entries import Context, read_amount
from shom.basin.numerals import plain
from shom.basin.units import NO_UNIT, Unit, read_unit
from shom.basin.values import Period, Series
from shom.errors import BadEntry, Fault, InputError
from shom.workbook.cells import Cell, fault_in, usable
from shom.workbook.dates import DATING, NO_DATES, Calendar, read_calendar
from shom.workbook.findings import Findings
from shom.workbook.grids import grid_names, is_grid, unfolded
from shom.workbook.layout import NOTE, SOURCE
from shom.workbook.rows import remark
from shom.workbook.tables import Header, Table, match_headers, refusing_totals

GAP_WORDS = ("NA", "N/A", "NaN", "N.A.")
GAP_NUMBERS = (-999, -9999)
_NOT_SERIES = (*DATING, SOURCE, NOTE)
_MOST_LISTED = 20


def read_all_series(tables: Iterable[Table], currency: str, year_starts: int, findings: Findings) -> tuple[Series, ...]:
    return tuple(series for table in tables for series in read_series(table, currency, year_starts, findings))


def read_series(table: Table, currency: str, year_starts: int, findings: Findings) -> tuple[Series, ...]:
    if not is_grid(table):
        return _columns(table, currency, year_starts, findings)
    try:
        tables = list(unfolded(table, year_starts, findings))
    except InputError as error:
        findings.faults += _first_of(error.faults)
        findings.names_are_known = False
        return ()
    return read_all_series(tables, currency, year_starts, findings)


def _columns(table: Table, currency: str, year_starts: int, findings: Findings) -> tuple[Series, ...]:
    ours = [header for header in table.headers if not is_series(header)]
    headers = match_headers(ours, _NOT_SERIES, (), findings, at=table.sheet.name, noun="column")
    dating = {title: headers[title] for title in DATING if title in headers}
    table = refusing_totals(table, table.lines, list(dating.values()), findings)
    try:
        calendar = read_calendar(table, dating, year_starts)
    except InputError as error:
        findings.faults += _first_of(error.faults)
        calendar = None

    sources = (remark(table, line, headers.get(SOURCE), findings) for line in table.lines)
    source = "; ".join(dict.fromkeys(filter(None, sources)))
    return tuple(
        replace(series, source=source)
        for header in filter(is_series, table.headers)
        for series in _column(table, header, calendar, currency, findings)
    )


def is_series(header: Header) -> bool:
    """False for the columns that date and source the rows, and for slips of the pen in their headers."""
    if names.match(header.title, _NOT_SERIES):
        return False
    return bool(header.unit) or not names.nearest(header.title, _NOT_SERIES, likeness=0.8)


def series_names(table: Table, currency: str) -> list[str]:
    """The names alone, which are needed before the settings that the values rest on."""
    if is_grid(table):
        return grid_names(table)
    found = []
    for header in filter(is_series, table.headers):
        try:
            found.append(_name_and_unit(table, header, currency)[0])
        except BadEntry:
            found += [header.title, header.text]
    return found


def _column(
    table: Table, header: Header, calendar: Calendar | None, currency: str, findings: Findings
) -> Iterator[Series]:
    period, edges, lines = calendar or NO_DATES
    try:
        name, unit, context = _name_and_unit(table, header, currency)
    except BadEntry as error:
        findings.faults.append(error.at(header.place))
        for name in (header.title, header.text):  # other sheets may know it by either
            yield Series(name, NO_UNIT, period, edges, np.full(len(lines), np.nan), header.place, unread=True)
        return

    numbers: dict[int | None, float] = {}
    faults = []
    for line in table.lines:
        try:
            numbers[line] = _number(table.cell(line, header), unit, period, context)
        except BadEntry as error:
            faults.append(fault_in(table.cell(line, header), table.place(line, header), error))
    findings.faults += _first_of(faults)
    values = np.array([numbers.get(line, math.nan) for line in lines])
    cells = tuple("" if line is None else table.place(line, header) for line in lines)
    unread = calendar is None or len(faults) > _MOST_LISTED
    yield Series(name, unit, period, edges, values, header.place, cells, unread=unread)


def _name_and_unit(table: Table, header: Header, currency: str) -> tuple[str, Unit, Context]:
    """Brackets that hold no unit are part of the name, provided that the cells bring their own."""
    try:
        if header.unit:
            unit = read_unit(header.unit, currency)
            return header.title, unit, Context(currency, unit)
    except BadEntry:
        if _first_own_unit(table, header, currency) is None:
            raise
    return header.text, _first_own_unit(table, header, currency) or NO_UNIT, Context(currency)


def _first_own_unit(table: Table, header: Header, currency: str) -> Unit | None:
    for line in table.lines:
        try:
            if isinstance(cell := table.cell(line, header), str) and (unit := read_amount(cell, Context(currency))[1]):
                return unit
        except BadEntry:
            continue
    return None


def _number(cell: Cell, unit: Unit, period: Period, context: Context) -> float:
    """A cell's number in the unit of its column, or NaN for a gap."""
    raw = usable(cell)
    if raw is None or (isinstance(raw, str) and raw.lstrip()[0] in "nN" and names.match(raw, GAP_WORDS)):
        return math.nan
    number, own = read_amount(raw, context)
    if number in GAP_NUMBERS:
        return math.nan
    if (own or NO_UNIT) == unit:
        return number
    if own is None:
        raise BadEntry(f"{plain(number)} has no unit", f"Give one after the number or in the header, as ({unit.text})")
    if (own.dimensions, own.per or period) != (unit.dimensions, unit.per or period):
        raise BadEntry(f"'{raw}' is in {own.text}, but its column is in {unit.text}", f"Give it in {unit.text}")
    return number * own.size / unit.size


def _first_of(faults: Sequence[Fault]) -> list[Fault]:
    """One mistake, made all the way down a long record, is not told a thousand times."""
    listed, rest = list(faults[:_MOST_LISTED]), faults[_MOST_LISTED:]
    if len(rest) > 1:
        more = f"; and {len(rest) - 1} more cells have faults, down to {rest[-1].place}"
        return [*listed, rest[0]._replace(problem=rest[0].problem + more)]
    return [*listed, *rest]
