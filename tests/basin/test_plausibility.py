import faults
import pytest
import sample

import shom
from shom import examples
from shom.basin.scenarios import warnings_across

DAM = {"Name": "Dam", "Max storage (Mm3)": 200, "Initial storage (Mm3)": 100, "Turbine flow (m3/s)": 100}
CURVE = [{"Dam": "Dam", "Level (m)": 180 + mcm / 10, "Storage (Mm3)": mcm} for mcm in (0, 200)]


def warnings(settings=None, **sheets):
    basin = sample.basin(settings, **sheets)
    return warnings_across(basin, basin.scenario_names)


def of_dam(cells, curve=CURVE):
    river = [sample.RIVER | {"Flows to": "Dam"}]
    dams = [DAM | {"Efficiency": 0.9} | cells]
    return warnings({"Power price": "50 USD/MWh"}, Junctions=river, Dams=dams, Curves=curve)


@pytest.mark.parametrize(
    ("cells", "curve", "words"),
    [
        ({"Head (m)": 200}, CURVE, "Dams!F2: Dam's Head of 200 m looks like a level"),
        ({"Head (m)": 490}, None, "Dams!F2: Dam's head of 490 m is more than the height of any dam"),
        ({"Tailwater (m)": 150, "Capacity (MW)": 440}, CURVE, "head of 50 m imply 44.1"),
        ({"Head (m)": 50, "Capacity (MW)": 4.4}, None, "but its Capacity is 4.4 MW"),
    ],
)
def test_an_unlikely_plant_is_warned_of(cells, curve, words):
    [warning] = of_dam(cells, curve)
    assert words in warning


@pytest.mark.parametrize("cells", [{"Head (m)": 50}, {"Tailwater (m)": 150}, {"Head (m)": 900, "Capacity (MW)": 750}])
def test_a_likely_plant_is_not(cells):
    assert of_dam(cells) == []


@pytest.mark.parametrize(("water", "words"), [(1000, "4 m of water"), (0.3, "0.0012 m of water")])
def test_an_unlikely_depth_of_water_is_warned_of(water, words):
    [warning] = warnings(Crops=[sample.RICE | {"Water (mm/month)": water}])
    assert warning.startswith(f"Crops!F2: Rice takes {words} in a season of 4 months")


def of_change(how, value):
    return warnings(Scenarios=[{"Scenario": "Dry", "Input": "Inflows.Rain.Flow", "Change": how, "Value": value}])


@pytest.mark.parametrize(
    ("how", "value", "words"), [("scale", 20, "20 times as large"), ("set", 0.7, "For 70% of it, use the Change scale")]
)
def test_a_change_that_was_surely_meant_otherwise_is_warned_of(how, value, words):
    [warning] = of_change(how, value)
    assert warning.startswith("In scenario Dry, Scenarios!D2") and words in warning


@pytest.mark.parametrize(("how", "value"), [("scale", "120%"), ("set", "0.7 Mm3/month"), ("set", 70), ("add", 0.7)])
def test_a_plain_change_is_not(how, value):
    assert of_change(how, value) == []


def test_a_run_warns_of_its_own_changes():
    assert "70% of it" in shom.run(sample.basin(), changes={"Inflows.Rain.Flow": 0.7}).warnings[0]


