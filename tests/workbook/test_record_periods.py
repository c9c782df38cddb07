"""Records by the hour, week or pentad, and the ways in which programs write their dates."""

import datetime as dt

import faults
import numpy as np
import pytest
import sample
from pytest import approx

import shom
from shom.basin.checks import gaps, totals
from shom.basin.draws import whole_years, with_years
from shom.basin.stepped import step_through

INFLOWS = [{"Name": "Rain", "Enters": "River", "Flow": "Q"}]
NEW_YEAR = dt.datetime(2001, 1, 1)


def every(count, first=NEW_YEAR, **step):
    return [first + n * dt.timedelta(**step) for n in range(count)]


def rows(dates, values=1, header="Q (Mm3)", title="Date"):
    values = values if isinstance(values, list) else [values] * len(dates)
    return [{title: date, header: value} for date, value in zip(dates, values, strict=True)]


def series_of(table):
    [series] = sample.basin(Series=table).series
    return series


def span(table):
    series = series_of(table)
    assert not np.isnan(series.values).any()
    return series.period, str(series.edges[0]), str(series.edges[-1])


def basin_of(table, **settings):
    return sample.basin({"Years": 1} | settings, Inflows=INFLOWS, Series=table)


def inflow_mcm(table, **settings):
    return step_through(basin_of(table, **settings)).nodes[0].inflow_mcm


