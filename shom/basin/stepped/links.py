"""How a component takes water from a node, or gives water to one, apart from the river itself."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from shom.basin.values import Array

if TYPE_CHECKING:
    from shom.basin.stepped import SteppedBasin


class Link(NamedTuple):
    """One scheme, demand or canal, as the nodes see it."""

    kind: LinkKind
    name: str
    source: str
    target: str | None
    """The node that gets part of the water back, if any does."""
    share: float = 0.0
    """The share of the water that reaches the target."""
    capacity_mcm: Array | None = None
    """The capacity. It is given only for a link whose purpose is to carry water to its target."""


class LinkKind(ABC):
    """A component's links. The model, the result tables and the audit each ask for the flow in their own way."""

    column: ClassVar[str]
    """The column of the nodes table that counts the water taken: withdrawal_mcm or diverted_mcm."""

    @abstractmethod
    def links(self, basin: SteppedBasin) -> Iterator[Link]:
        """Yield each link of this kind."""

    @abstractmethod
    def modelled(self, m: Any, name: str, step: int) -> tuple[Any, Any]:
        """Return what a link takes and what it gives in a step, as Pyomo expressions."""

    @abstractmethod
    def decided(self, basin: SteppedBasin, decisions: Mapping[str, Any], name: str) -> Array:
        """Return what a link takes in each step, given the decisions by the name of each variable."""

    @abstractmethod
    def measured(self, books: Any, link: Link) -> tuple[Array, Array]:
        """Return what a link takes and what it gives in each step, from its component's result table alone."""
