"""The layout that the agencies' files share: comments that start with #, a line of titles, and one line per value."""

import re
from typing import NamedTuple

from shom.errors import InputError, refusal

AS_DOWNLOADED = "Import the file as it was downloaded"
_NUMBER = re.compile(r"-?([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+][0-9]{2})?")


class Reading(NamedTuple):
    place: str
    date: str
    flow: float | None


class Gauge(NamedTuple):
    name: str
    unit: str
    source: str
    readings: list[Reading]
    notices: list[str]


class Line(NamedTuple):
    place: str
    fields: dict[str, str]
    """The line's fields, by their titles in lower case."""

    def number(self, title: str) -> float | None:
        """Return a field as a number, or None if it is blank or holds a code for a missing value."""
        text = self.fields.get(title, "")
        if text and not _NUMBER.fullmatch(text):
            raise unreadable(self.place, f"'{text}' is not a number")
        return float(text) if text and float(text) not in (-999, -9999, -999999) else None


def unreadable(place: str, problem: str, remedy: str = AS_DOWNLOADED) -> InputError:
    return refusal(place, problem, remedy)


def is_remark(line: str) -> bool:
    return line.lstrip(' "').startswith(("#", "```")) or not line.strip(" \t;,")


def remark_in(line: str) -> str:
    """The words of a remark, without the quotation marks and separators that a spreadsheet adds on saving it."""
    return line.strip(' \t;,"#')


def data_lines(lines: list[str], file_name: str, known_title: str) -> list[Line]:
    """Return the data lines under the header line that has this title. Raises InputError if there are none."""
    titles: list[str] = []
    found, delimiter = [], ""
    for number, line in enumerate(lines, start=1):
        if is_remark(line) or not (titles or known_title in line.casefold()):
            continue
        delimiter = delimiter or next((each for each in ";,\t" if each in line), ",")
        place, fields = f"{file_name}, line {number}", [field.strip(' \t"') for field in line.split(delimiter)]
        if not titles:
            titles = [field.casefold() for field in fields]
        elif len(fields) != len(titles):
            raise unreadable(place, f"the line has {len(fields)} fields, under {len(titles)} titles")
        else:
            found.append(Line(place, dict(zip(titles, fields, strict=True))))
    if not titles:
        raise unreadable(file_name, f"it has no column {known_title}")
    if not found:
        raise unreadable(
            file_name, "it holds no values", "Download the record again, for a period that the gauge covers"
        )
    return found
