"""Aquifers on the timeline, with the users that pump from each and those whose drainage seeps into it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from shom.basin import physics
from shom.basin.basin import Basin
from shom.basin.daily import means, totals, totals_if_given
from shom.basin.links import Store
from shom.basin.values import Array
from shom.components.aquifers import sheet

if TYPE_CHECKING:
    from shom.basin.stepped import Demand, Scheme, SteppedBasin


_IN_BALANCE = 1e-3
"""An aquifer is in balance if nature lowers it by less than this share of its drainage."""


class Well(NamedTuple):
    """One user's wells."""

    user: str
    country: str
    priority: int
    returns_to: str | None
    """The node that gets a share of what is pumped, if any does."""
    return_share: float


class Seepage(NamedTuple):
    """The share of all of one user's water, from river and wells alike, that reaches an aquifer."""

    user: str
    country: str
    share: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Aquifer(Store):
    variable, initial_parameter = "aquifer_gain_mcm", "aquifer_initial_storage_mcm"
    end_parameter = "aquifer_end_storage_mcm"

    row: sheet.Aquifer
    recharge_mcm: Array
    drains_to: str | None
    drained_share: Array
    """The share of its opening storage that drains away in each step."""
    capacity_mcm: Array | None
    cost_per_mcm: Array
    """The cost of pumping at the Initial storage."""
    cost_rise_per_mcm2: float
    wells: tuple[Well, ...]
    seepage: tuple[Seepage, ...]

    @property
    def users(self) -> tuple[str, ...]:
        return tuple(well.user for well in self.wells)

    @cached_property
    def natural_mcm(self) -> Mapping[str, Array]:
        if self.drains_to is None:
            return {}
        return {self.drains_to: self.drained_share * _natural_mcm(self.row, self.recharge_mcm, self.drained_share)[:-1]}

    @property
    def outlets(self) -> set[str]:
        returns = {well.returns_to for well in self.wells if well.returns_to and well.return_share}
        return returns | ({self.drains_to} if self.drains_to and self.drained_share.any() else set())

    def opening_mcm(self, storage_mcm: Array) -> Array:
        """Return the storage at the start of each step, given that at the end of each."""
        return np.append(self.initial_storage_mcm, storage_mcm[:-1])

    def storage_mcm(self, decisions: Mapping[str, Any]) -> Array:
        return np.asarray(self.initial_storage_mcm + decisions[self.variable][self.name])

    def pumping_cost_per_mcm(self, decisions: Mapping[str, Any]) -> Array:
        gain_mcm = decisions[self.variable][self.name]
        mean_gain_mcm = physics.mean_storage_mcm(np.append(0, gain_mcm[:-1]), gain_mcm)
        return np.asarray(self.cost_per_mcm - self.cost_rise_per_mcm2 * mean_gain_mcm)

    def decided(self, decisions: Mapping[str, Any]) -> dict[str, Array]:
        drained_mcm = self.drained_share * self.opening_mcm(self.storage_mcm(decisions))
        return self.given_mcm(drained_mcm, decisions["pumped_mcm"])

    def measured(self, books: Any) -> dict[str, Array]:
        pumped_mcm = {user: books.user[user]["pumped_mcm"] for user in self.users}
        return self.given_mcm(books.aquifer[self.name]["drainage_mcm"], pumped_mcm)

    def given_mcm(self, drained_mcm: Any, pumped_mcm: Mapping[str, Any]) -> dict[str, Any]:
        """Return what reaches each node: the drainage, and the return flow of what each user pumps."""
        given_mcm = defaultdict(float, {self.drains_to: drained_mcm} if self.drains_to else {})
        for well in self.wells:
            if well.returns_to:
                given_mcm[well.returns_to] = given_mcm[well.returns_to] + well.return_share * pumped_mcm[well.user]
        return dict(given_mcm)

    def held_and_received_mcm(self, books: Any) -> tuple[Array, Array]:
        row = books.aquifer[self.name]
        return row["storage_mcm"], row["recharge_mcm"] + row["seepage_mcm"]

    def crossings(self, books: Any) -> Iterator[tuple[str, str, Array]]:
        if self.drains_to:
            yield self.country, books.stepped.country_at[self.drains_to], books.aquifer[self.name]["drainage_mcm"]
        for well in self.wells:
            yield self.country, well.country, books.user[well.user]["pumped_mcm"]
        for user, country, share in self.seepage:
            yield country, self.country, share * books.supplied_mcm(user)


