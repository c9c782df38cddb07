"""A lake's net supply, from its observed levels and outflows (Zaake 2015):

net supply = storage at the end - storage at the start + outflow - upstream outflow
"""

from typing import NamedTuple

import numpy as np

from shom.basin import sheets
from shom.basin.basin import Basin
from shom.basin.surveys import storage_law
from shom.basin.timeline import Dates
from shom.basin.units import FLOW, HEIGHT, VOLUME
from shom.basin.values import Array, Series


class Term(NamedTuple):
    """One term of the balance: its value in each period, and the cell that each value comes from."""

    values: Array
    cells: list[str]


def net_supply(basin: Basin, river: sheets.Inflow, levels: Series, outflow: Series, upstream: list[Series]) -> Series:
    """Return the lake's net supply in each period of the outflow record [Mm3].

    A gap in any term makes a gap in the result, which is reported at that term's cell.
    """
    dam, starts, ends = basin.node(river.enters), outflow.edges[:-1], outflow.edges[1:]
    assert isinstance(dam, sheets.Dam)
    read_on = levels.edges[:-1] if river.levels_at == "start" else levels.edges[1:]
    opening, closing = (_on(days, levels, read_on, levels_m(levels)) for days in (starts, ends))
    leaving, *arriving = (_on(starts, flow, flow.edges[:-1], _volumes_mcm(flow)) for flow in (outflow, *upstream))

    gain_mcm = _storage_mcm(basin, dam, closing.values, starts) - _storage_mcm(basin, dam, opening.values, starts)
    supply_mcm = gain_mcm + leaving.values - sum(term.values for term in arriving)

    terms = (leaving, opening, closing, *arriving)
    first_lacking = np.isnan([term.values for term in terms]).argmax(axis=0)
    known = np.flatnonzero(~np.isnan(supply_mcm))
    first, end = (known[0], known[-1] + 1) if known.size else (0, len(starts))
    return Series(
        str(river.flow.source),
        VOLUME.unit,
        outflow.period,
        outflow.edges[first : end + 1],
        supply_mcm[first:end],
        river.place("flow"),
        tuple(terms[first_lacking[period]].cells[period] for period in range(first, end)),
        source=f"Derived from '{levels.name}' and '{outflow.name}'",
    )


def levels_m(levels: Series) -> Array:
    return levels.values * HEIGHT.convert(1, levels.unit)


def level_range_m(basin: Basin, dam: sheets.Dam) -> tuple[float, float] | None:
    """The levels between which the lake's storage is known."""
    if surveys := basin.survey_points(dam):
        return dam.bed_level_m or 0, max(point.level_m for point in surveys)
    known = [point.level_m for point in basin.curve_points(dam) if point.level_m is not None]
    return (known[0], known[-1]) if len(known) >= 2 else None


def _storage_mcm(basin: Basin, dam: sheets.Dam, level_m: Array, days: Dates) -> Array:
    """Return the storage at each level, by the curve that the lake had on that day. A gap stays a gap."""
    if surveys := basin.survey_points(dam):
        surveyed = [point.year for point in surveys]
        years = (days.astype("datetime64[Y]").astype(np.int64) + 1970).clip(min(surveyed), max(surveyed))
        depths_m = (level_m - (dam.bed_level_m or 0)).clip(min=0)
        laws = {year: storage_law(dam, surveys, year) for year in set(years.tolist())}
        return np.array([laws[year](depth_m) for year, depth_m in zip(years.tolist(), depths_m, strict=True)])
    curve = basin.curve_of(dam).level_m
    assert curve is not None
    return np.where(np.isnan(level_m), np.nan, curve.storage_at(level_m))


def _volumes_mcm(flow: Series) -> Array:
    """Return the volume in each period. A rate is multiplied by the true calendar length of the period."""
    amounts = flow.values * FLOW.convert(1, flow.unit)
    if flow.unit.per in (None, flow.period):
        return amounts
    days = np.arange(flow.edges[0], flow.edges[-1])
    spans = days.astype(f"datetime64[{flow.unit.per[0].upper()}]")
    day_shares = np.timedelta64(1, "D") / ((spans + 1).astype(days.dtype) - spans.astype(days.dtype))
    return np.asarray(amounts * np.add.reduceat(day_shares, days.searchsorted(flow.edges[:-1])))


def _on(days: Dates, series: Series, dated: Dates, values: Array) -> Term:
    """Return the value dated on each of these days, with its cell. A day with no value gives NaN."""
    positions = dated.searchsorted(days).clip(max=len(dated) - 1)
    is_found = dated[positions] == days
    cells = [series.place_of(at) if found else series.place for at, found in zip(positions, is_found, strict=True)]
    return Term(np.where(is_found, values[positions], np.nan), cells)
