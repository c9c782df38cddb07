"""The limits of a canal. A sill is not smooth, so `search.py` settles the steps in which it is open."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel

from shom.basin.limits import AT_LEAST, AT_MOST, Cell, Limit
from shom.basin.stepped import SteppedBasin
from shom.basin.values import Array
from shom.components.canals.links import Canals
from shom.model.layout import Layout
from shom.model.water import release_mcm
from shom.result.books import Books


class Capacity(Limit):
    """A canal takes at most its Capacity, and nothing while it is closed."""

    name, parameter, side, noun, penalty_weight = "diversion", "diversion_capacity_mcm", AT_MOST, "flow", 2.5
    is_capacity = True

    def cells(self, basin: SteppedBasin) -> Iterator[Cell]:
        for canal in basin.canals:
            yield Cell(canal.name, canal.row, "capacity", canal.capacity_mcm, basin.typical_volume_mcm[canal.node])

    def modelled(self, m: ConcreteModel, layout: Layout, canal: str, step: int) -> Any:
        return m.diverted_mcm[canal, step]

    def bound(self, m: ConcreteModel, layout: Layout, canal: str, step: int) -> Any:
        return m.is_open[canal, step] * m.diversion_capacity_mcm[canal, step]

    def measured(self, books: Books, cell: Cell) -> Array:
        return books.canal[cell.key]["flow_mcm"]


class Sill(Limit):
    """While a canal is open, its dam or junction stays at or above its sill."""

    name, parameter, side, noun, is_listed = "sill", "sill_mcm", AT_LEAST, "sill", "if it costs"

    def cells(self, basin: SteppedBasin) -> Iterator[Cell]:
        """The model starts with no sills. Each is put in for the steps in which its canal is declared open."""
        for canal in basin.canals:
            if canal.sill_mcm is not None:
                attribute = "above_level" if canal.row.above_level else "above_flow"
                yield Cell(canal.name, canal.row, attribute, 0 * canal.sill_mcm, basin.typical_volume_mcm[canal.node])

    def modelled(self, m: ConcreteModel, layout: Layout, canal: str, step: int) -> Any:
        node = next(link.source for link in layout.links if isinstance(link.kind, Canals) and link.name == canal)
        held_mcm = m.storage_mcm[node, step] if layout.node_named[node].is_dam else release_mcm(m, node, step)
        return held_mcm + m.below_sill_mcm[canal, step]

    def measured(self, books: Books, cell: Cell) -> Array:
        node = next(canal.node for canal in books.stepped.canals if canal.name == cell.key)
        return books.node[node]["storage_mcm" if node in books.stepped.reservoirs else "release_mcm"]

    def excess(self, books: Books, cell: Cell) -> Array:
        """Either the canal is dry, or the sill is kept."""
        sill_mcm = next(canal.sill_mcm for canal in books.stepped.canals if canal.name == cell.key)
        assert sill_mcm is not None
        return np.asarray(np.minimum(books.canal[cell.key]["flow_mcm"], sill_mcm - self.measured(books, cell)))

    def per_unit(self, basin: SteppedBasin, cell: Cell) -> tuple[str, Any]:
        return ("Mm3", 1.0) if cell.attribute == "above_level" else super().per_unit(basin, cell)


LIMITS = (Capacity(), Sill())
