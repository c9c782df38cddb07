"""Split the text of a record into cells. The separator may be a comma, semicolon, tab, bar or space."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

from shom.errors import refusal
from shom.workbook.cells import Cell, Sheet, cell_of, trimmed
from shom.workbook.record_layout import dates_in, spread, years_in

SPACES = " "
_SEPARATORS = "\t;|,"
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*(?=\n)', re.I)
_WORD = re.compile(
    r'"[^"]*"|(?:\d\d? [A-Za-z]{3,9} \d{4}\b|\S+)(?: +[(\[][^)\]]*[)\]]|(?<=\d),? +(?:\d\d?:\d\d\S*(?: [AP]M)?)(?!\S))?'
)
"""This matches one cell in a line that is separated by spaces. A header keeps its unit, and a date keeps its time."""
_PHRASE = re.compile(r"\S+(?: \S+)*")
_MOST_LINES_IN_A_CELL = 10


def sheet_of(text: str, file_name: str) -> tuple[Sheet, list[int]]:
    """The cells of a text, and the number of cells on each line with its blank ones. Raises InputError."""
    text = re.sub("\r\n?", "\n", text).rstrip("\x1a")
    declared = _DECLARED.match(text)
    text = text[declared.end() :] if declared else text
    lines = text.split("\n")
    separator = declared[1] if declared else _separator(spread([line for line in lines if line.strip()]))
    fields = _split_at_spaces(lines, file_name) if separator == SPACES else _split(text, separator)
    rows = trimmed([cell_of(field) for field in line] for line in fields)
    return Sheet(file_name, rows, separator=separator), list(map(len, fields))


def _separator(sample: Sequence[str]) -> str:
    """Return the separator that reveals a date or year on the most lines. Spaces count less, as dates contain them."""

    def dated_lines(separator: str) -> float:
        lines = [_WORD.findall(line) if separator == SPACES else _split_line(line, separator) for line in sample]
        rows: list[list[Cell]] = [[cell_of(field.strip('"')) for field in line] for line in lines]
        return sum(bool(dates_in(row) or years_in(row)) for row in rows) / (2 if separator == SPACES else 1)

    merits = {
        each: (dated_lines(each), sum(each in line for line in sample) * (each != SPACES))
        for each in _SEPARATORS + SPACES
    }
    return max(merits, key=merits.__getitem__)


def _split(text: str, separator: str) -> list[list[str]]:
    """Split text as CSV. If a stray quotation mark would swallow the lines below it, split each line separately."""
    with suppress(csv.Error):
        lines = list(csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True))
        if '"' not in text or all(field.count("\n") < _MOST_LINES_IN_A_CELL for line in lines for field in line):
            return lines
    return [_split_line(line, separator) for line in text.split("\n")]


def _split_line(line: str, separator: str) -> list[str]:
    with suppress(csv.Error):
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [line]


def _split_at_spaces(lines: list[str], file_name: str) -> list[list[str]]:
    """Split lines at spaces. If a line of values has a blank, its other cells are placed by their alignment."""
    words = [list(_WORD.finditer(line)) for line in lines]
    is_data = [2 * sum(word[0].lstrip('-"')[:1].isdigit() for word in line) >= max(len(line), 1) for line in words]
    widths = Counter(len(line) for line, has_data in zip(words, is_data, strict=True) if has_data)
    usual = max(widths, key=lambda width: (widths[width], width), default=0)
    first = next((number for number, line in enumerate(words) if is_data[number] and len(line) == usual), len(words))
    width = max(
        (len(line) for line, has_data in zip(words[first:], is_data[first:], strict=True) if has_data), default=0
    )
    full = [
        line for line, has_data in zip(words[first:], is_data[first:], strict=True) if has_data and len(line) == width
    ]
    spans = [(min(line[n].start() for line in full), max(line[n].end() for line in full)) for n in range(width)]
    # A flag that only some lines have at their end leaves no doubt about the others.
    numbers = max((n + 1 for line in full for n, word in enumerate(line) if word[0][-1].isdigit()), default=0)

    rows = []
    for number, line in enumerate(words):
        cells = [word[0].strip('"') for word in line]
        is_dated = (
            len(line) > 1 and is_data[number] and bool(dates_in([*cells]) or years_in([*cells[:2]]) or number > first)
        )
        if is_dated and len(line) < numbers and not cells[0].startswith("#"):
            cells = _in_columns(line, spans, f"{file_name}, line {number + 1}")
        elif not is_data[number] and number < first:
            ways = (cells, cells[1:] if cells[:1] == ["#"] else [], _PHRASE.findall(lines[number]))
            cells = next((way for way in ways if len(way) in (usual, width)), [lines[number].strip()])
        rows.append(cells)
    return rows


def _in_columns(words: list[re.Match[str]], spans: list[tuple[int, int]], place: str) -> list[str]:
    cells = [""] * len(spans)
    for word in words:
        under = [n for n, (start, end) in enumerate(spans) if word.start() < end and start < word.end()]
        if len(under) != 1 or cells[under[0]]:
            problem = "the line has fewer cells than others, and its spaces do not show which are blank"
            raise refusal(place, problem, "Write NA in each blank cell")
        cells[under[0]] = word[0]
    return cells
