"""Make the samples in this folder: `python tests/workbook/saved/make.py`. It needs LibreOffice."""

import datetime
import subprocess
import tempfile
from pathlib import Path

import openpyxl
from openpyxl.utils.datetime import CALENDAR_MAC_1904

SHEETS = {
    "Settings": [["Setting", "Value"], ["First year", 2001], ["Years", "=1+1"], ["Discount rate", 0.05]],
    "Junctions": [["Name", "Country"], ["النيل", "A"]],
    "Inflows": [["Name", "Enters", "Flow"], ["Rain", "النيل", "Gauge"]],
    "Schemes": [
        ["Irrigation schemes"],
        ["Name", "Draws from", "Country", "Area (ha)", "Efficiency (%)", "Canal capacity (m³/s)"],
        ["Séguéla", '="النيل"', "A", "=500*100", 0.88, '=""'],
        ["Hidden  farm", None, "A", "1 200,5", 50],
    ],
    "Series": [["Date", "Gauge (Mm3)"], [datetime.date(2001, 1, 1), 1200], [datetime.date(2002, 1, 1), 1.125]],
    "# Trials": [["=1/0", "=NA()", "=Rice"]],
}


def workbook() -> openpyxl.Workbook:
    book = openpyxl.Workbook()
    book.remove(book.active)
    book.epoch = CALENDAR_MAC_1904
    for name, rows in SHEETS.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    book["Settings"]["B4"].number_format = book["Schemes"]["E3"].number_format = "0%"
    book["Schemes"].merge_cells("A1:F1")
    book["Schemes"].merge_cells("B3:B4")
    book["Schemes"].row_dimensions[4].hidden = True
    book["# Trials"]["C1"].data_type = "s"
    return book


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        workbook().save(draft := Path(scratch, "basin.xlsx"))
        for suffix in ("xlsx", "xlsm", "xls", "ods"):
            command = ["soffice", "--headless", "--convert-to", suffix, "--outdir", Path(__file__).parent, draft]
            subprocess.run(command, check=True)
