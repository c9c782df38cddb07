"""Tab-delimited (RDB) files of the US Geological Survey: daily, monthly or instantaneous discharge."""

import re
from collections import Counter
from collections.abc import Sequence

from shom.workbook.findings import some_of
from shom.workbook.gauges.gauge import Gauge, Line, Reading, data_lines, unreadable

_DISCHARGES = [re.compile(title) for title in (r"\w+_00060_00003", r"[^\W_]+_00060", "mean_va")]
"""Parameter 00060 is discharge in cubic feet a second. Statistic 00003 is the day's mean, and mean_va a month's."""
_NO_FLOW = ("zfl", "dry")
_WIDTH = re.compile(r"\d*[sdn]")
_CODE = re.compile(r"[A-Za-z]+|\*+|--")
"""A code that stands in place of a value, such as Ice or Eqp."""
_DOWNLOAD = "Download the daily mean discharge of one site"


def is_theirs(lines: list[str]) -> bool:
    return any(map(_holds_titles, lines))


def _holds_titles(line: str) -> bool:
    return "agency_cd" in (field.strip() for field in line.casefold().split("\t"))


def read(lines: list[str], file_name: str, select: Sequence[str]) -> Gauge:
    data = _lines_of_one_site(lines, file_name, select)
    fields, site = data[0].fields, data[0].fields.get("site_no", "")
    columns = next(filter(None, (list(filter(title.fullmatch, fields)) for title in _DISCHARGES)), [])
    if "mean_va" in columns:
        data = [line for line in data if line.fields.get("parameter_cd") == "00060"]
    if not columns or not site or not data or not ("datetime" in fields or {"year_nu", "month_nu"} <= fields.keys()):
        problem = "it has no columns of daily mean discharge, whose title ends in 00060_00003"
        raise unreadable(file_name, problem, _DOWNLOAD)
    if unknown := [wanted for wanted in select if wanted != site and wanted not in columns]:
        raise unreadable(file_name, f"nothing in it is called '{unknown[0]}'", f"Select {some_of([site, *columns])}")
    columns = [column for column in columns if column in select] or columns

    readings, codes, provisional = [], Counter[str](), 0
    for line in data:
        column = _column_with_value(line, columns)
        flow = _flow(line, column)
        readings.append(Reading(line.place, _date(line), flow))
        if _CODE.fullmatch(line.fields[column]):
            codes[line.fields[column]] += 1
        provisional += line.fields.get(f"{column}_cd", "").startswith("P")
    rows = "Days" if "00003" in columns[0] else "Rows"
    notices = [
        f"{rows} {'read as 0' if code.casefold() in _NO_FLOW else 'left as gaps'}, because they say {code} in place of "
        f"a value: {count:,}."
        for code, count in codes.items()
    ]
    if provisional:
        notices.append(f"{rows} that are provisional, and may yet be revised: {provisional:,}.")
    if len(columns) > 1:
        notices.append(f"The site's {len(columns)} columns of discharge are joined: {some_of(columns)}.")
    title = next((line.lstrip("# ").strip() for line in lines if re.match(rf"#\s+\w+ {re.escape(site)} ", line)), "")
    return Gauge(title.partition(f"{site} ")[2] or f"USGS {site}", "cfs", title or f"USGS {site}", readings, notices)


def _lines_of_one_site(lines: list[str], file_name: str, select: Sequence[str]) -> list[Line]:
    """Return the data lines of the selected site, or of the only one. Each site may have its own line of titles."""
    starts = [number for number, line in enumerate(lines) if _holds_titles(line)]
    data = []
    for start, end in zip([0, *starts[1:]], [*starts[1:], len(lines)], strict=True):
        block = data_lines([""] * start + lines[start:end], file_name, "agency_cd")
        data += [line for line in block if not _WIDTH.fullmatch(line.fields.get("agency_cd", ""))]
    data = [line for line in data if line.fields.get("site_no") in select] or data
    if not data:
        raise unreadable(file_name, "it holds no values", _DOWNLOAD)
    site = data[0].fields.get("site_no")
    if other := next((line for line in data if line.fields.get("site_no") != site), None):
        raise unreadable(other.place, "a second site starts here", f"Choose one, as with --select {site}")
    if other := next((line for line in data if line.fields.keys() != data[0].fields.keys()), None):
        raise unreadable(other.place, "the titles change above this line", _DOWNLOAD)
    return data


def _column_with_value(line: Line, columns: list[str]) -> str:
    """Return the column that holds this line's discharge. Raises InputError if two columns disagree.

    A site has several columns if its instrument has changed.
    """
    with_flows = {flow: column for column in columns if (flow := _flow(line, column)) is not None}
    if len(with_flows) > 1:
        first, second, *_ = with_flows.values()
        problem = f"the columns {first} and {second} give different discharges"
        raise unreadable(line.place, problem, f"Choose one, as with --select {first}")
    return next(iter([*with_flows.values(), *filter(line.fields.get, columns), *columns]))


def _flow(line: Line, column: str) -> float | None:
    text = line.fields[column]
    if text.casefold() in _NO_FLOW or (not text and line.fields.get(f"{column}_cd", "").casefold().endswith(_NO_FLOW)):
        return 0.0
    return None if _CODE.fullmatch(text) else line.number(column)


def _date(line: Line) -> str:
    fields = line.fields
    if "datetime" not in fields:
        return f"{fields['year_nu']}-{fields['month_nu']}"
    return f"{fields['datetime']} {fields.get('tz_cd', '')}".strip()
