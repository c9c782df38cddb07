"""Gaps in the series: those that stop a run, and what was done about the others."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from shom.basin import gaps, net_supply
from shom.basin.basin import Basin
from shom.basin.draws import flow_records, whole_years
from shom.basin.regression import best_for
from shom.basin.timeline import name_of_period
from shom.basin.values import Series
from shom.errors import Fault
from shom.hydrology.regression import FEWEST_PAIRS

_MOST_LISTED = 20
_REMEDIES = {
    gaps.REFUSE: "Enter the value, move the horizon clear of the gap, or set Gaps in Settings to "
    f"{gaps.INTERPOLATE}, {gaps.MONTHLY_MEAN}, {gaps.REGRESSION} or {gaps.DROP_YEARS}",
    gaps.INTERPOLATE: f"Enter the value, or set Gaps to {gaps.MONTHLY_MEAN}: {gaps.INTERPOLATE} bridges at most "
    f"{gaps.LONGEST_BRIDGE_DAYS} days, and needs a value on each side",
    gaps.MONTHLY_MEAN: "Enter the value: the series has none for this calendar month to take a mean of",
    gaps.REGRESSION: f"Enter the value, add a nearby gauge to Series, or set Gaps to {gaps.INTERPOLATE} or "
    f"{gaps.MONTHLY_MEAN}",
    gaps.DROP_YEARS: f"Enter the value, or set Gaps to {gaps.INTERPOLATE} or {gaps.MONTHLY_MEAN}: years are dropped "
    "only from the series that Inflows use",
}
_FILLINGS = {
    gaps.INTERPOLATE: "a straight line between the values on each side",
    gaps.MONTHLY_MEAN: "the record's mean for the calendar month",
}


def faults(basin: Basin, series: Series) -> Iterator[Fault]:
    """The gaps in the horizon that the setting does not mend."""
    settings = basin.settings
    left = gaps.gaps_in_horizon(basin, gaps.mended(basin, series))
    if left.size and settings.gaps == gaps.DROP_YEARS and series in gaps.river_records(basin):
        yield Fault(
            settings.place("years"),
            f"the horizon needs {settings.years} years, but from {settings.first_year} on the flow records have only "
            f"{len(gaps.years_kept(basin) or ())} without a gap ('{series.name}' lacks {gaps.by_cell(series, left)})",
            f"Lower Years or First year, or set Gaps to {gaps.INTERPOLATE} or {gaps.MONTHLY_MEAN}",
        )
        return
    remedy = _REMEDIES[settings.gaps]
    for gap in left[:_MOST_LISTED]:
        when = name_of_period(series.edges[gap], series.period)
        why = f", and {_why_not_regressed(series, gap)}" if settings.gaps == gaps.REGRESSION else ""
        yield Fault(series.place_of(gap), f"'{series.name}' has a gap in {when}{why}", remedy)
    if (rest := left[_MOST_LISTED:]).size:
        yield Fault(series.place, f"'{series.name}' has {rest.size:,} more gaps: {gaps.by_cell(series, rest)}", remedy)


def _why_not_regressed(series: Series, gap: int) -> str:
    if best := best_for(series, gap):
        return f"the best gauge for it, {best.name}, {best.flaw}"
    return (
        f"no gauge can fill it: that needs another series by {series.period} with a value then, and "
        f"{FEWEST_PAIRS} or more values in common over which both vary"
    )


def warnings(basin: Basin) -> Iterator[str]:
    yield from net_supply.warnings(basin)
    place = basin.settings.place("gaps")
    if filling := _FILLINGS.get(basin.settings.gaps):
        for series in gaps.series_in_use(basin):
            if (filled := gaps.gaps_in_horizon(basin, series)).size:
                yield f"{place}: gaps in '{series.name}' were filled with {filling}: {gaps.by_cell(series, filled)}."
    for series, regression, filled in gaps.regressions_in_use(basin):
        yield f"{place}: gaps in '{series.name}' were filled with {regression}: {gaps.by_cell(series, filled)}."
    if basin.settings.gaps == gaps.DROP_YEARS and (kept := gaps.years_kept(basin)):
        yield f"{place}: {_dropped(basin, kept)}"
    if study := next((row for row in basin.studies if row.active and row.draws), None):
        for series in basin.series:
            if series.name in flow_records(basin) and (years := _broken_years(basin, series)):
                yield (
                    f"{study.place('draws')}: draws use whole years only, and so leave out these years of "
                    f"'{series.name}', which have gaps: {_in_runs(years)}."
                )


def _dropped(basin: Basin, kept: list[int]) -> str:
    settings = basin.settings
    dropped = sorted(set(range(settings.first_year, kept[-1])) - set(kept))
    reach = replace(basin, settings=replace(settings, years=kept[-1] + 1 - settings.first_year))
    causes = "; ".join(
        f"'{series.name}' lacks {gaps.by_cell(series, lacking)}"
        for series in gaps.river_records(basin)
        if (lacking := gaps.gaps_in_horizon(reach, series)).size
    )
    return (
        f"years with gaps were dropped from the flow records: {_in_runs(dropped)}. Later years move up, so the "
        f"results for {_in_runs(basin.timeline.year_labels.tolist())} rest on the flows of {_in_runs(kept)}. {causes}."
    )


def _broken_years(basin: Basin, series: Series) -> list[int]:
    """The years with a gap, between the first and the last that have none."""
    whole = whole_years([series], basin.settings.year_starts)
    return sorted(set(range(whole[0], whole[-1])) - set(whole)) if whole else []


def _in_runs(years: list[int]) -> str:
    """`1962 to 1970, 1972`."""
    runs = gaps.runs_of(np.array(years))
    return ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
