"""The river itself, stepped forward under whatever is decided. It serves every way of operating without foresight.

Arrays have an element for each draw of the flows, so a thousand draws cost little more than one.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from shom.basin.numerals import plain
from shom.basin.stepped import Demand, Node, Scheme, SteppedBasin
from shom.basin.values import Array
from shom.errors import ConflictError, Fault
from shom.operate.allowances import Allowances
from shom.operate.lake import Lake

Policy = Callable[[Lake, "River"], Any]
"""The release that a dam wants, once its own withdrawals are known. The river then holds it to the dam's limits."""
_DUE_FIRST = 0
"""The priority of a Min flow or Min release."""


class River:
    """The records have a row for each step and a column for each draw."""

    def __init__(
        self,
        basin: SteppedBasin,
        inflows_mcm: Mapping[str, Array] | None = None,
        *,
        unobliged: frozenset[str] | None = None,
    ) -> None:
        """`inflows_mcm` are by node. The nodes in `unobliged` leave water only for their own least flow."""
        self.basin, self.nodes = basin, {node.name: node for node in basin.nodes}
        own = {node.name: node.inflow_mcm[:, None] for node in basin.nodes} | dict(inflows_mcm or {})
        shape = (len(basin.timeline.steps), max(flows.shape[1] for flows in own.values()))
        self.inflow_mcm = {name: np.broadcast_to(flows, shape) for name, flows in own.items()}
        self.storage_mcm = {name: np.zeros(shape) for name in basin.reservoirs}
        self.evaporation_mcm = {name: np.zeros(shape) for name in basin.reservoirs}
        self.turbined_mcm = {name: np.zeros(shape) for name in basin.plants}
        self.release_mcm = {name: np.zeros(shape) for name in self.nodes}
        self.withdrawal_mcm = {user.name: np.zeros(shape) for user in basin.users}
        self.step, self.draws, self.allowances = 0, shape[1], Allowances(basin, shape[1])

        self._unobliged = unobliged or frozenset()
        self._priority = {u.name: u.row.priority or (2 if isinstance(u, Scheme) else 1) for u in basin.users}
        self._priorities = sorted({_DUE_FIRST, *self._priority.values()})
        self._users: dict[str, list[Scheme | Demand]] = defaultdict(list)
        for user in basin.users:
            self._users[user.node].append(user)
        self._above = {name: [node for node in basin.nodes if node.flows_to == name] for name in self.nodes}
        self._is_claimed = {name: self._has_claims_below(node) for name, node in self.nodes.items()}
        self._arriving: dict[str, Array] = {}
        self._asked: dict[str, Any] = {}
        self._done: set[str] = set()

    def advance(self, policies: Mapping[str, Policy], asked_mcm: Mapping[str, Any]) -> None:
        """Run one step, upstream first. `asked_mcm` is what each user wants. A dam with no policy keeps all it can."""
        self._arriving = {name: flows[self.step].copy() for name, flows in self.inflow_mcm.items()}
        self._asked = {user.name: self._within_canal(user, asked_mcm[user.name]) for user in self.basin.users}
        self._done = set()
        for node in self.basin.nodes:
            release_mcm = self._run(node, policies.get(node.name))
            self.release_mcm[node.name][self.step] = release_mcm
            self._done.add(node.name)
            if node.flows_to:
                self._arriving[node.flows_to] += release_mcm * (1 - node.reach_loss)
        self.step += 1

    def lake(self, dam: str) -> Lake:
        """As it stands at the start of this step, with the water that is known to reach it so far."""
        node = self.nodes[dam]
        assert node.reservoir is not None
        opening = (
            self.storage_mcm[dam][self.step - 1]
            if self.step
            else np.full(self.draws, node.reservoir.initial_storage_mcm)
        )
        arriving = self._arriving[dam] if len(self._done) < len(self.nodes) and self._arriving else np.zeros(self.draws)
        return Lake(node, node.reservoir, self.step, opening, arriving)

    def asked_at_mcm(self, node: str, priority: float = np.inf) -> Any:
        """By its users of this priority or an earlier one, net of what they return there."""
        users = (user for user in self._users[node] if self._priority[user.name] <= priority)
        return sum(self._asked[user.name] * _kept_share(user) for user in users)

    def expected_mcm(self, node: str, but_from: str) -> Array:
        """What will reach a node in this step, whatever the node above it does."""
        expected_mcm = self._arriving[node]
        for above in self._above[node]:
            if above.name != but_from and above.name not in self._done and not above.reservoir:
                passing_mcm = self.expected_mcm(above.name, "") - self.asked_at_mcm(above.name)
                expected_mcm = expected_mcm + passing_mcm.clip(min=0) * (1 - above.reach_loss)
        return expected_mcm

    def _has_claims_below(self, node: Node) -> bool:
        below = self.nodes.get(node.flows_to or "")
        return below is not None and (
            bool(self._users[below.name]) or below.min_release_mcm is not None or self._has_claims_below(below)
        )

    def _within_canal(self, user: Scheme | Demand, asked_mcm: Any) -> Any:
        capacity_mcm = user.canal_capacity_mcm if isinstance(user, Scheme) else None
        asked_mcm = asked_mcm if capacity_mcm is None else np.minimum(asked_mcm, capacity_mcm[self.step])
        return self.allowances.within(user, asked_mcm, self.step)

    def _owed_mcm(self, node: Node, priority: int) -> Any:
        """What must leave a node for its own least flow, and for all below it of this priority or an earlier one."""
        least_mcm = 0.0 if node.min_release_mcm is None else node.min_release_mcm[self.step]
        if node.name in self._unobliged or not self._is_claimed[node.name]:
            return least_mcm
        below = self.nodes[node.flows_to or ""]
        lacking_mcm = self.asked_at_mcm(below.name, priority) + self._owed_mcm(below, priority)
        lacking_mcm = lacking_mcm - self.expected_mcm(below.name, node.name)
        if below.reservoir:
            lake = self.lake(below.name)
            lacking_mcm = lacking_mcm - (lake.opening_mcm - lake.least_mcm - lake.evaporation_mcm(lake.least_mcm))
        owed_mcm = np.maximum(least_mcm, lacking_mcm / (1 - node.reach_loss))
        return owed_mcm if node.max_release_mcm is None else owed_mcm.clip(max=node.max_release_mcm[self.step])

    def _share(self, node: Node, usable_mcm: Array) -> tuple[Any, Any]:
        """Serve each priority in turn, here and below alike. Returns what is taken here, net, and left to flow on."""
        if not (self._users[node.name] or self._is_claimed[node.name] or node.min_release_mcm is not None):
            return 0.0, 0.0
        withdrawn_mcm: Any = 0.0
        left_mcm: Any = 0.0
        owed_mcm: Any = 0.0
        for priority in self._priorities:
            users = [user for user in self._users[node.name] if self._priority[user.name] == priority]
            earlier_mcm, owed_mcm = owed_mcm, self._owed_mcm(node, priority)
            claims_mcm = owed_mcm - earlier_mcm + sum(self._asked[user.name] * _kept_share(user) for user in users)
            if not users and not np.any(claims_mcm):
                continue
            share = ((usable_mcm - withdrawn_mcm - left_mcm) / np.maximum(claims_mcm, 1e-300)).clip(0, 1)
            left_mcm = left_mcm + share * (owed_mcm - earlier_mcm)
            for user in users:
                taken_mcm = self.allowances.take(user, share * self._asked[user.name], self.step)
                self.withdrawal_mcm[user.name][self.step] = taken_mcm
                withdrawn_mcm = withdrawn_mcm + taken_mcm * _kept_share(user)
                if isinstance(user, Scheme) and user.returns_to and user.returns_to != user.node:
                    self._arriving[user.returns_to] += taken_mcm * user.return_share
        return withdrawn_mcm, left_mcm

    def _run(self, node: Node, policy: Policy | None) -> Array:
        """Returns the release."""
        if node.reservoir is None:
            arriving_mcm = self._arriving[node.name]
            self._refuse_overdraft(node, arriving_mcm)
            return np.asarray(arriving_mcm - self._share(node, arriving_mcm.clip(min=0))[0]).clip(min=0)

        lake, step = self.lake(node.name), self.step
        usable_mcm = np.maximum(lake.release_to_reach(lake.least_mcm), 0.0)
        lake.withdrawn_mcm, owed_mcm = self._share(node, usable_mcm)
        release_mcm = np.maximum(policy(lake, self) if policy else 0, owed_mcm)
        if node.max_release_mcm is not None:
            release_mcm = np.minimum(release_mcm, node.max_release_mcm[step])
        release_mcm = np.minimum(release_mcm, usable_mcm - lake.withdrawn_mcm)
        release_mcm = np.maximum(np.maximum(release_mcm, lake.release_to_reach(lake.most_mcm)), 0.0)

        closing_mcm = lake.closing_after(release_mcm)
        lost_mcm = lake.opening_mcm + lake.arriving_mcm - lake.withdrawn_mcm - release_mcm - closing_mcm
        if lost_mcm.min() < 0:  # only rain may add to a lake
            self._refuse_overdraft(node, lost_mcm - np.minimum(lake.evaporation_mcm(closing_mcm), 0))
        self.storage_mcm[node.name][step], self.evaporation_mcm[node.name][step] = closing_mcm, lost_mcm
        self.allowances.evaporate(node.name, lost_mcm, step)
        if node.plant:
            self.turbined_mcm[node.name][step] = lake.turbined_mcm(closing_mcm, release_mcm)
        return np.asarray(release_mcm)

    def _refuse_overdraft(self, node: Node, left_mcm: Array) -> None:
        if left_mcm.min() < -1e-7 * self.basin.typical_volume_mcm[node.name]:
            when = self.basin.timeline.name_of_step(self.step)
            problem = f"in {when}, a negative flow takes {plain(-left_mcm.min())} Mm3 more than {node.name} has"
            raise ConflictError([Fault(node.row.place("name"), problem, "Check its Inflows, or keep more water there")])


def _kept_share(user: Scheme | Demand) -> float:
    """A drain that leads back to the intake gives its water back at once."""
    return 1 - user.return_share if isinstance(user, Scheme) and user.returns_to == user.node else 1.0
