"""The least flow that leaves a node: its Min flow or Min release, and its Hands-off flow."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel

from shom.basin import sheets
from shom.basin.daily import totals
from shom.basin.limits import AT_LEAST, Cell, Limit, Relaxation
from shom.basin.stepped import SteppedBasin
from shom.basin.values import Array
from shom.model.layout import Layout
from shom.model.water import release_mcm
from shom.result.books import TOLERANCE, Books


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


class HandsOffFlow(MinFlow):
    """At least the Hands-off flow leaves a junction, or the natural flow if that is less."""

    name, parameter, noun, depends_on_inflows = "hands_off_flow", "hands_off_flow_mcm", "hands-off flow", True

    def cells(self, basin: SteppedBasin) -> Iterator[Cell]:
        for floor in basin.floors:
            if floor.attribute == self.name:
                yield Cell.at(basin, basin.node(floor.node), floor.attribute, floor.least_mcm[:, 0])

    def relaxations(self, basin: SteppedBasin, cell: Cell, values: Array) -> Iterator[Relaxation]:
        """A slightly lower cell changes nothing in the steps in which the natural flow is below it."""
        counts = _unreached_mcm(basin, cell) <= TOLERANCE * cell.size
        for sign, *changes in super().relaxations(basin, cell, values):
            yield Relaxation(sign, *({self.parameter: change[self.parameter] * counts} for change in changes))

    def change_to_cell(self, basin: SteppedBasin, cell: Cell, shortfall: Array) -> Array:
        return np.where(shortfall > 0, shortfall + _unreached_mcm(basin, cell), 0.0)


def _unreached_mcm(basin: SteppedBasin, cell: Cell) -> Array:
    """Return by how much the natural flow is below the Hands-off flow in each step."""
    return np.asarray(totals(basin.basin, cell.row, cell.attribute) - cell.values)


LIMITS = (MinFlow(), HandsOffFlow())
