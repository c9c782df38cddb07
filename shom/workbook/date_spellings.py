"""Dates, times, months and years as people and programs write them, and the headers of their columns."""

import datetime
import re
import unicodedata
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from shom.basin import names
from shom.basin.entries import Context, Entry, Month, Raw, as_text
from shom.basin.units import SECONDS_PER_DAY
from shom.errors import BadEntry
from shom.workbook.cells import Cell, usable
from shom.workbook.layout import DATE, MONTH, YEAR

DAY, TIME, MINUTE, WEEK, PENTAD, DEKAD = "Day", "Time", "Minute", "Week", "Pentad", "Dekad"
_TITLES = {
    DATE: "date dates datetime timestamp dateandtime fecha fechahora data datahora datum zeitstempel zeitpunkt dato "
    "tarih tanggal дата التاريخ تاريخ 日期 日付 年月日",
    YEAR: "year yr yyyy año ano anno année annee an jahr rok год السنة سنة 年",
    MONTH: "month mon mo mnth mm mes mês mese mois monat месяц الشهر شهر 月",
    DAY: "day dd doy dayofyear julianday día dia giorno jour tag день اليوم يوم 日",
    TIME: "time hour hr hh hhmm hora heure ora zeit uhrzeit время الوقت الساعة 时间",
    MINUTE: "minute",
    WEEK: "week wk weekno weeknumber semana semaine woche",
    PENTAD: "pentad pentade",
    DEKAD: "dekad dekade decad décade",
}
_TITLE_OF = {word: title for title, words in _TITLES.items() for word in words.split()}
_FOREIGN_MONTHS = (
    "janvier enero janeiro januar jänner gennaio январь января يناير",
    "février fevrier febrero fevereiro februar febbraio февраль февраля فبراير",
    "mars marzo março märz mrz март марта مارس",
    "avril abril aprile апрель апреля أبريل ابريل إبريل",
    "mai mayo maio maggio май мая مايو",
    "juin junio junho juni giugno июнь июня يونيو",
    "juillet julio julho juli luglio июль июля يوليو",
    "août aout agosto август августа أغسطس اغسطس",
    "septembre septiembre setiembre setembro settembre сентябрь сентября سبتمبر",
    "octobre octubre outubro oktober ottobre октябрь октября أكتوبر اكتوبر",
    "novembre noviembre novembro ноябрь ноября نوفمبر",
    "décembre decembre diciembre dezembro dezember dicembre декабрь декабря ديسمبر",
)

_LAST_YEAR, _LONGEST_DATE = 9990, 100
_YEAR_FIRST = re.compile(r"(\d{4})-(\d\d)-(\d\d)")
"""The usual spelling of a date. It is tried first, which makes a long daily record much faster to read."""
_OFFSET = r"[-+]\d\d?(?::?\d\d)?"
_ZONE = rf"(?: ?(?P<zone>(?:Z|UTC|GMT|(?-i:[A-Z]{{1,4}}T|MES?Z|MSK|WIB))(?: ?{_OFFSET})?|{_OFFSET}))?"
_ZONE_NAME = r"(?: (?:UTC|(?-i:[A-Z]{1,4}T))| ?\[[\w/+-]+]| \([\w ]+\)| [A-Z]\w+/[\w/]+)?"
_CLOCK = r"(?P<hour>\d\d?)[:h](?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?(?: ?(?P<half>[AP])\.?M\.?)?"
_BARE_CLOCK = r"(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d)?(?P<half>)"
_WITH_TIME = [
    re.compile(pattern + _ZONE + _ZONE_NAME + "(?P<year> \\d{4})?", re.I)
    for pattern in (
        rf"(?P<date>.+?)(?:T|[,;]? |, ?|(?<=\d{{4}}):){_CLOCK}",
        rf"{_CLOCK},? (?P<date>.+)",
        rf"(?P<date>(?=.*\d{{4}}).{{7,}}?)(?:T|[,;]? |[,:]){_BARE_CLOCK}",  # 31JAN2001 2400, as HEC-DSS writes it
        r"(?P<date>[12]\d{7})(?P<hour>\d\d)(?P<minute>\d\d)?(?P<second>\d\d)?(?P<half>)",
        r"(?P<date>\d{4}-\d\d-\d\d)(?:[T ](?P<hour>\d\d))?(?P<minute>)(?P<second>)(?P<half>)",
    )
]
_TIME_ALONE = [re.compile(clock + _ZONE, re.I) for clock in (_CLOCK, _BARE_CLOCK)]
_DAY_FRACTION = re.compile(r"day ([\d.e-]+) of 1900")
"""The text that a spreadsheet's cell is loaded as, if it holds a time and no date."""
_ISO_WEEK = re.compile(r"(\d{4})-?W(\d\d)(?:-?([1-7]))?", re.I)
_QUARTER = re.compile(r"(\d{4})[- ]?Q([1-4])", re.I)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\b", re.I)
_ORDINAL = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b(?: of\b)?|(?<=1)er\b|\bde\b|[年月日]", re.I)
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
    """The possible readings of a date. They differ only for dates such as 01/03/1985. An impossible one is None."""

    day_first: datetime.date | None
    month_first: datetime.date | None
    has_year_last: bool = False
    """Whether the date is all numbers, with the year at the end."""
    seconds: int | None = None
    """The time on the clock, if there is one. It is 86,400 for 24:00, which still belongs to the date before it."""
    zone: str = ""


