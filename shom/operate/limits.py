"""The workbook's limits at an optimum: how often each is reached, and what easing it is worth."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from shom.basin.physics import M3_PER_MCM
from shom.basin.stepped import SteppedBasin
from shom.basin.units import SECONDS_PER_DAY
from shom.model.parameters import Key, Numbers
from shom.model.rules import KINDS, source_of
from shom.result.operation import Limit
from shom.solve.optimum import Optimum


def limits_of(basin: SteppedBasin, optimum: Optimum, worth: Numbers) -> Iterator[Limit]:
    program, days = optimum.problem.program, basin.timeline.steps.days
    values = program.parameters.split(optimum.problem.parameters)
    per_unit: dict[str, Any] = {"m3/s": days * SECONDS_PER_DAY / M3_PER_MCM, "MW": 24 * days, "percentage point": 0.01}
    windows = {t.name: t.windows for t in basin.treaties} | {p.name: p.windows for p in basin.promises}

    for kind in KINDS:
        for key, rows in program.rows.positions[kind.constraint].items():
            value, gain = values[kind.parameter][key], kind.eased * worth[kind.parameter][key]
            if not value.any() and (kind.eased < 0 or kind.constraint == "max_storage"):
                continue  # a floor of nothing cannot be lowered, and a run-of-river plant has no storage to speak of
            if kind.things == "lines" and any(line.name == key and not line.source for line in basin.lines):
                continue  # what limits a buyer is the seller's offer
            row, attribute = source_of(basin, kind, key)
            reached, periods, period, unit = (
                optimum.is_reached[rows],
                len(rows),
                kind.period,
                per_unit.get(kind.unit, 1),
            )
            if kind.eased < 0 and len(value) == len(rows):
                gain, reached = gain * (value > 0), reached & (value > 0)
            binds = int(reached.sum())
            if kind.constraint == "land":
                binds, periods = _years_short_of_land(optimum, key), len(basin.timeline.years)
            elif period == "step":
                periods, period = len(days), basin.timeline.step
            elif period == "window":
                unit = len(windows[str(key)][0])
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
