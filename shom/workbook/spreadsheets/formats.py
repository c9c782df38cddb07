"""What Excel's number formats make of a number: a date, a percentage, money, or the number itself."""

import datetime
import math
import operator
import re
from functools import lru_cache
from typing import Literal, NamedTuple

from shom.basin.numerals import plain
from shom.basin.units import CURRENCY_SIGNS
from shom.workbook.cells import Cell, Label, Unreadable, as_money, as_percentage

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
_TOKEN = re.compile(r'"[^"]*"|[\\_*].|\[[^]]*]|general|e[-+]|[0#?.,]+(?:/[0-9#?]+)?|.', re.I)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) *(-?[0-9]*\.?[0-9]+)]")
_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "<>": operator.ne,
}
_ISO_DATE = re.compile(r"(?P<moment>\d{4}-\d\d-\d\d(?:[T ][\d:.,]+)?) ?(?:Z|[-+]\d\d(?::?\d\d)?)?", re.I)
_ISO_TIME = re.compile(r"T?\d\d:\d\d.*|-?P[\dT].*")
_PHANTOM_DAY = 60
"""Excel counts a 29 February 1900."""


class _Section(NamedTuple):
    """One of the parts of a number format, which semicolons separate. It applies if its comparison holds."""

    comparison: str
    limit: float
    label: Label | None


class Look(NamedTuple):
    kind: Kind = "number"
    currency_sign: str = ""
    sections: tuple[_Section, ...] = ()

    def label_of(self, number: float) -> Label | None:
        """Return the text that the format shows beside this number, if any."""
        for comparison, limit, label in self.sections:
            if not comparison or _COMPARISONS[comparison](number, limit):
                return label
        return None


@lru_cache(maxsize=1024)
def look_of(format_id: int, code: str | None) -> Look:
    """A built-in format may come without its code."""
    if not code:
        return Look(_BUILT_IN.get(format_id, "number"))
    signs = _LITERALS.sub("", code).casefold()
    kind: Kind = "percentage" if "%" in signs else "date" if re.search("[dmyhs]", signs) else "number"
    return Look(kind, currency_sign_in(_UNSHOWN.sub("", code)), _sections(code) if kind == "number" else ())


def _sections(code: str) -> tuple[_Section, ...]:
    """Without conditions in brackets, the first section is for positive numbers and the second for the others."""
    parts: list[list[str]] = [[]]
    for token in _TOKEN.findall(code):
        if token == ";":
            parts.append([])
        else:
            parts[-1].append(token)
    parts = [tokens for tokens in parts[:3] if "@" not in tokens]
    sections = []
    for index, tokens in enumerate(parts):
        if condition := next(filter(None, map(_CONDITION.fullmatch, tokens)), None):
            sections.append(_Section(condition[1], float(condition[2]), _label(tokens)))
        else:
            sections.append(_Section(">=" if index == 0 and len(parts) > 1 else "", 0, _label(tokens)))
    return tuple(sections)


def _label(tokens: list[str]) -> Label | None:
    shown, divisor = "", 1
    for token in tokens:
        if token[0] in "0#?.,":  # each comma that ends the digits divides the number by a thousand
            divisor *= 1000 ** (len(token) - len(token.rstrip(",")))
        elif token[0] in '"\\':
            shown += token[1:].removesuffix('"')
        elif token.startswith("[$"):
            shown += re.sub(r"(-\w+)?]$", "", token[2:])
        elif len(token) == 1:
            shown += token
    return label_from(shown, divisor)


def label_from(shown: str, divisor: float) -> Label | None:
    """Return a label if the text around a number has a word or a % sign in it."""
    text = " ".join(shown.split()).strip("()[]-+~≈<>*. ")
    return Label(text, divisor) if re.search(r"[^\W\d_]|[%¢]", text) else None


def currency_sign_in(shown: str) -> str:
    found = _CURRENCY.search(shown)
    return found[0] if found else ""


def shown_as(number: float, look: Look, *, from_1904: bool) -> Cell:
    if not math.isfinite(number):
        return Unreadable(str(number))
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


def iso_date(stored: str) -> Cell:
    """Read a date that is stored as text. It keeps the day and time as written, whatever its time zone.

    A time with no date, a duration, and the hour 24:00 stay as text. Raises ValueError.
    """
    if found := _ISO_DATE.fullmatch(stored.strip()):
        moment = found["moment"].upper()
        return moment if moment[11:13] == "24" else date_or_moment(datetime.datetime.fromisoformat(moment))
    return stored if _ISO_TIME.fullmatch(stored) else date_or_moment(_without_zone(stored))


def _without_zone(stored: str) -> datetime.datetime:
    return datetime.datetime.fromisoformat(stored).replace(tzinfo=None)


def date_or_moment(moment: datetime.datetime) -> datetime.date:
    return moment.date() if moment.time() == datetime.time() else moment
