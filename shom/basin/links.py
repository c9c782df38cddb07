"""How a component takes water from a node, or gives water to one, apart from the river itself."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from shom.basin.columns import Row, Thing
from shom.basin.names import key
from shom.basin.values import Array

if TYPE_CHECKING:
    from shom.basin.basin import Basin
    from shom.basin.stepped import SteppedBasin


class FlowPath(NamedTuple):
    """A way from one node to another as the workbook gives it, with the cell that names the receiving node."""

    sender: str
    receiver: str
    row: Row
    attribute: str

    @property
    def place(self) -> str:
        return self.row.place(self.attribute)


def return_paths(users: Iterable[Any]) -> Iterator[FlowPath]:
    """Yield the paths of rows with a Draws from and a Returns to. A return to the user's own intake is no path."""
    for user in users:
        if user.draws_from and user.returns_to and key(user.returns_to) != key(user.draws_from):
            yield FlowPath(user.draws_from, user.returns_to, user, "returns_to")


@dataclass(frozen=True)
class Link:
    """A way by which water leaves a node. Each link of a basin is a `Withdrawal` or a `Diversion`."""

    kind: LinkKind
    name: str
    source: str
    target: str | None
    """The node that gets part of the water, if any does."""
    share: float = 0.0
    """The share of the water that reaches the target."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Withdrawal(Link):
    """Water that a user claims, such as a scheme's or a town's. Its target gets the return flow."""

    priority: int
    """Without foresight, a lower number is served first."""
    capacity_mcm: Array | None = None
    """The most that its intake can take in each step."""
    shortage_cost_per_mcm: float | None = None
    """It is None if the user must get all that it asks for, wherever that is possible."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Diversion(Link):
    """Water that is led away for its own sake, as by a canal. Without foresight, it takes what the river can spare."""

    row: Thing
    capacity_mcm: Array
    sill_mcm: Array | None = None
    """While it flows, its dam must end the step with this much, or its junction must pass this much on."""


class LinkKind(ABC):
    """A component's links. The model, the result tables and the audit each ask for the flow in their own way."""

    column: ClassVar[str]
    """The column of the nodes table that counts the water taken: withdrawal_mcm or diverted_mcm."""

    @abstractmethod
    def paths(self, basin: Basin) -> Iterator[FlowPath]:
        """Yield where its rows send water, before they are checked. This orders the nodes, and shows any loop."""

    @abstractmethod
    def links(self, basin: SteppedBasin) -> Iterator[Link]:
        """Yield each link of this kind."""

    @abstractmethod
    def modelled(self, m: Any, name: str, step: int) -> tuple[Any, Any]:
        """Return what a link takes and what it gives in a step, as Pyomo expressions."""

    @abstractmethod
    def decided(self, basin: SteppedBasin, decisions: Mapping[str, Any], name: str) -> Array:
        """Return what a link takes in each step, given the decisions by the name of each variable.

        A diversion is asked only about a solved model, so it may have a variable of its own. Its component's table then
        reads `Operation.diverted_mcm`. A withdrawal is also asked about a simulation, which gives its `shortage_mcm`.
        """

    @abstractmethod
    def measured(self, books: Any, link: Link) -> tuple[Array, Array]:
        """Return what a link takes and what it gives in each step, from its component's result table alone."""

    def drawing_on(self, basin: SteppedBasin, nodes: Collection[str]) -> SteppedBasin:
        """Return the basin without the things of this kind that draw on other nodes than these.

        A kind needs this only if the stepped basin holds its things. Links at other nodes are left out in any case.
        """
        return basin
