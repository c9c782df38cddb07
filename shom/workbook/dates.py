"""Tell which period each line of the Series sheet is for."""

import datetime
import re
from contextlib import suppress
from statistics import median_low
from typing import Any, NamedTuple

import numpy as np

from shom.basin.entries import Context, Entry, Month, Raw, WholeNumber, as_text
from shom.basin.timeline import Dates, name_of_period, period_edges
from shom.basin.values import Period
from shom.errors import BadEntry, Fault, InputError
from shom.workbook.cells import usable
from shom.workbook.layout import DATE, MONTH, YEAR
from shom.workbook.tables import Header, Table

_ISO = re.compile(r"(\d{4})-(\d\d?)(?:-(\d\d?)(?:[ T]\d\d:\d\d(?::\d\d)?)?)?")
_SHORTEST_DAYS: dict[Period, int] = {"year": 365, "month": 28, "dekad": 8, "day": 1}


class Date(Entry):
    def read(self, raw: Raw, context: Context) -> datetime.date:
        if isinstance(raw, datetime.date):
            return datetime.date(raw.year, raw.month, raw.day)
        if found := _ISO.fullmatch(as_text(raw)):
            with suppress(ValueError):
                return datetime.date(*map(int, found.groups("1")))
        raise BadEntry(f"'{as_text(raw)}' is not a date that shom can be sure of", f"Enter {self.describe()}")

    def describe(self, currency: str = "USD") -> str:
        return "a date, year first, such as 1985-03-01"


ENTRIES: dict[str, Entry] = {YEAR: WholeNumber(1, 9998), MONTH: Month(), DATE: Date()}


class Calendar(NamedTuple):
    """An unbroken run of periods."""

    period: Period
    edges: Dates
    lines: list[int | None]
    """The line of each period, or None where the sheet has none."""


NO_DATES = Calendar("month", np.zeros(1, "datetime64[D]"), [])


def read_calendar(table: Table, headers: dict[str, Header], year_starts: int) -> Calendar:
    """Raises InputError."""
    if not table.lines:
        return NO_DATES
    if set(headers) not in ({YEAR, MONTH}, {DATE}, {YEAR}):
        problem = f"its rows are dated by {' and '.join(headers)}" if headers else "no column dates its rows"
        raise InputError([Fault(table.sheet.name, problem, "Use the columns Year and Month, or Date, or Year alone")])

    faults: list[Fault] = []
    lines = _lines_by_date(table, headers, year_starts, faults)
    if faults:
        raise InputError(faults)
    dates = np.array(sorted(lines), dtype="datetime64[D]")
    period: Period = _period_of(dates) if DATE in headers else "month" if MONTH in headers else "year"
    edges = _edges(dates, period)
    if strays := np.setdiff1d(dates, edges).tolist():
        problem = f"is not the first day of a {period}, though the rows are mostly a {period} apart"
        remedy = "Date each row by the first day of its day, dekad (1, 11 or 21), month or year"
        raise InputError(Fault(table.place(lines[day], headers[DATE]), f"{day} {problem}", remedy) for day in strays)
    return Calendar(period, edges, [lines.get(day) for day in edges[:-1].tolist()])


def _lines_by_date(
    table: Table, headers: dict[str, Header], year_starts: int, faults: list[Fault]
) -> dict[datetime.date, int]:
    lines: dict[datetime.date, int] = {}
    dating = headers.get(DATE) or headers[YEAR]
    named_as: Period = "day" if DATE in headers else "month" if MONTH in headers else "year"
    for line in table.lines:
        parts = {title: _part(table, line, title, header, faults) for title, header in headers.items()}
        if None in parts.values():
            continue
        date = parts.get(DATE) or datetime.date(parts[YEAR], parts.get(MONTH, year_starts), 1)
        if (first := lines.setdefault(date, line)) != line:
            problem = f"{name_of_period(np.datetime64(date), named_as)} is already at {table.place(first, dating)}"
            faults.append(Fault(table.place(line, dating), problem, "Give each date one row"))
    return lines


def _part(table: Table, line: int, title: str, header: Header, faults: list[Fault]) -> Any:
    try:
        if (raw := usable(table.cell(line, header))) is None:
            raise BadEntry(f"{title} is blank", f"Fill it in on every row: {ENTRIES[title].describe()}")
        return ENTRIES[title].read(raw, Context())
    except BadEntry as error:
        faults.append(error.at(table.place(line, header)))
        return None


def _period_of(dates: Dates) -> Period:
    """By the usual distance between dates, so that a missing row or a slip does not change it."""
    if len(dates) == 1:
        return "month" if dates[0].item().day == 1 else "day"
    usual_days = median_low(np.diff(dates).astype(int).tolist())
    return next(period for period, days in _SHORTEST_DAYS.items() if usual_days >= days)


def _edges(dates: Dates, period: Period) -> Dates:
    """From the period that holds the first date to the one that holds the last."""
    first_month, last_month = dates[[0, -1]].astype("datetime64[M]")
    edges = period_edges(first_month, int((last_month - first_month).astype(int)) + 12, period)
    after_first, after_last = np.searchsorted(edges, dates[[0, -1]], side="right")
    return edges[after_first - 1 : after_last + 1]
