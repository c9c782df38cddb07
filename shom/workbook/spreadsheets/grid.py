"""Gather a sheet's cells, in any order, and give merged cells their value."""

from shom.workbook.cells import RECALCULATE, Cell, Label, Merge, Sheet, letters
from shom.workbook.findings import some_of
from shom.workbook.limits import Allowance
from shom.workbook.spreadsheets.formulas import value_of


class Grid:
    def __init__(self, allowance: Allowance) -> None:
        self._allowance = allowance
        self._rows: list[list[Cell]] = []
        self.merges: list[Merge] = []
        self.hidden_rows: set[int] = set()
        self._labels: dict[tuple[int, int], Label] = {}
        self._formulas_at_zero: dict[tuple[int, int], str] = {}
        self._has_calculated_formula = False

    def put(self, line: int, position: int, cell: Cell, label: Label | None = None) -> None:
        if cell is None:
            return
        if min(line, position) < 0:
            raise ValueError("a cell lies outside the sheet")
        if (missing := line + 1 - len(self._rows)) > 0:
            self._allowance.spend(missing - 1)
            self._rows += ([] for _ in range(missing))
        row = self._rows[line]
        if (missing := position + 1 - len(row)) > 0:
            self._allowance.spend(missing)
            row += [None] * missing
        row[position] = cell
        if label:
            self._labels[line, position] = label

    def note_formula(self, line: int, position: int, formula: str, *, is_zero: bool) -> None:
        """Record a formula in a file from LibreOffice, which keeps the 0 that a script stores with each formula."""
        if is_zero:
            self._formulas_at_zero[line, position] = formula
        else:
            self._has_calculated_formula = True

    def sheet(self, name: str) -> Sheet:
        notices = self._notices(name)  # To a formula, a merged cell has its value in its first cell only.
        spread = self._spread_merges() if self.merges else []
        return Sheet(
            name,
            self._rows,
            hidden_rows=frozenset(self.hidden_rows),
            notices=notices,
            merges=tuple(spread),
            labels=self._labels,
        )

    def _notices(self, name: str) -> tuple[str, ...]:
        """Doubt a stored 0 if its formula gives another number, or if no formula on the sheet has another value."""
        values = {
            f"{name}!{letters(position)}{line + 1}": value_of(formula, self._rows)
            for (line, position), formula in self._formulas_at_zero.items()
        }
        if not self._has_calculated_formula and any(value != 0 for value in values.values()):
            return (
                f"{some_of(list(values))}: every formula on this sheet has the value 0, and is read as 0. If a script "
                f"wrote the formulas, they may never have been calculated. {RECALCULATE}.",
            )
        if stale := [place for place, value in values.items() if value]:
            return (
                f"{some_of(stale)}: the value saved with the formula is 0, and is read as 0, but the formula in "
                f"{stale[0]} gives {values[stale[0]]:g}. Other formulas may be out of date too. {RECALCULATE}.",
            )
        return ()

    def _spread_merges(self) -> list[Merge]:
        """A merged cell counts in each row and column that it spans, if that holds anything else.

        So a title across the table stays one cell, and a row merged to twice its height stays one row.
        """
        rows, spread = self._rows, []
        counts = [len(row) - row.count(None) for row in rows]
        in_use = {position for row in rows for position, cell in enumerate(row) if cell is not None}
        width = max(in_use, default=0) + 1
        for lines, positions in self.merges:
            top = rows[lines.start] if lines.start < len(rows) else []
            if positions.start >= len(top) or (cell := top[positions.start]) is None:
                continue
            down, across = lines[: len(rows) - lines.start], positions[: width - positions.start]
            self._allowance.spend(len(down) * len(across))
            for line in down:
                if counts[line] > (line == lines.start):
                    for position in in_use.intersection(across):
                        self.put(line, position, cell, self._labels.get((lines.start, positions.start)))
            if len(down) > 1 or counts[lines.start] > 1:
                spread.append(Merge(down, across))
        return spread
