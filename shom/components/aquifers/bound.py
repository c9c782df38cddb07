"""Linear rows below the part of the pumping cost that rises as an aquifer falls, for the upper bound."""

import numpy as np

from shom.basin.stepped import SteppedBasin
from shom.components.aquifers.inputs import Aquifer, aquifers_of
from shom.solve.bound.linear import Columns, Linear, Ranged, Relaxation, RowsOf, above_product, cut_below_square
from shom.solve.bound.ranges import confine_storage


def enclose(relaxation: Relaxation, basin: SteppedBasin, columns: Columns, rows_of: RowsOf) -> None:
    for aquifer in aquifers_of(basin):
        if aquifer.wells and aquifer.cost_rise_per_mcm2:
            _enclose_drawdown(relaxation, aquifer, columns, rows_of("aquifer_balance", aquifer.name))


def _enclose_drawdown(relaxation: Relaxation, aquifer: Aquifer, columns: Columns, balance: Linear) -> None:
    """Bound each user's pumping x drawdown from below. That is enough, because it only ever lowers the NPV.

    Multiplying the balance by the mean gain gives: total pumping x drawdown = (the rise in the squared gain) / 2
    - net inflow x mean gain. The squares nearly cancel from step to step, and what is left of them is convex.
    """
    gain_at = columns["aquifer_gain_mcm"][aquifer.name]
    for _ in range(3):  # The drainage depends on the storage, so each round narrows the next.
        confine_storage(relaxation, gain_at, 0.0, balance)
    gain, opening = Ranged.within(relaxation, Linear.of(gain_at)), Linear.of(gain_at).before(0.0)
    mean = Ranged.within(relaxation, (gain.value + opening) * 0.5)
    change = Ranged(gain.value - opening, *relaxation.range(gain.value - opening - balance))
    total_pumped = total_product = balance * 0
    for user in aquifer.users:
        pumped = Ranged.within(relaxation, Linear.of(columns["pumped_mcm"][user]))
        corners = np.array([-flow * level for flow in (pumped.least, pumped.most) for level in (mean.least, mean.most)])
        product_at = columns["pumped_drawdown"][user]
        relaxation.confine(product_at, corners.min(axis=0), corners.max(axis=0))
        for plane in above_product(pumped, mean):
            relaxation.require((Linear.of(product_at) + plane) * -1)
        total_pumped, total_product = total_pumped + pumped.value, total_product + Linear.of(product_at)

    largest = np.maximum(gain.least**2, gain.most**2)
    square = relaxation.new(0 * largest, largest, relaxation.as_found(gain.value) ** 2)
    relaxation.require(square - above_product(gain, gain)[0])
    cut_below_square(relaxation, gain, square)

    # Opening gain x mean gain = (3 x opening squared + closing squared - change squared) / 4.
    drained = (square.before(0.0) * 3 + square - above_product(change, change)[0]) * (aquifer.drained_share / 4)
    inflow = change.value + total_pumped + opening * aquifer.drained_share - balance
    lost = balance * 0  # This is at most overflow x mean gain.
    if overflow := _overflow_when_full(relaxation, aquifer, columns):
        inflow += overflow
        lost = overflow * np.maximum(
            mean.least, aquifer.max_storage_mcm - aquifer.initial_storage_mcm - change.most / 2
        )
    for from_least in (True, False):
        received = relaxation.split(inflow, from_least=from_least).above_product(mean)
        relaxation.require((square - square.before(0.0)) * 0.5 + drained + lost - received - total_product)


def _overflow_when_full(relaxation: Relaxation, aquifer: Aquifer, columns: Columns) -> Linear | None:
    """Return the overflow, if the bound may rely on it happening only in steps that end with the aquifer full.

    A real aquifer overflows only then. But the model lets a plan lose water sooner, and the bound must cover the good
    plan if it does so.
    """
    if aquifer.row.max_storage_mcm is None:
        return None
    overflow, gain = (Linear.of(columns[name][aquifer.name]) for name in ("aquifer_overflow_mcm", "aquifer_gain_mcm"))
    room_mcm = aquifer.max_storage_mcm - aquifer.initial_storage_mcm - relaxation.as_found(gain)
    is_early = np.minimum(relaxation.as_found(overflow), room_mcm) > 1e-6 * aquifer.typical_mcm
    return None if is_early.any() else overflow
