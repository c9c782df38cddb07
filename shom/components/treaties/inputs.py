"""Treaties on the timeline."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from shom.basin import sheets
from shom.basin.basin import Basin
from shom.basin.daily import daily
from shom.basin.names import key
from shom.basin.values import Array

if TYPE_CHECKING:
    from shom.basin.stepped import Node


@dataclass(frozen=True, eq=False)
class Treaty:
    row: sheets.Treaty
    name: str
    limit_mcm: Array
    """The cap for each year."""
    windows: tuple[range, ...]
    """The ranges of years over which the cap applies. Total use in each range must stay within the sum of its caps."""
    users: tuple[str, ...]
    net_of_returns: bool
    lakes: Mapping[str, float]
    """The dams whose evaporation counts, each with the share that counts."""


@dataclass(frozen=True, eq=False)
class Promise:
    row: sheets.Treaty
    name: str
    node: str
    least_flow_mcm: Array
    """The guaranteed flow for each year."""
    windows: tuple[range, ...]


def treaty_of(basin: Basin, row: sheets.Treaty, nodes: tuple[Node, ...]) -> Treaty:
    def is_bound(country: str | None) -> bool:
        return key(country or "") == key(row.country or "")

    lakes = [node for node in nodes if node.reservoir and node.reservoir.evaporation_m is not None]
    shares = {n.name: share for n in lakes for country, share in basin.shares_of(n.row).items() if is_bound(country)}
    river_users = (user for user in basin.users if user.active and user.draws_from)
    return Treaty(
        row=row,
        name=row.name,
        limit_mcm=basin.timeline.years.total(daily(basin, row, "limit")),
        windows=_windows(basin, row),
        users=tuple(user.name for user in river_users if is_bound(basin.country_of(user))),
        net_of_returns=row.counts != "withdrawals",
        lakes=shares if row.counts == "consumption and evaporation" else {},
    )


def promise_of(basin: Basin, row: sheets.Treaty) -> Promise:
    assert row.node is not None
    least_flow_mcm = basin.timeline.years.total(daily(basin, row, "least_flow"))
    return Promise(row, row.name, basin.node(row.node).name, least_flow_mcm, _windows(basin, row))


def _windows(basin: Basin, row: sheets.Treaty) -> tuple[range, ...]:
    years = basin.settings.years
    length = years if row.window == "horizon" else row.window
    return tuple(range(first, first + length) for first in range(years - length + 1))
