"""Read the cells of an .ods file."""

import datetime
from collections.abc import Iterator
from itertools import product
from xml.etree.ElementTree import Element

from shom.workbook.cells import Broken, Cell, Merge, Sheet, as_money, as_percentage, cell_of
from shom.workbook.limits import Allowance
from shom.workbook.spreadsheets.formats import currency_sign_in, date_or_moment
from shom.workbook.spreadsheets.grid import Grid
from shom.workbook.spreadsheets.package import Package, attributes, local

CONTENT = "content.xml"


def sheets_of(package: Package) -> list[Sheet]:
    sheets, allowance = [], Allowance()
    grid, line = Grid(allowance), 0
    for element in package.elements(CONTENT, "table-row", "table"):
        if local(element.tag) == "table":
            sheets.append(grid.sheet(attributes(element)["name"]))
            grid, line = Grid(allowance), 0
        else:
            lines = range(line, line + int(attributes(element).get("number-rows-repeated", 1)))
            _put_rows(grid, element, lines, allowance)
            line = lines.stop
    return sheets


def _put_rows(grid: Grid, row: Element, lines: range, allowance: Allowance) -> None:
    """Rows and cells that are alike are written once, with a count."""
    position, is_hidden = 0, attributes(row).get("visibility", "visible") != "visible"
    for element in row:
        given = attributes(element)
        positions = range(position, position + int(given.get("number-columns-repeated", 1)))
        position = positions.stop
        if local(element.tag) != "table-cell" or (cell := _cell(element, given)) is None:
            continue
        allowance.expect(len(lines) * len(positions))
        height, width = int(given.get("number-rows-spanned", 1)), int(given.get("number-columns-spanned", 1))
        for top, left in product(lines, positions):
            grid.put(top, left, cell)
            if height * width > 1:
                grid.merges.append(Merge(range(top, top + height), range(left, left + width)))
        if is_hidden:
            grid.hidden_rows.update(lines)


def _cell(element: Element, given: dict[str, str]) -> Cell:
    paragraphs = ["".join(_runs(part)) for part in element if local(part.tag) == "p"]
    shown = cell_of("\n".join(paragraphs))
    kinds = {value for name, value in element.attrib.items() if local(name) == "value-type"}
    if isinstance(shown, Broken):
        return shown
    if "error" in kinds:
        return Broken(str(shown or "#N/A"))
    if "formula" in given and not kinds and not paragraphs:
        return Broken("=" + given["formula"].partition("=")[2])
    if "percentage" in kinds:
        return as_percentage(float(given["value"]))
    if kinds & {"float", "currency"}:
        sign = currency_sign_in(" ".join(paragraphs))
        return as_money(float(given["value"]), sign) if sign else float(given["value"])
    if "date" in kinds:
        return date_or_moment(datetime.datetime.fromisoformat(given["date-value"]))
    if "boolean" in kinds:
        return given["boolean-value"] == "true"
    return cell_of(given["string-value"]) if given.get("string-value") else shown


def _runs(element: Element) -> Iterator[str]:
    yield {"s": " ", "tab": "\t", "line-break": "\n"}.get(local(element.tag), element.text or "")
    for part in element:
        yield from _runs(part)
        yield part.tail or ""
