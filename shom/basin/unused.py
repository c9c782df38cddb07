"""A fault in a row that a run does not use is only a warning to that run.

The faulty rows are taken out, and what is left is checked again in full. So a run never sees an unreadable value.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from shom.basin import sheets
from shom.basin.basin import Basin
from shom.basin.changes import Change, apply_change, locate
from shom.basin.checks import find_faults
from shom.basin.columns import Row
from shom.basin.discounting import settled_years, with_settled_from
from shom.basin.entries import Number, WholeNumber
from shom.basin.names import key
from shom.basin.numerals import split_quantity
from shom.basin.scenarios import after_changes, changes_of, find_scenario_faults, lineage_of, row_faults
from shom.basin.spans import Span, written
from shom.basin.study import Axis
from shom.basin.study_rows import study_named
from shom.basin.usage import SERIES, SETTINGS, TABLES, Scope, Spot, Usage, records_named, rows_of
from shom.errors import Fault, InputError

_CELL = re.compile(r"(?:^|, )(?P<cell>(?P<sheet>.+?)![A-Z]+(?P<line>\d+))")
_LEFT_OUT_IF_UNUSED = (
    *("scenarios", "studies", "briefs", "observed", "rules"),
    *("curves", "turbines", "tailwaters", "surveys", "sediment"),
)
"""A fault in one of these tables may be reported at a cell of another sheet, so all their unused rows are left out."""


def basin_for_run(basin: Basin, scenario: str, changes: Sequence[Change], scope: Scope | None = None) -> Basin:
    """Return the checked basin after a scenario and further changes. Raises InputError if a fault affects the run."""
    require_usable(basin, scenario, changes, scope)
    scope = replace(scope or Scope(), scenarios=_with_parents(basin, [scenario]))
    with _after_known_faults(basin):
        changed = after_changes(basin, [*changes_of(basin, scenario), *changes])
    found = [] if changed is basin else find_faults(changed)
    if not (basin.faults or found):
        return changed
    faults, usage = _joined(basin.faults, found), _usage_of_run(basin, changed, scope)
    spots = _Places(basin, changed).spots_of_all(faults)
    cleared = _cleared(changed, usage, spots)
    if cleared.base and cleared.settings.calibrate:
        cleared = replace(cleared, base=_cleared(cleared.base, usage, spots))
        _refuse(basin.faults, find_faults(cleared.calibration_base) if basin.faults else [])
    _refuse(basin.faults, find_faults(cleared))
    faulty = {spot.row for spot in spots if spot.table == "observed"}
    observed = tuple(row for index, row in enumerate(changed.observed) if index not in faulty and not row.unread)
    return _with_warnings(replace(cleared, observed=observed), faults)  # A run reports on its sound observations.


def require_usable(basin: Basin, scenario: str | None, changes: Sequence[Change], scope: Scope | None = None) -> None:
    """Raise InputError if the unchanged workbook has a fault in a cell that this run uses. No change can fix that."""
    if basin.faults:
        scenario = scenario or sheets.BASE
        with _after_known_faults(basin):
            changed = _roughly_changed(basin, [*changes_of(basin, scenario), *changes])
        scope = replace(scope or Scope(), scenarios=_with_parents(basin, [scenario]))
        _refuse_faults_in_use(basin, _usage_of_run(basin, changed, scope))


def basin_for_studies(basin: Basin, study_names: Sequence[str], *, with_all_else: bool = False) -> Basin:
    """The basin for these studies, or for all if none is named. Raises InputError if a fault bears on one of them.

    `with_all_else` is for a brief, which also runs every scenario and reads the sheet Observed.
    """
    if not basin.faults:
        return basin
    with _after_known_faults(basin):
        studies = [study_named(basin, name) for name in study_names or basin.study_names]
        scenarios = basin.scenario_names if with_all_else else [name for s in studies for name in s.scenarios]
        of_scenarios = {name: changes_of(basin, name) for name in (sheets.BASE, basin.observed_scenario, *scenarios)}
    tried = [change for study in studies for axis in study.axes for change in _switches(basin, axis)]
    tried += [part.change(is_built=True) for study in studies for part in (*study.project, *study.candidates)]
    versions = [_roughly_changed(basin, changes) for changes in of_scenarios.values()]
    versions += [_roughly_changed(basin, [change]) for change in tried]
    addresses = [change.address for changes in (*of_scenarios.values(), tried) for change in changes]
    scope = Scope(
        scenarios=_with_parents(basin, scenarios),
        studies=frozenset(key(study.name) for study in studies),
        addresses=(*addresses, *(axis.address for study in studies for axis in study.axes)),
        observed=with_all_else,
        whole_series=True,
    )
    usage = Usage(versions, scope)
    _refuse_faults_in_use(basin, usage)
    cleared = _cleared(basin, usage, _Places(basin).spots_of_all(basin.faults))
    _refuse(basin.faults, find_faults(cleared) or find_scenario_faults(cleared, base_is_sound=True))
    return _with_warnings(cleared, basin.faults)


@contextmanager
def _after_known_faults(basin: Basin) -> Iterator[None]:
    """Add the workbook's own faults to any InputError, so that the user can correct them all at once."""
    try:
        yield
    except InputError as error:
        raise InputError(_joined(basin.faults, error.faults)) from None