@pytest.mark.parametrize(("value", "count"), [(-99, 1), (99999, 1), (-999.9, 1), (-1, 1), (999, 0), (-7, 0)])
def test_a_mark_for_a_missing_value_is_warned_of_if_it_stands_out(value, count):
    rows = [{"Year": 2001 + n // 12, "Month": n % 12 + 1, "Q (Mm3)": value if n == 2 else 800 + n} for n in range(24)]
    found = warnings(Series=rows, Inflows=[{"Name": "Rain", "Enters": "River", "Flow": "Q"}])
    assert faults.places(found) == ["Series!C4"] * count


def test_a_scheme_that_no_water_reaches_is_warned_of():
    junctions = [sample.RIVER, {"Name": "Wadi", "Flows to": "River"}, {"Name": "Drain"}]
    schemes = [sample.FARM | {"Returns to": "Drain", "Return share": 0.1, "Efficiency": 0.9}]
    schemes += [sample.FARM | {"Name": f"By {node}", "Draws from": node} for node in ("Wadi", "Drain")]
    [warning] = warnings(Junctions=junctions, Schemes=schemes)
    assert warning.startswith("Schemes!B3: no water reaches Wadi")


@pytest.mark.parametrize(
    ("example", "places"), [("minimal", []), ("sudan", []), ("sudan_2014", ["Crops!F2", "Crops!F4", "Crops!F5"])]
)
def test_the_examples_are_plausible_but_for_the_published_crop_water(example, places):
    basin = shom.read(examples.folder(example))
    assert faults.places(w for w in warnings_across(basin, basin.scenario_names) if "Not sown" not in w) == places


@pytest.mark.parametrize(
    ("settings", "junctions", "fault"),
    [
        ({}, 1000, "Junctions!A1002: the basin has 1,001 dams and junctions"),
        ({"Years": 110, "Time step": "day"}, 0, "Settings!B3: the horizon has 40,176 steps"),
        ({"Years": 100, "Time step": "day"}, 13, "Settings!B3: 14 dams and junctions times 36,524 steps"),
    ],
)
def test_a_basin_past_the_limits_is_refused(settings, junctions, fault):
    rows = [sample.RIVER, *({"Name": f"J{n}"} for n in range(junctions))]
    assert faults.only(settings, Junctions=rows).startswith(fault)


def test_a_change_cannot_take_a_basin_past_the_limits():
    with pytest.raises(shom.InputError, match="the most that shom takes"):
        shom.run(sample.basin({"Time step": "day"}), changes={"Settings.Years": 500})


TOWN = {"Name": "Town", "Latitude (°N)": 13, "Max temperature (C)": 30, "Min temperature (C)": 20}


@pytest.mark.parametrize(("rain", "places"), [("600 mm/month", ["Dams!D2", "Climate!E2"]), ("600 mm/year", [])])
def test_unlikely_rain_and_the_lake_that_gains_by_it_are_warned_of(rain, places):
    dam = {"Name": "Dam", "Max storage (Mm3)": 200, "Initial storage (Mm3)": 100, "Evaporation": "Town"}
    found = warnings(
        Junctions=[sample.RIVER | {"Flows to": "Dam"}],
        Dams=[dam | {"Evaporation method": "Thornthwaite"}],
        Curves=[row | {"Area (km2)": 10} for row in CURVE],
        Climate=[TOWN | {"Rain": rain}],
    )
    assert faults.places(found) == places


@pytest.mark.parametrize(("cells", "count"), [({}, 1), ({"Rain": "0 mm/day"}, 1), ({"Rain": "1 mm/day"}, 0)])
def test_scaling_nothing_is_warned_of(cells, count):
    step = {"Scenario": "Wet", "Input": "Climate.*.Rain", "Change": "scale", "Value": 2}
    found = warnings(Climate=[TOWN | cells], Scenarios=[step])
    assert ["Scenarios!D2: scaling" in warning for warning in found] == [True] * count


def test_an_area_that_flattens_near_the_top_is_no_slip():
    assert not any("slip" in w for w in warnings_across(shom.read(examples.folder("blue_nile_1988")), []))


@pytest.mark.parametrize(("constant", "initial", "is_dry"), [(5, 0, False), (0, 5, False), (0, 0, True)])
def test_water_that_a_reach_itself_brings_counts_as_reaching_a_scheme(constant, initial, is_dry):
    junctions = [sample.RIVER, {"Name": "Wadi", "Flows to": "Mouth"}, {"Name": "Mouth"}]
    reach = {"Name": "Bed", "From": "Wadi", "Coefficients": "0.5; 0.5", "Time step": "month"}
    reach |= {"Initial flow (m3/s)": initial, "Constant (Mm3/month)": constant}
    said = warnings(Junctions=junctions, Reaches=[reach], Schemes=[sample.FARM | {"Draws from": "Mouth"}])
    assert any("no water reaches Mouth" in warning for warning in said) == is_dry
