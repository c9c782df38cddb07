"""The limit that a demand sets if it has no Shortage cost."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel

from shom.basin.limits import AT_LEAST, Cell, Limit, Solution
from shom.basin.stepped import SteppedBasin
from shom.basin.values import Array
from shom.model.layout import Layout
from shom.model.water import supplied_mcm
from shom.result.books import Books


class MustBeMet(Limit):
    """A demand with no Shortage cost gets all that it asks for.

    It needs no constraint, since the model gives such a demand no shortage to choose.
    """

    name, parameter, side, is_policy, penalty_weight = "demand", "demand_mcm", AT_LEAST, True, 1.1
    noun, is_listed = "shortage", "if it costs"

    def cells(self, basin: SteppedBasin) -> Iterator[Cell]:
        for demand in basin.demands:
            if demand.shortage_cost_per_mcm is None:
                yield Cell(demand.name, demand.row, "demand", demand.demand_mcm, basin.typical_supply_mcm(demand))

    def index(self, m: ConcreteModel, layout: Layout) -> Iterable[Any]:
        return []

    def modelled(self, m: ConcreteModel, layout: Layout, demand: str, step: int) -> Any:
        return supplied_mcm(m, demand, step)

    def measured(self, books: Books, cell: Cell) -> Array:
        return books.supplied_mcm(str(cell.key))

    def binding_periods(self, basin: SteppedBasin, cell: Cell, values: Array, solution: Solution) -> set[int]:
        return set(np.flatnonzero(values).tolist())


LIMITS = (MustBeMet(),)
