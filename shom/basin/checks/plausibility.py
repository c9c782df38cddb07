"""Numbers that are allowed, but that no real dam, crop or river is likely to have."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from shom.basin import gaps, implied, sheets
from shom.basin.basin import Basin
from shom.basin.checks import turbines
from shom.basin.numerals import plain, rough
from shom.basin.stepped import Node, SteppedBasin
from shom.basin.values import Series

_TALLEST_DAM_M = 305
_FAR = 2
"""A ratio between two figures that should be alike."""
_LEAST_OF_DESIGN = 0.7
"""A full lake seldom gives less than this share of the head that its turbines were built for."""
_LEAST_SEASON_M, _MOST_SEASON_M = 0.01, 3.0
"""Sugar cane and paddy rice, the thirstiest crops, take up to about 2.5 m."""
_MISSING_MARK = re.compile(r"-1|-9+(\.9+)?|-8{3,}|9{3,}(\.9+)?")


def warnings(stepped: SteppedBasin) -> Iterator[str]:
    for node in stepped.nodes:
        if node.plant and isinstance(node.row, sheets.Dam) and not stepped.basin.turbine_points(node.row):
            yield from _plant(stepped, node, node.row)
            yield from _heads(node, node.row)
    yield from turbines.warnings(stepped.basin)
    yield from _crop_water(stepped)
    yield from missing_marks(_series_relied_on(stepped.basin))
    yield from _dry_intakes(stepped)


def _plant(stepped: SteppedBasin, node: Node, dam: sheets.Dam) -> Iterator[str]:
    head_m, power_mw = implied.full_head_m(node), implied.full_power_mw(node, stepped.timeline)
    if dam.capacity_mw and 1 / _FAR <= power_mw / dam.capacity_mw <= _FAR:
        return  # the Capacity bears the head out
    if dam.capacity_mw:
        yield (
            f"{dam.place('capacity_mw')}: {dam.name}'s Turbine flow, Efficiency and head of {_rough(head_m)} m imply "
            f"{_rough(power_mw)} MW, but its Capacity is {plain(dam.capacity_mw)} MW. Check all four, and their units."
        )
    levels_m = [point.level_m for point in stepped.basin.curve_points(dam) if point.level_m is not None]
    is_above_sea = bool(levels_m) and min(levels_m) > max(levels_m) / 2
    if dam.head_m is not None and is_above_sea and min(levels_m) <= head_m <= 1.05 * max(levels_m):
        yield (
            f"{dam.place('head_m')}: {dam.name}'s Head of {plain(head_m)} m looks like a level, as its lake stands at "
            f"{plain(min(levels_m))} to {plain(max(levels_m))} m. Head is the fall from the lake to the river below."
        )
    elif head_m > _TALLEST_DAM_M:
        yield (
            f"{dam.place('tailwater_m' if dam.head_m is None else 'head_m')}: {dam.name}'s head of {_rough(head_m)} m "
            "is more than the height of any dam. Head is the fall from the lake to the river below, not a level; "
            "Tailwater is that river's level. If the head is right, a Capacity that agrees with it ends this warning."
        )


def _heads(node: Node, dam: sheets.Dam) -> Iterator[str]:
    plant, full_m = node.plant, implied.full_head_m(node)
    assert plant is not None
    rise_m = plant.head_m(0, 0 * plant.turbine_flow_mcm) - plant.head_m(0, plant.turbine_flow_mcm)
    if rise_m.max() >= full_m:
        yield (
            f"{dam.place('tailwater_rise_m_per_m3s')}: at its Turbine flow, {dam.name}'s tailwater rises by "
            f"{_rough(rise_m.max())} m, which is more than its whole head of {_rough(full_m)} m. Check the Tailwater "
            "rise, its exponent and the Turbine flow."
        )
    if dam.design_head_m and not _LEAST_OF_DESIGN <= full_m / dam.design_head_m <= _FAR:
        yield (
            f"{dam.place('design_head_m')}: {dam.name}'s Design head is {plain(dam.design_head_m)} m, but its head "
            f"is {_rough(full_m)} m when full. It is a fall, not a level, and the turbines' laws hold only near it."
        )


def _rough(number: float) -> str:
    return rough(number, 4)


def _crop_water(stepped: SteppedBasin) -> Iterator[str]:
    for crop in stepped.crops:
        water_m = implied.season_water_m(crop)
        if water_m and not _LEAST_SEASON_M <= water_m <= _MOST_SEASON_M:
            yield (
                f"{crop.row.place('water')}: {crop.name} takes {_rough(water_m)} m of water in a season of "
                f"{len(crop.seasons[0].months)} months, where crops take about 0.3 to 2.5 m. Check the unit, and that "
                "the figure is not for the whole season."
            )


def _series_relied_on(basin: Basin) -> list[Series]:
    """Those in use, and the gauges that fill their gaps."""
    gauges = (regression.gauge for _, regression, _ in gaps.regressions_in_use(basin))
    return list({series.name: series for series in (*gaps.series_in_use(basin), *gauges)}.values())


def missing_marks(records: Iterable[Series]) -> Iterator[str]:
    """Numbers such as -99 and 99999 that lie far outside the rest of their series."""
    for series in records:
        known = np.unique(series.values[~np.isnan(series.values)])
        marks = [number for number in known.tolist() if _MISSING_MARK.fullmatch(f"{number:.12g}")]
        others = np.setdiff1d(known, marks)
        for mark in marks if others.size else ():
            if not _FAR * min(others[0], 0) <= mark <= _FAR * max(others[-1], 0):
                cells = np.flatnonzero(series.values == mark)
                yield (
                    f"{series.place_of(cells[0])}: {mark:.12g} in '{series.name}' is taken as a value, but looks like "
                    f"a mark for a missing one: {gaps.by_cell(series, cells)}. If it is, clear those cells."
                )


def _has_own_water(node: Node) -> bool:
    """Whether a node has an inflow, water in store at the start, or more rain on its lake than evaporation."""
    if (node.inflow_mcm > 0).any():
        return True
    if (lake := node.reservoir) is None:
        return False
    return lake.initial_storage_mcm > 0 or (lake.evaporation_m is not None and bool((lake.evaporation_m < 0).any()))


def _dry_intakes(stepped: SteppedBasin) -> Iterator[str]:
    wet: set[str | None] = {node.name for node in stepped.nodes if _has_own_water(node)}
    wet |= {node.flows_to for node in stepped.nodes if node.reach and (node.reach.base_mcm > 0).any()}
    ways = [(node.name, node.flows_to) for node in stepped.nodes]
    ways += [(scheme.node, scheme.returns_to) for scheme in stepped.schemes if scheme.return_share]
    ways += [(canal.node, canal.to) for canal in stepped.canals]
    while reached := {end for start, end in ways if start in wet} - wet:
        wet |= reached
    for user in stepped.users:
        if user.node not in wet:
            yield (
                f"{user.row.place('draws_from')}: no water reaches {user.node}, so {user.name} gets none. Check Enters "
                "in Inflows, and Flows to of the nodes above it."
            )
