"""How the inputs that a study varies are named, and their values written."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from shom.basin.addresses import locate
from shom.basin.basin import Basin
from shom.basin.changes import unit_at
from shom.basin.study import Axis, Study
from shom.errors import BadEntry
from shom.report.document import Column


@dataclass(frozen=True)
class Input:
    axis: Axis
    title: str
    unit: str

    @property
    def address(self) -> str:
        return self.axis.address

    @property
    def is_number(self) -> bool:
        return self.axis.unit is not None

    def column(self, cells: Iterable[Any]) -> Column:
        how = self.axis.row.how
        unit = {"set": self.unit, "scale": "% of its value" if self.unit else "factor", "add": f"{self.unit} added"}
        return Column(self.title, [self._as_typed(cell) for cell in cells], unit[how].strip(), "as is")

    def show(self, cell: Any, figures: int = 10) -> str:
        """`12 cents/kWh` or `5%`, after a sign if it is added or multiplied by."""
        value, how = self._as_typed(cell), self.axis.row.how
        if value is None:
            return ""
        if not isinstance(value, str):
            digits = ".0f" if self._is_date else ",.12g"
            rounded = value if self._is_date else float(f"{value:.{figures}g}")
            value = f"{rounded:{digits}}{'' if self.unit in ('', '%') else ' '}{self.unit}"
        return {"set": "", "scale": "×", "add": "" if value.startswith(("-", "+")) else "+"}[how] + value

    @property
    def _is_date(self) -> bool:
        return self.axis.row.how == "set" and self.address.endswith((".First year", ".Opens"))

    def _as_typed(self, cell: Any) -> Any:
        """The cases hold a percentage as a fraction."""
        if pd.isna(cell):
            return None
        return round(100 * cell, 12) if self.axis.unit == "%" else cell


def inputs_of(basin: Basin, study: Study) -> dict[str, Input]:
    """By address. Two that would have the same title keep their addresses."""
    inputs = [Input(axis, _title(axis.address), _unit(basin, axis)) for axis in study.axes]
    titles = [each.title for each in inputs]
    return {
        each.address: replace(each, title=each.address) if titles.count(each.title) > 1 else each for each in inputs
    }


def _title(address: str) -> str:
    """`AGM`, `Capacity of Merowe` or `Price of all crops`."""
    sheet, _, rest = address.partition(".")
    thing, _, column = rest.rpartition(".")
    return f"{column} of {f'all {sheet.lower()}' if thing == '*' else thing}" if thing else column


def _unit(basin: Basin, axis: Axis) -> str:
    """None is needed for text, or for values that each have their own."""
    if axis.unit != "" or axis.row.how == "scale":
        return axis.unit or ""
    try:
        unit = unit_at(basin, locate(basin, axis.address))
    except BadEntry:
        return ""
    return unit.text if unit else ""
