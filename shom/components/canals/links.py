"""A canal takes water from one node and brings it, less its Loss, to another."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from shom.basin.basin import Basin
from shom.basin.links import Diversion, FlowPath, Link, LinkKind
from shom.basin.stepped import SteppedBasin
from shom.basin.values import Array


class Canals(LinkKind):
    column = "diverted_mcm"

    def paths(self, basin: Basin) -> Iterator[FlowPath]:
        return (FlowPath(c.from_node, c.to_node, c, "to_node") for c in basin.canals if c.active and c.to_node)

    def links(self, basin: SteppedBasin) -> Iterator[Diversion]:
        for c in basin.canals:
            yield Diversion(
                self, c.name, c.node, c.to, 1 - c.loss, row=c.row, capacity_mcm=c.capacity_mcm, sill_mcm=c.sill_mcm
            )

    def drawing_on(self, basin: SteppedBasin, nodes: Collection[str | None]) -> SteppedBasin:
        canals = (c if c.to in nodes else replace(c, to=None) for c in basin.canals if c.node in nodes)
        return replace(basin, canals=tuple(canals))

    def modelled(self, m: Any, name: str, step: int) -> tuple[Any, Any]:
        return m.diverted_mcm[name, step], (1 - m.canal_loss[name]) * m.diverted_mcm[name, step]

    def decided(self, basin: SteppedBasin, decisions: Mapping[str, Any], name: str) -> Array:
        return np.asarray(decisions["diverted_mcm"][name])

    def measured(self, books: Any, link: Link) -> tuple[Array, Array]:
        flow_mcm = books.canal[link.name]["flow_mcm"]
        return flow_mcm, link.share * flow_mcm


LINKS = Canals()