def rows_of(basin: Basin) -> list[sheet.Aquifer]:
    return [row for row in basin.stores if isinstance(row, sheet.Aquifer) and row.active]


def aquifers_of(basin: SteppedBasin) -> list[Aquifer]:
    return [store for store in basin.stores if isinstance(store, Aquifer)]


def stores(basin: Basin, users: Sequence[Scheme | Demand]) -> Iterator[Aquifer]:
    return (_aquifer_of(basin, row, sorted(users, key=lambda user: user.name)) for row in rows_of(basin))


def _natural_mcm(row: sheet.Aquifer, recharge_mcm: Array, drained_share: Array) -> Array:
    """Return what an aquifer with no users would hold at the start of the horizon, and at the end of each step."""
    held_mcm, most_mcm = [row.initial_storage_mcm], np.inf if row.max_storage_mcm is None else row.max_storage_mcm
    for share, gained_mcm in zip(drained_share.tolist(), recharge_mcm.tolist(), strict=True):
        held_mcm.append(min((1 - share) * held_mcm[-1] + gained_mcm, most_mcm))
    return np.array(held_mcm)


def _end_storage_mcm(row: sheet.Aquifer, recharge_mcm: Array, drained_share: Array) -> float:
    """Months differ in length, so an aquifer in balance may end just short of its start. A blank cell allows that."""
    if row.end_storage_mcm is not None:
        return row.end_storage_mcm
    natural_mcm = _natural_mcm(row, recharge_mcm, drained_share)
    is_in_balance = 0 < natural_mcm[0] - natural_mcm[-1] < _IN_BALANCE * drained_share @ natural_mcm[:-1]
    return float(natural_mcm[-1 if is_in_balance else 0])


def _aquifer_of(basin: Basin, row: sheet.Aquifer, users: Sequence[Scheme | Demand]) -> Aquifer:
    def country(user: Scheme | Demand) -> str:
        return basin.country_named(basin.country_of(user.row))

    timeline, steps = basin.timeline, len(basin.timeline.steps)
    pumping = [user for user in users if basin.store(user.row.pumps_from) is row]
    seeping = [user for user in users if basin.store(user.row.returns_to) is row and user.row.return_share]
    recharge_mcm, capacity_mcm = totals(basin, row, "recharge"), totals_if_given(basin, row, "pumping_capacity")
    drained_share = (row.drain_rate * timeline.steps.total(timeline.years.day_shares)).clip(max=1)

    # The flows through an aquifer set its scale. Its storage may be millions of times larger.
    seepage_mcm = sum(user.row.return_share * user.peak_need_mcm for user in seeping)
    at_hand_mcm = row.initial_storage_mcm - row.min_storage_mcm + recharge_mcm.sum() + seepage_mcm
    pumped_mcm = min(sum(user.peak_need_mcm for user in pumping), at_hand_mcm)
    pumped_mcm = pumped_mcm if capacity_mcm is None else min(pumped_mcm, capacity_mcm.max() or pumped_mcm)
    flows_mcm = (recharge_mcm.mean(), drained_share.mean() * row.initial_storage_mcm, seepage_mcm, pumped_mcm)
    return Aquifer(
        row=row,
        name=row.name,
        country=basin.country_named(basin.country_of_store(row)),
        initial_storage_mcm=row.initial_storage_mcm,
        min_storage_mcm=np.full(steps, row.min_storage_mcm),
        max_storage_mcm=np.full(steps, np.inf if row.max_storage_mcm is None else row.max_storage_mcm),
        end_storage_mcm=_end_storage_mcm(row, recharge_mcm, drained_share),
        typical_mcm=float(max(flows_mcm)) or 1.0,
        recharge_mcm=recharge_mcm,
        drains_to=row.drains_to and basin.node(row.drains_to).name,
        drained_share=drained_share,
        capacity_mcm=capacity_mcm,
        cost_per_mcm=physics.M3_PER_MCM * means(basin, row, "pumping_cost"),
        cost_rise_per_mcm2=physics.M3_PER_MCM * row.cost_rise,
        wells=tuple(Well(u.name, country(u), u.row.rank, u.returns_to, u.return_share) for u in pumping),
        seepage=tuple(Seepage(user.name, country(user), user.row.return_share) for user in seeping),
    )
