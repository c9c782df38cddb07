"""What a window takes over from the steps before it, and must leave for those after it."""

from collections.abc import Callable

import numpy as np

from shom.basin.stepped import Grid, Promise, Treaty
from shom.basin.values import Array
from shom.methods.clearing import hydropower_mwh
from shom.methods.rolling.window import Window
from shom.model.parameters import Numbers
from shom.simulate.simulator import Simulator


def carried_numbers(window: Window, river: Simulator) -> Numbers:
    basin = window.basin

    def cap_left_mcm(treaty: Treaty) -> Array:
        return _left_mcm(window, treaty.windows, treaty.limit_mcm, river.allowances.used_mcm[treaty.name][:, 0], min)

    def owed_mcm(promise: Promise) -> Array:
        passed_mcm = basin.timeline.yearly(river.release_mcm[promise.node][:, 0])
        return _left_mcm(window, promise.windows, promise.least_flow_mcm, passed_mcm, max)

    lakes = basin.reservoirs
    return {
        "initial_storage_mcm": {dam: _opening_mcm(river, dam, river.step) for dam in lakes},
        "end_storage_mcm": {dam: end_storage_mcm(window, river, dam) for dam in lakes},
        "routing_base_mcm": {node: _on_its_way_mcm(window, river, node) for node in basin.reaches},
        "treaty_limit_mcm": {treaty.name: cap_left_mcm(treaty) for treaty in basin.treaties},
        "promised_mcm": {promise.name: owed_mcm(promise) for promise in basin.promises},
        **_of_firm_power(window, river),
    }


def firm_so_far_mw(river: Simulator, grid: Grid) -> Array:
    """For each span that has begun, its least power so far, which its firm power cannot exceed."""
    power_mw = (_generated_mwh(river, grid).sum(axis=0) / river.basin.timeline.hours)[: river.step].clip(min=0)
    return np.array([power_mw[start:].min() for start in grid.span_starts if start < river.step])


def _generated_mwh(river: Simulator, grid: Grid) -> Array:
    """What the new plants of each span have generated in each step so far."""
    done = {
        name: {dam: mcm[:, 0] for dam, mcm in getattr(river, name).items()} for name in ("storage_mcm", "turbined_mcm")
    }
    done["spill_mcm"] = {dam: river.release_mcm[dam][:, 0] - mcm for dam, mcm in done["turbined_mcm"].items()}
    return hydropower_mwh(river.basin, done)[grid.name]


def _of_firm_power(window: Window, river: Simulator) -> Numbers:
    """A window keeps every span from the start of the horizon, since each limits the firm power of the next.

    A rise in firm power earns until the horizon ends. A window bears only a share of the cost of keeping it up from
    here on, so it gets that share of the premium.
    """
    timeline = window.basin.timeline
    steps, hours = np.arange(len(timeline.steps)), timeline.hours
    present_hours = hours * window.basin.discount_factors[timeline.year_of_step]
    is_coming, is_seen = steps >= river.step, steps < window.stop
    numbers: Numbers = {"present_premium_per_mw": {}, "new_plant_hours": {}, "new_plant_generated_mwh": {}}
    for grid in (grid for grid in window.basin.grids if grid.firm_premium_per_mwh):
        spans = slice(grid.firm_span_of_step[window.stop - 1] + 1)
        whole, coming, seen = (
            grid.totals_from_span(present_hours * counts)[spans] for counts in (1, is_coming, is_coming & is_seen)
        )
        per_mw_of_rise = grid.firm_premium_per_mwh * whole * seen / coming
        numbers["present_premium_per_mw"][grid.name] = -np.diff(per_mw_of_rise, append=0)
        numbers["new_plant_hours"][grid.name] = grid.totals_from_span(hours * is_seen)[spans]
        numbers["new_plant_generated_mwh"][grid.name] = _generated_mwh(river, grid).sum(axis=1)[spans].clip(min=0)
    return numbers


def _on_its_way_mcm(window: Window, river: Simulator, node: str) -> Array:
    """What each step of the window gets from the steps gone by. The river's records of later steps are still 0."""
    reach, records = window.basin.reaches[node], (river.entered_mcm[node][:, 0], river.routed_mcm[node][:, 0])
    return np.array(
        [(step >= river.step) * reach.carried_mcm(step, *records) for step in range(window.start, window.stop)]
    )


def _opening_mcm(river: Simulator, dam: str, step: int) -> float:
    return float(river.storage_mcm[dam][step - 1, 0]) if step else river.basin.reservoirs[dam].initial_storage_mcm


def end_storage_mcm(window: Window, river: Simulator, dam: str) -> float:
    """On a straight line from what the lake held as this year opened to its End storage. All three share a date."""
    timeline, year = window.basin.timeline, window.years.start
    lake, opening_mcm = window.basin.reservoirs[dam], _opening_mcm(river, dam, window.start)
    if window.years.stop == len(timeline.years):
        return lake.end_storage_mcm
    if lake.filling and window.start < (filled := len(lake.filling.storage_mcm)):
        if window.stop <= filled:
            return 0.0
        year, opening_mcm = timeline.year_of_step[filled], lake.filling.storage_mcm[-1]
    target_mcm = np.interp(window.years.stop, [year, len(timeline.years)], [opening_mcm, lake.end_storage_mcm])
    return float(min(target_mcm, lake.max_storage_mcm[window.stop - 1]))


def _left_mcm(
    window: Window, spans: tuple[range, ...], due_mcm: Array, done_mcm: Array, tightest: Callable[..., float]
) -> Array:
    """For each part of a treaty's spans. What is left of a span that runs on is shared among its years pro rata."""

    def left_mcm(span: range, part: range) -> float:
        balance_mcm = due_mcm[span].sum() - done_mcm[span.start : part.start].sum()
        coming_mcm = due_mcm[part.start : span.stop].sum()
        share = due_mcm[part].sum() / coming_mcm if coming_mcm else 1.0
        return float(max(share * balance_mcm - done_mcm[part].sum(), 0))

    return np.array([tightest(left_mcm(span, part) for span in own) for part, own in window.parts(spans).items()])
