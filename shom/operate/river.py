"""The river itself, stepped forward under whatever is decided. It serves every way of operating without foresight.

A step's quantities are arrays with an element for each draw of the flows, so a thousand draws cost little more than
one. With one draw they are plain numbers, which is quicker still.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from shom.basin.each import larger, smaller, some, within
from shom.basin.numerals import plain
from shom.basin.stepped import Canal, Demand, Node, Scheme, SteppedBasin
from shom.basin.values import Array
from shom.errors import ConflictError, Fault
from shom.operate.allowances import Allowances
from shom.operate.claims import Claims, kept_share
from shom.operate.lake import Lake

Policy = Callable[[Lake, "River"], Any]
"""The release that a dam wants, once its own withdrawals are known. The river then holds it to the dam's limits."""


class River:
    """The records have a row for each step and a column for each draw. Those of a reach are by the node at its top."""

    def __init__(
        self,
        basin: SteppedBasin,
        inflows_mcm: Mapping[str, Array] | None = None,
        *,
        unobliged: frozenset[str] = frozenset(),
    ) -> None:
        """`inflows_mcm` are by node. The nodes in `unobliged` leave water only for their own least flow."""
        self.basin, self.nodes, self._reaches = basin, {node.name: node for node in basin.nodes}, basin.reaches
        own = {node.name: node.inflow_mcm[:, None] for node in basin.nodes} | dict(inflows_mcm or {})
        shape = (len(basin.timeline.steps), max(flows.shape[1] for flows in own.values()))

        def records(names: Iterable[str]) -> dict[str, Array]:
            return {name: np.zeros(shape) for name in names}

        self.inflow_mcm = {name: np.broadcast_to(flows, shape) for name, flows in own.items()}
        self.storage_mcm, self.evaporation_mcm = records(basin.reservoirs), records(basin.reservoirs)
        self.turbined_mcm, self.release_mcm = records(basin.plants), records(self.nodes)
        self.withdrawal_mcm = records(user.name for user in basin.users)
        self.diverted_mcm = records(canal.name for canal in basin.canals)
        self.entered_mcm, self.routed_mcm, self.floored_mcm = (records(self._reaches) for _ in range(3))
        self.step, self.draws, self.allowances = 0, shape[1], Allowances(basin, shape[1])

        self.claims = Claims(self, unobliged)
        self.arriving_mcm: dict[str, Any] = dict.fromkeys(self.nodes, 0.0)
        """What is known so far to reach each node in this step."""
        self.asked_mcm: dict[str, Any] = {}
        self.done: set[str] = set()
        self._wanted_mcm: Mapping[str, Any] = {}
        self._draws = 0 if self.draws == 1 else slice(None)

    def run(self, policies: Mapping[str, Policy], asked_mcm: Mapping[str, Array]) -> "River":
        """Through the horizon, given what each user wants in each step."""
        for step in range(len(self.basin.timeline.steps)):
            self.advance(policies, {user: asked.item(step) for user, asked in asked_mcm.items()})
        return self

    def advance(
        self,
        policies: Mapping[str, Policy],
        asked_mcm: Mapping[str, Any],
        diverted_mcm: Mapping[str, Any] | None = None,
    ) -> None:
        """Run one step, upstream first. `asked_mcm` is what each user wants.

        A dam with no policy keeps all it can, and a canal that is not in `diverted_mcm` takes all that it may.
        """
        step, self._wanted_mcm, self.done = self.step, diverted_mcm or {}, set()
        self.arriving_mcm = {name: self._at(flows, step) for name, flows in self.inflow_mcm.items()}
        self.asked_mcm = {user.name: self._within_canal(user, asked_mcm[user.name]) for user in self.basin.users}
        for name, reach in self._reaches.items():
            past_mcm = self.entered_mcm[name][:, self._draws], self.routed_mcm[name][:, self._draws]
            self._route(self.nodes[name], reach.carried_mcm(step, *past_mcm))
        for node in self.basin.nodes:
            release_mcm = self._run_dam(node, policies.get(node.name)) if node.reservoir else self._run_junction(node)
            self.release_mcm[node.name][step] = release_mcm
            self.done.add(node.name)
            entering_mcm = release_mcm * (1 - node.reach_loss)
            if node.reach:
                self.entered_mcm[node.name][step] = entering_mcm
                self._route(node, node.reach.entering_weights.item(step, 0) * entering_mcm)
            else:
                self._send(node.flows_to, entering_mcm)
        self.step, self.arriving_mcm = step + 1, dict.fromkeys(self.nodes, 0.0)

    def lake(self, dam: str) -> Lake:
        """As it stands at the start of this step, with the water that is known to reach it so far."""
        node, step = self.nodes[dam], self.step
        assert node.reservoir is not None
        storages_mcm = self.storage_mcm[dam] if step else np.full((1, self.draws), node.reservoir.initial_storage_mcm)
        return Lake(node, node.reservoir, step, self._at(storages_mcm, step - 1), self.arriving_mcm[dam])

    def room_mcm(self, canal: Canal) -> Any:
        capacity_mcm = canal.capacity_mcm.item(self.step)
        return smaller(capacity_mcm, self._wanted_mcm.get(canal.name, capacity_mcm))

    def left_by_mcm(self, canal: Canal) -> float:
        """At its junction: the flow below its sill, or the Min flow."""
        floors_mcm = (canal.sill_mcm, self.nodes[canal.node].min_release_mcm)
        return max((mcm.item(self.step) for mcm in floors_mcm if mcm is not None), default=0.0)

    def taken_by_mcm(self, canal: Canal, spare_mcm: Any) -> Any:
        return smaller(larger(spare_mcm, 0.0), self.room_mcm(canal))

    def _at(self, record: Array, step: int) -> Any:
        return record.item(step, 0) if self.draws == 1 else record[step]

    def _send(self, node: str | None, water_mcm: Any) -> None:
        if node:
            self.arriving_mcm[node] = self.arriving_mcm[node] + water_mcm

    def _route(self, node: Node, water_mcm: Any) -> None:
        self.routed_mcm[node.name][self.step, self._draws] += water_mcm
        self._send(node.flows_to, water_mcm if self.draws > 1 else float(water_mcm))

    def _divert(self, canal: Canal, spare_mcm: Any) -> Any:
        taken_mcm = self.diverted_mcm[canal.name][self.step] = self.taken_by_mcm(canal, spare_mcm)
        self._send(canal.to, taken_mcm * (1 - canal.loss))
        return taken_mcm

    def _within_canal(self, user: Scheme | Demand, asked_mcm: Any) -> Any:
        capacity_mcm = user.canal_capacity_mcm if isinstance(user, Scheme) else None
        asked_mcm = asked_mcm if capacity_mcm is None else smaller(asked_mcm, capacity_mcm.item(self.step))
        return self.allowances.within(user, asked_mcm, self.step)

    def _share(self, node: Node, usable_mcm: Any) -> tuple[Any, Any]:
        """Serve each priority in turn, here and below alike. Returns what is taken here, net, and left to flow on."""
        claims = self.claims
        if not claims.bear_on(node):
            return 0.0, 0.0
        withdrawn_mcm = left_mcm = owed_mcm = 0.0
        for priority in claims.priorities:
            users = [user for user in claims.users[node.name] if claims.priority[user.name] == priority]
            earlier_mcm, owed_mcm = owed_mcm, claims.owed_mcm(node, priority)
            claims_mcm = owed_mcm - earlier_mcm + sum(self.asked_mcm[user.name] * kept_share(user) for user in users)
            if not users and not some(claims_mcm):
                continue
            share = within(
                smaller(usable_mcm - withdrawn_mcm - left_mcm, claims_mcm) / larger(claims_mcm, 1e-300), 0, 1
            )
            left_mcm = left_mcm + share * (owed_mcm - earlier_mcm)
            for user in users:
                taken_mcm = self.allowances.take(user, share * self.asked_mcm[user.name], self.step)
                self.withdrawal_mcm[user.name][self.step] = taken_mcm
                withdrawn_mcm = withdrawn_mcm + taken_mcm * kept_share(user)
                if isinstance(user, Scheme) and user.returns_to != user.node:
                    self._send(user.returns_to, taken_mcm * user.return_share)
        return withdrawn_mcm, left_mcm

    def _run_junction(self, node: Node) -> Any:
        """Returns what flows on."""
        if some(self.arriving_mcm[node.name] < 0):
            self._floor_reaches(node, 0.0)
            self._refuse_overdraft(node, self.arriving_mcm[node.name])
        passing_mcm = larger(self.arriving_mcm[node.name], 0.0)
        if self.claims.users[node.name]:
            passing_mcm = larger(passing_mcm - self._share(node, passing_mcm)[0], 0.0)
        for canal in self.basin.canals_from[node.name]:
            passing_mcm = passing_mcm - self._divert(canal, passing_mcm - self.left_by_mcm(canal))
        return passing_mcm

    def _run_dam(self, node: Node, policy: Policy | None) -> Any:
        """Returns the release. A canal with no sill draws before the policy is asked, and a spillway after."""
        lake, step, canals = self.lake(node.name), self.step, self.basin.canals_from[node.name]
        if some(lake.opening_mcm + lake.arriving_mcm < 0):
            self._floor_reaches(node, lake.opening_mcm)
            lake.arriving_mcm = self.arriving_mcm[node.name]
        usable_mcm = larger(lake.release_to_reach(lake.least_mcm), 0.0)
        lake.withdrawn_mcm, owed_mcm = self._share(node, usable_mcm)
        for canal in (canal for canal in canals if canal.sill_mcm is None):
            lake.withdrawn_mcm = lake.withdrawn_mcm + self._divert(canal, usable_mcm - lake.withdrawn_mcm - owed_mcm)

        release_mcm = larger(policy(lake, self) if policy else 0.0, owed_mcm)
        if node.max_release_mcm is not None:
            release_mcm = smaller(release_mcm, node.max_release_mcm.item(step))
        release_mcm = larger(smaller(release_mcm, usable_mcm - lake.withdrawn_mcm), 0.0)
        for canal in canals:
            if canal.sill_mcm is not None and (sill_mcm := canal.sill_mcm.item(step)) <= lake.most_mcm * (1 + 1e-9):
                spare_mcm = lake.release_to_reach(max(sill_mcm, lake.least_mcm)) - release_mcm
                lake.withdrawn_mcm = lake.withdrawn_mcm + self._divert(canal, spare_mcm)
        release_mcm = larger(release_mcm, lake.release_to_reach(lake.most_mcm))
        self._close(lake, release_mcm)
        return release_mcm

    def _close(self, lake: Lake, release_mcm: Any) -> None:
        node, step, closing_mcm = lake.node, self.step, lake.closing_after(release_mcm)
        lost_mcm = lake.opening_mcm + lake.arriving_mcm - lake.withdrawn_mcm - release_mcm - closing_mcm
        if some(lost_mcm < 0):  # only rain may add to a lake
            self._refuse_overdraft(node, lost_mcm - smaller(lake.evaporation_mcm(closing_mcm), 0.0))
        self.storage_mcm[node.name][step], self.evaporation_mcm[node.name][step] = closing_mcm, lost_mcm
        self.allowances.evaporate(node.name, lost_mcm, step)
        if node.plant:
            self.turbined_mcm[node.name][step] = lake.turbined_mcm(closing_mcm, release_mcm)

    def _floor_reaches(self, node: Node, held_mcm: Any) -> None:
        """A regression may give a flow below 0, but cannot take more water than the node has."""
        for name in (name for name in self._reaches if self.nodes[name].flows_to == node.name):
            overdrawn_mcm = -larger(held_mcm + self.arriving_mcm[node.name], self._at(self.routed_mcm[name], self.step))
            self.floored_mcm[name][self.step] = added_mcm = larger(overdrawn_mcm, 0.0)
            self._send(node.name, added_mcm)

    def _refuse_overdraft(self, node: Node, left_mcm: Any) -> None:
        if some(left_mcm < -1e-7 * self.basin.typical_volume_mcm[node.name]):
            when = self.basin.timeline.name_of_step(self.step)
            problem = f"in {when}, a negative flow takes {plain(-np.min(left_mcm))} Mm3 more than {node.name} has"
            raise ConflictError([Fault(node.row.place("name"), problem, "Check its Inflows, or keep more water there")])
