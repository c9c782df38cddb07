"""The water that can be shared out in a step, as a linear network."""

from typing import Any

from shom.basin.each import larger, smaller, some, where
from shom.simulate.allocation.flows import Flows
from shom.simulate.allocation.network import Conditions


class Supplies:
    """Some water arrives without being called for, so it is taken as given, at the amount that the last pass showed.

    That is the release of a dam that ignores those below it, the outflow of a reach that is too slow to pass a call,
    and the overflow of a full lake. It is also any drain that brings a node water that the river could not have brought
    instead, for no user is served ahead of its priority for the sake of its drain.
    """

    def __init__(self, conditions: Conditions, flows: Flows, earlier: "Supplies | None" = None) -> None:
        self._conditions, network = conditions, conditions.network
        self.ceiling_mcm: dict[int, Any] = {}
        """The most that can flow on from a dam. A Max release is left out until some pass has reached it."""
        self.given_mcm: dict[int, Any] = {}
        """What reaches a node without being called for."""
        for n, below in enumerate(network.below):
            most_mcm, release_mcm = conditions.max_release_mcm(n), flows.release_mcm[n]
            if most_mcm is not None and (
                some(release_mcm >= most_mcm - network.tolerance_mcm[n]) or (earlier and n in earlier.ceiling_mcm)
            ):
                self.ceiling_mcm[n] = larger(release_mcm, most_mcm)
            if below is not None and not conditions.links.passes_calls[n]:
                self.given_mcm[below] = self.given_mcm.get(below, 0.0) + release_mcm * conditions.gain[n]
        self.drains: dict[int, int] = {}
        """By user, the node that its drain leads to, if the drain is part of the linear network."""
        for u, (user, taken_mcm) in enumerate(zip(network.users, flows.grants.withdrawal_mcm, strict=True)):
            if user.drain is None:
                continue
            if self._gain_by_river(user.node, user.drain) > user.return_share:
                self.drains[u] = user.drain
            else:
                self.given_mcm[user.drain] = self.given_mcm.get(user.drain, 0.0) + taken_mcm * user.return_share

    def at_nodes_mcm(self) -> list[Any]:
        """What each node has before any water is sent to it on call. It may be negative."""
        nodes = range(len(self._conditions.network.nodes))
        return [self._conditions.supply_mcm(n) + self.given_mcm.get(n, 0.0) for n in nodes]

    def differs_from(self, earlier: "Supplies", is_scarce: list[Any], *, only_less: bool) -> Any:
        """For each draw, whether the water taken as given has changed at a node where water is scarce."""
        if self.ceiling_mcm.keys() != earlier.ceiling_mcm.keys():
            return True
        network, differs = self._conditions.network, False
        changes = [(n, mcm - earlier.given_mcm[n]) for n, mcm in self.given_mcm.items()]
        changes += [(network.below[n] or n, mcm - earlier.ceiling_mcm[n]) for n, mcm in self.ceiling_mcm.items()]
        for n, change_mcm in changes:
            differs = differs | (
                is_scarce[n] & ((-change_mcm if only_less else abs(change_mcm)) > network.tolerance_mcm[n])
            )
        return differs

    def count_on_less(self, earlier: "Supplies", *, on_nothing: bool) -> None:
        """Take as given no more than the earlier round did, or nothing at all."""
        for n, given_mcm in self.given_mcm.items():
            self.given_mcm[n] = smaller(given_mcm, 0.0 if on_nothing else earlier.given_mcm.get(n, given_mcm))
        for n, ceiling_mcm in self.ceiling_mcm.items():
            most_mcm = self._conditions.max_release_mcm(n) if on_nothing else earlier.ceiling_mcm.get(n, ceiling_mcm)
            self.ceiling_mcm[n] = smaller(ceiling_mcm, most_mcm)

    def keep_where(self, is_settled: Any, earlier: "Supplies") -> None:
        """Keep the earlier figures in the draws that are settled, so that no draw depends on the others."""
        if self.ceiling_mcm.keys() == earlier.ceiling_mcm.keys():
            for own, kept in ((self.given_mcm, earlier.given_mcm), (self.ceiling_mcm, earlier.ceiling_mcm)):
                own.update({n: where(is_settled, kept[n], mcm) for n, mcm in own.items()})

    def _gain_by_river(self, start: int, end: int) -> float:
        """What reaches one node for each unit left in the river at another. It is 0 unless the way is always open."""
        conditions, gain = self._conditions, 1.0
        n: int | None = start
        while n is not None and n != end and conditions.links.passes_calls[n] and n not in self.ceiling_mcm:
            gain, n = gain * conditions.gain[n], conditions.network.below[n]
        return gain if n == end else 0.0
