"""A common slip gets one fault, at the right cell, with the remedy that mends it."""

import faults
import pytest
import sample

from shom.workbook import read

YEARS = [{"Year": 2001, "Gauge (Mm3)": 5}, {"Year": 2002, "Gauge (Mm3)": 6}]


def dated(dates, title="Date"):
    return [{title: date, "Gauge (Mm3)": 5} for date in dates]


@pytest.mark.parametrize(
    ("sheet", "rows", "label", "place"),
    [("Crops", [sample.RICE], "Name", "Crops!A3"), ("Series", YEARS, "Year", "Series!A4")],
)
def test_a_total_is_to_be_deleted_or_marked(sheet, rows, label, place):
    fault = faults.only(**{sheet: [*rows, {label: "Total"}]})
    assert fault.startswith(f"{place}: the row 'Total'") and "Delete the row, or start it with #" in fault
    assert sample.basin(**{sheet: [*rows, {label: "#Total"}]}) == sample.basin(**{sheet: rows})


def test_a_whole_row_may_be_called_total():
    assert sample.basin(Inflows=[sample.RAIN | {"Name": "Total"}]).inflows[0].name == "Total"


@pytest.mark.parametrize("header", ["Canal capacity m3/s", "Canal capacity in m3/s", "canal capacity, m3/s"])
def test_a_unit_without_brackets_is_offered_them(header):
    assert "Did you mean 'Canal capacity (m3/s)'?" in faults.only(Schemes=[sample.FARM | {header: 5}])


@pytest.mark.parametrize(("title", "spelling"), [("Date", "2001M{:02}"), ("Date", "2001m{}"), ("month", "2001-{:02}")])
def test_other_spellings_of_months_need_no_remedy(title, spelling):
    usual = sample.basin(Series=dated(["2001-01-01", "2001-02-01"]))
    assert sample.basin(Series=dated(map(spelling.format, (1, 2)), title)) == usual


def test_a_column_of_like_dates_is_one_fault():
    fault = faults.only(Series=dated(f"{month}-01" for month in sample.MONTHS))
    assert fault.startswith("Series!A2: 'Jan-01'") and "11 more cells are like it, down to Series!A13" in fault


@pytest.mark.parametrize("number", ["1,100", "120,500", "7,5"])
def test_an_unquoted_comma_is_sought_outside_the_date(tmp_path, number):
    folder = sample.write(tmp_path / "in", sample.tables())
    (folder / "Series.csv").write_text(f"Year,Month,Q (Mm3)\n2001,7,250\n2001,8,{number}\n")
    [fault] = faults.raised(read, folder)
    assert fault.startswith("Series!C3: ") and f"'{number}' may be one number" in fault
