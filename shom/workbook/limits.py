"""How large a workbook may be. The limits are far above real use, and bound the time and memory that reading takes."""

from pathlib import Path

from shom.errors import BadEntry

MEGABYTE = 1_000_000
MOST_FILE_BYTES = 100 * MEGABYTE
"""Of a workbook, or of all the CSV files in a folder."""
MOST_UNPACKED_BYTES = 1000 * MEGABYTE
MOST_CONTENT_BYTES = 150 * MEGABYTE
"""Of one part of a packed workbook, without the rows that hold nothing but formatting."""
MOST_CELLS = 2_000_000
"""On all sheets together. A blank counts if it is left of a filled cell, and a blank row if above a filled one."""
MOST_THINGS = 10_000
"""The rows of any table but Series."""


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
    """The cells that a workbook may still have."""

    def __init__(self) -> None:
        self._left = MOST_CELLS

    def expect(self, cells: int) -> None:
        """Refuse early, where a count is quicker than reading."""
        if cells > self._left:
            raise TooLarge(f"it has more than {MOST_CELLS:,} cells")

    def spend(self, cells: int) -> None:
        self.expect(cells)
        self._left -= cells
