"""A scheme takes what its crops need, and its drain returns a share of that."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from shom.basin.basin import Basin
from shom.basin.links import FlowPath, Link, LinkKind, Withdrawal, return_paths
from shom.basin.stepped import SteppedBasin
from shom.basin.values import Array
from shom.components.farms.inputs import scheme_withdrawal_mcm, watered_ha

_PRIORITY = 2
"""A scheme with no Priority is served after the demands that have none."""


class Schemes(LinkKind):
    column = "withdrawal_mcm"

    def paths(self, basin: Basin) -> Iterator[FlowPath]:
        return return_paths(basin.schemes)

    def links(self, basin: SteppedBasin) -> Iterator[Withdrawal]:
        for s in basin.schemes:
            if s.node is None:
                continue
            priority, capacity_mcm = s.row.priority or _PRIORITY, s.canal_capacity_mcm
            yield Withdrawal(
                self, s.name, s.node, s.returns_to, s.return_share, priority=priority, capacity_mcm=capacity_mcm
            )

    def drawing_on(self, basin: SteppedBasin, nodes: Collection[str]) -> SteppedBasin:
        return replace(basin, schemes=tuple(scheme for scheme in basin.schemes if scheme.node in (None, *nodes)))

    def modelled(self, m: Any, name: str, step: int) -> tuple[Any, Any]:
        return m.irrigation_mcm[name, step], m.return_share[name] * m.irrigation_mcm[name, step]

    def decided(self, basin: SteppedBasin, decisions: Mapping[str, Any], name: str) -> Array:
        scheme = next(scheme for scheme in basin.schemes if scheme.name == name)
        areas_ha = watered_ha(scheme, decisions["area_ha"], decisions["unwatered_ha"])
        needed_mcm = scheme_withdrawal_mcm(scheme, areas_ha, len(basin.timeline.steps))
        return np.asarray(needed_mcm - decisions["shortage_mcm"].get(name, 0))

    def measured(self, books: Any, link: Link) -> tuple[Array, Array]:
        return books.user[link.name]["withdrawal_mcm"], books.user[link.name]["return_mcm"]


LINKS = Schemes()
