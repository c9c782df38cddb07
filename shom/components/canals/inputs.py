"""Canals on the timeline."""

from dataclasses import dataclass

from shom.basin import sheets
from shom.basin.basin import Basin
from shom.basin.daily import is_open, means, totals, totals_if_given
from shom.basin.values import Array


@dataclass(frozen=True, eq=False)
class Canal:
    row: sheets.Canal
    name: str
    node: str
    to: str | None
    capacity_mcm: Array
    is_built: Array
    """1 in each step from the one in which it Opens, and 0 before. It has no capacity and no sill until then."""
    loss: float
    sill_mcm: Array | None
    """While the canal flows, its dam must end the step with this much, or its junction must pass this much on."""

    @property
    def sill_place(self) -> str:
        return self.row.place("above_level" if self.row.above_level else "above_flow")


def canal_of(basin: Basin, row: sheets.Canal) -> Canal:
    node, is_built = basin.node(row.from_node), is_open(basin, row)
    capacity_mcm = totals(basin, row, "capacity") * is_built
    sill_mcm = totals_if_given(basin, row, "above_flow")
    if row.above_level and node.active:
        sill_mcm = means(basin, row, "above_level")
    elif row.above_level:
        capacity_mcm = 0 * capacity_mcm  # Without its dam, the water never reaches the intake level.
    to = row.to_node and basin.node(row.to_node).name
    sill_mcm = None if sill_mcm is None else sill_mcm * is_built
    return Canal(row, row.name, node.name, to, capacity_mcm, is_built, row.loss, sill_mcm)
