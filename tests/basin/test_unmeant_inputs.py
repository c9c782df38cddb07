"""Inputs that are allowed, but do not mean what they seem to."""

import pytest
import sample
from faults import only
from sample import CAP, FARM, RAIN, RICE, RIVER, monthly

from shom.api import in_scenario
from shom.basin.changes import Change
from shom.basin.checks.countries import lists_several
from shom.basin.checks.warnings import find_warnings
from shom.basin.stepped import step_through
from shom.studies.plan import plans_of
from shom.studies.warnings import warnings_of

PLANT = {"Max storage (Mm3)": 0, "Head (m)": 10, "Turbine flow (m3/s)": 10, "Efficiency": 0.9}
TOWN = {"Name": "Town", "Draws from": "River", "Demand (Mm3/month)": 2}
LICENCE = monthly("Licence", "Mm3", [0] * 9 + [40, 40, 0])


def warnings(settings=None, scenario=None, changes=(), **sheets):
    changes = [Change(address, "set", value, "--set", "--set") for address, value in changes]
    return find_warnings(step_through(in_scenario(sample.basin(settings, **sheets), scenario, changes)[1]))


def without(row, title):
    return {name: value for name, value in row.items() if not name.startswith(title)}


@pytest.mark.parametrize(
    ("limit", "words"),
    [
        ("Licence", "by month in 'Licence', but a treaty holds only on yearly totals, here 80 Mm3 a year"),
        ("Gauged", "by month in 'Gauged', but a treaty holds only on yearly totals, here 78 Mm3 a year"),
        ("10 Mm3/month", "in Mm3/month, but a treaty holds only on yearly totals, here 120 Mm3 a year"),
        ("1 m3/s", "in m3/s, but a treaty holds only on yearly totals, here 31.54 Mm3 a year"),
    ],
)
def test_a_cap_for_less_than_a_year_is_warned_of(limit, words):
    series = [{"Year": year, "Month": month, "Gauged (Mm3)": month} for year in (2001, 2002) for month in range(1, 13)]
    [warning] = warnings(Treaties=[without(CAP, "Limit") | {"Limit": limit}], Monthly=[LICENCE], Series=series)
    assert warning.startswith("Treaties!C2: the Limit of Cap is given ") and words in warning
    assert "Canal capacity" in warning


def test_a_promise_by_month_is_pointed_to_min_flow():
    [warning] = warnings(Treaties=[{"Name": "P", "Node": "River", "Least flow": "Licence"}], Monthly=[LICENCE])
    assert "give River a Min flow" in warning


@pytest.mark.parametrize("limit", ["120 Mm3", "0.1 bcm/year", "Yearly"])
def test_a_cap_by_year_is_not_warned_of(limit):
    series = [{"Year": year, "Yearly (Mm3)": year - 1900} for year in (2001, 2002)]
    assert warnings(Treaties=[without(CAP, "Limit") | {"Limit": limit}], Series=series) == []


def test_a_market_by_month_is_warned_of():
    crop = RICE | {"Market quantity": "Sales", "Elasticity": -1}
    [warning] = warnings(Crops=[crop], Monthly=[monthly("Sales", "t", range(1, 13))])
    assert "Market quantity of Rice is given by month" in warning and "78 t a year" in warning


@pytest.mark.parametrize(("title", "unit"), [("Cost", "USD/ha"), ("Yield", "t/ha"), ("Price", "USD/t")])
def test_a_figure_for_the_season_that_varies_by_month_is_warned_of(title, unit):
    crops = [without(RICE, title) | {title: "Pattern"}]
    [warning] = warnings(Crops=crops, Monthly=[monthly("Pattern", unit, range(1, 13))])
    assert f"the {title} of Rice is given by month" in warning and "only its value in March" in warning
    assert warnings(Crops=crops, Monthly=[monthly("Pattern", unit, [3] * 12)]) == []


def test_a_limit_by_month_is_warned_of_with_yearly_steps():
    sheets = {"Junctions": [RIVER | {"Min flow": "Licence"}], "Monthly": [LICENCE]}
    assert any(
        said.startswith("Junctions!C2: the Time step is year") for said in warnings({"Time step": "year"}, **sheets)
    )
    assert warnings(**sheets) == []


