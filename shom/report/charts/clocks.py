"""The three ways that time runs across a chart: step by step, year by year, and through the mean year."""

from abc import ABC, abstractmethod

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from shom.basin.entries import MONTHS
from shom.basin.timeline import Timeline
from shom.basin.values import Array
from shom.report.charts.style import name_x_axis

_MOST_YEARS_IN_STEPS = 40
"""Beyond this the seasons blur into a solid band."""


class Clock(ABC):
    """Turns values for each step into the points of a chart."""

    x: Array
    period: str

    def __init__(self, timeline: Timeline) -> None:
        self.timeline = timeline

    @abstractmethod
    def total(self, per_step: Array) -> Array:
        """Of a flow, at each point."""

    def mean(self, per_step: Array) -> Array:
        """Of a stock or a price, at each point."""
        return self.total(per_step) / self.total(np.ones_like(per_step))

    def mark(self, axes: Axes, *, is_last: bool = True) -> None:
        axes.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
        axes.xaxis.set_major_formatter("{x:.0f}")


class Steps(Clock):
    """Each step at its middle, in calendar years."""

    def __init__(self, timeline: Timeline) -> None:
        super().__init__(timeline)
        edges = 1970 + timeline.steps.edges.astype(float) / 365.2425
        self.x, self.period = (edges[:-1] + edges[1:]) / 2, timeline.step

    def total(self, per_step: Array) -> Array:
        return per_step

    def mark(self, axes: Axes, *, is_last: bool = True) -> None:
        timeline = self.timeline
        start, years = timeline.first_year + (timeline.year_starts - 1) / 12, len(timeline.years)
        axes.set_xlim(start, start + years)
        if years > 3:
            super().mark(axes)
            return
        months = range(0, 12 * years, 2 * years)
        names = [f"{MONTHS[timeline.calendar_months[m]][:3]} {str(timeline.months.dates[m])[:4]}" for m in months]
        axes.set_xticks([start + month / 12 for month in months], names)


class Years(Clock):
    def __init__(self, timeline: Timeline) -> None:
        super().__init__(timeline)
        self.x, self.period = timeline.year_labels.astype(float), "year"

    def total(self, per_step: Array) -> Array:
        return self.timeline.yearly(per_step)

    def mark(self, axes: Axes, *, is_last: bool = True) -> None:
        super().mark(axes)
        if len(self.x) == 1:
            axes.set_xlim(self.x[0] - 0.9, self.x[0] + 0.9)
        if is_last and self.timeline.year_starts > 1:
            name_x_axis(axes, f"Year, starting in {MONTHS[self.timeline.year_starts - 1]}")


class Seasons(Clock):
    """The months in the order of the basin's own year, each a mean of all years. Not for yearly steps."""

    def __init__(self, timeline: Timeline) -> None:
        super().__init__(timeline)
        self.x, self.period = np.arange(12.0), "month"

    def total(self, per_step: Array) -> Array:
        return np.asarray(np.bincount(self.timeline.month_of_step % 12, per_step) / len(self.timeline.years))

    def mark(self, axes: Axes, *, is_last: bool = True) -> None:
        axes.set_xticks(self.x, [MONTHS[month][:3] for month in self.timeline.calendar_months[:12]])


def finest_legible(timeline: Timeline) -> Clock:
    by_years = timeline.step == "year" or len(timeline.years) > _MOST_YEARS_IN_STEPS
    return Years(timeline) if by_years else Steps(timeline)
