"""Tab-delimited (RDB) files of the US Geological Survey: mean daily discharge."""

import re
from collections import Counter

from shom.workbook.gauges.gauge import Gauge, Reading, data_lines, unreadable

_MEAN_DISCHARGE = re.compile(r"\w+_00060_00003")
"""Parameter 00060 is discharge in cubic feet a second, and statistic 00003 is the day's mean."""
_WIDTH = re.compile(r"\d*[sdn]")
_CODE = re.compile(r"[A-Za-z]+|\*+|--")
"""What stands in place of a value, as Ice or Eqp."""
_DOWNLOAD = "Download the daily mean discharge of one site"


def is_theirs(lines: list[str]) -> bool:
    return any(map(_holds_titles, lines))


def _holds_titles(line: str) -> bool:
    return "agency_cd" in (field.strip() for field in line.casefold().split("\t"))


def read(lines: list[str], file_name: str) -> Gauge:
    if sum(map(_holds_titles, lines)) > 1:
        raise unreadable(file_name, "it holds several sites", _DOWNLOAD)
    data = [line for line in data_lines(lines, file_name, "\t") if not all(map(_WIDTH.fullmatch, line.fields.values()))]
    columns = list(filter(_MEAN_DISCHARGE.fullmatch, data[0].fields)) if data else []
    if len(columns) != 1 or not {"site_no", "datetime"} <= data[0].fields.keys():
        problem = f"it has {len(columns) or 'no'} columns of daily mean discharge, whose title ends in 00060_00003"
        raise unreadable(file_name, problem if data else "it holds no values", _DOWNLOAD)
    [column], site = columns, data[0].fields["site_no"]
    if other := next((line for line in data if line.fields["site_no"] != site), None):
        raise unreadable(other.place, "a second site starts here", _DOWNLOAD)

    codes = Counter(line.fields[column] for line in data if _CODE.fullmatch(line.fields[column]))
    readings = [
        Reading(line.place, line.fields["datetime"], None if line.fields[column] in codes else line.number(column))
        for line in data
    ]
    notices = [f"Days left as gaps, because they say {code} in place of a value: {n:,}." for code, n in codes.items()]
    if provisional := sum(line.fields.get(f"{column}_cd", "").startswith("P") for line in data):
        notices.append(f"Days that are provisional, and may yet be revised: {provisional:,}.")
    title = next((line.lstrip("# ").strip() for line in lines if re.match(rf"#\s+\w+ {re.escape(site)} ", line)), "")
    return Gauge(title.partition(f"{site} ")[2] or f"USGS {site}", "cfs", title or f"USGS {site}", readings, notices)
