"""A planning window of whole years: the model cut down to it, and the state and targets that it inherits.

One model structure then serves all the steps of a year.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from shom.basin.curves import CurvesByStep
from shom.basin.daily import first_step
from shom.basin.links import Store
from shom.basin.stepped import Grid, Promise, Season, SteppedBasin, Treaty
from shom.basin.values import Array
from shom.core.registry import hooks_by_component
from shom.methods.clearing import hydropower_mwh
from shom.model.layout import Layout, Node
from shom.model.parameters import Key, Numbers
from shom.simulate.simulator import Simulator

_BY_CROP = ("present_choke_price_per_t", "present_slope_per_t2", "sold_t")
_BY_YEAR = ("has_taken_land",)
_BY_LAG = ("entering_weight", "routed_weight")


class Window:
    """The years of one plan: a year and its Look ahead, extended until every crop sown in that year is harvested."""

    def __init__(self, basin: SteppedBasin, year: int) -> None:
        self.basin, timeline = basin, basin.timeline
        harvests = (crop.seasons[year].months[-1] // 12 for crop in basin.crops if year < len(crop.seasons))
        last_year = max([year + basin.basin.settings.look_ahead_years, *harvests])
        self.years = range(year, min(last_year + 1, len(timeline.years)))
        self.start, self.stop = first_step(timeline, year), first_step(timeline, self.years.stop)
        self.steps = slice(self.start, self.stop)
        self.seasons = {crop.name: self._harvested(crop.seasons) for crop in basin.crops}
        """For each crop, the seasons that are harvested in the window, whenever they were sown."""
        self._plantings = basin.plantings

    def overlap(self, years: range) -> range:
        return range(max(years.start, self.years.start), min(years.stop, self.years.stop))

    def parts(self, windows: tuple[range, ...]) -> dict[range, list[range]]:
        """Group a treaty's windows by the range of their years that lies inside this planning window."""
        parts: dict[range, list[range]] = {}
        for years in windows:
            if part := self.overlap(years):
                parts.setdefault(part, []).append(years)
        return parts

    def layout(self, whole: Layout) -> Layout:
        cutters = hooks_by_component("model", "structure_in")
        components = tuple((name, cutters[name](self, of) if name in cutters else of) for name, of in whole.components)
        nodes = tuple(map(self._node, whole.nodes))
        return replace(whole, steps=self.stop - self.start, nodes=nodes, components=components)

    def numbers(self, whole: Numbers) -> Numbers:
        """Cut the values by step and by season down to the window.

        The values for treaties and firm power depend on past steps, so `carried_numbers` supplies those.
        """
        return {name: {key: self._cut(name, key, of) for key, of in by_key.items()} for name, by_key in whole.items()}

    def _cut(self, name: str, key: Key, values: Any) -> Any:
        if np.ndim(values) == 0:
            return values
        if name in _BY_YEAR:
            return values[self.years.start : self.years.stop]
        if isinstance(key, str) or name in _BY_LAG or key not in self._plantings:
            return values[self.seasons[str(key)] if name in _BY_CROP else self.steps]
        return values[self.waterings(key) if name == "withdrawal_mcm_per_ha" else self.seasons[key[1]]]

    def waterings(self, planting: Any) -> Any:
        """Which elements of its crop's watering lie in the window."""
        season, step, _ = self.basin.plantings[planting].crop.watering
        return (step >= self.start) & (season < self.seasons[planting[1]].stop)

    def _harvested(self, seasons: tuple[Season, ...]) -> slice:
        return slice(*(sum(season.steps.stop <= end for season in seasons) for end in (self.start, self.stop)))

    def own_step(self, step: int) -> int:
        """Count a step of the horizon from the start of the window, within the window."""
        return min(max(step, self.start), self.stop) - self.start

    def _node(self, node: Node) -> Node:
        return node._replace(level_m=self._curves(node.level_m), area_km2=self._curves(node.area_km2))

    def _curves(self, curves: CurvesByStep | None) -> CurvesByStep | None:
        if curves is None:
            return None
        firsts = [self.start, *(step for step in curves.first_steps if self.start < step < self.stop)]
        return CurvesByStep(tuple(map(curves.at, firsts)), tuple(map(self.own_step, firsts)))


def carried_numbers(window: Window, river: Simulator) -> Numbers:
    basin = window.basin

    def cap_left_mcm(treaty: Treaty) -> Array:
        return _left_mcm(window, treaty.windows, treaty.limit_mcm, river.allowances[treaty.name].used_mcm[:, 0], min)

    def owed_mcm(promise: Promise) -> Array:
        passed_mcm = basin.timeline.yearly(river.release_mcm[promise.node][:, 0])
        return _left_mcm(window, promise.windows, promise.least_flow_mcm, passed_mcm, max)

    lakes, of_stores = basin.reservoirs, dict[str, dict[Key, Any]]()
    for store in basin.stores:
        of_stores.setdefault(store.initial_parameter, {})[store.name] = _opening_mcm(river, store.name, river.step)
        of_stores.setdefault(store.end_parameter, {})[store.name] = end_storage_mcm(window, river, store.name)
    return {
        **of_stores,
        "initial_storage_mcm": {dam: _opening_mcm(river, dam, river.step) for dam in lakes},
        "end_storage_mcm": {dam: end_storage_mcm(window, river, dam) for dam in lakes},
        "routing_base_mcm": {node: _on_its_way_mcm(window, river, node) for node in basin.reaches},
        "treaty_limit_mcm": {treaty.name: cap_left_mcm(treaty) for treaty in basin.treaties},
        "promised_mcm": {promise.name: owed_mcm(promise) for promise in basin.promises},
        **_of_firm_power(window, river),
    }


