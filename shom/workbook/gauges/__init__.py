"""Gauge files, as their agencies hand them out."""

from shom.workbook.gauges import grdc, gsim, usgs
from shom.workbook.gauges.gauge import Gauge


def read_gauge(text: str, file_name: str) -> Gauge | None:
    """None if the text is in no agency's format. Raises InputError."""
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    agency = next((agency for agency in (grdc, gsim, usgs) if agency.is_theirs(lines)), None)
    return agency.read(lines, file_name) if agency else None
