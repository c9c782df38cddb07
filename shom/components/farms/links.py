"""A scheme takes what its crops need, and its drain returns a share of that."""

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
from shom.components.farms.inputs import scheme_withdrawal_mcm, watered_ha


class Schemes(LinkKind):
    column = "withdrawal_mcm"

    def paths(self, basin: Basin) -> Iterator[FlowPath]:
        return return_paths(basin.schemes)

    def links(self, basin: SteppedBasin) -> Iterator[Withdrawal]:
        for s in basin.schemes:
            if s.node is None:
                continue
            priority, capacity_mcm = s.row.rank, s.canal_capacity_mcm
            yield Withdrawal(
                self, s.name, s.node, s.returns_to, s.return_share, priority=priority, capacity_mcm=capacity_mcm
            )

    def drawing_on(self, basin: SteppedBasin, nodes: Collection[str | None]) -> SteppedBasin:
        return replace(basin, schemes=tuple(scheme for scheme in basin.schemes if scheme.node in nodes))

    def modelled(self, m: Any, name: str, step: int) -> tuple[Any, Any]:
        taken_mcm = less_pumped_mcm(m, name, step, m.irrigation_mcm[name, step])
        return taken_mcm, m.return_share[name] * taken_mcm

    def decided(self, basin: SteppedBasin, decisions: Mapping[str, Any], name: str) -> Array:
        scheme = next(scheme for scheme in basin.schemes if scheme.name == name)
        areas_ha = watered_ha(scheme, decisions["area_ha"], decisions["unwatered_ha"])
        needed_mcm = scheme_withdrawal_mcm(scheme, areas_ha, len(basin.timeline.steps))
        return decided_withdrawal_mcm(decisions, name, needed_mcm)

    def measured(self, books: Any, link: Link) -> tuple[Array, Array]:
        return measured_withdrawal_mcm(books, link)


LINKS = Schemes()
