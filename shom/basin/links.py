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


@dataclass(frozen=True, kw_only=True, eq=False)
class Store(ABC):
    """Water that is held off the river. Users may pump from it, and it may give water to nodes.

    Its storages are named as a reservoir's are, so that the engines treat the end of the horizon alike for both. What
    a user pumps is the model's variable `pumped_mcm`, and is no withdrawal from the river.
    """

    variable: ClassVar[str]
    initial_parameter: ClassVar[str]
    end_parameter: ClassVar[str]
    """The model's names for its gain in storage, and for what it holds at the start and must hold at the end.

    The variable is the storage less the Initial storage, since a store may hold millions of times its flow.
    """
    filling: ClassVar[None] = None

    row: Thing
    name: str
    country: str
    initial_storage_mcm: float
    min_storage_mcm: Array
    max_storage_mcm: Array
    """It is infinite if there is no limit."""
    end_storage_mcm: float
    settled_drawdown_mcm: float | None = None
    """The most that it may lose over the settled years, if that is not 0."""
    typical_mcm: float
    """The typical flow through it in one step. It scales the variables and the tolerances."""

    @property
    @abstractmethod
    def users(self) -> tuple[str, ...]:
        """The names of the users that pump from it."""

    @property
    @abstractmethod
    def outlets(self) -> set[str]:
        """The nodes that its water can reach, by itself or as the return flow of its users."""

    @property
    @abstractmethod
    def natural_mcm(self) -> Mapping[str, Array]:
        """What it would give to nodes in each step, if nobody took water from it or returned any."""

    @abstractmethod
    def pumping_cost_per_mcm(self, decisions: Mapping[str, Any]) -> Array:
        """Return the cost of its water in each step, given the decisions by the name of each variable."""

    @abstractmethod
    def decided(self, decisions: Mapping[str, Any]) -> dict[str, Array]:
        """Return what reaches each of its outlets in each step, given the decisions."""

    @abstractmethod
    def measured(self, books: Any) -> dict[str, Array]:
        """Return the same, from the result tables alone."""

    @abstractmethod
    def held_and_received_mcm(self, books: Any) -> tuple[Array, Array]:
        """Return its storage at the end of each step, and what reaches it in each, from the result tables."""

    @abstractmethod
    def crossings(self, books: Any) -> Iterator[tuple[str, str, Array]]:
        """Yield the sending country, the receiving country and the water of each flow into it or out of it."""


def less_pumped_mcm(m: Any, user: str, step: int, supplied_mcm: Any) -> Any:
    """Return the part of a user's supply that comes from the river, as a Pyomo expression."""
    return supplied_mcm - m.pumped_mcm[user, step] if (user, step) in m.pumped_mcm else supplied_mcm


def decided_withdrawal_mcm(decisions: Mapping[str, Any], user: str, needed_mcm: Array) -> Array:
    """Return what a user takes from the river: its need, less its shortage and what it pumps."""
    withdrawal_mcm: Array = needed_mcm - decisions["shortage_mcm"].get(user, 0)
    pumped_mcm = decisions.get("pumped_mcm", {}).get(user)
    return withdrawal_mcm if pumped_mcm is None else withdrawal_mcm - pumped_mcm


def measured_withdrawal_mcm(books: Any, link: Link) -> tuple[Array, Array]:
    """Return what a user takes from the river, and what returns of that water, from the withdrawals table."""
    row = books.user[link.name]
    return row["withdrawal_mcm"], row["return_mcm"] - link.share * row["pumped_mcm"]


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

    def drawing_on(self, basin: SteppedBasin, nodes: Collection[str | None]) -> SteppedBasin:
        """Return the basin without the things of this kind that draw on other nodes than these. None is off the river.

        A kind needs this only if the stepped basin holds its things. Links at other nodes are left out in any case.
        """
        return basin