def firm_so_far_mw(river: Simulator, grid: Grid) -> Array:
    """Return the lowest power so far in each span that has begun. The span's firm power cannot exceed it."""
    power_mw = (_generated_mwh(river, grid).sum(axis=0) / river.basin.timeline.hours)[: river.step].clip(min=0)
    return np.array([power_mw[start:].min() for start in grid.span_starts if start < river.step])


def _generated_mwh(river: Simulator, grid: Grid) -> Array:
    """Return the energy generated so far, with a row for the new plants of each span and a column for each step."""
    done = {
        name: {dam: mcm[:, 0] for dam, mcm in getattr(river, name).items()} for name in ("storage_mcm", "turbined_mcm")
    }
    done["spill_mcm"] = {dam: river.release_mcm[dam][:, 0] - mcm for dam, mcm in done["turbined_mcm"].items()}
    return hydropower_mwh(river.basin, done)[grid.name]


def _of_firm_power(window: Window, river: Simulator) -> Numbers:
    """Return the window's parameters for firm power.

    A window keeps every span from the start of the horizon, since each one limits the firm power of the next. A rise in
    firm power earns a premium until the horizon ends. The window bears only a share of the future cost of that rise, so
    it gets the same share of the premium.
    """
    timeline = window.basin.timeline
    steps, hours = np.arange(len(timeline.steps)), timeline.hours
    present_hours = hours * window.basin.step_discount_factors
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
    """Return the water that past steps deliver down a reach in each step of the window.

    The simulator's records for later steps are still 0, so they add nothing.
    """
    reach, records = window.basin.reaches[node], (river.entered_mcm[node][:, 0], river.routed_mcm[node][:, 0])
    return np.array(
        [(step >= river.step) * reach.carried_mcm(step, *records) for step in range(window.start, window.stop)]
    )


def _opening_mcm(river: Simulator, dam: str, step: int) -> float:
    lake = river.basin.storages[dam]
    if step and isinstance(lake, Store):
        return lake.initial_storage_mcm + float(river.others[lake.variable][dam][step - 1, 0])
    return float(river.storage_mcm[dam][step - 1, 0]) if step else lake.initial_storage_mcm


def end_storage_mcm(window: Window, river: Simulator, dam: str) -> float:
    """Return the storage that a reservoir or a store must hold at the end of the window.

    The target lies on a straight line from the storage at the start of this year to the End storage. All three fall on
    the same date of the year, so the seasonal cycle does not distort the line.
    """
    timeline, year = window.basin.timeline, window.years.start
    lake, opening_mcm = window.basin.storages[dam], _opening_mcm(river, dam, window.start)
    last_mcm, settled = lake.end_storage_mcm, river.basin.settled_steps
    if settled and window.start >= settled.start:  # Years beyond repeat these years, so they may not draw a lake down.
        last_mcm = min(max(last_mcm, _opening_mcm(river, dam, settled.start)), float(lake.max_storage_mcm[-1]))
    if window.years.stop == len(timeline.years):
        return last_mcm
    if lake.filling and window.start < (filled := len(lake.filling.storage_mcm)):
        if window.stop <= filled:
            return 0.0
        year, opening_mcm = timeline.year_of_step[filled], lake.filling.storage_mcm[-1]
    target_mcm = np.interp(window.years.stop, [year, len(timeline.years)], [opening_mcm, last_mcm])
    return float(min(target_mcm, lake.max_storage_mcm[window.stop - 1]))


def _left_mcm(
    window: Window, spans: tuple[range, ...], due_mcm: Array, done_mcm: Array, tightest: Callable[..., float]
) -> Array:
    """Return what is left of a treaty's cap or guaranteed flow, for each part of its spans that lies in the window.

    If a span continues beyond the window, its remainder is shared among its years pro rata.
    """

    def left_mcm(span: range, part: range) -> float:
        balance_mcm = due_mcm[span].sum() - done_mcm[span.start : part.start].sum()
        coming_mcm = due_mcm[part.start : span.stop].sum()
        share = due_mcm[part].sum() / coming_mcm if coming_mcm else 1.0
        return float(max(share * balance_mcm - done_mcm[part].sum(), 0))

    return np.array([tightest(left_mcm(span, part) for span in own) for part, own in window.parts(spans).items()])