def _with_parents(basin: Basin, scenarios: Iterable[str]) -> frozenset[str]:
    """The keys of these scenarios, of the one that a setting names, and of those that they are based on."""
    scenarios = [*scenarios, basin.observed_scenario]
    return frozenset(key(name) for scenario in scenarios for name in lineage_of(basin, scenario)) - {sheets.BASE}


def _switches(basin: Basin, axis: Axis) -> Iterator[Change]:
    """The changes of an axis that might put another row to use: those that set a word or a name, and not an amount."""
    takes_numbers = isinstance(locate(basin, axis.address).column.entry, Number | WholeNumber)
    for item in axis.row.values or ():
        for value in [written(end, item.unit) for end in (item.first, item.last)] if isinstance(item, Span) else [item]:
            if not (takes_numbers and split_quantity(value)):
                yield axis.change(value)


def _roughly_changed(basin: Basin, changes: Iterable[Change]) -> Basin:
    """Apply only the valid changes that set a value. That is enough to tell which rows are in use."""
    for change in changes:
        with suppress(InputError):
            basin = apply_change(basin, change) if change.how == "set" else basin
    return basin


def _usage_of_run(basin: Basin, changed: Basin, scope: Scope) -> Usage:
    """Return what a run uses. A calibrated run also solves the observed scenario, and so uses its cells too."""
    if not changed.settings.calibrate:
        return Usage([changed], scope)
    return Usage([changed, _roughly_changed(basin, changes_of(basin, basin.observed_scenario))], scope)


def _refuse_faults_in_use(basin: Basin, usage: Usage) -> None:
    """Raise InputError if a fault of the workbook is in a cell that the run uses.

    Faults caused by the setting Operate, or by a scenario's changes, are checked later on the run's own basin.
    """
    if basin.settings.unread:
        raise InputError(basin.faults)
    rules = tuple(rule for index, rule in enumerate(basin.rules) if usage.needs_row("rules", index))
    any_way = replace(basin, settings=replace(basin.settings, operate=sheets.FORESIGHT), rules=rules)
    of_workbook = {*basin.cell_faults, *row_faults(basin), *find_faults(any_way)}
    places = _Places(basin)
    for fault in basin.faults:
        if fault in of_workbook and any(spot is None or usage.uses(spot) for spot in places.spots_of(fault)):
            raise InputError(basin.faults)


def _refuse(known: Sequence[Fault], found: Sequence[Fault]) -> None:
    if found:
        raise InputError(_joined(known, found))


def _joined(known: Sequence[Fault], found: Iterable[Fault]) -> list[Fault]:
    told = {fault.place for fault in known}
    return [*known, *(fault for fault in found if fault.place not in told)]


def _with_warnings(basin: Basin, faults: Iterable[Fault]) -> Basin:
    warnings = (f"{fault} This run is not affected, so it goes on." for fault in faults)
    return replace(basin, notices=(*basin.notices, *warnings))


