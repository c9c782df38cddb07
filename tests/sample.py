"""Small basins for tests. Each is the smallest example with some of its sheets replaced."""

import csv
import tempfile
from pathlib import Path

from shom.workbook import read

SETTINGS = {"First year": 2001, "Years": 2, "Discount rate": "5%"}
RIVER = {"Name": "River", "Country": "A"}
RAIN = {"Name": "Rain", "Enters": "River", "Flow (Mm3/month)": 100}
FARM = {"Name": "Farm", "Draws from": "River", "Country": "A", "Area (ha)": 50000, "Efficiency": 1}
RICE = {
    "Name": "Rice",
    "Price (USD/t)": 200,
    "Yield (t/ha)": 3,
    "Sown": "Mar",
    "Harvested": "Jun",
    "Water (mm/month)": 300,
}
CAP = {"Name": "Cap", "Country": "A", "Limit (Mm3/year)": 120}
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def tables(settings=None, **sheets):
    """Sheets by name, each a list of rows. `settings` adds to the usual ones, and a sheet given as None is left out."""
    usual = {
        "Settings": [{"Setting": name, "Value": value} for name, value in (SETTINGS | (settings or {})).items()],
        "Junctions": [RIVER],
        "Inflows": [RAIN],
        "Schemes": [FARM],
        "Crops": [RICE],
        "Treaties": [CAP],
    }
    return {name: rows for name, rows in (usual | sheets).items() if rows is not None}


def monthly(name, unit, values):
    """A row of the Monthly sheet."""
    return {"Name": name, "Unit": unit, **dict(zip(MONTHS, values, strict=True))}


def write(folder, tables):
    """Save sheets as a folder of CSV files."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    for name, rows in tables.items():
        with (folder / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, list(dict.fromkeys(title for row in rows for title in row)))
            writer.writeheader()
            writer.writerows(rows)
    return folder


def basin(settings=None, **sheets):
    with tempfile.TemporaryDirectory() as folder:
        return read(write(Path(folder) / "sample", tables(settings, **sheets)))
