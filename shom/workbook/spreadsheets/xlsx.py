"""Read the cells of an .xlsx or .xlsm file."""

import datetime
import posixpath
import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple
from xml.etree.ElementTree import Element

from shom.workbook.cells import Broken, Cell, Merge, Sheet, cell_of
from shom.workbook.limits import Allowance
from shom.workbook.spreadsheets.formats import Look, date_or_moment, look_of, shown_as
from shom.workbook.spreadsheets.grid import Grid
from shom.workbook.spreadsheets.package import Package, attributes, elements_in, local, within_limits

_TRUE = ("1", "true")
_ROW = b'<row r="'
_ESCAPED = re.compile(r"_x(00[0-9A-Fa-f]{2})_")


class _Link(NamedTuple):
    kind: str
    part: str


def sheets_of(package: Package) -> list[Sheet]:
    return list(_Book(package).sheets())


class _Book:
    def __init__(self, package: Package) -> None:
        self._package = package
        main = next(link.part for link in _links(package, "").values() if link.kind == "officeDocument")
        links = _links(package, main)
        parts = {link.kind: link.part for link in links.values()}
        self._pages: list[tuple[str, _Link]] = []
        options: dict[str, str] = {}
        for element in package.elements(main, "sheet", "workbookPr", "calcPr"):
            if local(element.tag) == "sheet":
                self._pages.append((element.attrib["name"], links[attributes(element)["id"]]))
            else:
                options |= element.attrib
        self._from_1904 = options.get("date1904") in _TRUE
        # Programs that cannot calculate store a 0 with each formula, and ask for a calculation on opening.
        self._zeros_are_stand_ins = options.get("fullCalcOnLoad") in _TRUE
        strings = package.elements(parts["sharedStrings"], "si") if "sharedStrings" in parts else ()
        self._strings = [cell_of(_text(string)) for string in strings]
        self._looks = _looks(package, parts["styles"]) if "styles" in parts else {}

    def sheets(self) -> Iterator[Sheet]:
        allowance = Allowance()
        for name, link in self._pages:
            if link.kind == "worksheet":
                chunks = within_limits(_without_empty_rows(self._package.chunks(link.part)))
                allowance.expect(sum(chunk.count(b"</v>") + chunk.count(b"</is>") for chunk in chunks))
                yield self._filled(Grid(allowance), chunks).sheet(name)

    def _filled(self, grid: Grid, chunks: list[bytes]) -> Grid:
        line = -1
        for element in elements_in(chunks, "row", "mergeCell"):
            if local(element.tag) == "mergeCell":
                corners = [_located(corner) for corner in element.attrib["ref"].split(":")]
                (top, left), (bottom, right) = corners[0], corners[-1]
                grid.merges.append(Merge(range(top, bottom + 1), range(left, right + 1)))
                continue
            line, position = int(element.get("r", line + 2)) - 1, -1
            if element.get("hidden") in _TRUE:
                grid.hidden_rows.add(line)
            for cell in element:
                line, position = _located(cell.attrib["r"]) if "r" in cell.attrib else (line, position + 1)
                if len(cell):
                    grid.put(line, position, self._cell(cell))
        return grid

    def _cell(self, cell: Element) -> Cell:
        parts = {local(part.tag): part for part in cell}
        kind, stored = cell.get("t", "n"), parts["v"].text or "" if "v" in parts else ""
        if "is" in parts:
            return cell_of(_text(parts["is"]))
        if "f" in parts:
            is_missing = not stored and (kind != "str" or "v" not in parts)  # a formula may give empty text
            if is_missing or (self._zeros_are_stand_ins and stored == "0"):
                return Broken(f"={parts['f'].text or '...'}")
        if not stored:
            return None
        match kind:
            case "n":
                return shown_as(float(stored), self._looks.get(cell.get("s", "0"), Look()), from_1904=self._from_1904)
            case "s":
                return self._strings[int(stored)]
            case "b":
                return stored in _TRUE
            case "d":
                return date_or_moment(datetime.datetime.fromisoformat(stored))
            case "e":
                return Broken(stored)
        return cell_of(stored)


def _links(package: Package, part: str) -> dict[str, _Link]:
    folder, name = posixpath.split(part)
    return {
        link.attrib["Id"]: _Link(
            posixpath.basename(link.attrib["Type"]),
            posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/"),
        )
        for link in package.elements(posixpath.join(folder, "_rels", f"{name}.rels"), "Relationship")
    }


def _looks(package: Package, part: str) -> dict[str, Look]:
    """By the number of the style."""
    codes: dict[int, str] = {}
    formats: list[int] = []
    for group in package.elements(part, "numFmts", "cellXfs"):
        if local(group.tag) == "numFmts":
            codes = {int(entry.attrib["numFmtId"]): entry.get("formatCode", "") for entry in group}
        else:
            formats = [int(style.get("numFmtId", 0)) for style in group]
    return {str(style): look_of(number, codes.get(number)) for style, number in enumerate(formats)}


def _text(string: Element) -> str:
    """Text may come in runs of different fonts, and with a phonetic guide that is no part of it."""
    runs = (run for part in string if local(part.tag) != "rPh" for run in part.iter() if local(run.tag) == "t")
    return _ESCAPED.sub(lambda code: chr(int(code[1], 16)), "".join(run.text or "" for run in runs))


def _without_empty_rows(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Leave out, unparsed, each stretch of numbered rows that has no value, formula or text in it."""
    rest = b""
    for chunk in chunks:
        text = rest + chunk
        cut = text.rfind(_ROW)
        stretch, rest = (text[:cut], text[cut:]) if cut > 0 else (text, b"")
        is_whole_rows = cut > 0 and stretch.startswith(_ROW)
        if not is_whole_rows or b"<v" in stretch or b"<f" in stretch or b"<is" in stretch:
            yield stretch
    yield rest


def _located(reference: str) -> tuple[int, int]:
    """The row and position of `D3`, from 0."""
    column = reference.rstrip("0123456789")
    return int(reference[len(column) :]) - 1, _position(column)


@lru_cache(maxsize=2**14)
def _position(column: str) -> int:
    return (_position(column[:-1]) + 1) * 26 + ord(column[-1].upper()) - ord("A") if column else -1
