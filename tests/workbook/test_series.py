import faults
import numpy as np
import pytest
import sample

INFLOWS = [{"Name": "Rain", "Enters": "River", "Flow": "Gauge"}]


def months(header="Gauge (Mm3)"):
    return [{"Year": 2001 + n // 12, "Month": n % 12 + 1, header: n} for n in range(24)]


def series_of(rows, settings=None):
    [series] = sample.basin(settings, Series=rows).series
    return series


def test_rows_may_come_in_any_order():
    series = series_of(months()[::-1])
    assert series.values.tolist() == list(range(24))
    assert (series.place, series.cells[0]) == ("Series!C1", "Series!C25")


def test_year_with_month_is_the_calendar_year_whenever_the_year_starts():
    assert str(series_of(months(), {"Year starts": "July"}).edges[0]) == "2001-01-01"


def test_year_alone_starts_when_the_year_starts():
    series = series_of([{"Year": 2001, "Gauge (Mm3)": 1}], {"Year starts": "July"})
    assert (series.period, list(map(str, series.edges))) == ("year", ["2001-07-01", "2002-07-01"])


@pytest.mark.parametrize(
    ("dates", "period", "end"),
    [
        (["2001-01-30", "2001-01-31", "2001-02-01"], "day", "2001-02-02"),
        (["2001-02-11", "2001-02-21", "2001-03-01"], "dekad", "2001-03-11"),
        (["1871-01", "1871-02", "1871-03"], "month", "1871-04-01"),
        (["2001-07-01", "2002-07-01", "2003-07-01"], "year", "2004-07-01"),
    ],
)
def test_dates_tell_their_period(dates, period, end):
    series = series_of([{"Date": date, "Gauge (Mm3)": n} for n, date in enumerate(dates)])
    assert (series.period, str(series.edges[-1]), series.values.tolist()) == (period, end, [0, 1, 2])


@pytest.mark.parametrize("gap", ["", "NA", "n/a", -999, "-9999.0"])
def test_a_gap_in_the_horizon_is_refused_by_its_cell(gap):
    rows = months()
    rows[2]["Gauge (Mm3)"] = gap
    assert faults.only(Inflows=INFLOWS, Series=rows).startswith("Series!C4: 'Gauge' has a gap in March 2001")


def test_a_missing_row_is_a_gap():
    assert "gap in February 2001" in faults.only(Inflows=INFLOWS, Series=[months()[0], *months()[2:]])


def test_a_gap_outside_the_horizon_is_allowed():
    rows = [{"Year": 2000, "Month": 11, "Gauge (Mm3)": -999}, *months()]
    assert np.isnan(sample.basin(Inflows=INFLOWS, Series=rows).series[0].values[:2]).all()


def test_a_series_shorter_than_the_horizon_is_refused():
    assert "runs from 2001-01-01 to 2002-11-30" in faults.only(Inflows=INFLOWS, Series=months()[:-1])


def test_a_series_with_no_rows_cannot_be_used():
    assert "'Gauge' has no values" in faults.only(Inflows=INFLOWS, Series=[{"Year": "", "Gauge (Mm3)": ""}])


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"Month": 1}, "Series!A3: January 2001 is already at Series!A2"),
        ({"Month": 13}, "Series!B3: '13' is not a month"),
        ({"Year": ""}, "Series!A3: Year is blank"),
        ({"Gauge (Mm3)": "dry"}, "Series!C3: 'dry' is not a number"),
        ({"Gauge (Mm3)": "#DIV/0!"}, "Series!C3: the cell shows the error #DIV/0!"),
        ({"Gauge (Mm3)": "5 m3/s"}, "Series!C3: '5 m3/s' is in m3/s, but its column is in Mm3"),
        ({"Date": "2001-02-01"}, "Series: its rows are dated by Year and Month and Date"),
        ({"gauge (bcm)": 1}, "Series!D1: 'gauge' is already at Series!C1"),
        ({"1980 (Mm3)": 1}, "Series!D1: the name '1980' could not be told from a number"),
        ({"Sources": "Yearbook"}, "Series!D1: 'Sources' is not a column that shom knows here. Did you mean 'Source'?"),
    ],
)
def test_one_mistake_in_a_record_gives_one_fault(change, fault):
    rows = months()
    rows[1] |= change
    assert faults.found(Series=rows)[0].startswith(fault)
    assert len(faults.found(Series=rows, Inflows=INFLOWS if "gauge (bcm)" not in change else [sample.RAIN])) == 1


@pytest.mark.parametrize(
    ("header", "fault"),
    [("Gauge", "has no unit"), ("Gauge (ha)", "not a unit of flow"), ("Gauge (Mn3)", "not a unit that")],
)
def test_a_series_needs_a_fitting_unit(header, fault):
    found = faults.only(Inflows=INFLOWS, Series=months(header))
    assert found.startswith("Series!C1") and fault in found


@pytest.mark.parametrize("date", ["2001-03-15", "2001-02-30", "01/03/2001"])
def test_a_doubtful_date_is_refused(date):
    dates = ["2001-01-01", "2001-02-01", date, "2001-04-01", "2001-05-01"]
    assert faults.only(Series=[{"Date": date, "Gauge (Mm3)": 1} for date in dates]).startswith("Series!A4")


def test_a_mistake_all_down_a_record_is_not_told_for_every_row():
    found = faults.found(Inflows=INFLOWS, Series=[row | {"Gauge (Mm3)": "dry"} for row in months()])
    assert len(found) == 21
    assert "3 more cells have faults, down to Series!C25" in found[-1]


def test_a_unit_in_a_cell_is_converted_to_that_of_the_column():
    rows = months()
    rows[0]["Gauge (Mm3)"], rows[1]["Gauge (Mm3)"] = "1.5 bcm", "7 Mm3/month"
    assert series_of(rows).values[:2].tolist() == [1500, 7]


def test_a_name_may_have_brackets_of_its_own():
    assert series_of(months("Nile (El Diem) (Mm3)")).name == "Nile (El Diem)"
    assert series_of([{"Year": 2001, "Nile (El Diem)": "50 bcm"}]).name == "Nile (El Diem)"
