"""The charts that set draws against the record, with a panel for each river."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from shom.basin.entries import MONTHS
from shom.basin.values import Array
from shom.hydrology.statistics import autocorrelation, standard_deviation, years_into_drought
from shom.report.document import Column, labels
from shom.report.exhibits.exhibit import Exhibit, Lines
from shom.report.flows.rivers import Comparison, River, Statistic
from shom.studies.sample import Sample

_MOST_LAGS = 6
_RANGE = "The range takes in 90% of the draws, each as long as the record."


def exhibits_of(sample: Sample, rivers: list[River]) -> Iterator[Exhibit]:
    months = [MONTHS[month][:3] for month in sample.basin.timeline.calendar_months[:12]]
    seasonal: dict[str, tuple[str, Statistic]] = {
        "monthly_means": ("Mean flow", lambda flows: flows.mean(axis=-1)),
        "monthly_spread": ("Standard deviation", standard_deviation),
    }
    for name, (title, statistic) in seasonal.items():
        panels = [
            _panel(river, labels("Month", months), river.of_months(statistic), title, "Mm3")
            for river in rivers
            if not river.is_yearly
        ]
        if panels:
            yield Exhibit(name, f"{title} in each month", _RANGE, panels)
    yield Exhibit("years", "Yearly flow, from the driest year to the wettest", _RANGE, list(map(_ranked, rivers)))
    yield Exhibit("persistence", "How much a year is like those before it", _RANGE, list(map(_persistence, rivers)))
    note = "A drought is a run of years below the record's mean. The range takes in 90% of the draws."
    yield Exhibit("droughts", "How often droughts last so long", note, list(map(_droughts, rivers)))
    note = "Each level differs from the next by Scheffe's test, at 5%."
    yield Exhibit("shifts", "Shifts in the record's mean", note, list(map(_shifts, rivers)))


def _ranked(river: River) -> Lines:
    count = len(river.yearly_mcm)
    ranked = river.of_years(lambda years: np.sort(years)[..., :count])
    return _panel(river, labels("Rank, from the driest", list(range(1, count + 1))), ranked, "Flow", "Mm3/year")


def _persistence(river: River) -> Lines:
    lags = list(range(1, int(np.clip(river.record.span // 4, 2, _MOST_LAGS)) + 1))
    found = river.of_years(lambda years: np.stack([autocorrelation(years, lag) for lag in lags], axis=-1))
    return _panel(river, labels("Years apart", lags), found, "Autocorrelation", "correlation")


def _droughts(river: River) -> Lines:
    longest = river.of_years(lambda years: years_into_drought(years, river.mean_mcm).max(axis=-1))
    lengths = np.arange(1, max(int(longest.observed), int(longest.high), 1) + 2)

    def per_century(years: Array) -> Array:
        reached = years_into_drought(years, river.mean_mcm)[..., None] == lengths
        return np.asarray(100 * reached.sum(axis=-2) / len(river.yearly_mcm))

    x = labels("Lasting at least into year", lengths.tolist())
    return _panel(river, x, river.of_years(per_century), "Droughts", "droughts a century")


def _shifts(river: River) -> Lines:
    record, flows = river.record, river.yearly_mcm
    levels = np.concatenate([np.full(len(flows[years]), flows[years].mean()) for years in river.segments])
    x = labels("Year", list(range(record.years[0], record.years[-1] + 1)))
    lines = {"Record": record.spread(flows), "Level": record.spread(levels)}
    return _lines(river, x, lines, "Flow", "Mm3/year")


def _panel(river: River, x: Column, found: Comparison, title: str, unit: str) -> Lines:
    blank = np.full(len(x.cells), np.nan)
    low, high = (
        Column(name, np.append(blank, bound), unit)
        for name, bound in (("5th percentile", found.low), ("95th percentile", found.high))
    )
    return _lines(river, x, {"Record": found.observed, "Mean of draws": found.mean}, title, unit, bounds=(low, high))


def _lines(river: River, x: Column, lines: dict[str, Array], title: str, unit: str, **more: Any) -> Lines:
    names = [name for name in lines for _ in x.cells]
    return Lines(
        title=river.name,
        names=labels("Line", names),
        x=Column(x.title, x.cells * len(lines), x.unit, x.style),
        y=Column(title, np.concatenate(list(lines.values())), unit),
        failed=Column("Failed", [None] * len(names)),
        form="from zero",
        **more,
    )
