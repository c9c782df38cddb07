"""Further sheets of series, such as `Series Atbara`. Each is read as Series is, with dates of its own."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from shom.workbook.cells import Sheet
from shom.workbook.decimals import settled
from shom.workbook.layout import SERIES, meant_by
from shom.workbook.tables import Table

_FURTHER = re.compile(rf"\s*{SERIES}[\s_-]+\S", re.I)


@dataclass(frozen=True)
class _AsSeries(Sheet):
    """A sheet that passes for Series, while its cells keep their true addresses."""

    original: Sheet = field(kw_only=True)

    def place(self, row: int, position: int) -> str:
        return self.original.place(row, position)


def is_further_series(sheet_name: str) -> bool:
    return bool(_FURTHER.match(sheet_name))


def apart_from_further_series(sheets: Iterable[Sheet]) -> list[Sheet]:
    return [sheet for sheet in sheets if not is_further_series(sheet.name)]


def further_series(sheets: list[Sheet]) -> list[Sheet]:
    others = [sheet for sheet in apart_from_further_series(sheets) if meant_by(sheet.name) != SERIES]
    return [settled_as_series(sheet, others) for sheet in sheets if is_further_series(sheet.name)]


def series_tables(tables: Mapping[str, Table]) -> list[Table]:
    return [table for name, table in tables.items() if name == SERIES or is_further_series(name)]


def settled_as_series(sheet: Sheet, others: Iterable[Sheet] = ()) -> Sheet:
    """With its decimal commas and thousands separators settled, whatever it is called."""
    stand_in = _AsSeries(SERIES, sheet.rows, separator=sheet.separator, original=sheet)
    stand_in_settled = settled([*others, stand_in])[-1]
    return replace(sheet, rows=stand_in_settled.rows, notices=(*sheet.notices, *stand_in_settled.notices))
