"""What those downstream need from a node in the present step, so that it can leave them their share."""

from collections import defaultdict
from math import inf
from typing import TYPE_CHECKING, Any

from shom.basin.each import larger, smaller
from shom.basin.stepped import Canal, Demand, Node, Scheme

if TYPE_CHECKING:
    from shom.operate.river import River

_DUE_FIRST = 0
"""The priority of a Min flow or Min release."""
_PROMPT = 0.5
"""A node serves those beyond a reach only if this share of a release arrives in the same step."""


class Claims:
    def __init__(self, river: "River", unobliged: frozenset[str]) -> None:
        """The nodes in `unobliged` leave water only for their own least flow."""
        self._river, basin = river, river.basin
        self.priority = {user.name: user.row.priority or (2 if isinstance(user, Scheme) else 1) for user in basin.users}
        self.priorities = sorted({_DUE_FIRST, *self.priority.values()})
        self.users: dict[str, list[Scheme | Demand]] = defaultdict(list)
        for user in basin.users:
            self.users[user.node].append(user)

        self._above = {name: [node for node in basin.nodes if node.flows_to == name] for name in river.nodes}
        self._is_obliged = {node.name: node.name not in unobliged and self._is_claimed(node) for node in basin.nodes}
        self._leaks = {
            name: [canal for canal in canals if canal.to not in basin.courses[name]]
            for name, canals in basin.canals_from.items()
        }

    def bear_on(self, node: Node) -> bool:
        return bool(self.users[node.name]) or self._is_obliged[node.name] or node.min_release_mcm is not None

    def asked_at_mcm(self, node: str, priority: float = inf) -> Any:
        """By its users of this priority or an earlier one, net of what they return there."""
        users = (user for user in self.users[node] if self.priority[user.name] <= priority)
        return sum(self._river.asked_mcm[user.name] * kept_share(user) for user in users)

    def owed_mcm(self, node: Node, priority: int) -> Any:
        """What must leave a node for its own least flow, and for all below it of this priority or an earlier one."""
        river = self._river
        least_mcm = 0.0 if node.min_release_mcm is None else node.min_release_mcm.item(river.step)
        if not self._is_obliged[node.name]:
            return least_mcm
        below = river.nodes[node.flows_to or ""]
        lacking_mcm = self.lacking_mcm(node, self.owed_mcm(below, priority), priority)
        if below.reservoir:
            lake = river.lake(below.name)
            lacking_mcm = lacking_mcm - (lake.opening_mcm - lake.least_mcm - lake.evaporation_mcm(lake.least_mcm))
        owed_mcm = larger(least_mcm, self.release_for(node, lacking_mcm))
        return owed_mcm if node.max_release_mcm is None else smaller(owed_mcm, node.max_release_mcm.item(river.step))

    def lacking_mcm(self, node: Node, onward_mcm: Any, priority: float = inf) -> Any:
        """What the next node needs from this one, to serve its own users and pass so much on."""
        below = self._river.nodes[node.flows_to or ""]
        if not below.reservoir:
            onward_mcm = onward_mcm + sum(self._diverted_first_mcm(c, onward_mcm) for c in self._leaks[below.name])
        return onward_mcm + self.asked_at_mcm(below.name, priority) - self._expected_mcm(below.name, node.name)

    def release_for(self, node: Node, arriving_mcm: Any) -> Any:
        """The release that brings so much to the next node in this step. It is not multiplied to beat a slow reach."""
        prompt = max(node.reach.entering_weights.item(self._river.step, 0), _PROMPT) if node.reach else 1
        return arriving_mcm / ((1 - node.reach_loss) * prompt)

    def _diverted_first_mcm(self, canal: Canal, onward_mcm: Any) -> Any:
        """A junction passes more than a canal must leave there only once that canal is full."""
        return (onward_mcm > self._river.left_by_mcm(canal)) * self._river.room_mcm(canal)

    def _expected_mcm(self, node: str, but_from: str) -> Any:
        """What will reach a node in this step, whatever the node above it does."""
        river = self._river
        expected_mcm = river.arriving_mcm[node]
        for above in self._above[node]:
            if above.name != but_from and above.name not in river.done and not above.reservoir:
                passing_mcm = larger(self._expected_mcm(above.name, "") - self.asked_at_mcm(above.name), 0.0)
                for canal in river.basin.canals_from[above.name]:
                    passing_mcm = passing_mcm - river.taken_by_mcm(canal, passing_mcm - river.left_by_mcm(canal))
                prompt = above.reach.entering_weights.item(river.step, 0) if above.reach else 1
                expected_mcm = expected_mcm + passing_mcm * (1 - above.reach_loss) * prompt
        return expected_mcm

    def _is_claimed(self, node: Node) -> bool:
        below = self._river.nodes.get(node.flows_to or "")
        if below is None or (node.reach and node.reach.entering_weights[:, 0].min() < _PROMPT):
            return False
        return bool(self.users[below.name]) or below.min_release_mcm is not None or self._is_claimed(below)


def kept_share(user: Scheme | Demand) -> float:
    """A drain that leads back to the intake gives its water back at once."""
    return 1 - user.return_share if isinstance(user, Scheme) and user.returns_to == user.node else 1.0
