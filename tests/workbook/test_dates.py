import datetime
from contextlib import suppress

import faults
import pytest
import sample
from hypothesis import given, settings
from hypothesis import strategies as st

import shom
from shom.basin.entries import Context
from shom.basin.stepped import step_through
from shom.errors import BadEntry, InputError
from shom.workbook.cells import Sheet
from shom.workbook.date_spellings import Date, Year
from shom.workbook.findings import Findings
from shom.workbook.series import read_series
from shom.workbook.tables import find_table

JULY = {"Year starts": "July"}
JULY_TO_JUNE = (*sample.MONTHS[6:], *sample.MONTHS[:6])


def dated(*dates):
    return [{"Date": date, "Gauge (Mm3)": n} for n, date in enumerate(dates)]


def span(rows, settings=None):
    [series] = sample.basin(settings, Series=rows).series
    return series.period, str(series.edges[0]), str(series.edges[-1])


@pytest.mark.parametrize(
    "text",
    [
        *("1885-03-14", "1885/3/14", "1885.03.14", "18850314", "1885-03-14T00:00:00Z", "1885-03-14 09:30"),
        *("14/03/1885", "3/14/1885", "14.3.1885", "14-03-1885", "3/14/1885 12:00:00 AM", "1885–03–14", "١٤/٠٣/١٨٨٥"),
        *("14 March 1885", "14-Mar-1885", "14MAR1885", "March 14, 1885", "Mar. 14th 1885", "Saturday, 14 March 1885"),
    ],
)
def test_a_day_is_read_in_its_usual_spellings(text):
    assert span(dated(text)) == ("day", "1885-03-14", "1885-03-15")


@pytest.mark.parametrize("text", ["1985-03", "1985/3", "03/1985", "March 1985", "mar-1985", "1985 Mar"])
def test_a_month_is_read_in_its_usual_spellings(text):
    assert span(dated(text)) == ("month", "1985-03-01", "1985-04-01")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("14/03/85", "all four digits"),
        ("Mar-85", "all four digits"),
        ("1985.1", "not a date"),
        ("31/02/1985", "not a date"),
        ("31107", "format the column as dates"),
        ("1980/81", "head the column Year"),
    ],
)
def test_what_is_not_surely_a_date_is_refused(text, words):
    fault = faults.only(Series=dated(text))
    assert fault.startswith("Series!A2") and words in fault


def test_day_and_month_that_could_be_swapped_are_refused():
    fault = faults.only(Series=dated("01/01/2001", "01/02/2001", "01/03/2001"))
    assert fault.startswith("Series!A3: '01/02/2001' could be 1 February 2001 or 2 January 2001")


@pytest.mark.parametrize("dates", [("11/03/2001", "12/03/2001", "13/03/2001"), ("3/11/2001", "3/12/2001", "3/13/2001")])
def test_a_day_above_twelve_settles_the_order_for_its_column(dates):
    assert span(dated(*dates)) == ("day", "2001-03-11", "2001-03-14")


def test_both_orders_in_one_column_are_refused():
    assert "different orders" in faults.only(Series=dated("13/03/2001", "03/14/2001"))


@pytest.mark.parametrize(
    "dates",
    [
        ("2001-11-03", "2001-12-03", "13/03/2001", "14/03/2001"),
        [f"{year}-01-{month:02}" for year in (2001, 2002) for month in range(1, 13)],
    ],
)
def test_dates_that_excel_has_swapped_are_refused(dates):
    assert "day and month swapped" in faults.only(Series=dated(*dates))


@pytest.mark.parametrize("days", [(31, 29, 31), (15, 14, 16)])
def test_months_may_be_dated_by_their_ends_or_middles(days):
    dates = (f"2000-{month}-{day}" for month, day in enumerate(days, start=1))
    assert span(dated(*dates)) == ("month", "2000-01-01", "2000-04-01")


def test_days_may_be_dated_in_three_columns():
    rows = [{"Year": 1871, "Month": "February", "Day": day, "Gauge (Mm3)": 1} for day in (27, 28, 29)]
    assert span(rows[:2]) == ("day", "1871-02-27", "1871-03-01")
    assert faults.only(Series=rows).startswith("Series!A4: February of that year has no day 29")


def by_month(year):
    return [{"Year": year, "Month": month, "Gauge (Mm3)": 1} for month in JULY_TO_JUNE]


@pytest.mark.parametrize("year", ["1999/00", "1999-2000", "1999–00", "1999/0"])
def test_a_water_year_starts_when_the_year_starts(year):
    assert span([{"Year": year, "Gauge (Mm3)": 1}], JULY) == ("year", "1999-07-01", "2000-07-01")
    assert span(by_month(year), JULY) == ("month", "1999-07-01", "2000-07-01")


@pytest.mark.parametrize(
    ("year", "settings", "fault"),
    [
        ("1980/81", None, "Series!A2: 1980/81 is a water year, but the workbook's year starts in January"),
        ("1980/82", JULY, "Series!A2: '1980/82' is not one water year"),
        ("1980/81", {"Year starts": "October"}, "Series!A5: this row would be October 1980, eleven months before"),
        (1980, JULY, "Series!A8: this row would be January 1980, eleven months before"),
    ],
)
def test_a_water_year_that_would_be_misplaced_is_refused(year, settings, fault):
    assert faults.found(settings, Series=by_month(year))[0].startswith(fault)


def grid(*years, months=sample.MONTHS, name="Gauge", unit="Mm3"):
    return [
        {"Name": name, "Unit": unit, "Year": year, **{month: 12 * row + n for n, month in enumerate(months)}}
        for row, year in enumerate(years)
    ]


def days_from(first, days):
    return [datetime.date.fromisoformat(first) + datetime.timedelta(days=n) for n in range(days)]


