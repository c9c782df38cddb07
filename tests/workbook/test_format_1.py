"""The files in format_1/ are never edited: every later shom must read them as this one does."""

from pathlib import Path

import pytest
from pytest import approx

from shom.basin.daily import daily
from shom.workbook import read

FROZEN = Path(__file__).parent / "format_1"


@pytest.fixture(scope="module")
def basin():
    return read(FROZEN / "sheets")


def values(basin, row):
    """Each input of a row. One that varies is its total over the horizon if it accrues, and else its first value."""

    def value(column):
        held = getattr(row, column.attribute)
        if not hasattr(held, "edits"):
            return held
        days = daily(basin, row, column.attribute)
        return days.sum() if column.entry.quantity.accrues else days[0]

    return {column.title: value(column) for column in row.columns()}


def holds(basin, row, expected):
    found = values(basin, row)
    return {title: found[title] for title in expected} == approx(expected)


def test_the_file_and_the_folder_read_alike(basin):
    assert read(FROZEN / "workbook.xlsx") == basin
    assert read(FROZEN / "workbook.xlsx").notices == basin.notices == ()


def test_the_settings(basin):
    time = {"First year": 2000, "Years": 2, "Year starts": 7, "Time step": "dekad", "Month length": "30 days"}
    money = {"Currency": "EUR", "Discount rate": 0.05, "AGM": 0.35, "Power price": 80}
    assert holds(basin, basin.settings, {"Format version": 1, "Name": "Format 1", "Seed": 7} | time | money)
    assert basin.settings.sources["discount_rate"] == "Treasury"


def test_the_river(basin):
    mcm_per_m3s = 720 * 0.0864
    high, weir = basin.dams
    assert holds(basin, high, {"Name": "High", "Flows to": "Weir", "Country": "A", "Curve": "Survey", "Active": True})
    assert holds(basin, high, {"Min storage": 100, "Max storage": 1500, "Initial storage": 500, "End storage": 600})
    assert holds(basin, high, {"Evaporation": 2.18, "Tailwater": 80, "Tailwater rise": 0.002, "Reach loss": 0.02})
    assert holds(
        basin, high, {"Turbine flow": 200 * mcm_per_m3s, "Capacity": 50, "Efficiency": 0.88, "Power price": 90}
    )
    assert holds(basin, high, {"Min release": 5 * mcm_per_m3s, "Max release": 2831.6847 * mcm_per_m3s})
    assert holds(basin, weir, {"Max storage": 0, "Head": 12, "Active": False})
    assert holds(basin, basin.curves[1], {"Dam": "Survey", "Level": 130, "Storage": 1500, "Area": 90})
    assert holds(basin, basin.junctions[0], {"Flows to": None, "Min flow": 10 * mcm_per_m3s, "Reach loss": 0.01})
    assert holds(basin, basin.inflows[0], {"Enters": "High", "Flow": 5400.5})
    assert (high.source, high.note, basin.series[0].source) == ("Design report", "Raised in 1990", "Yearbook; Ministry")


def test_the_users(basin):
    assert holds(basin, basin.schemes[0], {"Draws from": "High", "Area": 4200, "Efficiency": 0.7})
    assert holds(basin, basin.schemes[0], {"Canal capacity": 3 * 720, "Returns to": "Border", "Return share": 0.1})
    assert holds(
        basin, basin.crops[0], {"Price": 250, "Yield": 3, "Cost": 100, "Sown": 11, "Harvested": 3, "Water": 3.6}
    )
    assert holds(basin, basin.plantings[0], {"Min share": 0.1, "Max share": 0.5, "Observed area": 1500})
    assert holds(basin, basin.demands[0], {"Name": "الخرطوم", "Demand": 48, "Shortage cost": 0.5})
    assert holds(basin, basin.treaties[0], {"Country": "A", "Limit": 400, "Window": 2, "Counts": "consumption"})


def test_the_scenarios(basin):
    dry, dear = basin.scenarios
    assert holds(basin, dry, {"Scenario": "Dry", "Input": "Inflows.*.Flow", "Change": "scale", "Value": 0.8})
    assert holds(basin, dear, {"Based on": "Dry", "Input": "Dams.High.Power price", "Change": "set", "Value": 120})


@pytest.mark.parametrize(
    ("name", "rows"),
    [
        ("eastern_nile", {"power": 4, "observed": 7, "scenarios": 21, "studies": 41}),
        ("sudan", {"climate": 4, "rules": 3, "scenarios": 10, "studies": 19}),
        ("blue_nile_1988", {"surveys": 48, "sediment": 12, "scenarios": 18, "studies": 2}),
        ("equatorial_lakes", {"turbines": 994, "scenarios": 13, "studies": 0}),
    ],
)
def test_workbooks_with_the_seldom_used_sheets_open_whole(name, rows):
    basin = read(FROZEN / f"{name}.xlsx")
    assert {sheet: len(getattr(basin, sheet)) for sheet in rows} == rows
    assert basin.notices == ()


def test_a_workbook_with_the_header_of_every_column_of_format_1_opens_whole():
    """Version 0.1.0 wrote it, with `shom new --example mtera_kidatu --all-sheets`."""
    basin = read(FROZEN / "all_sheets.xlsx")
    assert [len(rows) for rows in (basin.dams, basin.rules, basin.curves, basin.series)] == [2, 2, 10, 1]
    assert basin.notices == ()


def test_reaches_canals_and_plants_that_feel_the_head():
    basin = read(FROZEN / "channels")
    (gorge, swamp, plain), (bypass, spillway), (lake,) = basin.reaches, basin.canals, basin.dams
    assert holds(basin, gorge, {"From": "Lake", "Initial flow": 8 * 360, "Travel days": 4.5, "Active": True})
    assert holds(basin, swamp, {"Constant": -0.1 * 360, "Time step": "dekad", "Gives": "loss"})
    assert (swamp.coefficients, swamp.own_coefficients) == ((0.5, -0.25), (0.4,))
    assert holds(basin, plain, {"Gives": "flow", "Active": False})
    assert holds(basin, bypass, {"To": "Gauge", "Capacity": 2 * 360, "Above flow": 3 * 360, "Loss": 0.05})
    assert holds(basin, spillway, {"From": "Lake", "To": None, "Above level": 900, "Loss": 0})
    assert holds(basin, lake, {"Tailwater rise": 0.1, "Tailwater exponent": 0.6, "Design head": 40})
    assert holds(basin, lake, {"Flow sensitivity": 0.64, "Power sensitivity": 1.65})
    assert basin.notices == ()
