import numpy as np
import pytest
import sample
from pytest import approx

from shom.basin.daily import daily
from shom.basin.timeline import period_edges, timeline_of

PERIODS = ("day", "dekad", "month", "year")
CALENDARS = [
    (step, length) for step in PERIODS for length in ("calendar", "30 days") if (step, length) != ("day", "30 days")
]


def flows(flow, settings=None, **sheets):
    basin = sample.basin(settings, Inflows=[{"Name": "Rain", "Enters": "River", "Flow": flow}], **sheets)
    return basin.timeline.steps.total(daily(basin, basin.inflows[0], "flow"))


def record(period, first_month, months, unit="Mm3"):
    dates = period_edges(np.datetime64(first_month), months, period)[:-1]
    return [{"Date": date, f"Gauge ({unit})": 1 + n * 7 % 11} for n, date in enumerate(dates)]


@pytest.mark.parametrize(("step", "steps"), [("day", 731), ("dekad", 72), ("month", 24), ("year", 2)])
def test_the_horizon_starts_in_its_first_month_and_has_its_leap_day(step, steps):
    timeline = timeline_of(1999, 2, 7, step, False)
    assert (len(timeline.steps), str(timeline.steps.dates[0])) == (steps, "1999-07-01")
    assert timeline.yearly(timeline.steps.days).tolist() == [366, 365]
    assert timeline.year_labels.tolist() == [1999, 2000]


def test_the_last_dekad_takes_the_rest_of_the_month():
    assert timeline_of(2001, 1, 1, "dekad", False).steps.days[:6].tolist() == [10, 10, 11, 10, 10, 8]
    assert set(timeline_of(2001, 1, 1, "dekad", True).steps.days) == {10}


def test_a_rate_fills_each_month_by_its_days():
    assert flows("1000 m3/s", {"First year": 2000})[[0, 1, 13]] == approx([2678.4, 2505.6, 2419.2])
    assert flows("1000 m3/s", {"Month length": "30 days"}) == approx([2592] * 24)


def test_a_monthly_total_is_the_same_in_long_and_short_months():
    assert flows("100 Mm3/month") == approx([100] * 24)
    assert flows("62 Mm3/month", {"Time step": "dekad"})[:3] == approx([20, 20, 22])


@pytest.mark.parametrize("period", PERIODS)
@pytest.mark.parametrize(("step", "month_length"), CALENDARS)
def test_each_year_keeps_its_volume_from_any_period_to_any_step(period, step, month_length):
    rows = record(period, "2003-07", 24)
    settings = {"First year": 2003, "Year starts": "July", "Time step": step, "Month length": month_length}
    volumes = flows("Gauge", settings, Series=rows)
    first_year = sum(row["Gauge (Mm3)"] for row in rows if row["Date"] < np.datetime64("2004-07-01"))
    assert volumes.sum() == approx(sum(row["Gauge (Mm3)"] for row in rows))
    assert volumes[: 366 if step == "day" else len(volumes) // 2].sum() == approx(first_year)


@pytest.mark.parametrize("first_month", range(1, 13))
def test_patterns_and_records_line_up_with_any_first_month(first_month):
    settings, rows = {"Year starts": first_month}, record("month", "2000-01", 48)
    pattern = flows("Wet", settings, Monthly=[sample.monthly("Wet", "Mm3", range(1, 13))])
    assert pattern[:12] == approx(np.roll(range(1, 13), 1 - first_month))
    assert flows("Gauge", settings, Series=rows) == approx(
        [row["Gauge (Mm3)"] for row in rows[11 + first_month :][:24]]
    )


def test_a_record_of_rates_is_weighed_by_days():
    assert flows("Gauge", Series=record("month", "2001-01", 24, "m3/s"))[:2] == approx([31 * 0.0864, 8 * 28 * 0.0864])


def test_calendar_years_are_split_by_days_among_water_years():
    rows = [{"Date": f"{year}-01-01", "Gauge (Mm3)": total} for year, total in ((2001, 365), (2002, 730))]
    assert flows("Gauge", {"Years": 1, "Year starts": "July", "Time step": "year"}, Series=rows) == approx(
        [184 + 2 * 181]
    )


def test_a_price_is_averaged_by_days_and_not_summed():
    prices = sample.monthly("Tariff", "USD/MWh", [365] + [0] * 11)
    basin = sample.basin({"Power price": "Tariff", "Time step": "year"}, Monthly=[prices])
    assert basin.timeline.steps.mean(daily(basin, basin.settings, "power_price")) == approx([31, 31])
