"""Turn amounts, monthly patterns and series into a value for each day of the horizon."""

from functools import reduce

import numpy as np

from shom.basin.basin import Basin
from shom.basin.curves import StorageCurve
from shom.basin.entries import VaryingNumber
from shom.basin.gaps import record_in_use
from shom.basin.sheets import Monthly
from shom.basin.timeline import Positions, Timeline
from shom.basin.units import HEIGHT, Per, Unit
from shom.basin.values import Amount, Array, Edit, FromClimate, Series, Varying

Typed = Amount | Monthly | Series

_THIRTY_DAY_LENGTHS = {"dekad": 10, "month": 30, "year": 360}


def typed_source(basin: Basin, varying: Varying) -> Typed:
    """Return the amount, Monthly row or series that an input uses. The input must not be derived from climate."""
    assert not isinstance(varying.source, FromClimate)
    return record_in_use(basin, varying.source) if isinstance(varying.source, str) else varying.source


def periods_of_days(series: Series, timeline: Timeline) -> Positions:
    """Return, for each day of the horizon, the index of the series period that contains it."""
    lengths = np.diff(series.edges.clip(timeline.days.edges[0], timeline.days.edges[-1])).astype(np.intp)
    return np.repeat(np.arange(len(lengths)), lengths)


class Days:
    """Turns the amounts, patterns and series of one input into daily values."""

    def __init__(self, timeline: Timeline, entry: VaryingNumber, level_m: StorageCurve | None = None) -> None:
        self.timeline, self.entry, self.level_m = timeline, entry, level_m
        self.accrues = entry.quantity.accrues

    def of(self, source: Typed) -> Array:
        if isinstance(source, Series):
            return self.of_series(source)
        return self.of_monthly(source) if isinstance(source, Monthly) else self.of_amount(source)

    def of_amount(self, amount: Amount) -> Array:
        return self._converted(np.array([amount.number]), amount.unit) * self._parts(amount.unit.per or "year")

    def of_monthly(self, monthly: Monthly) -> Array:
        months, amounts = self.timeline.months, list(monthly.amounts.values())
        values = np.zeros(len(self.timeline.days))
        months_in: dict[Unit, list[int]] = {}
        for month, amount in enumerate(amounts):
            months_in.setdefault(amount.unit, []).append(month)
        for unit, own in months_in.items():
            pattern = np.zeros(12)
            pattern[own] = self._converted(np.array([amounts[month].number for month in own]), unit)
            values += pattern[self.timeline.calendar_months].repeat(months.lengths) * self._parts(unit.per or "month")
        return values

    def of_series(self, series: Series) -> Array:
        periods, per = periods_of_days(series, self.timeline), series.unit.per
        used = slice(periods[0], periods[-1] + 1)
        values: Array = self._converted(series.values[used], series.unit)[periods - periods[0]]
        if not self.accrues or per not in (None, series.period):
            return values * self._parts(per or "day")
        if self.timeline.thirty_day_months and series.period in _THIRTY_DAY_LENGTHS:
            return values * self.timeline.days.day_weights / _THIRTY_DAY_LENGTHS[series.period]
        if series.period == "day":  # A plan's 28 February also stands for a 29 February that only the record has.
            return values
        days: Array = np.diff(series.edges).astype(float)
        return values / days[periods]

    def edited(self, values: Array, edits: tuple[Edit, ...]) -> Array:
        return reduce(self._edited, edits, values)

    def _edited(self, values: Array, edit: Edit) -> Array:
        if edit.how == "scale":
            return values * edit.by.number
        if edit.how == "smooth":
            return self._smoothed(values, int(edit.by.number))
        if self.entry.is_level(edit.by.unit):
            assert self.level_m is not None
            return self._storage_at(self.level_m(values) + HEIGHT.convert(*edit.by))
        return values + self.of_amount(edit.by)

    def _smoothed(self, values: Array, span: int) -> Array:
        """Return the centred moving mean over `span` months.

        The mean wraps round the ends of the horizon, so the total is kept. If the span is even, its two end months have
        half weight.
        """
        if span == 1:
            return values
        months = self.timeline.months
        by_month = months.total(values) if self.accrues else months.mean(values)
        offsets = range(-(span // 2), span // 2 + 1)
        smooth = sum(np.roll(by_month, k) * (0.5 if 2 * abs(k) == span else 1) for k in offsets) / span
        return np.asarray(smooth, dtype=np.float64)[months.of_day] * self._parts("month")

    def _converted(self, numbers: Array, unit: Unit) -> Array:
        if self.entry.is_level(unit):
            return self._storage_at(numbers * HEIGHT.convert(1, unit))
        return numbers * self.entry.quantity.convert(1, unit)

    def _storage_at(self, levels_m: Array) -> Array:
        assert self.level_m is not None
        if len(levels_m) == 1:
            return self.level_m.storage_at(levels_m)
        distinct, positions = np.unique(levels_m, return_inverse=True)
        return self.level_m.storage_at(distinct)[positions]

    def _parts(self, per: Per) -> Array:
        """Return each day's share of an amount per day, month or year. It is 1 if the quantity does not add up."""
        timeline = self.timeline
        if not self.accrues:
            return np.ones(len(timeline.days))
        if per == "day":
            return timeline.days.day_weights
        return (timeline.months if per == "month" else timeline.years).day_shares
