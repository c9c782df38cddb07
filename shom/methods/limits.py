"""The workbook's limits at an optimum: how often each is reached, and what relaxing it is worth."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from shom.basin.columns import Row
from shom.basin.limits import Cell, Key, Limit, Relaxation, Solution, all_limits
from shom.basin.numerals import rough
from shom.basin.stepped import SteppedBasin
from shom.basin.values import Array
from shom.result.operation import PricedLimit
from shom.solve.optimum import Optimum
from shom.solve.slopes import ParameterChange

_MOST_GROUPS = 3
_WORTH_SAYING = 1e-6
"""Limits that bind together are named only if relaxing them all by 1% gains this share of the NPV."""

_Changes = list[tuple[Cell, Relaxation]]
"""The parameters that one cell of the workbook sets, each with its change. Most cells set one."""


class _Priced(NamedTuple):
    row: PricedLimit
    changes: _Changes


class Limits:
    def __init__(self, basin: SteppedBasin, optimum: Optimum, kinds: tuple[type[Row], ...]) -> None:
        """Only the limits that are set on these kinds of row are priced."""
        self._basin, self._optimum, self._program, self._kinds = basin, optimum, optimum.problem.program, kinds
        self._solution = Solution(partial(_periods_reached, optimum), optimum.decisions)
        self._priced = [
            priced
            for limit in all_limits()
            if kinds and limit.is_listed != "never"
            for priced in self._price(limit)
            if limit.is_listed == "always" or priced.row.npv_gain > 0
        ]

    @property
    def table(self) -> tuple[PricedLimit, ...]:
        return tuple(priced.row for priced in self._priced)

    def joint_costs(self) -> Iterator[str]:
        """Yield a sentence on each group of limits that cost money together, though none does alone."""
        if (sensitivity := self._optimum.sensitivity) is None:
            return
        least_gain = _WORTH_SAYING * max(abs(self._optimum.npv), 1.0)
        unpriced = (each for each in self._priced if each.row.binds and not each.row.npv_gain)
        left = {each.row: self._change(each.changes, "by_percent") for each in sorted(unpriced, key=lambda p: p.row)}
        left = {
            row: change for row, change in left.items() if change.amounts[sensitivity.is_tied[change.positions]].any()
        }

        def gain(group: list[PricedLimit]) -> float:
            return sensitivity.gain(ParameterChange.of(left[row] for row in group)) if group else 0.0

        for _ in range(_MOST_GROUPS):
            if gain(group := list(left)) <= least_gain:
                return
            for member in left:
                if gain(others := [row for row in group if row != member]) > least_gain:
                    group = others
            first, *rest = group
            yield (
                f"{first.cell}: the limit '{first.rule}' binds together with "
                f"{' and '.join(f'{row.rule!r} ({row.cell})' for row in rest)}. Relaxing one alone gains nothing, so "
                f"each is priced at 0. Relaxing them all by 1% gains {rough(gain(group))} "
                f"{self._basin.basin.settings.currency} of NPV."
            )
            left = {row: change for row, change in left.items() if row not in group}

    def _price(self, limit: Limit) -> Iterator[_Priced]:
        basin = self._basin
        by_cell: dict[tuple[str, int], _Changes] = defaultdict(list)
        for cell in (cell for cell in limit.cells(basin) if isinstance(cell.row, self._kinds)):
            for relaxation in limit.relaxations(basin, cell, self._values(limit, cell)):
                by_cell[cell.row.address(cell.attribute), relaxation.sign].append((cell, relaxation))
        for (address, sign), changes in by_cell.items():
            cells = [cell for cell, _ in changes]
            binding = (limit.binding_periods(basin, cell, self._values(limit, cell), self._solution) for cell in cells)
            first, (periods, period) = cells[0], limit.periods(basin, cells[0])
            gain, gain_per_percent = self._gains(changes)
            row = PricedLimit(
                address=address,
                cell=first.row.place(first.attribute),
                rule=first.title,
                binds=len(set().union(*binding)),
                periods=periods,
                period=period,
                easing=f"1 {limit.per_unit(basin, first)[0]} {'more' if sign > 0 else 'less'}",
                npv_gain=_rounded(gain),
                npv_gain_per_percent=_rounded(gain_per_percent),
            )
            yield _Priced(row, changes)

    def _values(self, limit: Limit, cell: Cell) -> Array:
        return self._optimum.problem.parameters[self._program.parameters.positions[limit.parameter][cell.key]]

    def _change(self, changes: _Changes, size: str) -> ParameterChange:
        """Return the change to the parameters. `size` is the name of a field of Relaxation."""
        amounts = {
            (parameter, cell.key): amount
            for cell, relaxation in changes
            for parameter, amount in getattr(relaxation, size).items()
        }
        positions = self._program.parameters.positions
        return ParameterChange.of((positions[parameter][key], amount) for (parameter, key), amount in amounts.items())

    def _gains(self, changes: _Changes) -> tuple[float, float]:
        """Return the gains from relaxing a cell by one unit and by 1%. Most often one is a multiple of the other."""
        by_unit, by_percent = self._change(changes, "by_unit"), self._change(changes, "by_percent")
        gain = self._optimum.gain(by_unit)
        if np.isfinite(gain) and np.array_equal(by_unit.positions, by_percent.positions):
            unit, percent = by_unit.amounts, by_percent.amounts
            multiple = float(percent @ unit / (unit @ unit or 1))
            if np.allclose(percent, multiple * unit, rtol=1e-10, atol=0):
                return gain, multiple * gain
        return gain, self._optimum.gain(by_percent)


def _periods_reached(optimum: Optimum, constraint: str, key: Key) -> set[int]:
    rows = optimum.problem.program.rows
    own = rows.positions[constraint].get(key, np.zeros(0, dtype=np.intp))
    return {rows.periods[row] for row in own[optimum.is_reached[own]].tolist()}


def _rounded(gain: float) -> float:
    """Return 0 for a change that cannot be made, as when more land would raise a Min share beyond the water."""
    return 0.0 if np.isinf(gain) else round(float(f"{gain:.8g}"), 4) + 0.0
