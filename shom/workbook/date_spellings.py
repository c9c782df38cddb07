"""Dates and years as people type them."""

import datetime
import re
import unicodedata
from contextlib import suppress
from typing import NamedTuple

from shom.basin.entries import Context, Entry, Month, Raw, as_text
from shom.errors import BadEntry
from shom.workbook.cells import Cell, usable

_LAST_YEAR = 9990
_YEAR_FIRST = re.compile(r"(\d{4})-(\d\d)-(\d\d)")
"""The usual spelling, which a long daily record is much quicker to read by."""
_TIME = re.compile(r"(?:T|,? )\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AP]M)?(?: ?(?:Z|UTC|[-+]\d\d:?\d\d))?$", re.I)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\b", re.I)
_ORDINAL = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b(?: of\b)?", re.I)
_PARTS = re.compile(r"\d+|[^\W\d_]+|[^-/., ]")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)")
_NUMBERED_MONTH = re.compile(r"(\d{4}) ?M(\d\d?)", re.I)
"""`2001M01`, as the World Bank and the IMF write it."""
_YEAR = re.compile(r"(?P<start>\d{1,4})(?:\.0*| ?[-/] ?(?P<end>\d{4}|\d\d?))?")
_DASHES = str.maketrans("‐‑‒–—−", "------")

_ORDERS = {
    **dict.fromkeys(("Ynn", "YMn"), ("ymd",)),
    **dict.fromkeys(("Yn", "YM"), ("ym",)),
    **dict.fromkeys(("nY", "MY"), ("my",)),
    "nMY": ("dmy",),
    "MnY": ("mdy",),
    "nnY": ("dmy", "mdy"),
}
"""How to read each shape of date, where Y is a year of four digits, M a month's name and n a short number."""


class Spelt(NamedTuple):
    """What one cell could mean. The two readings differ only for the likes of 01/03/1985, and one may be impossible."""

    day_first: datetime.date | None
    month_first: datetime.date | None
    has_year_last: bool = False
    """It is all numbers, with the year at the end."""


class Date(Entry):
    def read(self, raw: Raw, context: Context) -> Spelt:
        if isinstance(raw, datetime.date):
            date = _date(raw.year, raw.month, raw.day)
            spelt = Spelt(date, date)
        else:
            spelt = _spelt(_tidy(raw))
        if spelt.day_first or spelt.month_first:
            return spelt
        raise BadEntry(f"'{as_text(raw)}' is not a date that shom can be sure of", self._remedy(_tidy(raw)))

    def describe(self, currency: str = "USD") -> str:
        return "a date, year first, such as 1985-03-01"

    def _remedy(self, text: str) -> str:
        if re.fullmatch(r"\d{5}(\.\d+)?", text):
            return f"If it is Excel's number for a date, format the column as dates. If not, enter {self.describe()}"
        if _YEAR.fullmatch(text):
            return f"For whole years, head the column Year. If not, enter {self.describe()}"
        return "Enter a date with all four digits of its year, such as 1985-03-01 or 1 March 1985"


def is_date(cell: Cell) -> bool:
    with suppress(BadEntry):
        return (raw := usable(cell)) is not None and bool(Date().read(raw, Context()))
    return False


class YearLabel(NamedTuple):
    start: int
    is_water_year: bool
    """It names two calendar years, as 1980/81 does."""


class Year(Entry):
    def read(self, raw: Raw, context: Context) -> YearLabel:
        found = _YEAR.fullmatch(_tidy(raw))
        if not found or not 0 < int(found["start"]) <= _LAST_YEAR:
            raise BadEntry(f"'{as_text(raw)}' is not a year", f"Enter {self.describe()}")
        start, end = int(found["start"]), found["end"]
        if end and int(end) != (start + 1) % 10 ** len(end):
            raise BadEntry(f"'{as_text(raw)}' is not one water year", "Name two years in a row, as 1980/81")
        return YearLabel(start, is_water_year=bool(end))

    def describe(self, currency: str = "USD") -> str:
        return "a year, such as 1985, or a water year, such as 1980/81"


def _tidy(raw: Raw) -> str:
    if (text := as_text(raw)).isascii():
        return text
    text = unicodedata.normalize("NFKC", text).translate(_DASHES)
    return "".join(letter for letter in text if unicodedata.category(letter) != "Cf").strip()


def _spelt(text: str) -> Spelt:
    if usual := _YEAR_FIRST.fullmatch(text):
        date = _date(*map(int, usual.groups()))
        return Spelt(date, date)
    text = _ORDINAL.sub("", _WEEKDAY.sub("", _TIME.sub("", text)))
    found = _COMPACT.fullmatch(text) or _NUMBERED_MONTH.fullmatch(text)
    parts = list(found.groups()) if found else _PARTS.findall(text)
    shape = "".join(map(_shape_of, parts))
    if shape not in _ORDERS or re.fullmatch(r"\d{4}\.\d", text):  # as a number, 1985.10 has lost its last digit
        return Spelt(None, None)
    numbers = [int(part) if part.isdecimal() else Month().read(part, Context()) for part in parts]
    readings = [dict(zip(order, numbers, strict=True)) for order in _ORDERS[shape]]
    dates = [_date(reading["y"], reading["m"], reading.get("d", 1)) for reading in readings]
    return Spelt(dates[0], dates[-1], has_year_last=len(dates) > 1)


def _shape_of(part: str) -> str:
    return {4: "Y", 2: "n", 1: "n"}.get(len(part), "?") if part.isdecimal() else "M"


def _date(year: int, month: int, day: int) -> datetime.date | None:
    try:
        return datetime.date(year, month, day) if year <= _LAST_YEAR else None
    except ValueError:
        return None
