"""Share scarce water among users by priority, where no canal offers a choice of route.

The method is progressive filling. All users of one priority are raised together, by the same share of what each asks
for. When a node or a cap has no more to give, the users that draw on it stop, and the others go on. Then the next
priority has its turn. All draws of the flows are worked at once.
"""

from collections.abc import Mapping
from typing import Any

from shom.basin.each import larger, ratio, smaller, some, where
from shom.simulate.allocation.network import ROUND_OFF, Conditions, Grants
from shom.simulate.allocation.supplies import Supplies


class Rationing:
    """Nodes whose supply depends on a canal are taken to have enough. `routes.py` deals with any that do not."""

    def __init__(self, conditions: Conditions, supplies: Supplies) -> None:
        self._conditions, self._supplies, self._network = conditions, supplies, conditions.network
        network, links = conditions.network, conditions.links
        self._nodes = [n for n, depends in enumerate(links.depends_on_canals) if not depends]
        self._next = [
            below if passes else None for below, passes in zip(network.below, links.passes_calls, strict=True)
        ]
        self._supply_mcm = supplies.at_nodes_mcm()
        self._left_mcm = [cap.left_mcm for cap in conditions.caps]
        floors_mcm = list(Grants.in_full(conditions).floor_mcm)
        self.grants = Grants([0.0] * len(network.users), floors_mcm, [0.0] * len(network.canals))
        self.is_scarce: list[Any] = [False] * len(network.nodes)
        """For each node, whether more water there would serve a claim that has been cut."""

        self._grant_floors()
        for users in network.by_priority:
            self._fill({u: conditions.asked_mcm[u] for u in users})

    def _grant_floors(self) -> None:
        """Deficits and minimum flows come before all users, so each gets all the water that can reach it."""
        water_mcm, floors_mcm = list(self._supply_mcm), self.grants.floor_mcm
        for n in self._nodes:
            self.is_scarce[n] = water_mcm[n] < floors_mcm[n]
            onward_mcm = smaller(larger(water_mcm[n], 0.0), self._supplies.ceiling_mcm.get(n, float("inf")))
            floors_mcm[n] = smaller(floors_mcm[n], smaller(water_mcm[n], onward_mcm))
            if (below := self._next[n]) is not None:
                water_mcm[below] = water_mcm[below] + onward_mcm * self._conditions.gain[n]
                # A deficit that cannot be made up is not passed on to the next node.
                self._supply_mcm[below] = (
                    self._supply_mcm[below] - smaller(water_mcm[n], 0.0) * self._conditions.gain[n]
                )
        for n in reversed(self._nodes):
            if (below := self._next[n]) is not None:
                self.is_scarce[n] = self.is_scarce[n] | self.is_scarce[below]

    def _fill(self, wanted_mcm: dict[int, Any]) -> None:
        """Serve the users of one priority. Each round stops at least one of them."""
        network, caps = self._network, self._conditions.caps
        for _ in range(len(wanted_mcm)):
            if not some(sum(wanted_mcm.values()) > 0):
                return
            taken_mcm: list[Any] = [0.0] * len(network.nodes)
            for u, mcm in wanted_mcm.items():
                user = network.users[u]
                taken_mcm[user.node] = taken_mcm[user.node] + mcm * user.net_share
                if (drain := self._supplies.drains.get(u)) is not None:
                    taken_mcm[drain] = taken_mcm[drain] - mcm * user.return_share
            counted_mcm = [sum(mcm * cap.counted.get(u, 0.0) for u, mcm in wanted_mcm.items()) for cap in caps]
            share: Any = 1.0
            for left_mcm, mcm in zip(self._left_mcm, counted_mcm, strict=True):
                share = where(mcm > left_mcm, smaller(share, ratio(larger(left_mcm, 0.0), mcm)), share)
            share, water_mcm = self._greatest_share(taken_mcm, share)

            for u, mcm in wanted_mcm.items():
                self.grants.withdrawal_mcm[u] = self.grants.withdrawal_mcm[u] + share * mcm
            self._supply_mcm = [own - share * mcm for own, mcm in zip(self._supply_mcm, taken_mcm, strict=True)]
            self._left_mcm = [left - share * mcm for left, mcm in zip(self._left_mcm, counted_mcm, strict=True)]
            if not some(share < 1):
                return
            wanted_mcm = self._still_wanted_mcm({u: (1 - share) * mcm for u, mcm in wanted_mcm.items()}, water_mcm)

    def _greatest_share(self, taken_mcm: list[Any], share: Any) -> tuple[Any, list[Any]]:
        """Return the greatest share of these takes that leaves every node its floor, and the water then at each node.

        The water at a node falls with the share along a concave broken line, so Newton's method ends on the answer.
        """
        gain, ceilings_mcm, floors_mcm = self._conditions.gain, self._supplies.ceiling_mcm, self.grants.floor_mcm
        for _ in range(len(ceilings_mcm) + 3):
            water_mcm = [own - share * mcm for own, mcm in zip(self._supply_mcm, taken_mcm, strict=True)]
            slope_mcm, excess = list(taken_mcm), 0.0
            for n in self._nodes:
                onward_mcm, onward_slope_mcm = water_mcm[n], slope_mcm[n]
                deficit_mcm = floors_mcm[n] - onward_mcm
                if some(is_short := deficit_mcm > 1e-3 * self._network.tolerance_mcm[n]):
                    excess = larger(excess, is_short * ratio(deficit_mcm, onward_slope_mcm))
                if (below := self._next[n]) is not None:
                    if n in ceilings_mcm:
                        onward_slope_mcm = (onward_mcm < ceilings_mcm[n]) * onward_slope_mcm
                        onward_mcm = smaller(onward_mcm, ceilings_mcm[n])
                    water_mcm[below] = water_mcm[below] + onward_mcm * gain[n]
                    slope_mcm[below] = slope_mcm[below] + onward_slope_mcm * gain[n]
            if not some(excess > 0):
                break
            share = larger(share - excess, 0.0)
        return share, water_mcm

    def _still_wanted_mcm(self, wanted_mcm: Mapping[int, Any], water_mcm: list[Any]) -> dict[int, Any]:
        """Stop the users that draw on a node or a cap with no more to give."""
        network, ceilings_mcm = self._network, self._supplies.ceiling_mcm
        is_spent: list[Any] = [False] * len(network.nodes)
        for n in reversed(self._nodes):
            is_spent[n] = water_mcm[n] <= self.grants.floor_mcm[n] + network.tolerance_mcm[n]
            if (below := self._next[n]) is not None:
                is_felt_below = n not in ceilings_mcm or water_mcm[n] <= ceilings_mcm[n] + network.tolerance_mcm[n]
                is_spent[n] = is_spent[n] | (is_spent[below] & is_felt_below)
            self.is_scarce[n] = self.is_scarce[n] | is_spent[n]
        still_mcm = {}
        for u, mcm in wanted_mcm.items():
            user = network.users[u]
            is_stopped = is_spent[user.node] & (user.net_share > 0)
            for cap, left_mcm in zip(self._conditions.caps, self._left_mcm, strict=True):
                if u in cap.counted:
                    is_stopped = is_stopped | (left_mcm <= ROUND_OFF * cap.left_mcm)
            still_mcm[u] = where(is_stopped, 0.0, mcm)
        return still_mcm
