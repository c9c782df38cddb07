"""Station files of the Global Runoff Data Centre: mean daily or monthly discharge."""

import re

from shom.basin import names
from shom.workbook.gauges.gauge import Gauge, Line, Reading, data_lines, is_remark, remark_in, unreadable

_DATE, _ORIGINAL, _CALCULATED, _VALUE = "yyyy-mm-dd", "original", "calculated", "value"
_NOT_RECOMMENDED = "99"
"""The daily Flag for a value that should not be used. A monthly Flag is the percentage of days with a value."""


def is_theirs(lines: list[str]) -> bool:
    return any(is_remark(line) and "GRDC-NO" in line.upper() for line in lines)


def read(lines: list[str], file_name: str) -> Gauge:
    about = {
        names.key(label): text.strip()
        for label, _, text in (remark_in(line).partition(":") for line in lines if is_remark(line))
    }
    content = re.match(r"MEAN (DAILY|MONTHLY) DISCHARGE", about.get("datasetcontent", ""), re.I)
    if content is None:
        problem = f"it holds '{about.get('datasetcontent', '')}', not mean daily or monthly discharge"
        raise unreadable(file_name, problem, "Download the station's daily or monthly discharge")
    unit = about.get("unitofmeasure") or about.get("unit", "")
    if not re.fullmatch(r"m[^/2]{1,3}/s", unit):  # the raised 3 comes in several encodings
        raise unreadable(file_name, f"its unit is '{unit}', where the GRDC's is m3/s")
    data = data_lines(lines, file_name, _DATE)
    if _DATE not in data[0].fields or not data[0].fields.keys() & {_ORIGINAL, _CALCULATED, _VALUE}:
        raise unreadable(file_name, "its columns are not YYYY-MM-DD with Value, Original or Calculated")

    readings, notices = _days(data) if content[1].upper() == "DAILY" else _months(data)
    if (promised := about.get("datalines", str(len(data)))) != str(len(data)):
        notices.append(f"It should have {promised} lines of data, and has {len(data)}: was it cut short?")
    number, station = about.get("grdc-no.", ""), about.get("station", "").title()
    source = f"GRDC station {number}, {about.get('river', '').title()} at {station}"
    return Gauge(station or f"GRDC {number}", "m3/s", source, readings, notices)


def _days(data: list[Line]) -> tuple[list[Reading], list[str]]:
    """Return daily readings and notices. Calculated is preferred, as it holds the GRDC's corrections of Original."""
    readings, corrected, doubted = [], 0, 0
    for line in data:
        is_doubted = line.fields.get("flag") == _NOT_RECOMMENDED
        flow = None if is_doubted else _first_of(line, _VALUE, _CALCULATED, _ORIGINAL)
        readings.append(Reading(line.place, line.fields[_DATE], flow))
        corrected += _ORIGINAL in line.fields and flow not in (None, line.number(_ORIGINAL))
        doubted += is_doubted
    notices = {
        "Days with the GRDC's Calculated value in place of the Original": corrected,
        "Days left as gaps, because their provider advises against their use": doubted,
    }
    return readings, [f"{notice}: {days:,}." for notice, days in notices.items() if days]


def _months(data: list[Line]) -> tuple[list[Reading], list[str]]:
    """Return monthly readings and notices. Original is preferred, as Calculated may be the mean of only some days."""
    readings = [
        Reading(line.place, line.fields[_DATE].removesuffix("-00"), _first_of(line, _VALUE, _ORIGINAL, _CALCULATED))
        for line in data
    ]
    from_days = [line for line in data if line.number(_ORIGINAL) is None and line.number(_CALCULATED) is not None]
    partial = sum(line.number("flag") not in (None, 100) for line in from_days)
    notice = f"Months with the GRDC's mean of the days, for want of an Original value: {len(from_days):,}"
    return readings, [f"{notice}, of which {partial:,} lack some days."] if from_days else []


def _first_of(line: Line, *titles: str) -> float | None:
    return next((flow for flow in map(line.number, titles) if flow is not None), None)
