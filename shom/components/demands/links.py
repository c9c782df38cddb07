"""A demand takes what it asks for, less any shortage, and may return a share of that."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

from shom.basin.basin import Basin
from shom.basin.links import (
    FlowPath,
    Link,
    LinkKind,
    Withdrawal,
    decided_withdrawal_mcm,
    less_pumped_mcm,
    measured_withdrawal_mcm,
    return_paths,
)
from shom.basin.stepped import SteppedBasin
from shom.basin.values import Array


class Demands(LinkKind):
    column = "withdrawal_mcm"

    def paths(self, basin: Basin) -> Iterator[FlowPath]:
        return return_paths(basin.demands)

    def links(self, basin: SteppedBasin) -> Iterator[Withdrawal]:
        for d in basin.demands:
            if d.node is None:
                continue
            priority, cost = d.row.rank, d.shortage_cost_per_mcm
            yield Withdrawal(
                self, d.name, d.node, d.returns_to, d.return_share, priority=priority, shortage_cost_per_mcm=cost
            )

    def drawing_on(self, basin: SteppedBasin, nodes: Collection[str | None]) -> SteppedBasin:
        return replace(basin, demands=tuple(demand for demand in basin.demands if demand.node in nodes))

    def modelled(self, m: Any, name: str, step: int) -> tuple[Any, Any]:
        taken_mcm = m.demand_mcm[name, step]
        if (name, step) in m.shortage_mcm:
            taken_mcm = taken_mcm - m.shortage_mcm[name, step]
        taken_mcm = less_pumped_mcm(m, name, step, taken_mcm)
        return taken_mcm, m.demand_return_share[name] * taken_mcm if name in m.demand_return_share else 0

    def decided(self, basin: SteppedBasin, decisions: Mapping[str, Any], name: str) -> Array:
        demand = next(demand for demand in basin.demands if demand.name == name)
        return decided_withdrawal_mcm(decisions, name, demand.demand_mcm)

    def measured(self, books: Any, link: Link) -> tuple[Array, Array]:
        return measured_withdrawal_mcm(books, link)


LINKS = Demands()