@pytest.mark.parametrize("days", [2, 5, 7, 8, 10, 14, 28])
@pytest.mark.parametrize("setting", ["refuse", "interpolate"])
def test_totals_for_several_days_are_spread_over_them(days, setting):
    table = rows(every(400 // days, dt.date(2000, 12, 28), days=days), days)
    assert inflow_mcm(table, Gaps=setting)[:3] == approx([31, 28, 31])


@pytest.mark.parametrize(("unit", "value"), [("Mm3/day", 1), ("Mm3/week", 7), ("ML/d", 1000)])
def test_weekly_rates_hold_through_their_week(unit, value):
    assert inflow_mcm(rows(every(54, days=7), value, f"Q ({unit})")).sum() == approx(365)


def in_each_month(days, years=(2000,)):
    return [dt.date(year, month, day) for year in years for month in range(1, 13) for day in days]


def ends_of(starts):
    return [start - dt.timedelta(days=1) for start in (*starts[1:], dt.date(starts[-1].year + 1, 1, 1))]


CALENDARS = {
    "six pentads a month": ("pentad", in_each_month((1, 6, 11, 16, 21, 26))),
    "73 pentads": ("pentad", [day.date().replace(year=2000) for day in every(73, days=5)]),
    "dekads": ("dekad", in_each_month((1, 11, 21))),
    "half-months": ("half-month", in_each_month((1, 16))),
    "quarters": ("quarter", in_each_month((1,))[::3]),
    "52 weeks": ("week", [day for year in (2000, 2001) for day in every(52, dt.date(year, 1, 1), days=7)]),
    "eight days": ("period", [day for year in (2000, 2001) for day in every(46, dt.date(year, 1, 1), days=8)]),
    "years": ("year", [dt.date(year, 1, 1) for year in (2000, 2001, 2002)]),
}


@pytest.mark.parametrize("by_end", [False, True])
@pytest.mark.parametrize(("period", "starts"), CALENDARS.values(), ids=CALENDARS)
def test_periods_that_start_again_each_year_fill_it_exactly(period, starts, by_end):
    table = rows(ends_of(starts) if by_end else starts)
    assert span(table) == (period, "2000-01-01", f"{starts[-1].year + 1}-01-01")
    assert inflow_mcm(table, **{"First year": 2000}).sum() == approx(sum(day.year == 2000 for day in starts))


@pytest.mark.parametrize(
    ("title", "count", "period"),
    [("Week", 52, "week"), ("Pentad", 73, "pentad"), ("Pentad", 72, "pentad"), ("Dekad", 36, "dekad")],
)
def test_periods_may_be_numbered_within_their_year(title, count, period):
    table = [{"Year": year, title: n + 1, f"Q (Mm3/{period})": 2} for year in (2000, 2001) for n in range(count)]
    assert span(table) == (period, "2000-01-01", "2002-01-01")
    assert inflow_mcm(table).sum() == approx(2 * count)


def test_a_53rd_week_in_the_right_year_shows_iso_weeks():
    table = [
        {"Year": year, "Week": n + 1, "Q (Mm3)": 1} for year, weeks in ((2004, 53), (2005, 52)) for n in range(weeks)
    ]
    assert span(table) == ("week", "2003-12-29", "2006-01-02")
    assert span(rows(["2004-W01", "2004-W02", "2004-W03"])) == ("week", "2003-12-29", "2004-01-19")


def test_a_notice_says_which_days_a_week_covers_and_the_header_can_change_them():
    sundays = every(3, dt.date(2001, 3, 11), days=7)
    assert "The first is 11 March 2001 to 17 March 2001" in sample.basin(Series=rows(sundays)).notices[0]
    for title in ("End date", "Week ending"):
        assert span(rows(sundays, title=title)) == ("week", "2001-03-05", "2001-03-26")


def test_a_missing_week_is_one_gap_and_is_filled_as_a_week():
    table = rows(every(54, days=7), 7)
    del table[9]
    assert "has a gap in 5 March 2001" in faults.raised(basin_of, table)[0]
    assert inflow_mcm(table, Gaps="interpolate").sum() == approx(365)


def test_years_of_a_weekly_record_can_be_drawn():
    dates = every(110, days=7)
    basin = basin_of(rows(dates, [7 if date.year == 2001 else 14 for date in dates]))
    assert whole_years(basin.series, 1) == [2001, 2002]
    drawn = step_through(with_years(basin, ["Q"], [2002]))
    assert drawn.nodes[0].inflow_mcm.sum() == approx(6 * 1 + 359 * 2)  # the last week of 2001 runs to 6 January


def test_weekly_totals_among_daily_rows_are_not_to_be_filled():
    table = rows(every(372, days=1), [7 if n % 7 == 0 else "" for n in range(372)])
    [fault] = faults.raised(basin_of, table)
    assert "only about every 7 days" in fault and "set Gaps" not in fault
    assert any("count that water again" in warning for warning in gaps.warnings(basin_of(table, Gaps="interpolate")))


def test_the_remedy_for_a_gap_names_only_settings_that_close_it():
    months = in_each_month((1,), (2001, 2002))

    def remedy(*blanks):
        return faults.raised(basin_of, rows(months, ["" if n in blanks else n for n in range(24)]))[0]

    assert remedy(2).endswith("set Gaps in Settings to interpolate, monthly mean or drop years.")
    assert remedy(2, 14).endswith("Enter the value, or set Gaps in Settings to interpolate.")
    assert remedy(0, 12).endswith("Enter the value.")


@pytest.mark.parametrize("minutes", [15, 60, 360, 720])
@pytest.mark.parametrize("first_minute", ["at midnight", "one step later"])
def test_readings_within_a_day_give_its_mean_or_its_sum(minutes, first_minute):
    count = 1440 // minutes
    times = every(
        3 * count, NEW_YEAR + dt.timedelta(minutes=minutes * (first_minute != "at midnight")), minutes=minutes
    )
    values = [n // count + (8 if n % count < count / 2 else 12) for n in range(3 * count)]
    assert series_of(rows(times, values, "Q (m3/s)")).values == approx([10, 11, 12])
    assert series_of(rows(times, values, "Q (m3)")).values == approx(count * np.array([10, 11, 12]))
    assert series_of(rows(times, values, "Storage (m3)")).values == approx([10, 11, 12])


def test_frequent_readings_in_a_flood_do_not_outweigh_the_rest_of_the_day():
    times = [*every(12, hours=1), *every(48, NEW_YEAR.replace(hour=12), minutes=15)]
    assert series_of(rows(times, [8] * 12 + [12] * 48, "Q (m3/s)")).values == approx([10])


def test_a_day_that_lacks_readings_is_told_or_is_a_gap():
    values = [5] * 24 + ["", *[5] * 23] + [5] * 8 + [""] * 16
    rate = sample.basin(Series=rows(every(72, hours=1), values, "Q (m3/s)"))
    np.testing.assert_equal(rate.series[0].values, [5, 5, np.nan])
    assert "lack some readings: 2001-01-02" in rate.notices[0] and "too few readings: 2001-01-03" in rate.notices[0]
    np.testing.assert_equal(series_of(rows(every(72, hours=1), values, "Q (m3)")).values, [120, np.nan, np.nan])


def test_a_record_may_change_from_days_to_hours():
    times = [*every(3, days=1), *every(48, dt.datetime(2001, 1, 4), hours=1)]
    assert series_of(rows(times, 5, "Q (m3/s)")).values == approx([5] * 5)


@pytest.mark.parametrize(
    "dating",
    [
        lambda hour: {"Date": "2001-01-01", "Time": f"{hour + 1}:00"},
        lambda hour: {"Date": "01JAN2001", "Time": 100 * (hour + 1)},
        lambda hour: {"Date": f"01Jan2001, {hour + 1:02}:00"},
        lambda hour: {"Timestamp": f"1 Jan 2001 {hour % 12 or 12}:00 {'AP'[hour // 12]}M"},
        lambda hour: {"Year": 2001, "Month": 1, "Day": 1, "Hour": hour},
    ],
)
def test_the_hour_may_be_written_in_several_ways(dating):
    series = series_of([dating(hour) | {"Q (m3/s)": hour} for hour in range(24)])
    assert (str(series.edges[0]), series.values.tolist()) == ("2001-01-01", [11.5])


def test_only_the_hour_in_which_clocks_go_back_may_come_twice():
    autumn = every(24, dt.datetime(2001, 10, 28), hours=1)
    assert series_of(rows([*autumn, autumn[1]], 5, "Q (m3/s)")).values == approx([5])
    assert "already at Series!A12" in faults.only(Series=rows([*autumn, autumn[10]]))


def test_hourly_volumes_that_were_summed_cannot_serve_as_a_storage():
    dam = {"Name": "River", "Max storage (Mm3)": 900, "Initial storage (Mm3)": 500, "Min storage": "Q"}
    table = rows(every(2 * 730, hours=12))
    assert "which needs their mean" in faults.only(Junctions=None, Dams=[dam], Series=table)


@pytest.mark.parametrize(
    "text",
    [
        *("14MAR1985 2400", "14Mar1985, 24:00", "14 March 1985 24:00:00", "14MAR1985:2400", "19850314 0000"),
        *("1985-03-14T23:30:00-05:00", "1985-03-14 00:00:00+02", "1985-03-14+02:00", "1985-03-14Z", "198503140900"),
        *(
            "1985-03-14 00:00 EST",
            "1985-03-14 09:00:00 UTC+10",
            "1985-03-14T00:00+02:00[Africa/Cairo]",
            "14.03.1985 00:00 MEZ",
        ),
        *("Thu Mar 14 1985 00:00:00 GMT+0200 (EET)", "Thu Mar 14 00:00:00 UTC 1985", "1985-03-14 00:00:00.000 +0300"),
        *(
            "09:00:00 14/03/1985",
            "14 mars 1985",
            "14 de marzo de 1985",
            "14. März 1985",
            "1985年3月14日",
            "14 مارس 1985",
        ),
    ],
)
def test_a_day_is_the_one_written_whatever_the_time_and_zone(text):
    assert span(rows([text])) == ("day", "1985-03-14", "1985-03-15")


@pytest.mark.parametrize(
    ("dates", "expected"),
    [
        (["31JAN2001", "28FEB2001", "31MAR2001"], ("month", "2001-01-01", "2001-04-01")),
        (["30SEP2001", "30SEP2002"], ("year", "2000-10-01", "2002-10-01")),
        (["14JAN2001", "21JAN2001", "28JAN2001"], ("week", "2001-01-08", "2001-01-29")),
        (["31DEC2000", "01JAN2001"], ("day", "2000-12-31", "2001-01-02")),
    ],
)
def test_hec_dss_dates_a_period_by_its_end(dates, expected):
    assert span(rows([f"{date} 2400" for date in dates])) == expected


def test_local_midnights_that_are_written_in_utc_get_a_notice():
    basin = sample.basin(Series=rows(["2000-12-31T22:00:00Z", "2001-01-31T22:00:00Z"]))
    assert "each row belongs to the next day" in basin.notices[0]


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y"])
def test_a_year_of_first_days_settles_the_order_of_day_and_month(form):
    assert span(rows([f"{day:{form}}" for day in in_each_month((1,))])) == ("month", "2000-01-01", "2001-01-01")


def test_the_header_may_settle_the_order_of_day_and_month():
    assert span(rows(["01/02/2001", "01/03/2001"], title="Date (mm/dd/yyyy)"))[:2] == ("day", "2001-01-02")
    assert span(rows(["01/02/2001", "01/03/2001"], title="Date (dd/mm/yyyy)"))[:2] == ("month", "2001-02-01")


@pytest.mark.parametrize("title", ["", "Fecha", "التاريخ", "When"])
def test_a_first_column_of_dates_may_have_any_header_or_none(title):
    assert span(rows(["2001-01-01", "2001-01-02"], title=title)) == ("day", "2001-01-01", "2001-01-03")


def test_a_column_of_numbers_stays_a_series_whatever_it_is_called():
    table = [{"Year": 2001, "Month": month, "Tag": 40, "Quality": "88%"} for month in (1, 2)]
    assert [series.name for series in sample.basin(Series=table).series] == ["Tag", "Quality"]


@pytest.mark.parametrize(
    "text",
    [
        "Date,Q\nyyyy-mm-dd,(m3/s)\n2001-01-01,5\n2001-01-02,6\n",
        "Estación,Ninguna\nDesde,2001-01-01\nFecha,Q (m3/s)\n2001-01-01,5\n2001-01-02,6\n",
        "```csv\nDate,Q (m3/s)\n2001-01-01,5\n2001-01-02,6\n```\n",
    ],
    ids=["a row of units", "station details", "a code fence"],
)
def test_a_record_may_be_pasted_into_series_with_what_surrounds_it(tmp_path, text):
    (sample.write(tmp_path, sample.tables()) / "Series.csv").write_text(text, encoding="utf-8")
    [series] = shom.read(tmp_path).series
    assert (series.name, series.unit.text, series.values.tolist()) == ("Q", "m3/s", [5, 6])


def test_a_row_of_totals_among_the_monthly_patterns_gets_a_warning_unless_it_is_used():
    patterns = [sample.monthly(name, "Mm3", [5] * 12) for name in ("Side", "Total")]
    [warning] = totals.warnings(sample.basin(Monthly=patterns))
    assert warning.startswith("Monthly!A3: 'Total' is read as a pattern that no input uses")
    assert not list(totals.warnings(sample.basin(Monthly=patterns, Inflows=[INFLOWS[0] | {"Flow": "Total"}])))


@pytest.mark.parametrize("month", ["2.0", "02", "2E+00"])
def test_a_month_may_be_written_as_a_decimal(month):
    assert span([{"Year": "2001.0", "Month": month, "Q (Mm3)": 1}]) == ("month", "2001-02-01", "2001-03-01")


def test_a_column_of_remarks_is_ignored_but_a_column_of_numbers_is_not():
    table = rows(["2001-01-01", "2001-01-02"])
    table[0] |= {"Remarks": "2 gauges lost", "Observer": "Amna", "Other": "dry"}
    table[1] |= {"Other": 5}
    assert faults.places(faults.found(Series=table)) == ["Series!E2"]
    table[0]["Other"] = 4
    basin = sample.basin(Series=table)
    assert [series.name for series in basin.series] == ["Q", "Other"]
    assert "'Remarks' at Series!C1, 'Observer' at Series!D1" in basin.notices[0]


@pytest.mark.parametrize(("unit", "words"), [("mm3", "read as Mm3"), ("MGD", "US gallons"), ("Mm3", None)])
def test_a_unit_with_two_meanings_gets_a_notice(unit, words):
    notices = sample.basin(Series=rows(["2001-01"], header=f"Q ({unit})")).notices
    assert [notice.startswith("Series!B1") and words in notice for notice in notices] == [True] * bool(words)