OVERRIDDEN = {
    "Schemes": [FARM, FARM | {"Name": "Plot", "Area (ha)": 1}],
    "Plantings": [{"Scheme": "Farm", "Crop": "Rice", "Yield (t/ha)": 3}],
}
HALF = {"Scenario": "Half", "Input": "Crops.*.Yield", "Change": "scale", "Value": 0.5}
UNREACHED = (
    "changing Crops.*.Yield does not reach 1 of the 2 plantings, as that one has its own Yield (Plantings!C2). "
    "To reach all, change Plantings.Farm/Rice.Yield too."
)


def test_a_change_that_some_plantings_override_is_warned_of_wherever_it_is_made():
    assert warnings(scenario="Half", Scenarios=[HALF], **OVERRIDDEN) == [f"Scenarios!D2: {UNREACHED}"]
    assert warnings(changes=[("Crops.*.Yield", "2")], **OVERRIDDEN) == [f"--set: {UNREACHED}"]
    basin = sample.basin(Studies=[{"Study": "S", "Input": "Crops.*.Yield", "Values": "2; 4"}], **OVERRIDDEN)
    assert warnings_of(basin, [], plans_of(basin, [])) == [f"Studies!C2: {UNREACHED}"]


def test_following_that_advice_ends_the_warning():
    steps = [HALF, HALF | {"Input": "Plantings.Farm/Rice.Yield"}]
    assert warnings(scenario="Half", Scenarios=steps, **OVERRIDDEN) == []


def test_an_override_that_a_parent_scenario_makes_is_warned_of():
    steps = [{"Scenario": "Own", "Input": "Plantings.Farm/Rice.Yield", "Value": 4}, HALF | {"Based on": "Own"}]
    [warning] = warnings(scenario="Half", Scenarios=steps, **OVERRIDDEN)
    assert "does not reach 1 of the 2 plantings" in warning


def test_scaling_a_crop_and_all_its_plantings_is_warned_of_where_it_counts_twice():
    sheets = OVERRIDDEN | {"Plantings": [*OVERRIDDEN["Plantings"], {"Scheme": "Plot", "Crop": "Rice"}]}
    [warning] = warnings(scenario="Half", Scenarios=[HALF, HALF | {"Input": "Plantings.*.Yield"}], **sheets)
    assert warning.startswith("Scenarios!D3: Plantings.*.Yield is blank for Plot/Rice, so the change at Scenarios!D2")


def test_a_power_price_that_some_plants_override_is_warned_of():
    dams = [PLANT | {"Name": "Own", "Power price (USD/MWh)": 5}, PLANT | {"Name": "Other"}]
    [warning] = warnings({"Power price": "50 USD/MWh"}, changes=[("Settings.Power price", "60")], Dams=dams)
    assert "does not reach 1 of the 2 plants" in warning and "Dams.Own.Power price" in warning


def test_a_crop_coefficient_that_typed_water_overrides_is_warned_of():
    [warning] = warnings(changes=[("Crops.Rice.Kc mid", "1.2")])
    assert "has no effect" in warning and "Change Crops.Rice.Water instead" in warning


@pytest.mark.parametrize(
    "text",
    ["A; B", "X,Y", "X/Y", "X & Y", "X and Y", "X + Y", "X | Y", "X - Y", "A-Y", "A B", "A (B)", "السودان، مصر"],
)
def test_a_list_of_countries_is_told_from_a_name(text):
    assert lists_several(text, {"a", "b"})


@pytest.mark.parametrize(
    "text",
    [
        *("South Sudan", "Guinea-Bissau", "Timor-Leste", "Bosnia and Herzegovina", "Egypt, Arab Rep.", "Gambia, The"),
        *("Congo, Democratic Republic of the", "Côte d'Ivoire", "Sudan;", "Rwanda"),
    ],
)
def test_a_name_is_not_taken_for_a_list(text):
    assert not lists_several(text, {"sudan", "guinea", "egypt"})


MARKET = {"Name": "M", "Country": "A", "Demand (GWh/year)": 9, "Price (USD/MWh)": 50, "Elasticity": -1}
LINE = {"Name": "L", "Country": "A", "Exports to": "A; B", "Capacity (MW)": 5, "Price (USD/MWh)": 50}


