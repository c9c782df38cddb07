"""The least flow that leaves a node. At a dam it is called the Min release."""

from collections.abc import Iterator
from typing import Any

from pyomo.environ import ConcreteModel

from shom.basin import sheets
from shom.basin.limits import AT_LEAST, Cell, Limit
from shom.basin.stepped import SteppedBasin
from shom.basin.values import Array
from shom.model.layout import Layout
from shom.model.water import release_mcm
from shom.result.books import Books


class MinFlow(Limit):
    """At least the Min release or Min flow leaves a node."""

    name, parameter, side, is_policy, penalty_weight = "min_release", "min_release_mcm", AT_LEAST, True, 1.0
    noun = "release"

    def cells(self, basin: SteppedBasin) -> Iterator[Cell]:
        for node in basin.nodes:
            if node.min_release_mcm is not None:
                attribute = "min_flow" if isinstance(node.row, sheets.Junction) else "min_release"
                yield Cell.at(basin, node, attribute, node.min_release_mcm)

    def modelled(self, m: ConcreteModel, layout: Layout, node: str, step: int) -> Any:
        return release_mcm(m, node, step)

    def measured(self, books: Books, cell: Cell) -> Array:
        return books.node[cell.key]["release_mcm"]


LIMITS = (MinFlow(),)
