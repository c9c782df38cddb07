"""Tell which period each line of a table of series is for."""

import datetime
from collections import defaultdict
from itertools import pairwise
from statistics import median_low
from typing import Any, NamedTuple

import numpy as np

from shom.basin.entries import MONTHS, Context, Entry, Month, WholeNumber
from shom.basin.timeline import Dates, name_of_period, period_edges
from shom.basin.values import Period
from shom.errors import BadEntry, Fault, InputError, refusal
from shom.workbook.cells import usable
from shom.workbook.date_spellings import Date, Spelt, Year, YearLabel, is_date
from shom.workbook.layout import DATE, MONTH, YEAR
from shom.workbook.tables import Header, Table

DAY = "Day"
ENTRIES: dict[str, Entry] = {YEAR: Year(), MONTH: Month(), DATE: Date()}
DATING = (*ENTRIES, DAY)
"""The columns that may date a row."""

_WAYS: dict[frozenset[str], Period] = {
    frozenset({DATE}): "day",
    frozenset({YEAR, MONTH, DAY}): "day",
    frozenset({YEAR, MONTH}): "month",
    frozenset({YEAR}): "year",
}
_SHORTEST_DAYS: dict[Period, int] = {"year": 365, "month": 28, "dekad": 8, "day": 1}
_MOST_TOLD_APART = 3
_YEAR_FIRST = "Write the dates year first, as 1985-03-01, or with the month's name"
_EXCEL_HAS_DATES_FROM = datetime.date(1900, 1, 1)

DateOfLine = dict[int, datetime.date]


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
    if headers.keys() == {MONTH} and is_date(table.cell(table.lines[0], headers[MONTH])):
        headers = {DATE: headers[MONTH]}
    if (named_as := _WAYS.get(frozenset(headers))) is None:
        problem = f"its rows are dated by {' and '.join(headers)}" if headers else "no column dates its rows"
        raise refusal(table.sheet.name, problem, "Use the columns Year and Month, or Date, or Year alone")

    dating = headers.get(DATE) or headers[YEAR]
    date_of = _from_dates(table, dating) if DATE in headers else _from_parts(table, headers, year_starts)
    lines = _lines_by_date(table, dating, _months_by_first_day(date_of), named_as)
    dates = np.array(sorted(lines), dtype="datetime64[D]")
    period = _period_of(dates) if named_as == "day" else named_as
    edges = _edges(dates, period)
    if strays := np.setdiff1d(dates, edges).tolist():
        problem = f"is not the first day of a {period}, though the rows are mostly a {period} apart"
        remedy = "Date each row by the first day of its day, dekad (1, 11 or 21), month or year"
        raise InputError(Fault(table.place(lines[day], dating), f"{day} {problem}", remedy) for day in strays)
    return Calendar(period, edges, [lines.get(day) for day in edges[:-1].tolist()])


def read_column(table: Table, header: Header, entry: Entry, faults: list[Fault]) -> dict[int, Any]:
    """By line, for a column that may have no blank."""
    values, by_remedy = {}, defaultdict(list)
    for line in table.lines:
        try:
            if (raw := usable(table.cell(line, header))) is None:
                raise BadEntry(f"{header.title} is blank", f"Fill it in on every row: {entry.describe()}")
            values[line] = entry.read(raw, Context())
        except BadEntry as error:
            by_remedy[error.remedy].append(error.at(table.place(line, header)))
    for alike in by_remedy.values():
        faults += alike if len(alike) <= _MOST_TOLD_APART else [_as_one(alike)]
    return values


def _as_one(faults: list[Fault]) -> Fault:
    first, *rest = faults
    return first._replace(problem=f"{first.problem}; {len(rest):,} more cells are like it, down to {rest[-1].place}")


def _from_dates(table: Table, header: Header) -> DateOfLine:
    """The whole column settles whether day or month comes first."""
    faults: list[Fault] = []
    spelt: dict[int, Spelt] = read_column(table, header, Date(), faults)
    if faults:
        raise InputError(faults)

    def doubt_about(line: int, problem: str, remedy: str = _YEAR_FIRST) -> InputError:
        return refusal(table.place(line, header), f"'{table.text(line, header)}' {problem}", remedy)

    day_first = {line: each.day_first for line, each in spelt.items() if each.day_first}
    month_first = {line: each.month_first for line, each in spelt.items() if each.month_first}
    possible = [reading for reading in (day_first, month_first) if len(reading) == len(spelt)]
    if not possible:
        one, other = sorted(min(spelt.keys() - reading.keys()) for reading in (day_first, month_first))
        first = f"'{table.text(one, header)}' at {table.place(one, header)}"
        raise doubt_about(other, f"and {first} have day and month in different orders")
    if possible[0] != possible[-1]:
        line = next(line for line in spelt if day_first[line] != month_first[line])
        readings = (name_of_period(np.datetime64(reading[line]), "day") for reading in possible)
        raise doubt_about(line, f"could be {' or '.join(readings)}, and no date in the column settles which")
    if (swapped := _swapped_by_a_spreadsheet(spelt, possible[0])) is not None:
        problem = "and others seem to have had day and month swapped, as happens when Excel opens a foreign file"
        raise doubt_about(swapped, problem, "Take the dates afresh from the original file, as text or with shom import")
    return possible[0]


