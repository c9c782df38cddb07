"""The Basin: all that a workbook says, as frozen data."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

from shom.basin import names, sheets
from shom.basin.columns import Row
from shom.basin.curves import Curve, fit_curve
from shom.basin.timeline import Timeline, timeline_of
from shom.basin.values import Series


@dataclass(frozen=True, kw_only=True, repr=False)
class Basin:
    """A river basin, as `shom.read` returns it. It never changes: a scenario makes a new one."""

    settings: sheets.Settings
    dams: tuple[sheets.Dam, ...] = ()
    curves: tuple[sheets.CurvePoint, ...] = ()
    junctions: tuple[sheets.Junction, ...] = ()
    inflows: tuple[sheets.Inflow, ...] = ()
    schemes: tuple[sheets.Scheme, ...] = ()
    crops: tuple[sheets.Crop, ...] = ()
    plantings: tuple[sheets.Planting, ...] = ()
    demands: tuple[sheets.Demand, ...] = ()
    treaties: tuple[sheets.Treaty, ...] = ()
    monthly: tuple[sheets.Monthly, ...] = ()
    series: tuple[Series, ...] = ()
    scenarios: tuple[sheets.ScenarioStep, ...] = ()
    studies: tuple[sheets.StudyRow, ...] = ()

    notices: tuple[str, ...] = field(default=(), compare=False)
    """What the reader has to say about the file, such as a sheet that it ignored."""
    changes: tuple[str, ...] = field(default=(), compare=False)
    """The changes made since it was read, in words."""

    def __repr__(self) -> str:
        return f"<Basin {self.settings.name!r}: {len(self.nodes)} nodes, {self.settings.years} years>"

    @property
    def timeline(self) -> Timeline:
        s = self.settings
        return timeline_of(s.first_year, s.years, s.year_starts, s.time_step, s.month_length == "30 days")

    @property
    def nodes(self) -> tuple[sheets.Dam | sheets.Junction, ...]:
        return (*self.dams, *self.junctions)

    @property
    def users(self) -> tuple[sheets.Scheme | sheets.Demand, ...]:
        return (*self.schemes, *self.demands)

    @property
    def scenario_names(self) -> list[str]:
        return names.distinct([sheets.BASE, *(step.scenario for step in self.scenarios)])

    @property
    def study_names(self) -> list[str]:
        return names.distinct(row.study for row in self.studies if row.active)

    @property
    def record_names(self) -> tuple[str, ...]:
        return tuple(record.name for record in self._records.values())

    def rows(self) -> Iterator[Row]:
        """The settings, and then every row of every table."""
        yield self.settings
        for table in sheets.TABLES:
            yield from getattr(self, table)

    def node(self, name: str) -> sheets.Dam | sheets.Junction:
        return self._nodes[names.key(name)]

    def record(self, name: str) -> sheets.Monthly | Series:
        return self._records[names.key(name)]

    def country_of(self, user: sheets.User) -> str | None:
        return user.country or self.node(user.draws_from).country

    def curve_points(self, dam: sheets.Dam) -> list[sheets.CurvePoint]:
        points = [point for point in self.curves if names.key(point.dam) == names.key(dam.curve or dam.name)]
        return sorted(points, key=lambda point: point.storage_mcm)

    def curve_of(self, dam: sheets.Dam) -> Curve:
        return fit_curve(tuple((p.storage_mcm, p.level_m, p.area_km2) for p in self.curve_points(dam)))

    @cached_property
    def _nodes(self) -> dict[str, sheets.Dam | sheets.Junction]:
        return {names.key(node.name): node for node in self.nodes}

    @cached_property
    def _records(self) -> dict[str, sheets.Monthly | Series]:
        records: tuple[sheets.Monthly | Series, ...] = (*self.monthly, *self.series)
        return {names.key(record.name): record for record in records}
