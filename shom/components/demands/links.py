"""A demand takes what it asks for, less any shortage, and may return a share of that."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from shom.basin.basin import Basin
from shom.basin.links import FlowPath, Link, LinkKind, Withdrawal, return_paths
from shom.basin.stepped import SteppedBasin
from shom.basin.values import Array

_PRIORITY = 1
"""A demand with no Priority is served first."""


class Demands(LinkKind):
    column = "withdrawal_mcm"

    def paths(self, basin: Basin) -> Iterator[FlowPath]:
        return return_paths(basin.demands)

    def links(self, basin: SteppedBasin) -> Iterator[Withdrawal]:
        for d in basin.demands:
            if d.node is None:
                continue
            priority, cost = d.row.priority or _PRIORITY, d.shortage_cost_per_mcm
            yield Withdrawal(
                self, d.name, d.node, d.returns_to, d.return_share, priority=priority, shortage_cost_per_mcm=cost
            )

    def drawing_on(self, basin: SteppedBasin, nodes: Collection[str]) -> SteppedBasin:
        return replace(basin, demands=tuple(demand for demand in basin.demands if demand.node in (None, *nodes)))

    def modelled(self, m: Any, name: str, step: int) -> tuple[Any, Any]:
        taken_mcm = m.demand_mcm[name, step]
        if (name, step) in m.shortage_mcm:
            taken_mcm = taken_mcm - m.shortage_mcm[name, step]
        return taken_mcm, m.demand_return_share[name] * taken_mcm if name in m.demand_return_share else 0

    def decided(self, basin: SteppedBasin, decisions: Mapping[str, Any], name: str) -> Array:
        demand = next(demand for demand in basin.demands if demand.name == name)
        return np.asarray(demand.demand_mcm - decisions["shortage_mcm"].get(name, 0))

    def measured(self, books: Any, link: Link) -> tuple[Array, Array]:
        return books.user[link.name]["withdrawal_mcm"], books.user[link.name]["return_mcm"]


LINKS = Demands()
