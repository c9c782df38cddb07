"""Put other years of the flow record, or generated ones, in place of the horizon's own."""

import datetime
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from shom.basin.basin import Basin
from shom.basin.timeline import period_edges
from shom.basin.units import VOLUME
from shom.basin.values import Array, Period, Series


class Draw(NamedTuple):
    """Flows for the horizon."""

    records: frozenset[str]
    """The Series columns that it replaces."""
    years: tuple[int, ...]
    """Those of the record that fill the horizon, in the columns that are not generated."""
    generated_mcm: dict[str, Array]
    """For each month, or for each year where the record is yearly."""


def flow_records(basin: Basin) -> set[str]:
    """The names of the Series columns that Inflows use."""
    used = {river.flow.source for river in basin.inflows}
    return {series.name for series in basin.series if series.name in used}


def whole_years(records: Iterable[Series], year_starts: int) -> list[int]:
    """The years, named for their start, in which no record has a gap."""
    each = []
    for series in map(Series.by_time_step, records):
        first, last = (int(str(day)[:4]) for day in series.edges[[0, -1]])
        years = {year: _positions(series, year, year_starts) for year in range(first, last + 1)}
        each.append({year for year, span in years.items() if span and not np.isnan(series.values[span]).any()})
    return sorted(set.intersection(*each)) if each else []


def with_years(basin: Basin, records: Collection[str], years: Sequence[int]) -> Basin:
    """The basin with these years of those records, one after another, through its horizon."""
    return replace(basin, series=tuple(redrawn(basin, s, years) if s.name in records else s for s in basin.series))


def with_draw(basin: Basin, draw: Draw) -> Basin:
    basin, volumes = with_years(basin, draw.records - draw.generated_mcm.keys(), draw.years), draw.generated_mcm
    series = (_generated(basin, s, volumes[s.name]) if s.name in volumes else s for s in basin.series)
    return replace(basin, series=tuple(series))


def _generated(basin: Basin, series: Series, mcm: Array) -> Series:
    period: Period = "year" if series.period == "year" else "month"
    edges = period_edges(basin.timeline.days.edges[0], len(basin.timeline.months), period)
    return replace(series, unit=VOLUME.unit, period=period, edges=edges, values=mcm, cells=())


def _positions(series: Series, year: int, year_starts: int) -> slice | None:
    ends = np.array([f"{start:04}-{year_starts:02}-01" for start in (year, year + 1)], dtype="datetime64[D]")
    first, last = series.edges.searchsorted(ends).tolist()
    return slice(first, last) if last < len(series.edges) and (series.edges[[first, last]] == ends).all() else None


def redrawn(basin: Basin, series: Series, years: Sequence[int]) -> Series:
    """These years of a series, one after another, through the horizon."""
    timeline, starts, series = basin.timeline, basin.settings.year_starts, series.by_time_step()
    parts = [series.values[_positions(series, year, starts)] for year in years]
    if series.period == "day":
        lengths = np.bincount(timeline.years.of_day)
        parts = [_fitted(part, days, starts) for part, days in zip(parts, lengths, strict=True)]
    edges = period_edges(timeline.days.edges[0], len(timeline.months), cast(Period, series.period))
    return replace(series, edges=edges, values=np.concatenate(parts), cells=())


def _fitted(daily: Array, days: int, year_starts: int) -> Array:
    """A year of days with 29 February dropped, or made from the 28th, to suit the year that it stands in for."""
    leap_day = (datetime.date(2001, 3, 1) - datetime.date(2001, year_starts, 1)).days % 365 or 365
    if len(daily) > days:
        return np.delete(daily, leap_day)
    return np.insert(daily, leap_day, daily[leap_day - 1]) if len(daily) < days else daily
