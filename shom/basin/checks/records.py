"""Varying inputs: each names a record that has a fitting unit, covers the horizon and stays in range."""

from collections.abc import Iterator

import numpy as np

from shom.basin import sheets
from shom.basin.basin import Basin
from shom.basin.checks import gaps
from shom.basin.columns import Column, Row
from shom.basin.daily import daily
from shom.basin.entries import VaryingNumber
from shom.basin.numerals import plain
from shom.basin.timeline import name_of_period
from shom.basin.units import NO_UNIT, Unit
from shom.basin.values import Amount, Series, Varying
from shom.errors import Fault

_MOST_LISTED = 20


def settings_faults(basin: Basin) -> Iterator[Fault]:
    settings = basin.settings
    if settings.time_step == "day" and settings.month_length == "30 days":
        yield Fault(
            settings.place("month_length"),
            "months of 30 days do not go with daily steps",
            "Set Month length to calendar",
        )
    for treaty in basin.treaties:
        if treaty.active and treaty.window != "horizon" and treaty.window > settings.years:
            yield Fault(
                treaty.place("window"),
                f"a window of {treaty.window} years is longer than the horizon of {settings.years}",
                "Shorten the window, or use horizon",
            )


def faults(basin: Basin, row: Row) -> Iterator[Fault]:
    """What stops the varying inputs of one row from being laid on the timeline."""
    if not getattr(row, "active", True):
        return
    for column in row.columns():
        if isinstance(column.entry, VaryingNumber) and (varying := getattr(row, column.attribute)):
            unusable = list(_record_faults(basin, row, column, column.entry, varying))
            yield from unusable or _edit_faults(basin, row, column, column.entry, varying)


def units_of(basin: Basin, varying: Varying) -> list[Unit]:
    """The units that an input is given in."""
    source = basin.record(varying.source) if isinstance(varying.source, str) else varying.source
    if isinstance(source, sheets.Monthly):
        return list(dict.fromkeys(amount.unit for amount in source.amounts.values() if amount))
    return [source.unit]


def is_readable(basin: Basin, varying: Varying | None) -> bool:
    """False if the input names a record with a fault of its own."""
    return varying is None or isinstance(varying.source, Amount) or not basin.record(varying.source).unread


def _record_faults(basin: Basin, row: Row, column: Column, entry: VaryingNumber, varying: Varying) -> Iterator[Fault]:
    if isinstance(varying.source, Amount) or not is_readable(basin, varying):
        return
    record = basin.record(varying.source)
    use = f"{row.place(column.attribute)} uses it as {column.title}"
    for unit in units_of(basin, varying):
        if not entry.fits(unit, as_total=True):
            problem = "has no unit" if unit == NO_UNIT else f"is in {unit.text}, not a unit of {entry.quantity.name}"
            place = record.place if isinstance(record, Series) else record.place("unit")
            yield Fault(place, f"'{record.name}' {problem}, and {use}", entry.unit_remedy(basin.settings.currency))
            return

    if isinstance(record, Series):
        yield from _coverage_faults(basin, record)
        wrong = np.flatnonzero(record.values < (-np.inf if entry.is_level(record.unit) else entry.least))
        amounts = {record.place_of(i): Amount(record.values[i], record.unit) for i in wrong[:_MOST_LISTED]}
    else:
        amounts = {record.place(month): amount for month, amount in record.amounts.items()}
    for place, amount in amounts.items():
        if not entry.is_level(amount.unit) and not entry.allows(entry.quantity.convert(*amount)):
            yield Fault(place, f"{amount} in '{record.name}' is out of range, as {use}", f"Make it {entry.range}")


def _coverage_faults(basin: Basin, series: Series) -> Iterator[Fault]:
    horizon = basin.timeline.days.edges
    if np.isnan(series.values).all():
        yield Fault(series.place, f"'{series.name}' has no values", "Enter them, or use a number in its place")
        return
    if series.edges[0] > horizon[0] or series.edges[-1] < horizon[-1]:
        yield Fault(
            series.place,
            f"'{series.name}' runs from {series.edges[0]} to {series.edges[-1] - np.timedelta64(1, 'D')}, "
            f"but the horizon runs from {horizon[0]} to {horizon[-2]}",
            f"Extend the series, or change First year ({basin.settings.place('first_year')}) "
            f"or Years ({basin.settings.place('years')})",
        )
        return
    yield from gaps.faults(basin, series)


def _edit_faults(basin: Basin, row: Row, column: Column, entry: VaryingNumber, varying: Varying) -> Iterator[Fault]:
    # Storages are checked with their dam, once its curve is known to be sound.
    if not varying.edits or entry.may_be_level or not is_readable(basin, varying):
        return
    values = daily(basin, row, column.attribute)
    if values.min() < entry.least - 1e-12:
        when = name_of_period(basin.timeline.days.dates[values.argmin()], "month")
        yield Fault(
            row.place(column.attribute),
            f"{row.address(column.attribute)} ({varying}) falls below {plain(entry.least)} in {when}",
            f"Keep it {entry.range}",
        )
