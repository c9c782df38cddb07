"""The two limits that a row of Constraints may set."""

from collections.abc import Iterator
from typing import Any, ClassVar

from pyomo.core import ConcreteModel

from shom.basin.limits import AT_LEAST, AT_MOST, Cell, Limit
from shom.basin.stepped import SteppedBasin
from shom.basin.units import Unit
from shom.basin.values import Array
from shom.components.constraints import amounts
from shom.components.constraints.inputs import Requirement, requirements_of
from shom.components.constraints.results import values_of
from shom.components.constraints.sheet import OF_CROPS
from shom.model.layout import Layout
from shom.result.books import Books

_PENALTY_WEIGHTS = {"Mm3": 0.8, "ha": 1e-3, "t": 1e-4, "MWh": 1e-4}
"""In a conflict, a user's own limit is blamed before any other."""


class _OfConstraints(Limit):
    attribute: ClassVar[str]
    window, unit, noun, is_policy, is_priced_by_period = "window", "", "constraint", True, True

    def cells(self, basin: SteppedBasin) -> Iterator[Cell]:
        for name, each in sorted(requirements_of(basin).items()):
            if self.attribute in each.bounds:
                yield Cell(name, each.row, self.attribute, each.bounds[self.attribute], each.size)

    def modelled(self, m: ConcreteModel, layout: Layout, name: str, window: int) -> Any:
        missed = m.constraint_missed[name, window] if (name, window) in m.present_penalty else 0
        return m.constraint_value[name, window] - self.side * missed

    def measured(self, books: Books, cell: Cell) -> Array:
        return values_of(books, _row(books.stepped, cell))

    def may_be_missed(self, basin: SteppedBasin, cell: Cell) -> bool:
        return _row(basin, cell).penalty is not None

    def model_unit_of(self, basin: SteppedBasin, cell: Cell) -> str:
        return amounts.model_unit(_row(basin, cell).row).text

    def unit_of_miss(self, basin: SteppedBasin, cell: Cell) -> tuple[str, Any]:
        return self.per_unit(basin, cell)

    def periods(self, basin: SteppedBasin, cell: Cell) -> tuple[int, str]:
        row = _row(basin, cell).row
        step = "year" if row.measure in OF_CROPS else basin.timeline.step
        return len(cell.values), step if row.per == "step" else row.per

    def span(self, basin: SteppedBasin, cell: Cell, period: int) -> tuple[str, str]:
        each, timeline = _row(basin, cell), basin.timeline
        first, *_, last = each.windows[period] * 2
        if each.row.measure in OF_CROPS:
            return str(timeline.year_labels[first]), str(timeline.year_labels[last])
        return timeline.name_of_step(first), timeline.name_of_step(last)

    def are_adjacent(self, basin: SteppedBasin, cell: Cell, earlier: int, later: int) -> bool:
        windows = _row(basin, cell).windows
        return windows[earlier][-1] + 1 == windows[later][0]

    def per_unit(self, basin: SteppedBasin, cell: Cell) -> tuple[str, Any]:
        each = _row(basin, cell)
        return each.unit.text, each.per_unit

    def conflict_weight(self, basin: SteppedBasin, cell: Cell) -> float | None:
        return None if self.may_be_missed(basin, cell) else _PENALTY_WEIGHTS[self.model_unit_of(basin, cell)]

    def as_typed(self, basin: SteppedBasin, cell: Cell) -> tuple[Unit, Array]:
        each = _row(basin, cell)
        return each.unit, each.per_unit


class AtLeast(_OfConstraints):
    """A row of Constraints gets its At least, or pays its Penalty."""

    name, parameter, attribute, side = "constraint_at_least", "constraint_floor", "at_least", AT_LEAST


class AtMost(_OfConstraints):
    """A row of Constraints stays within its At most, or pays its Penalty."""

    name, parameter, attribute, side = "constraint_at_most", "constraint_ceiling", "at_most", AT_MOST


def _row(basin: SteppedBasin, cell: Cell) -> Requirement:
    return requirements_of(basin)[str(cell.key)]


LIMITS = (AtLeast(), AtMost())
