"""The workbook's limits at an optimum: how often each is reached, and what relaxing it is worth."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from shom.basin import sheets
from shom.basin.columns import Row
from shom.basin.numerals import rough
from shom.basin.physics import M3_PER_MCM
from shom.basin.stepped import SteppedBasin
from shom.basin.timeline import Positions
from shom.basin.units import SECONDS_PER_DAY
from shom.basin.values import Array
from shom.model.parameters import Key
from shom.model.rules import KINDS, Kind, source_of
from shom.result.operation import Limit
from shom.solve.optimum import Optimum

_MOST_GROUPS = 3
_WORTH_SAYING = 1e-7
"""Limits that hold together are named only if relaxing them all by 1% gains this share of the NPV."""


class _Relaxation(NamedTuple):
    """One cell of the workbook, and how the model's parameters change when it is relaxed."""

    row: Row
    attribute: str
    easing: str
    binds: int
    periods: int
    period: str
    parameters: Positions
    by_unit: Array
    by_percent: Array

    @property
    def rule(self) -> str:
        return f"{self.row.label}: {self.row.column(self.attribute).title}"


class Limits:
    def __init__(self, basin: SteppedBasin, optimum: Optimum) -> None:
        self._basin, self._optimum, self._program = basin, optimum, optimum.problem.program
        self._values, days = optimum.problem.parameters, basin.timeline.steps.days
        self._per_unit: dict[str, Any] = {
            "m3/s": days * SECONDS_PER_DAY / M3_PER_MCM,
            "MW": 24 * days,
            "percentage point": 0.01,
        }

        self._priced = [(each, self._limit(each)) for kind in KINDS for each in self._of_kind(kind)]
        for each in (*self._demands(), *self._deficits(), *self._fillings(), *self._sills()):
            if (limit := self._limit(each)).npv_gain > 0:  # These are listed only where they cost money.
                self._priced.append((each, limit))

    @property
    def table(self) -> tuple[Limit, ...]:
        return tuple(limit for _, limit in self._priced)

    def joint_costs(self) -> Iterator[str]:
        """Yield a sentence on each group of limits that cost money together, though none does alone."""
        if (sensitivity := self._optimum.sensitivity) is None:
            return
        is_tied, least_gain = sensitivity.is_tied, _WORTH_SAYING * max(abs(self._optimum.npv), 1.0)
        left = [each for each, limit in self._priced if not limit.npv_gain and is_tied[each.parameters].any()]
        left.sort(key=lambda each: each.row.address(each.attribute))

        def gain(group: list[_Relaxation]) -> float:
            return sensitivity.gain(sum((self._change(each, each.by_percent) for each in group), 0 * self._values))

        for _ in range(_MOST_GROUPS):
            if gain(group := left) <= least_gain:
                return
            for member in left:
                if gain(others := [each for each in group if each is not member]) > least_gain:
                    group = others
            first, *rest = group
            named = " and ".join(f"'{each.rule}' ({each.row.place(each.attribute)})" for each in rest)
            yield (
                f"{first.row.place(first.attribute)}: the limit '{first.rule}' binds together with {named}. Relaxing "
                f"one alone gains nothing, so each is priced at 0. Relaxing them all by 1% gains {rough(gain(group))} "
                f"{self._basin.basin.settings.currency} of NPV."
            )
            left = [each for each in left if not any(each is member for member in group)]

    def _limit(self, each: _Relaxation) -> Limit:
        cell = each.row.address(each.attribute), each.row.place(each.attribute), each.rule
        gains = (self._gain(self._change(each, amounts)) for amounts in (each.by_unit, each.by_percent))
        return Limit(*cell, each.binds, each.periods, each.period, each.easing, *gains)

    def _change(self, each: _Relaxation, amounts: Array) -> Array:
        change = np.zeros(len(self._values))
        change[each.parameters] = amounts
        return change

    def _gain(self, change: Array) -> float:
        """Return 0 for a change that cannot be made, as when more land would raise a Min share beyond the water."""
        gain = self._optimum.gain(change)
        return round(float(f"{gain:.8g}"), 4) + 0.0 if not np.isinf(gain) else 0.0

    def _relaxed(
        self, source: tuple[Row, str], parameters: Positions, sign: int, unit: str, counts: tuple[int, int, str]
    ) -> _Relaxation:
        """`counts` are the periods in which the limit binds, all its periods, and their name."""
        values = self._values[parameters]
        by_unit = sign * self._per_unit.get(unit, 1.0) * ((values > 0) | (sign > 0))
        easing = f"1 {unit} {'more' if sign > 0 else 'less'}"
        (row, attribute), (binds, periods, period) = source, counts
        return _Relaxation(row, attribute, easing, binds, periods, period, parameters, by_unit, sign * values / 100)

    def _in_steps(self, is_binding: Any) -> tuple[int, int, str]:
        return int(is_binding.sum()), len(self._basin.timeline.steps), self._basin.timeline.step

    def _of_kind(self, kind: Kind) -> Iterator[_Relaxation]:
        basin = self._basin
        windows = {t.name: t.windows for t in basin.treaties} | {p.name: p.windows for p in basin.promises}
        for key, rows in self._program.rows.positions[kind.constraint].items():
            parameters = self._program.parameters.positions[kind.parameter][key]
            values, is_reached = self._values[parameters], self._optimum.is_reached[rows]
            if not values.any() and (kind.eased < 0 or kind.constraint == "max_storage"):
                continue  # A floor of 0 cannot be lowered, and a run-of-river plant has no storage to enlarge.
            if kind.things == "lines" and any(line.name == key and not line.source for line in basin.lines):
                continue  # What limits a buyer is the seller's offer.
            if kind.eased < 0 and len(values) == len(rows):
                is_reached = is_reached & (values > 0)

            counts, years = (int(is_reached.sum()), len(rows), kind.period), 1
            if kind.constraint == "land":
                counts = self._years_short_of_land(key), len(basin.timeline.years), "year"
            elif kind.period == "step":
                counts = self._in_steps(is_reached)
            elif kind.period == "window":
                years = len(windows[str(key)][0])
                counts = *counts[:2], "year" if years == 1 else "horizon" if len(rows) == 1 else "window"
            relaxed = self._relaxed(source_of(basin, kind, key), parameters, kind.eased, kind.unit, counts)
            yield relaxed._replace(by_unit=years * relaxed.by_unit)

    def _years_short_of_land(self, scheme: Key) -> int:
        """Count the years in which the scheme is full, or a crop has all that its Max share of the scheme allows."""
        rows, reached = self._program.rows, self._optimum.is_reached
        shares = [at for key, at in rows.positions["most_planted"].items() if key[0] == scheme]
        full_years = {rows.periods[row] // 12 for row in rows.positions["land"][scheme] if reached[row]}
        return len(full_years.union(rows.periods[row] for at in shares for row in at if reached[row]))

    def _demands(self) -> Iterator[_Relaxation]:
        """A demand with no Shortage cost must be met. So it binds in every step in which it asks for water."""
        for demand in self._basin.demands:
            if demand.shortage_cost_per_mcm is None:
                parameters = self._program.parameters.positions["demand_mcm"][demand.name]
                counts = self._in_steps(demand.demand_mcm > 0)
                yield self._relaxed((demand.row, "demand"), parameters, -1, "m3/s", counts)

    def _deficits(self) -> Iterator[_Relaxation]:
        """A crop's Max deficit holds on all its schemes. It is no limit where Ky already takes the yield to 0."""
        rows, areas_ha = self._program.rows, self._optimum.decisions["area_ha"]
        for crop in self._basin.crops:
            keys = [key for key in rows.positions["deficit"] if key[1] == crop.name]
            if keys and crop.max_deficit * crop.ky < 1:
                parameters = np.concatenate([self._program.parameters.positions["max_deficit"][key] for key in keys])
                reached = [
                    self._optimum.is_reached[rows.positions["deficit"][key]] & (areas_ha[key] > 0) for key in keys
                ]
                counts = int(np.any(reached, axis=0).sum()), len(crop.seasons), "year"
                yield self._relaxed((crop.row, "max_deficit"), parameters, 1, "percentage point", counts)

    def _fillings(self) -> Iterator[_Relaxation]:
        """Filled to fixes the storage at the end of each year of filling, so a gain may lie in either direction."""
        positions = self._program.parameters.positions
        for node in self._basin.nodes:
            if node.filling and node.filling.has_schedule and isinstance(node.row, sheets.Dam) and node.reservoir:
                progress, rise_mcm = (
                    node.filling.progress,
                    node.filling.storage_mcm[-1] - node.reservoir.initial_storage_mcm,
                )
                filled_mcm = node.reservoir.initial_storage_mcm + rise_mcm / progress[-1]
                shares = {"least_filled_mcm": progress * node.filling.is_checked, "most_filled_mcm": progress}
                shares |= {} if node.row.end_storage else {"end_storage_mcm": progress[-1:]}
                parameters = np.concatenate([positions[name][node.name] for name in shares])
                years = int((node.filling.is_checked & (progress > 0)).sum())
                for sign in (-1, 1):
                    relaxed = self._relaxed((node.row, "filled_to"), parameters, sign, "Mm3", (years, years, "year"))
                    by_unit = sign * np.concatenate(list(shares.values()))
                    yield relaxed._replace(by_unit=by_unit, by_percent=by_unit * filled_mcm / 100)

    def _sills(self) -> Iterator[_Relaxation]:
        """A sill is priced for the steps in which its canal is open."""
        for canal in self._basin.canals:
            if canal.sill_mcm is not None:
                parameters = self._program.parameters.positions["sill_mcm"][canal.name]
                is_reached = self._optimum.is_reached[self._program.rows.positions["sill"][canal.name]]
                attribute, unit = ("above_level", "Mm3") if canal.row.above_level else ("above_flow", "m3/s")
                counts = self._in_steps(is_reached & (self._values[parameters] > 0))
                yield self._relaxed((canal.row, attribute), parameters, -1, unit, counts)
