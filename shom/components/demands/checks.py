"""A demand's return flow needs both a node and a share."""

from collections.abc import Iterator

from shom.basin.basin import Basin
from shom.basin.stepped import SteppedBasin
from shom.errors import Fault


def sheet_faults(basin: Basin) -> Iterator[Fault]:
    for demand in (demand for demand in basin.demands if demand.active and not demand.unread):
        if not (demand.draws_from or demand.pumps_from):
            remedy = "Name the node that it takes water from, or name an aquifer under Pumps from"
            yield Fault(demand.place("draws_from"), f"Draws from is blank, so {demand.name} has no water", remedy)
        if demand.return_share and not demand.returns_to:
            yield Fault(
                demand.place("returns_to"),
                f"{demand.name} has a Return share but nowhere to return it",
                "Name the node that its water returns to, or clear Return share",
            )


def warnings(stepped: SteppedBasin) -> Iterator[str]:
    for row in (demand.row for demand in stepped.demands):
        is_changed = "return_share" in row.origins and row.origins["return_share"].is_change
        if row.returns_to and not row.return_share and not is_changed:
            yield (
                f"{row.place('return_share')}: {row.name} returns to {row.returns_to}, but has no Return share, so "
                "nothing returns. Enter the share of its withdrawal that does."
            )
