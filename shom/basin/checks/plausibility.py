"""Numbers that are allowed, but that are unlikely to be what was meant."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from shom.basin import gaps, sheets
from shom.basin.basin import Basin
from shom.basin.columns import Row
from shom.basin.daily import daily
from shom.basin.names import some_of
from shom.basin.numerals import plain, rough
from shom.basin.stepped import Node, SteppedBasin
from shom.basin.units import PER_CENT
from shom.basin.values import Series, Varying

_FAR = 2
"""A ratio between two figures that should be alike."""
_MISSING_MARK = re.compile(r"-1|-9+(\.9+)?|-8{3,}|9{3,}(\.9+)?")


_NEGLIGIBLE_WEIGHT = 1e-4

_LIMITS_IN_EACH_STEP = (
    *("min_flow", "hands_off_flow", "min_release", "max_release", "min_storage", "max_storage", "turbine_flow"),
    *("canal_capacity", "capacity", "above_flow", "above_level", "demand", "capacity_mw", "availability"),
    "pumping_capacity",
)


def warnings(stepped: SteppedBasin) -> Iterator[str]:
    yield from _percentages(stepped)
    yield from _costs_and_weights(stepped)
    yield from missing_marks(_series_relied_on(stepped.basin))
    yield from _dry_intakes(stepped)
    yield from _yearly_steps(stepped.basin)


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
    wet |= {node for store in stepped.stores for node in store.outlets}
    ways = [(node.name, node.flows_to) for node in stepped.nodes]
    ways += [(link.source, link.target) for link in stepped.links if link.share]
    while reached := {end for start, end in ways if start in wet} - wet:
        wet |= reached
    for user in stepped.users:
        if user.node and user.node not in wet:
            yield (
                f"{user.row.place('draws_from')}: no water reaches {user.node}, so {user.name} gets none. Check Enters "
                "in Inflows, and Flows to of the nodes above it."
            )


def _percentages(stepped: SteppedBasin) -> Iterator[str]:
    """Warn of a value that seems to be a fraction typed where the unit is %."""
    for row in stepped.basin.rows():
        for attribute, origin in row.origins.items():
            if origin.unit == PER_CENT and isinstance(share := getattr(row, attribute), float) and 0 < share <= 0.01:
                yield (
                    f"{origin.place}: the unit here is %, so {row.column(attribute).title} is {plain(100 * share)}%. "
                    f"If {plain(10_000 * share)}% was meant, enter {plain(10_000 * share)}."
                )


def _costs_and_weights(stepped: SteppedBasin) -> Iterator[str]:
    settings = stepped.basin.settings
    costed = [crop.row for crop in stepped.crops if daily(stepped.basin, crop.row, "cost").any()]
    if settings.agm != 1 and costed:
        yield (
            f"{settings.place('agm')}: AGM stands in for costs, and {costed[0].place('cost')} gives a Cost too, "
            "so costs may be counted twice. Set AGM to 1, or clear the costs."
        )
    if stepped.discount_factors[-1] < _NEGLIGIBLE_WEIGHT:
        year = stepped.timeline.year_labels[(stepped.discount_factors < _NEGLIGIBLE_WEIGHT).argmax()]
        yield (
            f"{settings.place('discount_rate')}: from {year} on, a year counts for less than {_NEGLIGIBLE_WEIGHT:.2%} "
            "of the first, so the plan and water values of those years are rough."
        )


def _yearly_steps(basin: Basin) -> Iterator[str]:
    """Warn of limits and demands that vary within the year, if the Time step is a year."""
    if basin.settings.time_step != "year":
        return
    places = [
        row.place(attribute)
        for row in basin.rows()
        if getattr(row, "active", False) and not isinstance(row, sheets.Power)
        for attribute in _LIMITS_IN_EACH_STEP
        if by_period(basin, getattr(row, attribute, None))
    ]
    if places:
        yield (
            f"{some_of(places)}: the Time step is year ({basin.settings.place('time_step')}), so a limit or demand "
            "that is given by month or day holds only on its yearly total or mean. To hold it in each month, set the "
            "Time step to month."
        )


def by_period(basin: Basin, varying: Varying | float | None) -> str | None:
    """Words such as "by month in 'Licence'", if the input names a record that has several values in a year."""
    if not isinstance(varying, Varying) or not isinstance(varying.source, str):
        return None
    record = basin.record(varying.source)
    period = record.period if isinstance(record, Series) else "month"
    if isinstance(record, sheets.Monthly) and len(set(record.amounts.values())) == 1 and record.jan.unit.per == "year":
        return None
    return None if period == "year" else f"by {period} in '{record.name}'"


def follows_a_series(basin: Basin, varying: Varying | None) -> bool:
    return bool(varying and isinstance(varying.source, str) and isinstance(basin.record(varying.source), Series))


def yearly_total(basin: Basin, row: Row, attribute: str) -> str:
    by_year = basin.timeline.years.total(daily(basin, row, attribute))
    return " to ".join(dict.fromkeys(rough(total, 4) for total in (by_year.min(), by_year.max())))
