"""Gauge files, as their agencies hand them out."""

from collections.abc import Sequence

from shom.workbook.gauges import grdc, gsim, usgs
from shom.workbook.gauges.gauge import Gauge, unreadable


def read_gauge(text: str, file_name: str, select: Sequence[str] = ()) -> Gauge | None:
    """Read an agency's gauge file, or return None if the text is in no known format. Raises InputError."""
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    if usgs.is_theirs(lines):
        return usgs.read(lines, file_name, select)
    agency = next((agency for agency in (grdc, gsim) if agency.is_theirs(lines)), None)
    if agency and select:
        raise unreadable(file_name, "it holds one record, so there is nothing to select", "Leave out --select")
    return agency.read(lines, file_name) if agency else None
