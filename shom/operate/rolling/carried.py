"""What a window takes over from the steps before it, and must leave for those after it."""

from collections.abc import Callable

import numpy as np

from shom.basin.stepped import Grid, Promise, Treaty
from shom.basin.values import Array
from shom.model.parameters import Numbers
from shom.operate.clearing import hydropower_mwh
from shom.operate.river import River
from shom.operate.rolling.window import Window


def carried_numbers(window: Window, river: River) -> Numbers:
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
        "present_premium_per_mw": {
            grid.name: _premium_per_mw(window, grid, river.step) for grid in basin.grids if grid.firm_premium_per_mwh
        },
    }


def firm_so_far_mw(river: River, grid: Grid) -> float:
    """The least power of the present span, which its firm power can no longer exceed."""
    basin, span_of_step = river.basin, grid.firm_span_of_step
    done = {
        name: {dam: mcm[:, 0] for dam, mcm in getattr(river, name).items()} for name in ("storage_mcm", "turbined_mcm")
    }
    done["spill_mcm"] = {dam: river.release_mcm[dam][:, 0] - mcm for dam, mcm in done["turbined_mcm"].items()}
    power_mw = hydropower_mwh(basin, done)[grid.name] / basin.timeline.hours
    return float(power_mw[span_of_step.searchsorted(span_of_step[river.step]) : river.step].min(initial=np.inf))


def _on_its_way_mcm(window: Window, river: River, node: str) -> Array:
    """What each step of the window gets from the steps gone by. The river's records of later steps are still 0."""
    reach, records = window.basin.reaches[node], (river.entered_mcm[node][:, 0], river.routed_mcm[node][:, 0])
    return np.array(
        [(step >= river.step) * reach.carried_mcm(step, *records) for step in range(window.start, window.stop)]
    )


def _opening_mcm(river: River, dam: str, step: int) -> float:
    return float(river.storage_mcm[dam][step - 1, 0]) if step else river.basin.reservoirs[dam].initial_storage_mcm


def end_storage_mcm(window: Window, river: River, dam: str) -> float:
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


def _premium_per_mw(window: Window, grid: Grid, step: int) -> Array:
    """Firm power earns in all of its span. A window bears only a share of the cost to come, and gets that share."""
    timeline, span_of_step = window.basin.timeline, grid.firm_span_of_step
    hours, steps = timeline.hours * window.basin.discount_factors[timeline.year_of_step], np.arange(len(span_of_step))
    spans = slice(span_of_step[window.start], span_of_step[window.stop - 1] + 1)
    whole, coming, seen = (
        np.bincount(span_of_step, hours * counts)[spans]
        for counts in (1, steps >= step, (steps >= step) & (steps < window.stop))
    )
    return np.asarray(grid.firm_premium_per_mwh * whole * seen / coming)
