"""What Excel's number formats make of a number: a date, a percentage, money, or the number itself."""

import datetime
import re
from functools import lru_cache
from typing import Literal, NamedTuple

from shom.basin.numerals import plain
from shom.basin.units import CURRENCY_SIGNS
from shom.workbook.cells import Cell, as_money, as_percentage

Kind = Literal["number", "percentage", "date"]

_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[[^]]*]|general', re.I)
"""The parts of a number format in which % and the letters of dates are only characters."""
_BUILT_IN: dict[int, Kind] = {
    **dict.fromkeys((9, 10, 67, 68), "percentage"),
    **dict.fromkeys((*range(14, 23), *range(27, 37), 45, 46, 47, *range(50, 59), *range(71, 82)), "date"),
}
_UNSHOWN = re.compile(r'[_*].|\[(?!\$)[^]]*]|\[\$|-\w+]|["\\]')
"""Padding as wide as a character, colours, and what surrounds the sign in `[$€-2]`."""
_CURRENCY = re.compile(rf"(?<![A-Za-z])({'|'.join(map(re.escape, [*CURRENCY_SIGNS, *CURRENCY_SIGNS.values()]))})")
_PHANTOM_DAY = 60
"""Excel counts a 29 February 1900."""


class Look(NamedTuple):
    kind: Kind = "number"
    currency_sign: str = ""


@lru_cache(maxsize=1024)
def look_of(format_id: int, code: str | None) -> Look:
    """A built-in format may come without its code."""
    if not code:
        return Look(_BUILT_IN.get(format_id, "number"))
    signs = _LITERALS.sub("", code).casefold()
    kind: Kind = "percentage" if "%" in signs else "date" if re.search("[dmyhs]", signs) else "number"
    return Look(kind, currency_sign_in(_UNSHOWN.sub("", code)))


def currency_sign_in(shown: str) -> str:
    found = _CURRENCY.search(shown)
    return found[0] if found else ""


def shown_as(number: float, look: Look, *, from_1904: bool) -> Cell:
    if look.kind == "number":
        return as_money(number, look.currency_sign) if look.currency_sign else number
    return as_percentage(number) if look.kind == "percentage" else _date(number, from_1904)


def _date(days: float, from_1904: bool) -> Cell:
    start = datetime.datetime(1904, 1, 1) if from_1904 else datetime.datetime(1899, 12, 30)
    if not from_1904 and 0 <= days < _PHANTOM_DAY + 1:
        if not 1 <= days < _PHANTOM_DAY:
            return f"day {plain(days)} of 1900"
        days += 1
    try:
        return date_or_moment(start + datetime.timedelta(seconds=round(days * 86_400)))
    except (OverflowError, ValueError):
        return f"the date numbered {plain(days)}"


def date_or_moment(moment: datetime.datetime) -> datetime.date:
    return moment.date() if moment.time() == datetime.time() else moment
