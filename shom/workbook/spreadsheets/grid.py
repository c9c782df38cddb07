"""Gather a sheet's cells, in any order, and give merged cells their value."""

from shom.workbook.cells import Cell, Merge, Sheet
from shom.workbook.limits import Allowance


class Grid:
    def __init__(self, allowance: Allowance) -> None:
        self._allowance = allowance
        self._rows: list[list[Cell]] = []
        self.merges: list[Merge] = []
        self.hidden_rows: set[int] = set()

    def put(self, line: int, position: int, cell: Cell) -> None:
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

    def sheet(self, name: str) -> Sheet:
        spread = self._spread_merges() if self.merges else []
        return Sheet(name, self._rows, hidden_rows=frozenset(self.hidden_rows), merges=tuple(spread))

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
                        self.put(line, position, cell)
            if len(down) > 1 or counts[lines.start] > 1:
                spread.append(Merge(down, across))
        return spread
