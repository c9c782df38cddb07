"""From a Basin back to tables, which read as the same basin. Each value keeps the unit that it was typed in."""

import os
import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from shom.basin import names, sheets
from shom.basin.basin import Basin
from shom.basin.columns import Column, Row
from shom.basin.entries import Number
from shom.basin.units import NO_UNIT, Unit, read_unit
from shom.basin.values import Amount, FromClimate, Series, Varying
from shom.errors import InputError
from shom.workbook.applied_edits import with_edits_applied
from shom.workbook.fields import is_measured
from shom.workbook.frames import sheets_of
from shom.workbook.layout import DATE, MONTH, NOTE, SERIES, SETTING, SETTINGS, SHEET_NAMES, SOURCE, UNIT, VALUE, YEAR
from shom.workbook.writer import save


def write(basin: Basin, path: str | os.PathLike[str]) -> Path:
    """Write a basin as an .xlsx workbook or, if the path has no suffix, as a folder of CSV files.

    It never overwrites. Raises InputError.
    """
    if not isinstance(basin, Basin):
        raise TypeError(f"shom needs a Basin here, not {basin!r}")
    return save(sheets_of(tables_of(basin)), Path(path))


def tables_of(basin: Basin) -> dict[str, pd.DataFrame]:
    """Return a DataFrame for each sheet that has rows. Raises InputError if the basin was read with faults."""
    if basin.faults:
        raise InputError(basin.faults)
    for difference in _differences(basin):
        warnings.warn(difference, stacklevel=3)
    basin = with_edits_applied(basin)
    currency = basin.settings.currency
    tables = {SETTINGS: _settings(basin.settings), **_series(basin)}
    for table, kind in sheets.TABLES.items():
        if rows := basin.rows_in(table):
            tables[kind.sheet] = _table(rows, currency)
    order = {name: position for position, name in enumerate(SHEET_NAMES)}
    return dict(sorted(tables.items(), key=lambda item: order.get(item[0], order[SERIES])))


def _differences(basin: Basin) -> Iterator[str]:
    """Yield each way in which the tables of a changed basin would not behave as that basin does."""
    if basin.base is None:
        return
    if basin.settings.calibrate:
        yield (
            "This basin is calibrated on its inputs as they were before it was changed. Its tables hold the changed "
            "inputs and will be calibrated on those, so their NPV may differ. Use a scenario to keep the calibration."
        )
    for row in basin.rows() if basin.scenarios or basin.studies else ():
        for column in row.columns():
            amount, origin = _amount(row, column), row.origins.get(column.attribute)
            if amount and origin and origin.is_change and origin.unit and amount.unit != origin.unit:
                yield (
                    f"{row.address(column.attribute)} is written in {amount.unit.text}, and not in {origin.unit.text}. "
                    "Check any scenario or study that gives it a number with no unit."
                )


def _settings(settings: sheets.Settings) -> pd.DataFrame:
    rows = []
    for column in settings.columns():
        if _is_given(settings, column):
            unit = _column_unit([settings], column)
            value, source = _cell(settings, column, unit, settings.currency), settings.sources.get(column.attribute)
            rows.append({SETTING: column.title, VALUE: value, UNIT: unit and unit.text, SOURCE: source or None})
    table = pd.DataFrame(rows, dtype=object)
    return table.drop(columns=[title for title in (UNIT, SOURCE) if table[title].isna().all()])


def _table(rows: Sequence[Row], currency: str) -> pd.DataFrame:
    cells: dict[str, list[Any]] = {}
    for column in rows[0].columns():
        if not any(_is_given(row, column) for row in rows):
            continue
        if isinstance(rows[0], sheets.Monthly):
            units = [read_unit(text, currency) if (text := getattr(row, "unit", "")) else None for row in rows]
            title = column.title
        else:
            units = [unit := _column_unit(rows, column)] * len(rows)
            title = f"{column.title} ({unit.text})" if unit else column.title
        cells[title] = [_cell(row, column, unit, currency) for row, unit in zip(rows, units, strict=True)]
    remarks = {SOURCE: [row.source or None for row in rows], NOTE: [row.note or None for row in rows]}
    return pd.DataFrame(cells | {title: texts for title, texts in remarks.items() if any(texts)})


