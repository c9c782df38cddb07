"""The workbook's limits at an optimum: how often each is reached, and what easing it is worth."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from shom.basin import sheets
from shom.basin.columns import Row
from shom.basin.physics import M3_PER_MCM
from shom.basin.stepped import SteppedBasin
from shom.basin.units import SECONDS_PER_DAY
from shom.model.parameters import Key, Numbers
from shom.result.operation import Limit
from shom.solve.optimum import Optimum


class Kind(NamedTuple):
    """How one family of the model's constraints appears in the workbook."""

    constraint: str
    parameter: str
    attribute: str
    eased: int
    """1 if more of it is easier, -1 if less."""
    unit: str
    period: str = "step"


KINDS = (
    Kind("treaty_limit", "treaty_limit_mcm", "limit", 1, "Mm3 a year", "window"),
    Kind("turbine_flow", "turbine_flow_mcm", "turbine_flow", 1, "m3/s"),
    Kind("capacity", "capacity_mwh", "capacity_mw", 1, "MW"),
    Kind("max_storage", "max_storage_mcm", "max_storage", 1, "Mm3"),
    Kind("min_storage", "min_storage_mcm", "min_storage", -1, "Mm3"),
    Kind("end_storage", "end_storage_mcm", "end_storage", -1, "Mm3", "horizon"),
    Kind("min_release", "min_release_mcm", "min_release", -1, "m3/s"),
    Kind("max_release", "max_release_mcm", "max_release", 1, "m3/s"),
    Kind("canal_capacity", "canal_capacity_mcm", "canal_capacity", 1, "m3/s"),
    Kind("land", "land_ha", "area_ha", 1, "ha", "year"),
    Kind("most_planted", "max_share", "max_share", 1, "percentage point", "year"),
    Kind("least_planted", "min_share", "min_share", -1, "percentage point", "year"),
)


def source_of(basin: SteppedBasin, kind: Kind, key: Key) -> tuple[Row, str]:
    """The row and attribute that a constraint comes from."""
    if isinstance(key, tuple):
        scheme = next(scheme for scheme in basin.schemes if scheme.name == key[0])
        return next(planting.row for planting in scheme.plantings if planting.crop.name == key[1]), kind.attribute
    things: Any = {"limit": basin.treaties, "canal_capacity": basin.schemes, "area_ha": basin.schemes}
    row = next(thing.row for thing in things.get(kind.attribute, basin.nodes) if thing.name == key)
    return row, "min_flow" if isinstance(row, sheets.Junction) else kind.attribute


def limits_of(basin: SteppedBasin, optimum: Optimum, worth: Numbers) -> Iterator[Limit]:
    program, days = optimum.problem.program, basin.timeline.steps.days
    values = program.parameters.split(optimum.problem.parameters)
    per_unit: dict[str, Any] = {"m3/s": days * SECONDS_PER_DAY / M3_PER_MCM, "MW": 24 * days, "percentage point": 0.01}
    window_years = {treaty.name: len(treaty.windows[0]) for treaty in basin.treaties}

    for kind in KINDS:
        for key, rows in program.rows.positions[kind.constraint].items():
            value, gain = values[kind.parameter][key], kind.eased * worth[kind.parameter][key]
            if not value.any() and (kind.eased < 0 or kind.constraint == "max_storage"):
                continue  # a floor of nothing cannot be lowered, and a run-of-river plant has no storage to speak of
            row, attribute = source_of(basin, kind, key)
            reached, periods, period, unit = (
                optimum.is_reached[rows],
                len(rows),
                kind.period,
                per_unit.get(kind.unit, 1),
            )
            binds = int(reached.sum())
            if kind.constraint == "land":
                binds, periods = _years_short_of_land(optimum, key), len(basin.timeline.years)
            elif period == "step":
                periods, period = len(days), basin.timeline.step
            elif period == "window":
                unit = window_years[str(key)]
                period = "year" if unit == 1 else "horizon" if periods == 1 else period
            yield Limit(
                address=row.address(attribute),
                cell=row.place(attribute),
                rule=f"{row.label}: {row.column(attribute).title}",
                binds=binds,
                periods=periods,
                period=period,
                easing=f"1 {kind.unit} {'more' if kind.eased > 0 else 'less'}",
                npv_gain=_money(np.sum(gain * unit)),
                npv_gain_per_percent=_money(np.sum(gain * value) / 100),
            )


def _years_short_of_land(optimum: Optimum, scheme: Key) -> int:
    """Years in which the scheme is full, or a crop has all that its Max share of the scheme allows."""
    rows, reached = optimum.problem.program.rows, optimum.is_reached
    shares = [at for key, at in rows.positions["most_planted"].items() if key[0] == scheme]
    full_years = {rows.periods[row] // 12 for row in rows.positions["land"][scheme] if reached[row]}
    return len(full_years.union(rows.periods[row] for at in shares for row in at if reached[row]))


def _money(amount: float) -> float:
    return round(float(amount), 4) + 0.0
