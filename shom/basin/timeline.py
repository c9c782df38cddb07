"""The horizon, cut into years, months, steps and days.

Inputs of any period meet on a grid of days, and are summed or averaged from there, so no conversion loses water.

A plan may run on the record of other years (the setting Record from). The days are then those of the record, so that
February has as many days as it had when its flow was measured. Only the dates that results show are the plan's.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from shom.basin.entries import MONTHS
from shom.basin.values import Array, Period, RecordPeriod

Dates = NDArray[np.datetime64]
Positions = NDArray[np.intp]


def period_edges(first_month: np.datetime64, months: int, period: Period) -> Dates:
    """The first day of each period in a run of whole months, and then the day after the last."""
    month_edges: Dates = (first_month.astype("datetime64[M]") + np.arange(months + 1)).astype("datetime64[D]")
    if period == "day":
        return np.arange(month_edges[0], month_edges[-1] + np.timedelta64(1, "D"))
    if period == "dekad":
        return np.append((month_edges[:-1, None] + np.array([0, 10, 20])).ravel(), month_edges[-1])
    return month_edges[::12] if period == "year" else month_edges


def years_later(dates: Dates, years: int, *, are_edges: bool = False) -> Dates:
    """Return the same days of the calendar, so many years later.

    If that year has no 29 February, the date becomes 28 February. As the edge of a period, it becomes 1 March.
    """
    if not years:
        return dates
    months = dates.astype("datetime64[M]")
    start, end = ((months + np.timedelta64(12 * years + more, "M")).astype("datetime64[D]") for more in (0, 1))
    moved: Dates = np.minimum(start + (dates - months), end if are_edges else end - np.timedelta64(1, "D"))
    return moved


@dataclass(frozen=True, eq=False)
class Periods:
    """The horizon cut into periods of one kind."""

    edges: Dates
    """The first day of each period and then the day after the last, in the years of the record."""
    day_weights: Array
    """What each day of the horizon counts for: 1, unless months are taken to have 30 days."""
    years_after_record: int = 0

    def __len__(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def dates(self) -> Dates:
        """The first day of each period, in the years of the plan."""
        return years_later(self.edges[:-1], self.years_after_record)

    @cached_property
    def first_days(self) -> Positions:
        return np.asarray(self.edges[:-1] - self.edges[0], dtype=np.intp)

    @cached_property
    def lengths(self) -> Positions:
        """The number of calendar days in each period."""
        return np.diff(self.edges).astype(np.intp)

    @cached_property
    def of_day(self) -> Positions:
        """The period that each day lies in."""
        return np.arange(len(self)).repeat(self.lengths)

    @cached_property
    def days(self) -> Array:
        return self.total(self.day_weights).round(9)

    @cached_property
    def day_shares(self) -> Array:
        """The share of its period that each day is."""
        return self.day_weights / self.days[self.of_day]

    def total(self, daily: Array) -> Array:
        return np.add.reduceat(daily, self.first_days)

    def mean(self, daily: Array) -> Array:
        opening = daily[self.first_days]  # Averaging the differences from this keeps a constant value exact.
        return opening + self.total((daily - opening.repeat(self.lengths)) * self.day_shares)


@dataclass(frozen=True, eq=False)
class Timeline:
    """Years are labelled by their start; years, months and steps are numbered from 0."""

    first_year: int
    year_starts: int
    step: Period
    thirty_day_months: bool
    days: Periods
    steps: Periods
    months: Periods
    years: Periods

    @property
    def year_labels(self) -> Positions:
        return self.first_year + np.arange(len(self.years))

    @property
    def years_after_record(self) -> int:
        return self.years.years_after_record

    @property
    def record_years(self) -> Positions:
        """The year of the record that each year of the plan runs on."""
        return self.year_labels - self.years_after_record

    @property
    def hours(self) -> Array:
        """The number of hours in each step."""
        return 24 * self.steps.days

    @cached_property
    def year_of_step(self) -> Positions:
        return self.years.of_day[self.steps.first_days]

    @cached_property
    def month_of_step(self) -> Positions:
        """The month of the horizon in which each step starts."""
        return self.months.of_day[self.steps.first_days]

    @cached_property
    def calendar_months(self) -> Positions:
        """For each month of the horizon, 0 for January to 11 for December."""
        return (np.arange(len(self.months)) + self.year_starts - 1) % 12

    @cached_property
    def first_steps(self) -> Positions:
        """The first step of each year."""
        return self.year_of_step.searchsorted(np.arange(len(self.years)))

    def yearly(self, per_step: Array) -> Array:
        """Sum the steps of each year, along the last axis."""
        return np.add.reduceat(per_step, self.first_steps, axis=-1)

    def name_of_step(self, step: int) -> str:
        return name_of_period(self.steps.dates[step], self.step)


def name_of_period(first_day: np.datetime64, period: RecordPeriod) -> str:
    """Name a period by its first day, as in `March 1985`, `11 March 1985` or `1985`."""
    year, month, day = map(int, str(first_day).split("-"))
    if period == "year":
        return str(year)
    return f"{'' if period in ('month', 'quarter') else f'{day} '}{MONTHS[month - 1]} {year}"


def name_of_span(first_day: np.datetime64, day_after: np.datetime64, period: RecordPeriod) -> str:
    """Name a run of periods by its first and last day, month or year: `1 January 2001 to 12 January 2003`."""
    last = day_after - np.timedelta64(1, "D")
    if period == "year":  # A year is named for its start.
        last = day_after.astype("datetime64[M]") - np.timedelta64(12, "M")
    return f"{name_of_period(first_day, period)} to {name_of_period(last.astype('datetime64[D]'), period)}"


@lru_cache(maxsize=16)
def timeline_of(
    first_year: int, years: int, year_starts: int, step: Period, thirty_day_months: bool, record_from: int | None = None
) -> Timeline:
    record_from = record_from or first_year
    first_month = np.datetime64(f"{record_from:04}-{year_starts:02}")
    dekad_days = np.diff(period_edges(first_month, 12 * years, "dekad")).astype(np.intp)
    weights = np.repeat(10 / dekad_days, dekad_days) if thirty_day_months else np.ones(dekad_days.sum())

    def cut(period: Period) -> Periods:
        return Periods(period_edges(first_month, 12 * years, period), weights, first_year - record_from)

    return Timeline(first_year, year_starts, step, thirty_day_months, cut("day"), cut(step), cut("month"), cut("year"))