def _is_given(row: Row, column: Column) -> bool:
    return column.attribute in row.origins or getattr(row, column.attribute) != column.default


def _column_unit(rows: Sequence[Row], column: Column) -> Unit | None:
    """Return the unit for a header. Cells with no number are asked first, since their unit is the original header's."""
    typed = [row for row in rows if column.attribute in row.origins]
    telling = [row for row in typed if _amount(row, column) is None] or typed
    units = Counter(row.origins[column.attribute].unit for row in telling)
    unit = units.most_common(1)[0][0] if units and is_measured(column.entry) else None
    return unit if unit and unit.text else None


def _amount(row: Row, column: Column) -> Amount | None:
    """Return the number in a measured cell, in the unit of that cell if it can be stated so."""
    value, entry, origin = getattr(row, column.attribute), column.entry, row.origins.get(column.attribute)
    amount = value.source if isinstance(value, Varying) else value
    if isinstance(entry, Number) and isinstance(amount, int | float):
        amount = Amount(amount, entry.quantity.unit)
    if not isinstance(amount, Amount):
        return None
    unit = origin and origin.unit
    if not unit or unit == amount.unit or (unit.dimensions, unit.per) != (amount.unit.dimensions, amount.unit.per):
        return amount
    return Amount(float(f"{amount.number * amount.unit.size / unit.size:.15g}"), unit)


def _cell(row: Row, column: Column, unit: Unit | None, currency: str) -> Any:
    """Return what to type for a value, under a header that has this unit."""
    value = getattr(row, column.attribute)
    if value is None or value == "":
        return None
    if amount := _amount(row, column):
        if amount.unit == (unit or NO_UNIT):
            return float(amount.number)
        # A fourth decimal keeps a number such as 1.234 from being taken for thousands.
        number = re.sub(r"^-?\d+\.\d{3}$", r"\g<0>0", repr(float(amount.number)).removesuffix(".0"))
        return f"{number} {amount.unit.text.replace('USD', currency) or 'fraction'}"
    if isinstance(value, Varying):
        return value.source.station if isinstance(value.source, FromClimate) else value.source
    shown = column.entry.show(value, currency)
    return value if isinstance(value, int | float) and not isinstance(value, bool) and shown[-1].isdigit() else shown


def _series(basin: Basin) -> dict[str, pd.DataFrame]:
    """Return the tables of series. Those with the same dates and source share one. Derived net supplies are omitted."""
    derived = [river.flow.source for river in basin.inflows if river.lake_levels and river.flow]
    groups: dict[tuple[Any, ...], list[Series]] = defaultdict(list)
    for series in basin.series:
        if series.name not in derived:
            sheet = series.place.rpartition("!")[0] or SERIES
            groups[sheet, series.period, series.edges.tobytes(), series.source].append(series)

    tables: dict[str, pd.DataFrame] = {}
    for (sheet, *_), group in groups.items():
        name = names.unused(sheet, tables)
        values = {f"{each.name} ({each.unit.text or '-'})": each.values.copy() for each in group}
        source = {SOURCE: [group[0].source, *[None] * (len(group[0].values) - 1)]} if group[0].source else {}
        tables[name] = pd.DataFrame(_dates(group[0], basin.settings.year_starts) | values | source)
    return tables


def _dates(series: Series, year_starts: int) -> dict[str, Any]:
    starts = series.edges[:-1]
    years, months = starts.astype("datetime64[Y]").astype(np.int64) + 1970, series.calendar_months + 1
    is_first_day = (starts == starts.astype("datetime64[M]")).all()
    if series.period == "month" and is_first_day:
        return {YEAR: years, MONTH: months}
    if series.period == "year" and is_first_day and (months == year_starts).all():
        return {YEAR: years}
    return {DATE: starts.astype("datetime64[s]")}
