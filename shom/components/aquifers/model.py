"""Each aquifer's balance, what its users pump, and what that costs."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from shom.basin import physics
from shom.basin.stepped import Demand, Scheme, SteppedBasin
from shom.basin.values import Array
from shom.components.aquifers.inputs import Aquifer, aquifers_of
from shom.model.layout import Layout
from shom.model.objective import Term
from shom.model.parameters import Key, Numbers, given, named, times
from shom.model.water import supplied_mcm, withdrawal_mcm

if TYPE_CHECKING:
    from shom.basin.countries import Turn
    from shom.methods.planners import Settled

INDEXES = {"pumped_mcm": "user, step"} | dict.fromkeys(("aquifer_gain_mcm", "aquifer_overflow_mcm"), "aquifer, step")
SLACKS = {
    "aquifer_balance": ("aquifer_borrowed_mcm", "borrowed"),
    "aquifer_end_storage": ("aquifer_unfilled_mcm", "unfilled"),
    "pumping_capacity": ("overpumped_mcm", "limit"),
}
WASTES = {"aquifer_overflow_mcm": 1.0, "pumped_mcm": 2.0}
"""Among equal plans, an aquifer overflows only when it is full, and nobody pumps merely to keep it from overflowing."""


class AquiferLayout(NamedTuple):
    name: str
    has_max: bool
    drains_to: str | None
    wells: tuple[tuple[str, str | None], ...]
    """Each user that pumps from it, with the node that gets its return flow."""
    seeping: tuple[str, ...]


class Groundwater(NamedTuple):
    aquifers: tuple[AquiferLayout, ...]
    off_river: tuple[str, ...]
    """The users that need water and have no intake on the river."""

    @property
    def source_of(self) -> dict[str, str]:
        return {user: aquifer.name for aquifer in self.aquifers for user, _ in aquifer.wells}


def structure(basin: SteppedBasin) -> Groundwater:
    def of(aquifer: Aquifer) -> AquiferLayout:
        wells = tuple((well.user, well.returns_to) for well in aquifer.wells)
        has_max, seeping = aquifer.row.max_storage_mcm is not None, tuple(each.user for each in aquifer.seepage)
        return AquiferLayout(aquifer.name, has_max, aquifer.drains_to, wells, seeping)

    thirsty: list[Scheme | Demand] = [*(scheme for scheme in basin.schemes if not scheme.is_rain_fed), *basin.demands]
    return Groundwater(tuple(map(of, aquifers_of(basin))), tuple(user.name for user in thirsty if user.node is None))


def in_turn(stretch: SteppedBasin, turn: "Turn", settled: "Settled") -> SteppedBasin:
    """Keep the wells of the users in view. Seepage from users that are already settled counts as recharge."""
    basin, decided, in_view = settled.basin, settled.decisions, {user.name for user in stretch.users}
    kinds = {link.name: link.kind for link in basin.withdrawals}

    def cut(aquifer: Aquifer) -> Aquifer:
        recharge_mcm = aquifer.recharge_mcm
        for user, _, share in (each for each in aquifer.seepage if each.user in settled.users):
            withdrawn_mcm = kinds[user].decided(basin, decided, user) if user in kinds else 0
            recharge_mcm = recharge_mcm + share * (withdrawn_mcm + decided["pumped_mcm"].get(user, 0))
        wells = tuple(well for well in aquifer.wells if well.user in in_view)
        seepage = tuple(each for each in aquifer.seepage if each.user in in_view)
        return replace(aquifer, recharge_mcm=recharge_mcm, wells=wells, seepage=seepage)

    return replace(stretch, stores=tuple(cut(each) if isinstance(each, Aquifer) else each for each in stretch.stores))


def numbers(basin: SteppedBasin) -> Numbers:
    aquifers = named(aquifers_of(basin))
    wells = [(aquifer, well) for aquifer in aquifers.values() for well in aquifer.wells]
    discount = basin.step_discount_factors if wells else np.zeros(0)
    return {
        "aquifer_initial_storage_mcm": given(aquifers, "initial_storage_mcm"),
        "aquifer_reference_mcm": given(aquifers, "initial_storage_mcm"),  # A rolling plan moves only the one above.
        "recharge_mcm": given(aquifers, "recharge_mcm"),
        "drained_share": given(aquifers, "drained_share"),
        "seepage_share": {each.user: each.share for aquifer in aquifers.values() for each in aquifer.seepage},
        "pumped_return_share": {well.user: well.return_share for _, well in wells if well.returns_to},
        "present_pumping_cost_per_mcm": {well.user: aquifer.cost_per_mcm * discount for aquifer, well in wells},
        "present_cost_rise_per_mcm2": {
            well.user: aquifer.cost_rise_per_mcm2 * discount for aquifer, well in wells if aquifer.cost_rise_per_mcm2
        },
    }


def sizes(basin: SteppedBasin) -> Numbers:
    volume_mcm: dict[Any, float] = {aquifer.name: aquifer.typical_mcm for aquifer in aquifers_of(basin)}
    sources = basin.store_of
    return {
        "aquifer_gain_mcm": volume_mcm,
        "aquifer_overflow_mcm": volume_mcm,
        "pumped_mcm": {
            user.name: min(sources[user.name].typical_mcm, user.peak_need_mcm or np.inf)
            for user in basin.users
            if user.name in sources
        },
    }


def start(basin: SteppedBasin, size: Numbers, flow_mcm: dict[str, Array]) -> Numbers:
    return {"aquifer_gain_mcm": {aquifer.name: 0.0 for aquifer in aquifers_of(basin)}}


def prices(basin: SteppedBasin, worth: Callable[[str, list[Key]], dict[Key, Array]]) -> Numbers:
    """The value of groundwater is what one more m3 of recharge would add."""
    present = worth("recharge_mcm", [aquifer.name for aquifer in aquifers_of(basin)]) if basin.stores else {}
    return {
        "aquifer_value_per_m3": times(present, 1 / physics.M3_PER_MCM / basin.step_discount_factors) if present else {}
    }


def worths_per_mcm(basin: SteppedBasin) -> Iterator[float]:
    """Other water is worth at least the pumping that it saves, which costs most when an aquifer is lowest."""
    for aquifer in aquifers_of(basin):
        most_mcm = min(aquifer.initial_storage_mcm, aquifer.typical_mcm * len(basin.timeline.steps))
        yield float(aquifer.cost_per_mcm.max() + aquifer.cost_rise_per_mcm2 * most_mcm)


def add_variables(m: pyo.ConcreteModel, layout: Layout) -> None:
    groundwater: Groundwater = layout.structure_of("aquifers")
    source_of, some = groundwater.source_of, pyo.NonNegativeReals
    names = [aquifer.name for aquifer in groundwater.aquifers]
    limited = [aquifer.name for aquifer in groundwater.aquifers if aquifer.has_max]
    m.aquifer_gain_mcm = pyo.Var(_each_step(m, names), doc="Held at the end of the step, less the Initial storage")
    m.aquifer_overflow_mcm = pyo.Var(_each_step(m, limited), within=some, doc="Lost, as the aquifer is full")
    m.pumped_mcm = pyo.Var(list(m.present_pumping_cost_per_mcm), within=some, doc="From a user's wells")

    @m.Expression(list(m.aquifer_gain_mcm), doc="Held at the end of the step")
    def aquifer_storage_mcm(m: pyo.ConcreteModel, aquifer: str, step: int) -> Any:
        return m.aquifer_reference_mcm[aquifer] + m.aquifer_gain_mcm[aquifer, step]

    @m.Expression(list(m.present_cost_rise_per_mcm2), doc="Pumped x how far the aquifer is below its Initial storage")
    def pumped_drawdown(m: pyo.ConcreteModel, user: str, step: int) -> Any:
        aquifer = source_of[user]
        gain_mcm = physics.mean_storage_mcm(_opening_gain_mcm(m, aquifer, step), m.aquifer_gain_mcm[aquifer, step])
        return -m.pumped_mcm[user, step] * gain_mcm


def discharges(m: pyo.ConcreteModel, layout: Layout) -> Iterator[tuple[str, Callable[[int], Any]]]:
    def returned_mcm(user: str, step: int) -> Any:
        return m.pumped_return_share[user] * m.pumped_mcm[user, step]

    for aquifer in layout.structure_of("aquifers").aquifers:
        if aquifer.drains_to:
            yield aquifer.drains_to, partial(_drainage_mcm, m, aquifer.name)
        yield from ((node, partial(returned_mcm, user)) for user, node in aquifer.wells if node)


def add_constraints(m: pyo.ConcreteModel, layout: Layout) -> None:
    groundwater: Groundwater = layout.structure_of("aquifers")
    aquifers = {aquifer.name: aquifer for aquifer in groundwater.aquifers}

    @m.Constraint(list(m.aquifer_gain_mcm), doc="An aquifer gains recharge and seepage, less all that leaves it")
    def aquifer_balance(m: pyo.ConcreteModel, aquifer: str, step: int) -> Any:
        _, has_max, _, wells, seeping = aquifers[aquifer]
        stored = m.aquifer_gain_mcm[aquifer, step] - _opening_gain_mcm(m, aquifer, step)
        leaving = _drainage_mcm(m, aquifer, step) + sum(m.pumped_mcm[user, step] for user, _ in wells)
        leaving += m.aquifer_overflow_mcm[aquifer, step] if has_max else 0
        seepage = sum(m.seepage_share[user] * supplied_mcm(m, user, step) for user in seeping)
        return stored + leaving - m.recharge_mcm[aquifer, step] - seepage == 0

    on_river = [user for user in groundwater.source_of if user not in groundwater.off_river]

    @m.Constraint(_each_step(m, on_river), doc="Wells give a user no more than all its water")
    def most_pumped(m: pyo.ConcreteModel, user: str, step: int) -> Any:
        return -withdrawal_mcm(m, user, step) <= 0

    @m.Constraint(_each_step(m, list(groundwater.off_river)), doc="A user with no Draws from gets only what it pumps")
    def wells_only(m: pyo.ConcreteModel, user: str, step: int) -> Any:
        return withdrawal_mcm(m, user, step) == 0


def present_values(m: pyo.ConcreteModel) -> Iterator[Term]:
    for prices, amounts in (
        (m.present_pumping_cost_per_mcm, m.pumped_mcm),
        (m.present_cost_rise_per_mcm2, m.pumped_drawdown),
    ):
        for is_scheme in (True, False):
            if own := [index for index in prices if (index[0] in m.land_ha) == is_scheme]:
                yield "agriculture" if is_scheme else "shortages", -pyo.quicksum(prices[i] * amounts[i] for i in own)


def _each_step(m: pyo.ConcreteModel, names: list[str]) -> list[tuple[str, int]]:
    return [(name, step) for name in names for step in m.steps]


def _opening_gain_mcm(m: pyo.ConcreteModel, aquifer: str, step: int) -> Any:
    if step:
        return m.aquifer_gain_mcm[aquifer, step - 1]
    return m.aquifer_initial_storage_mcm[aquifer] - m.aquifer_reference_mcm[aquifer]


def _drainage_mcm(m: pyo.ConcreteModel, aquifer: str, step: int) -> Any:
    return m.drained_share[aquifer, step] * (m.aquifer_reference_mcm[aquifer] + _opening_gain_mcm(m, aquifer, step))