class _Places:
    """Finds the rows and cells that the place of a fault means."""

    def __init__(self, *versions: Basin) -> None:
        self._by_cell: dict[str, set[Spot]] = defaultdict(set)
        self._by_line: dict[tuple[str, str], set[Spot]] = defaultdict(set)
        self._by_sheet: dict[str, set[Spot]] = defaultdict(set)
        for basin in versions:
            for table in TABLES:
                for index, row in enumerate(rows_of(basin, table)):
                    self._add(Spot(table, index), row)

    def _add(self, whole: Spot, row: Any) -> None:
        if whole.table == SERIES:
            self._by_cell[row.place].add(whole)
            self._by_sheet[row.place.rpartition("!")[0]].add(whole)
            for position, cell in enumerate(row.cells):  # if a series is unread, not all of its faults are listed
                self._by_cell[cell].add(whole if row.unread else whole._replace(cell=position))
            return
        for attribute, origin in row.origins.items():
            self._by_cell[origin.place].add(whole._replace(cell=attribute))
            if not origin.is_change and (found := _CELL.match(origin.place)):
                self._by_line[found["sheet"], found["line"]].add(whole)
                self._by_sheet[found["sheet"]].add(whole)

    def spots_of(self, fault: Fault) -> Iterator[Spot | None]:
        """Yield the rows and cells of a fault, or None for an unknown place.

        A header stands for all its sheet's rows.
        """
        cells = list(_CELL.finditer(fault.place))
        if not cells:
            yield from self._by_sheet.get(fault.place) or [None]
        for cell, sheet, line in (found.groups() for found in cells):
            yield from (
                self._by_cell.get(cell) or self._by_line.get((sheet, line)) or self._by_sheet.get(sheet) or [None]
            )

    def spots_of_all(self, faults: Iterable[Fault]) -> set[Spot]:
        return {spot for fault in faults for spot in self.spots_of(fault) if spot}


def _cleared(basin: Basin, usage: Usage, faulty: set[Spot]) -> Basin:
    """The basin without the faulty rows and cells that are not in use, and without what refers to those."""
    cells_by_row: dict[tuple[str, int], set[str | int | None]] = defaultdict(set)
    for table, index, cell in faulty:
        cells_by_row[table, index].add(cell)
    gone: dict[str, set[str]] = defaultdict(set)
    tables: dict[str, Any] = {}
    # A table comes after those whose rows it can name.
    for table in dict.fromkeys((SERIES, "monthly", "climate", "curves", "schemes", *TABLES)):
        kept = []
        for index, row in enumerate(rows_of(basin, table)):
            cells = cells_by_row[table, index] | (set() if table == SERIES else _cells_naming(row, gone))
            if usage.needs_row(table, index) or not (cells or table in _LEFT_OUT_IF_UNUSED):
                idle = {cell for cell in cells if not usage.uses(Spot(table, index, cell))}
                kept.append(_blanked(row, usage.idle_cells(table, index), idle) if idle else row)
            else:
                kind = "records" if table in (SERIES, "monthly", "climate") else table
                gone[kind].add(key(row.name if table == SERIES else row.label))
        tables[table] = kept[0] if table == SETTINGS else tuple(kept)
    cleared = basin.with_tables(faults=(), cell_faults=(), **tables)
    if any(row.unread for table in TABLES for row in rows_of(cleared, table)):  # checks would pass over such a row
        raise InputError(basin.faults)
    if (settled := settled_years(basin)) and settled != settled_years(cleared):  # A row that is gone had a say in them.
        return with_settled_from(cleared, settled)
    return cleared


def _cells_naming(row: Row, gone: dict[str, set[str]]) -> set[str | int | None]:
    cells: set[str | int | None] = {
        column.attribute
        for column in row.columns()
        if gone["records"].intersection(records_named(row, column.attribute))
    }
    if isinstance(row, sheets.Dam) and row.curve and key(row.curve) in gone["curves"]:
        cells.add("curve")
    if isinstance(row, sheets.Planting) and key(row.scheme) in gone["schemes"]:
        cells.add("scheme")
    return cells


def _blanked(row: Any, attributes: set[str], faulty: set[str | int | None]) -> Any:
    """Return a row with its unusable values cleared.

    A series loses only its faulty values. Any other row loses all its unused cells, as they may depend on one another.
    """
    if isinstance(row, Row):
        return replace(row, unread=False, **{attribute: row.column(attribute).default for attribute in attributes})
    values = row.values.copy()
    values[[position for position in faulty if isinstance(position, int)]] = np.nan
    return replace(row, values=values)
