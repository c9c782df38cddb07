"""A user's own column of remarks is ignored with a notice. An input under an unknown header is still refused."""

import datetime

import faults
import pytest
import sample
import spreadsheets
from sample import FARM, RIVER

from shom.workbook import read

YEARS = [{"Year": 2001, "Gauge (Mm3)": 1200}, {"Year": 2002, "Gauge (Mm3)": 900}]


@pytest.mark.parametrize(
    ("title", "text"),
    [
        ("Remarks", "Rebuilt after the flood"),
        ("Comments", "ok"),
        ("Notes", "River"),
        ("Comments (Ali)", "no"),
        ("ملاحظات", "أعيد بناؤه"),
        ("Owner", "Ministry"),
        ("Checked by", "A. Osman"),
        ("Last visit", "2019-03-01"),
        ("History", "1998 flood damaged the intake"),
        ("To do", ""),
    ],
)
@pytest.mark.parametrize("sheet", ["Schemes", "Treaties", "Junctions", "Settings"])
def test_a_column_of_remarks_is_ignored_with_a_notice(sheet, title, text, tmp_path):
    tables = sample.tables()
    tables[sheet] = [{title: text} | tables[sheet][0], *tables[sheet][1:]]
    basin = read(sample.write(tmp_path / "sample", tables))
    assert basin == sample.basin()
    [notice] = basin.notices
    assert f"'{title}' in {sheet}!A1" in notice


@pytest.mark.parametrize("title", ["Remarks", "Quality"])
def test_remarks_beside_records(title):
    grid = {"Year": 2001, **sample.monthly("Grid", "Mm3", [5] * 12)}
    pattern = sample.monthly("Pattern", "Mm3", [5] * 12)
    sheets = {"Series grid": [grid], "Monthly": [pattern]}
    remarked = {name: [rows[0] | {title: "estimated"}, *rows[1:]] for name, rows in sheets.items()}
    assert sample.basin(**remarked) == sample.basin(**sheets)
    assert len(sample.basin(**remarked).notices) == 2


def test_a_remark_neither_switches_a_row_off_nor_makes_a_row():
    rows = [{"Remarks": "#2 pump is broken"} | FARM, {"Remarks": "Ask"}, {"Remarks": "1998"}]
    assert sample.basin(Schemes=rows) == sample.basin()


def test_true_dates_and_errors_among_remarks(tmp_path):
    farm = FARM | {"Visited": datetime.date(2019, 3, 1), "Remarks": "#REF!"}
    assert read(spreadsheets.write(tmp_path / "sample.xlsx", sample.tables(Schemes=[farm]))) == sample.basin()


@pytest.mark.parametrize(
    ("title", "text"),
    [
        ("Contry", "Egypt"),
        ("Country name", "Egypt"),
        ("Flows into", "Sea"),
        ("Flow to", "the sea at Rosetta"),
        ("Min flwo", ""),
        ("Remarks", "12"),
        ("Elevation", "380"),
        ("Elevation", "380 m"),
        ("Elevation", "~380"),
        ("Elevation", "1,200"),
        ("Reserve", "5 million m3 per month"),
        ("Reserve (m3/s)", "unknown"),
        ("Enabled", "no"),
        ("Measured in", "cfs"),
        ("Opens", "March"),
        ("Downstream", "River"),
        ("Nation", "A"),
        ("Reserve", "Gauge"),
    ],
)
def test_a_misspelt_header_or_an_unknown_input_is_still_refused(title, text):
    fault = faults.only(Junctions=[{"Name": RIVER["Name"], title: text}], Series=YEARS)
    assert fault.startswith("Junctions!B1") and "is not a column that shom knows" in fault


def test_one_number_among_words_is_enough_to_refuse_a_column():
    rows = [FARM | {"Pumps": "none"}, FARM | {"Name": "Other", "Pumps": 4}]
    assert faults.only(Schemes=rows).startswith("Schemes!F1")
