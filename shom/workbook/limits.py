"""How large a workbook may be. The limits are far above real use, and bound the time and memory that reading takes."""

from pathlib import Path

from shom.errors import BadEntry

MEGABYTE = 1_000_000
MOST_FILE_BYTES = 100 * MEGABYTE
"""The limit for a workbook file, or for all the CSV files in a folder together."""
MOST_UNPACKED_BYTES = 1000 * MEGABYTE
MOST_CONTENT_BYTES = 150 * MEGABYTE
"""The limit for one part of a zipped workbook, not counting rows that hold only formatting."""
MOST_CELLS = 2_000_000
"""The limit for all sheets together. Blank cells left of a filled cell count, as do blank rows above a filled row."""
MOST_THINGS = 10_000
"""The limit on the rows of any table other than Series."""


class TooLarge(BadEntry):
    def __init__(self, excess: str) -> None:
        super().__init__(
            f"it is larger than shom reads: {excess}",
            "Copy the sheets that shom needs to a new workbook, without the rows and columns that are not in use",
        )


def check_bytes(size: int, most: int, verb: str) -> None:
    if size > most:
        raise TooLarge(f"it {verb} more than {most // MEGABYTE:,} MB")


def check_files(*files: Path) -> None:
    check_bytes(sum(file.stat().st_size for file in files), MOST_FILE_BYTES, "takes")


class Allowance:
    """Counts how many more cells may be read from a workbook."""

    def __init__(self) -> None:
        self._left = MOST_CELLS

    def expect(self, cells: int) -> None:
        """Raise TooLarge if this many cells would not fit. A quick count can then refuse a file before it is read."""
        if cells > self._left:
            raise TooLarge(f"it has more than {MOST_CELLS:,} cells")

    def spend(self, cells: int) -> None:
        self.expect(cells)
        self._left -= cells
