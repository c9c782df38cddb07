"""A basin from tables in Python, and back to tables or a workbook."""

import datetime

import numpy as np
import pandas as pd
import pytest
import sample
import solved
import study_basins
from pytest import approx

import shom
from shom import examples
from shom.basin.scenarios import under_scenario
from shom.basin.stepped import step_through
from shom.model.parameters import flattened, numbers_of

QUICK = ("minimal", "sudan_2014", "blue_nile_1988")
EXAMPLES = [name if name in QUICK else pytest.param(name, marks=pytest.mark.slow) for name in examples.NAMES]


def numbers(basin):
    return flattened(numbers_of(step_through(basin)))


def gauged(series, settings=None):
    inflows = [{"Name": "Rain", "Enters": "River", "Flow": "Gauge"}]
    return shom.from_tables(sample.tables({"Years": 1} | (settings or {}), Inflows=inflows, Series=series))


@pytest.mark.parametrize("form", [list, pd.DataFrame, lambda rows: pd.DataFrame(rows).convert_dtypes()])
def test_tables_give_the_basin_that_a_workbook_gives(form):
    tables = sample.tables({"Name": "sample"}, Crops=[sample.RICE, sample.RICE | {"Name": "Beans", "Ky": 1.1}])
    basin = shom.from_tables({name: form(rows) for name, rows in tables.items()})
    assert basin == sample.basin(Crops=tables["Crops"])


def test_settings_may_be_a_dict_and_a_named_index_is_a_column():
    crops = pd.DataFrame([sample.RICE]).astype({"Yield (t/ha)": np.float32}).set_index("Name")
    assert shom.from_tables(sample.tables(Crops=crops) | {"Settings": sample.SETTINGS}).crops == sample.basin().crops


@pytest.mark.parametrize(
    "index", [pd.date_range("2001", periods=12, freq="MS"), pd.period_range("2001", periods=12, freq="M")]
)
def test_an_index_of_dates_dates_a_series(index):
    (series,) = gauged(pd.DataFrame({"Gauge (Mm3)": np.arange(12)}, index)).series
    assert (series.period, str(series.edges[0]), series.values.tolist()) == ("month", "2001-01-01", list(range(12)))


def test_each_fault_names_its_table_row_and_column():
    crops = pd.DataFrame([sample.RICE, sample.RICE | {"Name": "Beans", "Price (USD/t)": -1}], index=[10, 20])
    with pytest.raises(shom.InputError) as raised:
        shom.from_tables(sample.tables(Crops=crops, Schemes=[sample.FARM | {"Draws from": "Rivr", "Efficency": 1}]))
    assert {fault.place for fault in raised.value.faults} == {
        "Crops!B3 (row 20 'Beans', column 'Price (USD/t)')",
        "Schemes!B2 (row 0 'Farm', column 'Draws from')",
        "Schemes!F1 (the header of column 'Efficency')",
    }


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ("basin.xlsx", "needs a dict of tables"),
        ({}, "does not describe a basin"),
        (sample.tables(Crops="Rice"), "Crops: it is not a table"),
        (sample.tables(Crops=[["Rice", 200]]), "Crops: it is not a table"),
        (sample.tables(Crops=sample.RICE), "Crops: it is a dict"),
        (sample.tables(Crops=[sample.RICE | {"Sown": [3]}]), r"column 'Sown'\): a cell cannot hold this list"),
        (sample.tables(Crops=[sample.RICE | {"Yield (t/ha)": np.inf}]), r"row 0 'Rice', column 'Yield \(t/ha\)'"),
        (sample.tables(Crops=[sample.RICE | {"Yield (t/ha)": np.nan}]), r"Yield is blank"),
        (sample.tables(Crop=[sample.RICE], Crops=None), "nearly 'Crops'"),
    ],
)
def test_bad_tables_are_refused(tables, message):
    with pytest.raises(shom.InputError, match=message):
        shom.from_tables(tables)


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_survives_the_round_trip(name):
    basin = solved.example(name)
    again = shom.from_tables(basin.tables())
    assert again == basin
    assert [(row.source, row.note) for row in again.rows()] == [(row.source, row.note) for row in basin.rows()]
    for scenario in basin.scenario_names:  # A bare number in a scenario takes its unit from the workbook.
        assert under_scenario(again, scenario) == under_scenario(basin, scenario)


@pytest.mark.parametrize("target", ["copy.xlsx", "copy"])
def test_write_gives_a_workbook_of_the_same_basin_and_never_overwrites(target, tmp_path):
    floor = {"Name": "Flood", "Measure": "outflow", "Months": "Jul-Sep", "At least": "1.2345 m3/s", "Note": "=1+1"}
    farm = sample.FARM | {"Area (ha)": "1234.5 feddan", "Efficiency": "35%"}
    basin = sample.basin(Constraints=[floor], Schemes=[farm]).changed({"Crops.Rice.Price": 250})
    again = shom.read(shom.write(basin, tmp_path / target))
    assert again == basin and again.constraints[0].note == "=1+1"
    with pytest.raises(shom.InputError, match="already exists"):
        shom.write(basin, tmp_path / target)


def test_tables_keep_the_headers_and_can_be_edited():
    basin = sample.basin()
    tables = basin.tables()
    assert list(tables["Crops"]) == [title for title in tables["Crops"] if title in sample.RICE]
    tables["Crops"]["Price (USD/t)"] *= 2
    assert shom.run(shom.from_tables(tables)).npv == approx(2 * shom.run(basin).npv)


@pytest.mark.parametrize(
    "starts",
    [
        pd.date_range("2001", periods=365),
        pd.date_range("2000-12-28", periods=54, freq="7D"),
        pd.date_range("2001", periods=4, freq="QS"),
        pd.date_range("2000-07-01", periods=3, freq="YS-JUL"),
        pd.date_range("2001", periods=3, freq="YS"),
        [datetime.date(2001, month, day) for month in range(1, 13) for day in (1, 11, 21)],
    ],
)
def test_a_series_keeps_its_periods(starts):
    basin = gauged({"Date": starts, "Gauge (m3/s)": np.linspace(10, 20, len(starts))})
    assert shom.from_tables(basin.tables()) == basin


@pytest.mark.parametrize(
    ("address", "how", "value"),
    [
        ("Inflows.Rain.Flow", "scale", 0.5),
        ("Inflows.Rain.Flow", "add", "3 m3/s"),
        ("Inflows.Rain.Flow", "smooth", 3),
        ("Crops.Rice.Price", "add", 20),
        ("Crops.Rice.Water", "add", "1 mm/day"),
        ("Treaties.Cap.Limit", "scale", 0.9),
        ("Dams.Dam.Max storage", "add", "-2 m"),
        ("Settings.Power price", "scale", 2),
    ],
)
def test_the_tables_of_a_scenario_hold_its_changes(address, how, value):
    scenarios = [{"Scenario": "S", "Input": address, "Change": how, "Value": value}]
    changed = under_scenario(shom.from_tables(study_basins.tables(Scenarios=scenarios)), "S")
    assert numbers(shom.from_tables(changed.tables())) == approx(numbers(changed), rel=1e-12)


def test_the_tables_of_a_changed_calibrated_basin_come_with_a_warning():
    plantings = [{"Scheme": "Farm", "Crop": "Rice", "Observed area (ha)": 6000}]
    basin = sample.basin({"Calibrate": "yes"}, Plantings=plantings)
    with pytest.warns(UserWarning, match="calibrated"):
        basin.changed({"Crops.Rice.Price": 250}).tables()
