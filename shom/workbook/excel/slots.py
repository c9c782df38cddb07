"""Find which declared input each range of a sheet holds."""

from typing import NamedTuple

from shom.basin import names
from shom.basin.columns import Column
from shom.basin.entries import Number
from shom.basin.sheets import Settings
from shom.basin.units import SHARE
from shom.workbook.cells import letters
from shom.workbook.layout import SERIES, SETTING, SETTINGS, UNIT, VALUE
from shom.workbook.tables import Header, Table, split_unit
from shom.workbook.wording import A_SERIES, columns_of

_SPARE_ROWS = 500
"""The number of empty rows under a table that are prepared for new entries."""


class Slot(NamedTuple):
    """The cells under one header, or the one cell of a setting."""

    column: Column
    unit: str
    label: str
    """The address of the cell that holds its title."""
    position: int
    rows: range

    @property
    def first_cell(self) -> str:
        return f"{letters(self.position)}{self.rows.start + 1}"

    @property
    def cells(self) -> str:
        return f"{self.first_cell}:{letters(self.position)}{self.rows.stop}"

    @property
    def holds_fractions(self) -> bool:
        return isinstance(self.column.entry, Number) and self.column.entry.quantity is SHARE and not self.unit


def body_rows(table: Table) -> range:
    return range(table.header_row + 1, len(table.sheet.rows) + _SPARE_ROWS)


def column_slots(sheet_name: str, table: Table) -> list[Slot]:
    return [
        Slot(
            column, header.unit, f"{letters(header.position)}{table.header_row + 1}", header.position, body_rows(table)
        )
        for header in table.headers
        if (column := _column_under(header, sheet_name))
    ]


def _column_under(header: Header, sheet_name: str) -> Column | None:
    titled = (column for column in columns_of(sheet_name) if names.match(header.title, [column.title]))
    return next(titled, A_SERIES if sheet_name == SERIES else None)


def setting_slots(sheet_name: str, table: Table) -> list[Slot]:
    labels, values = table.header(SETTING), table.header(VALUE)
    if sheet_name != SETTINGS or not labels or not values:
        return []
    slots = []
    for line in table.lines:
        title, unit = split_unit(table.text(line, labels))
        if column := Settings.column_titled(title):
            unit = table.text(line, table.header(UNIT)) or unit or values.unit
            label = f"{letters(labels.position)}{line + 1}"
            slots.append(Slot(column, unit, label, values.position, range(line, line + 1)))
    return slots