def _swapped_by_a_spreadsheet(spelt: dict[int, Spelt], date_of: DateOfLine) -> int | None:
    """Excel makes a date of 01/03/1985 in its own order, and leaves 13/03/1985 as text if that order does not fit."""
    converted = {line: date for line, date in date_of.items() if not spelt[line].has_year_last}
    if any(date.day > len(MONTHS) for date in converted.values()):
        return None
    left_as_text = any(date >= _EXCEL_HAS_DATES_FROM for line, date in date_of.items() if line not in converted)
    months_became_days = {date.month for date in date_of.values()} == {1} and len(
        {d.year for d in date_of.values()}
    ) > 1
    is_suspect = left_as_text and any(date.day > len(MONTHS) for date in date_of.values())
    if is_suspect or months_became_days:
        return next((line for line, date in converted.items() if date.day != date.month), None)
    return None


def _from_parts(table: Table, headers: dict[str, Header], year_starts: int) -> DateOfLine:
    faults: list[Fault] = []
    years, months, days = (
        read_column(table, headers[title], entry, faults) if title in headers else {}
        for title, entry in ((YEAR, Year()), (MONTH, Month()), (DAY, WholeNumber(1, 31)))
    )
    date_of = {}
    for line in () if faults else table.lines:
        try:
            date_of[line] = _date(years[line], months.get(line, year_starts), days.get(line, 1), year_starts)
        except BadEntry as error:
            faults.append(error.at(table.place(line, headers[YEAR])))
    if faults:
        raise InputError(faults)
    _refuse_years_that_turn_elsewhere(table, headers[YEAR], date_of)
    return date_of


def _date(year: YearLabel, month: int, day: int, year_starts: int) -> datetime.date:
    if year.is_water_year and year_starts == 1:
        raise BadEntry(
            f"{year.start}/{(year.start + 1) % 100:02} is a water year, but the workbook's year starts in January",
            "Set Year starts in Settings to the water year's first month, or give calendar years",
        )
    try:
        return datetime.date(year.start + (year.is_water_year and month < year_starts), month, day)
    except ValueError:
        raise BadEntry(f"{MONTHS[month - 1]} of that year has no day {day}", "Correct the row, or delete it") from None


def _refuse_years_that_turn_elsewhere(table: Table, header: Header, date_of: DateOfLine) -> None:
    """Where the months run on but the dates jump back, Year holds years that start in another month than was taken."""
    moves = {
        line: 12 * (date.year - before.year) + date.month - before.month
        for (_, before), (line, date) in pairwise(date_of.items())
    }
    jumps_back = [line for line, months in moves.items() if months == -11]
    if jumps_back and len(set(date_of.values())) == len(date_of) and set(moves.values()) <= {-11, 0, 1, 13}:
        when = name_of_period(np.datetime64(date_of[jumps_back[0]]), "month")
        problem = f"this row would be {when}, eleven months before the row above it"
        remedy = "Give calendar years; or write water years as 1980/81, with their first month in Year starts"
        raise refusal(table.place(jumps_back[0], header), problem, remedy)


def _months_by_first_day(date_of: DateOfLine) -> DateOfLine:
    """Monthly records are also dated by the middle of each month, or by its end."""
    dates = sorted(set(date_of.values()))
    are_ends = all((date + datetime.timedelta(days=1)).day == 1 for date in dates)
    are_middles = all(14 <= date.day <= 16 for date in dates)
    if (are_ends or are_middles) and _period_of(np.array(dates, dtype="datetime64[D]")) == "month":
        return {line: date.replace(day=1) for line, date in date_of.items()}
    return date_of


def _lines_by_date(table: Table, dating: Header, date_of: DateOfLine, named_as: Period) -> dict[datetime.date, int]:
    lines: dict[datetime.date, int] = {}
    faults = []
    for line, date in date_of.items():
        if (first := lines.setdefault(date, line)) != line:
            problem = f"{name_of_period(np.datetime64(date), named_as)} is already at {table.place(first, dating)}"
            faults.append(Fault(table.place(line, dating), problem, "Give each date one row"))
    if faults:
        raise InputError(faults)
    return lines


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
