"""Reshape a table that has a column for each day, dekad or month into one with a row for each value."""

import calendar
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress

from shom.basin.entries import Context
from shom.errors import BadEntry, refusal
from shom.workbook.cells import Cell, Sheet, number_in, text_of, usable
from shom.workbook.date_spellings import DAY, Date, dating_title, month_in
from shom.workbook.grids import Rearranged
from shom.workbook.layout import DATE, MONTH, SOURCE, VALUE, YEAR
from shom.workbook.record_columns import RecordColumn
from shom.workbook.record_layout import Layout, cell_at

_NUMBERED = re.compile(r"(?P<name>\D*?)[ _]?(?P<number>\d\d?)")
_DEKADS = [
    re.compile(rf"{roman}|(?:de[kc]ade?|d) ?{number}|0?{days}", re.I)
    for roman, number, days in (("I", 1, "1 ?- ?10"), ("II", 2, "11 ?- ?20"), ("III", 3, r"21 ?- ?\w+"))
]
_CHECKED = "NivelConsistencia"
"""Brazil's HidroWeb may give a month twice: raw (1) and checked (2)."""


def unfolded_record(sheet: Sheet, layout: Layout) -> tuple[Sheet, Layout] | None:
    """Return the reshaped sheet and its layout. Raises InputError.

    The result is None if the table has one value on each row, or is a plain grid of years and months.
    """
    if layout.header_row is None:
        return None
    titles = list(map(text_of, sheet.rows[layout.header_row]))
    parts = {dating_title(title): n for n, title in reversed(list(enumerate(titles)))} | layout.dating
    name, days = _day_columns(titles) if DAY not in parts and parts.keys() & {DATE, MONTH} else ("", {})
    months = {n: month for n, title in enumerate(titles) if (month := month_in(title))}
    if not days and (len(set(months.values())) < 12 or YEAR not in layout.dating):
        return None
    columns = [
        RecordColumn(n, t, [cell_at(sheet.rows[line], n) for line in layout.lines]) for n, t in enumerate(titles)
    ]
    others = [c for c in columns if c.position not in (days or months) and c.position not in parts.values()]
    keys = [column for column in others if column.role(0) in ("key", "unit") or column.title == SOURCE]
    is_plain = {column.title.casefold() for column in keys} <= {"name", "unit", "source"}
    if not days and (next(iter(months.values())) != 1 or (is_plain and DAY not in parts)):
        return None

    rows: list[list[Cell]] = [sheet.rows[number] for number in layout.details]
    rows.append([DATE, name or VALUE, *(column.title for column in keys)])
    places = {(len(rows) - 1, n): sheet.place(layout.header_row, 0) for n in range(len(rows[-1]))}
    labels = {}
    for line in _without_raw_months(sheet, layout, titles, [column.position for column in keys]):
        for position, date in _dates(sheet, line, parts, days, months):
            if shown := sheet.labels.get((line, position)):
                labels[len(rows), 1] = shown
            places |= {(len(rows), n): sheet.place(line, position) for n in range(2 + len(keys))}
            row = sheet.rows[line]
            rows.append([date, cell_at(row, position), *(cell_at(row, column.position) for column in keys)])
    header_row = len(layout.details)
    lines = list(range(header_row + 1, len(rows)))
    unfolded = Rearranged(sheet.name, rows, separator=sheet.separator, labels=labels, places=places)
    return (unfolded, Layout({DATE: 0}, header_row, list(range(header_row)), lines, [])) if lines else None


def _day_columns(titles: list[str]) -> tuple[str, dict[int, int]]:
    """The name before the numbers of headers such as `Vazao01`, and the day of the month that each column starts."""
    by_name: dict[str, dict[int, int]] = defaultdict(dict)
    for position, title in enumerate(titles):
        if found := _NUMBERED.fullmatch(title):
            by_name[found["name"]][position] = int(found["number"])
    for name, days in by_name.items():
        if list(days.values()) == list(range(1, 32)):
            return "" if dating_title(name) or len(name) < 2 else name, days
    dekads = {
        n: 1 + 10 * k for k, dekad in enumerate(_DEKADS) for n, title in enumerate(titles) if dekad.fullmatch(title)
    }
    return "", dekads if list(dekads.values()) == [1, 11, 21] else {}


def _without_raw_months(sheet: Sheet, layout: Layout, titles: list[str], keys: list[int]) -> list[int]:
    if _CHECKED not in titles:
        return layout.lines

    def cells(line: int, *positions: int) -> tuple[str, ...]:
        return tuple(text_of(cell_at(sheet.rows[line], position)) for position in positions)

    level, month = titles.index(_CHECKED), (*layout.dating.values(), *keys)
    checked = {cells(line, *month) for line in layout.lines if cells(line, level) == ("2",)}
    return [line for line in layout.lines if cells(line, level) == ("2",) or cells(line, *month) not in checked]


def _dates(
    sheet: Sheet, line: int, parts: dict[str | None, int], days: dict[int, int], months: dict[int, int]
) -> Iterator[tuple[int, str]]:
    """The position and the date of each value on a line. A day that its month lacks must have no value."""
    row = sheet.rows[line]

    def whole(title: str, most: int) -> int:
        cell = cell_at(row, parts[title])
        number = month_in(cell) if title == MONTH else number_in(text_of(cell).lstrip("0"))
        if number is None or number not in range(1, most + 1):
            problem = f"'{text_of(cell)}' is not a {title.lower()}"
            raise refusal(sheet.place(line, parts[title]), problem, "Correct the row, or delete it")
        return int(number)

    if days:
        year, month = _month_of(sheet, line, parts[DATE]) if DATE in parts else (whole(YEAR, 9990), whole(MONTH, 12))
        dates = {position: (year, month, day) for position, day in days.items()}
    else:
        year, day = whole(YEAR, 9990), whole(DAY, 31) if DAY in parts else 1
        dates = {position: (year, month, day) for position, month in months.items()}
    for position, (year, month, day) in dates.items():
        if day <= calendar.monthrange(year, month)[1]:
            yield position, f"{year:04}-{month:02}-{day:02}"
        elif (number_in(text_of(cell_at(row, position)).replace(",", ".")) or 0) > 0:
            problem = f"there is a value for day {day} of a month that has no such day"
            raise refusal(sheet.place(line, position), problem, "Check that the values are in the right columns")


def _month_of(sheet: Sheet, line: int, position: int) -> tuple[int, int]:
    cell = cell_at(sheet.rows[line], position)
    with suppress(BadEntry):
        spelt = Date().read(usable(cell) or "", Context())
        for date in (spelt.day_first, spelt.month_first):
            if date and date.day == 1:
                return date.year, date.month
    problem = f"'{text_of(cell)}' is not the first day of a month"
    raise refusal(sheet.place(line, position), problem, "Date each row by its month, as 1985-03")