@pytest.mark.parametrize(
    ("sheets", "place"),
    [
        ({"Dams": [{"Name": "D", "Country": "A; B", "Max storage (Mm3)": 0}]}, "Dams!B2"),
        ({"Junctions": [RIVER | {"Country": "A; B"}]}, "Junctions!B2"),
        ({"Schemes": [FARM | {"Country": "A; B"}]}, "Schemes!C2"),
        ({"Demands": [TOWN | {"Country": "A; B"}]}, "Demands!D2"),
        ({"Schemes": [FARM | {"Country": "A; B"}], "Treaties": [CAP | {"Country": "A; B"}]}, "Treaties!B2"),
        ({"Power": [MARKET, LINE]}, "Power!F3"),
    ],
)
def test_two_countries_in_one_cell_are_warned_of(sheets, place):
    assert any(said.startswith(place) and "seems to list several countries" in said for said in warnings(**sheets))


def test_a_treaty_of_two_countries_is_told_to_take_a_row_for_each():
    assert only(Treaties=[CAP | {"Country": "A and B"}]).endswith("give each country a row of its own.")


def rivers(**flows):
    return [RAIN | {"Name": name.replace("_", " "), "Flow (Mm3/month)": flow} for name, flow in flows.items()]


@pytest.mark.parametrize(
    ("sheets", "places"),
    [
        ({"Inflows": rivers(Main=10, Side=5, Total=15)}, ["Inflows!A4"]),
        ({"Inflows": rivers(TOTAL_inflows=17, Main=10, Side=5)}, ["Inflows!A2"]),
        ({"Inflows": rivers(Main=10, Total=10)}, ["Inflows!A3"]),
        ({"Inflows": rivers(Main=10, Side=5, المجموع=16)}, ["Inflows!A4"]),
        ({"Inflows": rivers(Main=10, Side=5, Whole_Nile=15)}, ["Inflows!A4"]),
        ({"Inflows": rivers(Main=10.3, Side=5.4, Nile=15.7)}, ["Inflows!A4"]),
        ({"Inflows": rivers(A=1, B=2, East_total=3, C=4, D=7, West_total=11)}, ["Inflows!A4", "Inflows!A7"]),
        ({"Schemes": [FARM, FARM | {"Name": "Other"}, FARM | {"Name": "All", "Area (ha)": 1e5}]}, ["Schemes!A4"]),
        ({"Demands": [TOWN, TOWN | {"Name": "Sum"}]}, ["Demands!A3"]),
        ({"Crops": [RICE, RICE | {"Name": "Average"}]}, ["Crops!A3"]),
        ({"Dams": [{"Name": name, "Max storage (Mm3)": 0} for name in ("D", "Totals:")]}, ["Dams!A3"]),
        ({"Junctions": [RIVER, {"Name": "Total"}]}, ["Junctions!A3"]),
        ({"Treaties": [CAP, CAP | {"Name": "B"}, CAP | {"Name": "Total", "Limit (Mm3/year)": 240}]}, ["Treaties!A4"]),
        ({"Inflows": rivers(Total=15)}, []),
        ({"Inflows": rivers(Main=10, Side=5, Third=15)}, []),
        ({"Inflows": rivers(Main=10, Total_Creek=4, Sumba=3)}, []),
        ({"Inflows": [RAIN, RAIN | {"Name": "Total", "Active": "no"}]}, []),
        ({"Junctions": [RIVER | {"Flows to": "Total"}, {"Name": "Total"}]}, []),
        ({"Treaties": [CAP, CAP | {"Name": "Total", "Window": "horizon"}]}, []),
    ],
)
def test_rows_of_totals_are_warned_of_and_no_others(sheets, places):
    assert [said.partition(":")[0] for said in warnings(**sheets) if "sums up the others" in said] == places


def test_a_total_under_plantings_is_told_to_go():
    plantings = [{"Scheme": "Farm", "Crop": crop, "Observed area (ha)": 5} for crop in ("Rice", "Total")]
    assert "delete it, or start its first cell with #" in only(Plantings=plantings)
