"""The frozen basins that the benchmarks share with the tests, and larger basins made from them."""

import csv
import shutil
from pathlib import Path

FROZEN = Path(__file__).resolve().parents[1] / "tests" / "frozen"
Rows = list[dict[str, str]]


def _edit(folder: Path, sheet: str, change) -> None:
    path = folder / f"{sheet}.csv"
    rows = change(list(csv.DictReader(path.read_text(encoding="utf-8").splitlines())))
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def longer(folder: Path, times: int) -> Path:
    """The first 20 years of flow, over and over."""
    shutil.copytree(FROZEN / "sudan", folder)

    def repeated(rows: Rows) -> Rows:
        return [row | {"Year": str(int(row["Year"]) + 20 * turn)} for turn in range(times) for row in rows[:240]]

    _edit(folder, "Series", repeated)
    _edit(folder, "Settings", lambda rows: [r | {"Value": 20 * times} if r["Setting"] == "Years" else r for r in rows])
    return folder


def wider(folder: Path, times: int) -> Path:
    """Copies of the whole river under one cap. Each flows into the last junction of the next."""
    shutil.copytree(FROZEN / "sudan", folder)
    naming = ("Name", "Flows to", "Enters", "Draws from", "Dam", "Scheme")

    def copied(rows: Rows) -> Rows:
        copies = []
        for copy in range(times):
            for row in rows:
                renamed = row | {title: f"{row[title]} {copy + 1}" for title in naming if row.get(title)}
                if row.get("Flows to") == "" and copy + 1 < times:
                    renamed["Flows to"] = f"Main Nile {copy + 2}"
                copies.append(renamed)
        return copies

    for sheet in ("Dams", "Curves", "Junctions", "Inflows", "Schemes", "Plantings", "Demands"):
        _edit(folder, sheet, copied)
    _edit(folder, "Treaties", lambda rows: [row | {"Limit (bcm/year)": 15.5 * times} for row in rows])
    for sheet in ("Scenarios", "Studies", "Observed", "Rules", "Climate"):
        (folder / f"{sheet}.csv").unlink(missing_ok=True)
    return folder


def with_draws(folder: Path, example: Path, draws: int) -> Path:
    """A copy of an example whose only study is a bootstrap of the base case, with this many draws."""
    shutil.copytree(example, folder, ignore=shutil.ignore_patterns("Briefs.csv"))
    (folder / "Studies.csv").write_text(f"Study,Kind,Draws\nbootstrap,grid,{draws}\n")
    return folder
