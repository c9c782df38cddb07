"""What `shom check` costs on large files, against the same workbook as shom wrote it. Run it from the checkout."""

import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from measure import Cost, cost_of, print_table

CHECK = """
import sys
from shom.cli import main
expected = int(sys.argv.pop())
try:
    main()
except SystemExit as end:
    sys.exit((end.code or 0) != expected)
"""
LAST_ROW = 1_048_576
PAGE = "xl/worksheets/sheet3.xml"
"""Dams, after the guide and Settings."""


def rows(cell: str, columns: str, last: int = LAST_ROW) -> Iterator[str]:
    for number in range(1001, last + 1):
        cells = "".join(cell.format(f"{column}{number}") for column in columns)
        yield f'<row r="{number}" s="1" customFormat="1">{cells}</row>'


def with_rows(source: Path, target: Path, extra: Iterable[str]) -> Path:
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new:
        for name in old.namelist():
            with new.open(name, "w") as part:
                top, end, rest = old.read(name).partition(b"</sheetData>")
                part.write(top)
                for text in extra if name == PAGE else ():
                    part.write(text.encode())
                part.write(end + rest)
    return target


def cost_of_check(path: Path, status: int) -> Cost:
    """The best of three runs, which must end with that status."""
    return cost_of("-c", CHECK, "check", path, status, repeats=3)


def main() -> None:
    cases = {
        "Ten columns formatted to row 1,048,576": (rows('<c r="{}" s="1"/>', "ABCDEFGHIJ"), 0),
        "2.5 million numbers, refused": (rows('<c r="{}"><v>1</v></c>', "ABCDEFGHIJ", 251_000), 2),
        "900 MB unpacked, refused": ((" " * 10**6 for _ in range(900)), 2),
    }
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, "sudan.xlsx")
        subprocess.run(
            [sys.executable, "-m", "shom", "new", plain, "--example", "sudan"], check=True, capture_output=True
        )
        costs = {"The Sudan workbook": (usual := cost_of_check(plain, 0))}
        for name, (extra, status) in cases.items():
            costs[name] = cost_of_check(with_rows(plain, Path(folder, "large.xlsx"), extra), status)
    lines = [
        [name, f"{cost.seconds:.2f}", f"{cost.seconds / usual.seconds:.1f}", f"{cost.peak_mb:.0f}"]
        for name, cost in costs.items()
    ]
    print_table([["File", "Seconds", "Times the usual", "Peak MB"], *lines])


if __name__ == "__main__":
    main()
