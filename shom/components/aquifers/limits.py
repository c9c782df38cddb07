"""The limits on what an aquifer holds, and on what its wells pump."""

from collections.abc import Iterator
from typing import Any

from pyomo.core import ConcreteModel

from shom.basin.limits import AT_LEAST, AT_MOST, Cell, Limit, SettledLimit
from shom.basin.stepped import SteppedBasin
from shom.basin.values import Array
from shom.components.aquifers.inputs import Aquifer, aquifers_of
from shom.model.layout import Layout
from shom.result.books import Books


def _cell(aquifer: Aquifer, attribute: str, values: Any) -> Cell:
    return Cell(aquifer.name, aquifer.row, attribute, values, aquifer.typical_mcm)


class _OnStorage(Limit):
    unit, noun = "Mm3", "storage"

    def modelled(self, m: ConcreteModel, layout: Layout, aquifer: str, step: int) -> Any:
        return m.aquifer_storage_mcm[aquifer, step]

    def measured(self, books: Books, cell: Cell) -> Array:
        return books.aquifer[cell.key]["storage_mcm"]


class MaxStorage(_OnStorage):
    """An aquifer holds at most its Max storage."""

    name, parameter, side = "aquifer_max_storage", "aquifer_max_storage_mcm", AT_MOST

    def cells(self, basin: SteppedBasin) -> Iterator[Cell]:
        limited = (aquifer for aquifer in aquifers_of(basin) if aquifer.row.max_storage_mcm is not None)
        return (_cell(aquifer, "max_storage_mcm", aquifer.max_storage_mcm) for aquifer in limited)


class MinStorage(_OnStorage):
    """An aquifer keeps at least its Min storage."""

    name, parameter, side = "aquifer_min_storage", "aquifer_min_storage_mcm", AT_LEAST
    is_policy, penalty_weight = True, 3.0

    def cells(self, basin: SteppedBasin) -> Iterator[Cell]:
        return (_cell(aquifer, "min_storage_mcm", aquifer.min_storage_mcm) for aquifer in aquifers_of(basin))


class EndStorage(Limit):
    """An aquifer ends the horizon with at least its End storage."""

    name, parameter, side, is_policy, penalty_weight = "aquifer_end_storage", Aquifer.end_parameter, AT_LEAST, True, 0.9
    window, unit, noun = "horizon", "Mm3", "end storage"

    def cells(self, basin: SteppedBasin) -> Iterator[Cell]:
        return (_cell(aquifer, "end_storage_mcm", aquifer.end_storage_mcm) for aquifer in aquifers_of(basin))

    def modelled(self, m: ConcreteModel, layout: Layout, aquifer: str) -> Any:
        return m.aquifer_storage_mcm[aquifer, m.steps.last()]

    def measured(self, books: Books, cell: Cell) -> Array:
        return books.aquifer[cell.key]["storage_mcm"][-1:]


class SettledStorage(SettledLimit):
    """With Years beyond, an aquifer ends the settled years with what it held when they began."""

    name, parameter, holder = "aquifer_settled_storage", "aquifer_settled_drawdown_mcm", "aquifer"

    def cells(self, basin: SteppedBasin) -> Iterator[Cell]:
        steps = basin.settled_steps
        for aquifer in aquifers_of(basin) if steps else ():
            is_kept = len(steps) == len(basin.timeline.steps) and aquifer.end_storage_mcm >= aquifer.initial_storage_mcm
            if aquifer.settled_drawdown_mcm is not None or not is_kept:
                yield self.cell(basin, aquifer.name, aquifer.settled_drawdown_mcm or 0.0, aquifer.typical_mcm)

    def modelled(self, m: ConcreteModel, layout: Layout, aquifer: str) -> Any:
        steps, storage_mcm = layout.settled_steps, m.aquifer_storage_mcm
        opening_mcm = storage_mcm[aquifer, steps.start - 1] if steps.start else m.aquifer_initial_storage_mcm[aquifer]
        return opening_mcm - storage_mcm[aquifer, steps[-1]]

    def storage_mcm(self, books: Books, name: str) -> Array:
        return books.aquifer[name]["storage_mcm"]


class PumpingCapacity(Limit):
    """All the wells of an aquifer together pump at most its Pumping capacity."""

    name, parameter, side, noun, penalty_weight = "pumping_capacity", "pumping_capacity_mcm", AT_MOST, "pumping", 2.5

    def cells(self, basin: SteppedBasin) -> Iterator[Cell]:
        limited = (aquifer for aquifer in aquifers_of(basin) if aquifer.wells and aquifer.capacity_mcm is not None)
        return (_cell(aquifer, "pumping_capacity", aquifer.capacity_mcm) for aquifer in limited)

    def modelled(self, m: ConcreteModel, layout: Layout, aquifer: str, step: int) -> Any:
        wells = next(each.wells for each in layout.structure_of("aquifers").aquifers if each.name == aquifer)
        return sum(m.pumped_mcm[user, step] for user, _ in wells)

    def measured(self, books: Books, cell: Cell) -> Array:
        return books.aquifer[cell.key]["pumped_mcm"]


LIMITS = (MaxStorage(), MinStorage(), EndStorage(), SettledStorage(), PumpingCapacity())