@pytest.mark.parametrize(
    "rows",
    [
        [{"Year": 2000 + n // 12, "Month": n % 12 + 1, "Gauge (m3/s)": 1000} for n in range(24)],
        [{"Date": day, "Gauge (m3/s)": 1000} for day in days_from("2000-01-01", 731)],
        [row | dict.fromkeys(sample.MONTHS, 1000) for row in grid(2000, 2001, unit="m3/s")],
    ],
    ids=["months", "days", "grid"],
)
def test_a_thousand_cubic_metres_a_second_fill_each_month_by_its_length(rows):
    inflows = [{"Name": "Rain", "Enters": "River", "Flow": "Gauge"}]
    [node] = step_through(sample.basin({"First year": 2000}, Series=rows, Inflows=inflows)).nodes
    assert node.inflow_mcm[[0, 1, 13]] == pytest.approx([2678.4, 2505.6, 2419.2], rel=1e-12)


def test_a_grid_of_water_years_is_read_along_its_rows_whenever_the_year_starts():
    [series] = sample.basin(Series=grid("1980/81", "1981/82", months=JULY_TO_JUNE)).series
    assert (str(series.edges[0]), series.values.tolist()) == ("1980-07-01", list(range(24)))
    assert (series.cells[0], series.cells[-1]) == ("Series!D2", "Series!O3")


def test_a_grid_may_hold_several_series_and_totals_of_its_own():
    rows = [row | {"Total": 1e6} for row in (*grid(2001, 2002), *grid(1990, "Mean", name="Other", unit="m3/s"))]
    found = [(s.name, s.unit.text, len(s.values), s.values.max()) for s in sample.basin(Series=rows).series]
    assert found == [("Gauge", "Mm3", 24, 23), ("Other", "m3/s", 12, 11)]


def test_a_plain_year_across_two_is_named_for_its_start_and_a_notice_says_so():
    basin = sample.basin(JULY, Series=grid(1980, months=JULY_TO_JUNE))
    assert str(basin.series[0].edges[0]) == "1980-07-01"
    assert "1980 runs from July 1980 into 1981" in basin.notices[0]


@pytest.mark.parametrize(
    ("rows", "fault"),
    [
        (grid(1980, months=JULY_TO_JUNE), "Series!C2: the months start in July, so this year could start or end"),
        (grid("1980/81"), "Series!C2: '1980/81' is a water year, but the months start in January"),
        (grid(1980, months=sample.MONTHS[:11]), "Series!D1: the months do not run in order"),
        (grid(1980, 1980), "Series!C3: January 1980 is already at Series!C2"),
        ([*grid(1980), *grid(1981, unit="m3/s")], "Series!B3: the unit is 'm3/s' here, but 'Mm3'"),
        ([*grid(1980), *grid(1981, name="")], "Series!A3: Name is blank"),
        ([grid(1980)[0] | {"Feb": "dry"}], "Series!E2: 'dry' is not a number"),
        ([{"Year": 1980, **dict.fromkeys(sample.MONTHS, 1)}], "Series: it has a column a month, but nothing names"),
    ],
)
def test_a_doubtful_grid_is_refused_by_its_cell(rows, fault):
    assert faults.found(Series=rows)[0].startswith(fault)


def test_further_sheets_hold_series_with_dates_of_their_own():
    inflows = [{"Name": "Rain", "Enters": "River", "Flow": "Atbara"}]
    basin = sample.basin(Series=dated("1885-03-14"), Inflows=inflows, **{"Series 2": grid(2001, 2002, name="Atbara")})
    assert [(series.name, series.period) for series in basin.series] == [("Gauge", "day"), ("Atbara", "month")]
    assert step_through(basin).nodes[0].inflow_mcm == pytest.approx(range(24))
    assert not basin.notices


def test_the_numbers_of_a_further_sheet_are_judged_as_those_of_series_are(tmp_path):
    folder = sample.write(tmp_path, sample.tables())
    (folder / "Series of the upper Atbara.csv").write_text("Year;Q (Mm3)\n2001;1.200\n2002;900\n")
    [fault] = faults.raised(shom.read, folder)
    assert fault.startswith("Series of the upper Atbara!B2: '1.200' could mean 1200 or 1.2")


def test_one_name_on_two_sheets_is_refused():
    assert "already at Series!B1" in faults.only(Series=dated("1985-03"), **{"Series old": dated("1985-03")})


PIECES = [*"0123456789-/., :T²٣", "1985", "0000", "9999", "9990", "12", "31", "Mar", "th", "Mon", "00:00", "\u200f"]
TEXTS = st.lists(st.sampled_from(PIECES), min_size=1, max_size=7).map("".join)
CELLS = TEXTS | st.text() | st.floats() | st.booleans() | st.dates() | st.datetimes() | st.dates().map(str)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(CELLS)
def test_any_cell_is_a_date_or_a_year_or_is_refused(cell):
    with suppress(BadEntry):
        assert any(isinstance(reading, datetime.date) for reading in Date().read(cell, Context()))
    with suppress(BadEntry):
        assert 0 < Year().read(cell, Context()).start < 9999


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.sampled_from(["Date", "Year"]), st.lists(TEXTS | st.dates(), min_size=1, max_size=4), st.integers(1, 12))
def test_any_column_of_dates_gives_a_series_or_faults(title, cells, year_starts):
    findings = Findings()
    with suppress(InputError):
        table = find_table(Sheet("Series", [[title, "Q (Mm3)"], *([cell, 1.0] for cell in cells)]), findings)
        found = read_series(table, "USD", year_starts, findings)
        assert findings.faults or all(len(series.edges) == len(series.values) + 1 for series in found)