class MonthName(Month):
    """A month by its number, or by its name in one of several languages."""

    def read(self, raw: Raw, context: Context) -> int:
        try:
            return super().read(raw, context)
        except BadEntry:
            if month := _foreign_month(names.key(as_text(raw)).removesuffix(".")):
                return month
            raise


@lru_cache(maxsize=256)
def _foreign_month(word: str) -> int | None:
    months = [n for n, words in enumerate(_FOREIGN_MONTHS, 1) if any(each.startswith(word) for each in words.split())]
    return months[0] if len(months) == 1 and len(word) >= 3 else None


class TimeOfDay(Entry):
    """A time as 13:30, 1330 or 13, kept as seconds from midnight."""

    def read(self, raw: Raw, context: Context) -> int:
        text = _tidy(raw)
        if isinstance(raw, datetime.date):  # a spreadsheet keeps 24:00 as its first day
            return _seconds_of(raw) or SECONDS_PER_DAY * (raw.year == 1900 and raw.month == raw.day == 1)
        if fraction := _DAY_FRACTION.fullmatch(text):
            return 60 * round(float(fraction[1]) * 24 * 60)
        if whole := re.fullmatch(r"(\d{1,4})(?:\.0*)?", text):
            text = f"{whole[1]}:00" if len(whole[1]) <= 2 else whole[1].zfill(4)
        found = next(filter(None, (pattern.fullmatch(text) for pattern in _TIME_ALONE)), None)
        if found is None or (clock := _seconds_in(found)) is None:
            raise BadEntry(f"'{as_text(raw)}' is not a time of day", f"Enter {self.describe()}")
        return clock

    def describe(self, currency: str = "USD") -> str:
        return "a time from 00:00 to 24:00"


def dating_title(header: str) -> str | None:
    """Return the standard title (Date, Year, Time and so on) for a header such as `Fecha`, or None."""
    word = re.sub(r"[\W_]", "", names.key(re.split(r"[(\[]", header)[0]))
    return _TITLE_OF.get(word)


class Date(Entry):
    def read(self, raw: Raw, context: Context) -> Spelt:
        if isinstance(raw, datetime.date):
            date = _date(raw.year, raw.month, raw.day)
            spelt = Spelt(date, date, seconds=_seconds_of(raw))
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


def is_time(cell: Cell) -> bool:
    with suppress(BadEntry):
        return (raw := usable(cell)) is not None and TimeOfDay().read(raw, Context()) >= 0
    return False


def month_in(cell: Cell) -> int | None:
    with suppress(BadEntry):
        return MonthName().read(usable(cell) or "", Context())
    return None


class YearLabel(NamedTuple):
    start: int
    is_water_year: bool
    """Whether it names two calendar years, as 1980/81 does."""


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


def _seconds_of(date: datetime.date) -> int | None:
    return 3600 * date.hour + 60 * date.minute + date.second if isinstance(date, datetime.datetime) else None


def _seconds_in(clock: re.Match[str]) -> int | None:
    """Return a matched time as seconds from midnight, or None if it is not a valid time."""
    hour, minute, second = (int(clock[part] or 0) for part in ("hour", "minute", "second"))
    if clock["half"] and hour <= 12:
        hour = hour % 12 + 12 * (clock["half"].upper() == "P")
    seconds = 3600 * hour + 60 * minute + second
    return seconds if minute < 60 and second < 60 and seconds <= SECONDS_PER_DAY else None


def _spelt(text: str) -> Spelt:
    """Parse a date with an optional time. A time zone is kept but not applied, so days follow the gauge's own clock."""
    if len(text) > _LONGEST_DATE:
        return Spelt(None, None)
    if not _YEAR_FIRST.fullmatch(text):
        for found in filter(None, (pattern.fullmatch(text) for pattern in _WITH_TIME)):
            day = _day_spelt(found["date"] + (found["year"] or ""))
            if (seconds := _seconds_in(found)) is not None and (day.day_first or day.month_first):
                return day._replace(seconds=seconds if found["hour"] else None, zone=(found["zone"] or "").upper())
    return _day_spelt(text)


@lru_cache(maxsize=64)
def _day_spelt(text: str) -> Spelt:
    if usual := _YEAR_FIRST.fullmatch(text):
        date = _date(*map(int, usual.groups()))
        return Spelt(date, date)
    if quarter := _QUARTER.fullmatch(text):
        date = _date(int(quarter[1]), 3 * int(quarter[2]) - 2, 1)
        return Spelt(date, date)
    if week := _ISO_WEEK.fullmatch(text):
        with suppress(ValueError):
            date = _date(*datetime.date.fromisocalendar(int(week[1]), int(week[2]), int(week[3] or 1)).timetuple()[:3])
            return Spelt(date, date)
    text = _ORDINAL.sub(" ", _WEEKDAY.sub("", text)).strip()
    found = _COMPACT.fullmatch(text) or _NUMBERED_MONTH.fullmatch(text)
    parts = list(found.groups()) if found else _PARTS.findall(text)
    shape = "".join(map(_shape_of, parts))
    if shape not in _ORDERS or re.fullmatch(r"\d{4}\.\d", text):  # as a number, 1985.10 has lost its last digit
        return Spelt(None, None)
    numbers = [int(part) if part.isdecimal() else MonthName().read(part, Context()) for part in parts]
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
