"""The structure of a model: everything that its equations know about a basin, apart from the parameters."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from shom.basin import stepped
from shom.basin.curves import CurvesByStep
from shom.basin.links import Link
from shom.basin.stepped import SteppedBasin
from shom.core.registry import hooks_by_component


class Lags(NamedTuple):
    """The number of weights that a reach has on its inflows, and on its earlier outflows."""

    entering: int
    routed: int


class Node(NamedTuple):
    name: str
    flows_to: str | None
    is_dam: bool
    is_plant: bool
    level_m: CurvesByStep | None
    """The level curves. They are None unless the plant's head depends on the level."""
    area_km2: CurvesByStep | None
    """The area curves. They are None unless the lake evaporates."""
    lags: Lags | None
    """The lags of the reach below the node, or None if it has no reach."""


@dataclass(frozen=True)
class Layout:
    steps: int
    years: int
    nodes: tuple[Node, ...]
    links: tuple[Link, ...]
    """The links, with only their ends. Their shares and capacities are parameters."""
    settled_steps: range = range(0)
    """The steps of the years whose benefit goes on beyond the horizon."""
    components: tuple[tuple[str, Hashable], ...] = ()
    """The structure of each component that has one, with the component's name."""
    is_compact: bool = True
    """Whether each curve is one call of a function. See `curves.on_curve`."""

    def structure_of(self, component: str) -> Any:
        return dict(self.components)[component]

    @cached_property
    def node_named(self) -> dict[str, Node]:
        return {node.name: node for node in self.nodes}

    @cached_property
    def links_from(self) -> dict[str, list[Link]]:
        return {node.name: [link for link in self.links if link.source == node.name] for node in self.nodes}

    @property
    def dams(self) -> list[str]:
        return [node.name for node in self.nodes if node.is_dam]

    @property
    def plants(self) -> list[str]:
        return [node.name for node in self.nodes if node.is_plant]


def layout_of(basin: SteppedBasin) -> Layout:
    return Layout(
        steps=len(basin.timeline.steps),
        years=len(basin.timeline.years),
        nodes=tuple(map(_node, basin.nodes)),
        links=tuple(Link(link.kind, link.name, link.source, link.target) for link in basin.links),
        settled_steps=basin.settled_steps,
        components=tuple((name, of(basin)) for name, of in hooks_by_component("model", "structure").items()),
    )


def _node(node: stepped.Node) -> Node:
    reservoir, plant, reach = node.reservoir, node.plant, node.reach
    return Node(
        node.name,
        node.flows_to,
        is_dam=reservoir is not None,
        is_plant=plant is not None,
        level_m=reservoir.level_m if reservoir and plant and plant.fixed_head_m is None else None,
        area_km2=reservoir.area_km2 if reservoir and reservoir.evaporation_m is not None else None,
        lags=Lags(reach.entering_weights.shape[1], reach.routed_weights.shape[1]) if reach else None,
    )
