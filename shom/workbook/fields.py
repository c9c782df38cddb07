"""Read single cells into the fields of a row, each as its column is declared."""

import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from shom.basin import names
from shom.basin.columns import Column, Origin
from shom.basin.entries import AnyAmount, AsTyped, Context, Entry, NoUnit, Number, Raw, Text, WholeNumber
from shom.basin.numerals import split_quantity
from shom.basin.units import Unit, read_unit, with_money_sign
from shom.errors import BadEntry
from shom.workbook.cells import Cell, fault_in, number_in, text_of, usable
from shom.workbook.findings import Findings

_SPELLINGS_OF_SPANS = {"years": ("years", "year", "yr", "yrs"), "months": ("months", "month", "mo")}


class StatedUnit(NamedTuple):
    """The unit in a header or a Unit column."""

    cell: Cell
    place: str


@dataclass
class Fields:
    """The values of one row, as far as they have been read."""

    context: Context
    findings: Findings
    values: dict[str, Any] = field(default_factory=dict)
    origins: dict[str, Origin] = field(default_factory=dict)
    unread: set[str] = field(default_factory=set)
    unit_is_in_header: bool = False
    """Whether a missing unit is reported at the header, which must then be the first of the stated units."""

    def read(self, column: Column, cell: Cell, place: str, *stated: StatedUnit) -> None:
        self.origins[column.attribute] = Origin(place)
        try:
            unit = self._unit(column, stated)
        except BadEntry:
            self.give_up(column)
            return
        self.origins[column.attribute] = Origin(place, unit)
        try:
            self._read(column, usable(cell), place, replace(self.context, unit=unit))
        except BadEntry as error:
            if isinstance(error, NoUnit) and self.unit_is_in_header:
                self._ask_for_unit(column, stated[0].place)
                self.findings.excused.add(place)
            elif place not in self.findings.excused:
                self.findings.faults.append(fault_in(cell, place, error))
            self.give_up(column)

    def read_misspelt(self, column: Column, cell: Cell, place: str) -> None:
        """Record a cell under a misspelt header. A name is kept, so that references to it are not faults too."""
        self.give_up(column)
        self.origins[column.attribute] = Origin(place)
        self.findings.excused.add(place)
        if isinstance(column.entry, Text) and cell is not None:
            self.values[column.attribute] = text_of(cell)

    def give_up(self, column: Column) -> None:
        self.unread.add(column.attribute)
        if column.required and isinstance(column.entry, Text):
            self.values[column.attribute] = ""

    def _ask_for_unit(self, column: Column, header_place: str) -> None:
        assert isinstance(column.entry, Number)
        currency = self.context.currency
        unit = column.unit.replace("USD", currency) or column.entry.units(currency)[0]
        remedy = f"Give one in the header, as '{column.title} ({unit})', or after each number"
        self.findings.refuse(header_place, f"{column.title} has no unit", remedy)

    def _read(self, column: Column, raw: Raw | None, place: str, context: Context) -> None:
        entry = column.entry
        if isinstance(raw, str) and isinstance(entry, WholeNumber):
            raw = _without_span(raw, column)
        if isinstance(raw, str) and not isinstance(entry, Text) and (number := number_in(raw)) is not None:
            raw = number
        if raw is not None:
            self.values[column.attribute] = entry.read(raw, context)
        elif column.required:
            wanted = (
                column.meaning[0].lower() + column.meaning[1:]
                if type(entry) is Text
                else entry.describe(context.currency)
            )
            raise BadEntry(f"{column.title} is blank", f"Fill it in: {wanted}")
        if is_measured(entry):
            self.origins[column.attribute] = Origin(place, _own_unit(raw, context) or context.unit)

    def _unit(self, column: Column, stated: tuple[StatedUnit, ...]) -> Unit | None:
        """Return the unit of a bare number. A bad unit is recorded as a fault where it is written, and then raised."""
        agreed: Unit | None = None
        for cell, place in stated:
            try:
                unit = _fitting_unit(column, text_of(usable(cell)), self.context.currency)
                if agreed and unit and unit != agreed:
                    raise BadEntry(f"the unit is '{unit.text}' here, but '{agreed.text}' in the header", "Give it once")
            except BadEntry as error:
                self.findings.faults.append(error.at(place))
                raise
            agreed = agreed or unit
        return agreed


def is_measured(entry: Entry) -> bool:
    return isinstance(entry, Number | AnyAmount)


def span_counted_by(column: Column) -> str:
    """Return `months` or `years` if a whole-number column's meaning starts "In months" or "In years", or else ""."""
    found = re.match(r"In (months|years)\b", column.meaning)
    return found[1] if found and isinstance(column.entry, WholeNumber) else ""


def spellings_of_span(column: Column) -> tuple[str, ...]:
    return _SPELLINGS_OF_SPANS[span_counted_by(column) or "years"]


def _without_span(text: str, column: Column) -> str:
    """Remove the word years or months after a number, so that `50 years` under Life is read as 50."""
    number, _, unit = text.strip().rpartition(" ")
    return number if number and names.match(unit, spellings_of_span(column)) else text


def _fitting_unit(column: Column, text: str, currency: str) -> Unit | None:
    entry = column.entry
    if text and is_measured(entry):
        unit = read_unit(text, currency)
        if isinstance(entry, Number) and not entry.fits(unit):
            raise BadEntry(f"'{text}' is not a unit of {entry.quantity.name}", entry.unit_remedy(currency))
        return unit
    if text and isinstance(entry, AsTyped):
        raise BadEntry(f"the unit '{text}' cannot hold for the whole column", "Write it after each number instead")
    if text and isinstance(entry, WholeNumber) and not names.match(text, (*spellings_of_span(column), "-")):
        if span := span_counted_by(column):
            raise BadEntry(f"{column.title} is counted in {span}, not '{text}'", f"Give it in {span}")
        raise BadEntry(f"'{text}' is given as the unit of a plain whole number", "Remove the unit")
    return None


def _own_unit(raw: Raw | None, context: Context) -> Unit | None:
    """Return the unit typed after a cell's number, or None. A % sign counts as part of the number."""
    if isinstance(raw, str) and not names.match(raw, context.records):
        with suppress(BadEntry):
            if (parts := split_quantity(raw)) and parts[1] not in ("", "%"):
                return with_money_sign(read_unit(parts[1], context.currency), context.unit, context.currency)
    return None
