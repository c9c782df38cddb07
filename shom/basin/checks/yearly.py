"""Inputs that are given by month or by day, but that count only once a year."""

from collections.abc import Iterator

import numpy as np

from shom.basin import sheets
from shom.basin.basin import Basin
from shom.basin.checks.records import units_of
from shom.basin.columns import Row
from shom.basin.daily import daily
from shom.basin.entries import MONTHS
from shom.basin.names import some_of
from shom.basin.numerals import rough
from shom.basin.values import Array, Series, Varying

_READ_AT_SOWING = ("price", "crop_yield", "cost")
_LIMITS_IN_EACH_STEP = (
    *("min_flow", "min_release", "max_release", "min_storage", "max_storage", "turbine_flow"),
    *("canal_capacity", "capacity", "above_flow", "above_level", "demand"),
)


def warnings(basin: Basin) -> Iterator[str]:
    for treaty in basin.treaties:
        yield from _treaty(basin, treaty) if treaty.active else ()
    for crop in basin.crops:
        yield from _market(basin, crop) if crop.active else ()
    farmed: list[sheets.Crop | sheets.Planting] = [*basin.crops, *basin.plantings]
    for row in farmed:
        yield from _read_at_sowing(basin, row) if row.active else ()
    if basin.settings.time_step == "year":
        yield from _limits_in_yearly_steps(basin)


def _treaty(basin: Basin, treaty: sheets.Treaty) -> Iterator[str]:
    attribute = "limit" if treaty.limit else "least_flow"
    if not (form := _by_period(basin, getattr(treaty, attribute)) or _as_rate(basin, getattr(treaty, attribute))):
        return
    if treaty.limit:
        effect = "A month may take more than its own figure"
        other = "To limit each month, give each scheme a Canal capacity"
    else:
        effect = "The flow of a month may be below its own figure"
        limit = "Min release" if isinstance(basin.node(treaty.node or ""), sheets.Dam) else "Min flow"
        other = f"To hold it in each month, give {treaty.node} a {limit}"
    if treaty.limit and not basin.schemes:
        other = "To limit each month, lower the Demands"
    yield (
        f"{treaty.place(attribute)}: the {treaty.column(attribute).title} of {treaty.name} is given {form}, but a "
        f"treaty holds only on yearly totals, here {_yearly_total(basin, treaty, attribute)} Mm3 a year. {effect}. "
        f"{other}. If the yearly total is meant, enter it in Mm3/year."
    )


def _market(basin: Basin, crop: sheets.Crop) -> Iterator[str]:
    if form := _by_period(basin, crop.market_quantity):
        yield (
            f"{crop.place('market_quantity')}: the Market quantity of {crop.name} is given {form}, but a harvest is "
            f"sold against the yearly total, here {_yearly_total(basin, crop, 'market_quantity')} t a year. If that "
            "total is meant, enter it in t/year."
        )


def _read_at_sowing(basin: Basin, row: sheets.Crop | sheets.Planting) -> Iterator[str]:
    crop = basin.crop_grown(row)
    for attribute in _READ_AT_SOWING if crop and crop.active else ():
        form = _by_period(basin, getattr(row, attribute, None))
        if crop and form and _varies_within_years(basin, basin.timeline.months.mean(daily(basin, row, attribute))):
            yield (
                f"{row.place(attribute)}: the {row.column(attribute).title} of {row.label} is given {form}, but only "
                f"its value in {MONTHS[crop.sown - 1]}, the month of sowing, counts. It is not summed over the season, "
                "or read at harvest. Give one figure for the whole season, as a number or a series by year."
            )


def _limits_in_yearly_steps(basin: Basin) -> Iterator[str]:
    places = [
        row.place(attribute)
        for row in (*basin.nodes, *basin.users, *basin.canals)
        for attribute in _LIMITS_IN_EACH_STEP
        if row.active and _by_period(basin, getattr(row, attribute, None))
    ]
    if places:
        yield (
            f"{some_of(places)}: the Time step is year ({basin.settings.place('time_step')}), so a limit or demand "
            "that is given by month or day holds only on its yearly total or mean. To hold it in each month, set the "
            "Time step to month."
        )


def _by_period(basin: Basin, varying: Varying | None) -> str | None:
    """Words such as "by month in 'Licence'", if the input names a record that has several values in a year."""
    if varying is None or not isinstance(varying.source, str):
        return None
    record = basin.record(varying.source)
    period = record.period if isinstance(record, Series) else "month"
    if isinstance(record, sheets.Monthly) and len(set(record.amounts.values())) == 1 and record.jan.unit.per == "year":
        return None
    return None if period == "year" else f"by {period} in '{record.name}'"


def _as_rate(basin: Basin, varying: Varying) -> str | None:
    """Words such as "in m3/s", if the input is a rate for less than a year."""
    return next((f"in {unit.text}" for unit in units_of(basin, varying) if unit.per not in (None, "year")), None)


def _varies_within_years(basin: Basin, by_month: Array) -> bool:
    by_year = by_month.reshape(basin.settings.years, len(MONTHS))
    return not np.allclose(by_year, by_year[:, :1], rtol=1e-9, atol=0)


def _yearly_total(basin: Basin, row: Row, attribute: str) -> str:
    by_year = basin.timeline.years.total(daily(basin, row, attribute))
    return " to ".join(dict.fromkeys(rough(total, 4) for total in (by_year.min(), by_year.max())))
