"""The range of each variable and atom, narrowed to what the limits and the water allow."""

import numpy as np

from shom.basin.stepped import Node, SteppedBasin
from shom.basin.timeline import Positions
from shom.model.parameters import Key
from shom.solve.bound.dams import full_flow_head_m, head_range_m, mean_storage
from shom.solve.bound.linear import Columns, Linear, Ranged, Relaxation


def narrow_ranges(relaxation: Relaxation, basin: SteppedBasin, columns: Columns, balances: dict[Key, Linear]) -> None:
    """Narrow the ranges by all rows at once, and then by one node after another down the river. Do both twice."""
    rows, is_equality = relaxation.all_rows()
    for node in basin.nodes:
        _confine_area(relaxation, node, columns)
    for _ in range(2):
        relaxation.tighten(rows, is_equality, rounds=3)
        for node in basin.nodes:
            relaxation.tighten(balances[node.name], is_equality=True)
            if node.reservoir:
                storage = columns["storage_mcm"][node.name]
                confine_storage(relaxation, storage, node.reservoir.initial_storage_mcm, balances[node.name])
                _confine_area(relaxation, node, columns)
                relaxation.tighten(balances[node.name], is_equality=True)
                _confine_energy(relaxation, node, columns)
            if node.reach:
                _confine_routed(relaxation, node, columns)
        relaxation.tighten(rows, is_equality)
        relaxation.close_ranges(rows, is_equality)


def confine_storage(relaxation: Relaxation, at: Positions, initial_mcm: float, balance: Linear) -> None:
    """Bound each storage by what the store can gain or lose since any earlier step, and until any later one."""
    least, most = (np.append(initial_mcm, ends[at]) for ends in (relaxation.lower, relaxation.upper))
    span_mcm, storage = most.max() - least.min(), Linear.of(at)
    gains_mcm = relaxation.range(storage - storage.before(initial_mcm) - balance)
    slowest, fastest = (np.append(0, gain.clip(-span_mcm, span_mcm).cumsum()) for gain in gains_mcm)
    most = fastest + np.minimum.accumulate(most - fastest)
    most = slowest + np.minimum.accumulate((most - slowest)[::-1])[::-1]
    least = slowest + np.maximum.accumulate(least - slowest)
    least = fastest + np.maximum.accumulate((least - fastest)[::-1])[::-1]
    round_off_mcm = 1e-12 * (abs(slowest).max() + abs(fastest).max())
    relaxation.confine(at, least[1:] - round_off_mcm, most[1:] + round_off_mcm)


def _confine_routed(relaxation: Relaxation, node: Node, columns: Columns) -> None:
    """Bound a reach's outflow directly. If it depends on its own past, `tighten` would need one round per step."""
    assert node.reach
    release = columns["spill_mcm"][node.name]
    least, most = (ends[release] * (1 - node.reach_loss) for ends in (relaxation.lower, relaxation.upper))
    if np.isfinite(most).all():
        middle_mcm, spread_mcm = node.reach.routed_mcm((least + most) / 2), node.reach.spread_mcm((most - least) / 2)
        relaxation.confine(columns["routed_mcm"][node.name], middle_mcm - spread_mcm, middle_mcm + spread_mcm)


def _confine_area(relaxation: Relaxation, node: Node, columns: Columns) -> None:
    if (area := columns["lake_area_km2"].get(node.name)) is not None:
        assert node.reservoir and node.reservoir.area_km2
        mean = mean_storage(relaxation, node, Linear.of(columns["storage_mcm"][node.name]))
        ends_km2 = node.reservoir.area_km2(np.array([mean.least, mean.most]))
        relaxation.confine(area, ends_km2.min(axis=0), ends_km2.max(axis=0))


def _confine_energy(relaxation: Relaxation, node: Node, columns: Columns) -> None:
    """Bound a plant's head, turbined flow and energy.

    Energy is taken to be at least 0, because spilling is never worse than turbining against a negative head.
    """
    energy = columns["energy_mwh"].get(node.name)
    if energy is None or np.isinf(relaxation.upper[columns["spill_mcm"][node.name]]).any():
        return
    assert node.plant
    mean = mean_storage(relaxation, node, Linear.of(columns["storage_mcm"][node.name]))
    turbined, release = columns["turbined_mcm"][node.name], Linear.of(columns["spill_mcm"][node.name])
    heads_m = head_range_m(node, mean, Ranged.within(relaxation, release))
    least_per_mcm, most_per_mcm = (node.plant.mwh_per_mcm(head_m.clip(min=0)).clip(min=0) for head_m in heads_m)
    if (head := columns["head_m"].get(node.name)) is not None:
        relaxation.confine(head, *heads_m)
    if (full_flow := columns["full_flow_head_m"].get(node.name)) is not None:
        relaxation.confine(full_flow, 0, full_flow_head_m(node.plant, np.array(heads_m)).max(axis=0))
    relaxation.confine(turbined, 0, node.plant.most_turbined_mcm(heads_m[1].clip(min=0)))
    relaxation.confine(energy, 0, most_per_mcm * relaxation.upper[turbined])
    if node.plant.capacity_mwh is not None:
        has_head = least_per_mcm > 0
        relaxation.confine(turbined[has_head], 0, node.plant.capacity_mwh[has_head] / least_per_mcm[has_head])
