import faults
import pytest
import sample
from sample import CAP, FARM, RICE, RIVER

from shom.basin.checks.warnings import find_warnings
from shom.basin.stepped import step_through

DAM = {
    "Name": "High",
    "Flows to": "River",
    "Max storage": "1000 Mm3",
    "Initial storage": "500 Mm3",
    "Tailwater (m)": 90,
    "Turbine flow (m3/s)": 50,
    "Efficiency": 0.9,
    "Power price (cents/kWh)": 8,
}


def curve(*rows, dam="High"):
    return [{"Dam": dam, "Storage (Mm3)": storage, "Level (m)": level} for storage, level in rows]


LINE = curve((0, 100), (1000, 120))


def warnings(settings=None, **sheets):
    return find_warnings(step_through(sample.basin(settings, **sheets)))


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"Initial storage": ""}, "has no Initial storage"),
        ({"Initial storage": "2 bcm"}, "Initial storage of 2,000 Mm3 is above its Max storage"),
        ({"Min storage": "2 bcm"}, "Min storage of 2,000 Mm3 is above its Max storage"),
        ({"End storage": "125 m"}, "End storage of 1,250 Mm3 is above its Max storage"),
        ({"Min storage": "20 m"}, "a level of 20 m, but High is empty at 100 m"),
        ({"Efficiency": ""}, "has turbines but no Efficiency"),
        ({"Efficiency": 90}, "For 90 per cent"),
        ({"Power price (cents/kWh)": ""}, "its energy has no price"),
        ({"Tailwater (m)": ""}, "no way to tell their head"),
        ({"Tailwater (m)": 130}, "is not below its full level"),
        ({"Turbine flow (m3/s)": "", "Capacity (MW)": 5}, "has a Capacity but no Turbine flow"),
        ({"Evaporation (mm/day)": 5}, "no lake area"),
        ({"Curve": "Low"}, "Curve is 'Low', which is not in Curves"),
    ],
)
def test_a_dam_must_have_what_it_needs(change, fault):
    assert fault in faults.only(Dams=[DAM | change], Curves=LINE)


@pytest.mark.parametrize(
    ("curves", "fault"),
    [
        (curve((0, 100), (500, 125), (1000, 120)), "Curves!C4: High's level goes from 125"),
        (curve((0, 100), (0, 110), (1000, 120)), "Curves!B3: High already has a row for 0 Mm3"),
        (curve((0, 100), ("much", 120)), "Curves!B3: 'much' is not a number"),
        (LINE + curve((500, 112), dam="Highh"), "Curves!A4: no dam uses the curve 'Highh'"),
    ],
)
def test_a_curve_must_be_sound(curves, fault):
    assert faults.only(Dams=[DAM], Curves=curves).startswith(fault)


@pytest.mark.parametrize(
    ("sheets", "fault"),
    [
        ({"Dams": [{"Name": "river", "Max storage (Mm3)": 0}]}, "'River' is already at Dams!A2"),
        ({"Schemes": [FARM | {"Return share": 0.1}]}, "nowhere to return it"),
        (
            {"Junctions": [RIVER, {"Name": "Top", "Flows to": "River"}], "Schemes": [FARM | {"Returns to": "Top"}]},
            "loop",
        ),
        ({"Plantings": [{"Scheme": "Farm", "Crop": "Rice", "Min share": 0.6, "Max share": 0.5}]}, "above Max share"),
        ({"Treaties": [CAP | {"Country": "Z"}]}, "no dam, junction, scheme or demand has the Country 'Z'"),
        ({"Treaties": [CAP | {"Window": "3 years"}]}, "longer than the horizon"),
        ({"settings": {"Time step": "day", "Month length": "30 days"}}, "do not go with daily steps"),
    ],
)
def test_rows_must_agree_with_one_another(sheets, fault):
    assert fault in faults.only(**sheets)


def test_crops_that_stand_together_cannot_be_owed_more_than_all_the_land():
    plantings = [{"Scheme": "Farm", "Crop": crop, "Min share": 0.6} for crop in ("Rice", "Wheat")]
    wheat = RICE | {"Name": "Wheat", "Sown": "Nov"}
    assert "in March add up to 120%" in faults.only(Crops=[RICE, wheat | {"Harvested": "Mar"}], Plantings=plantings)
    assert sample.basin(Crops=[RICE, wheat | {"Harvested": "Feb"}], Plantings=plantings)


def test_a_misspelt_country_does_not_slip_from_under_its_treaty():
    sudan = {"Country": "Sudan"}
    found = faults.only(Junctions=[RIVER | sudan], Treaties=[CAP | sudan], Schemes=[FARM | {"Country": "Sudn"}])
    assert "'Sudn' is nearly 'Sudan'" in found


def test_a_pattern_is_held_to_the_range_of_the_input_that_uses_it():
    need = sample.monthly("Need", "mm", [1, -1, *[1] * 10])
    assert faults.only(Crops=[RICE | {"Water (mm/month)": "Need"}], Monthly=[need]).startswith("Monthly!D2: -1 mm")


def test_a_plain_basin_has_no_warnings():
    assert warnings(Dams=[DAM], Curves=LINE) == []


@pytest.mark.parametrize(
    ("sheets", "warning"),
    [
        ({"settings": {"AGM": 0.5}, "Crops": [RICE | {"Cost (USD/ha)": 10}]}, "costs may be counted twice"),
        ({"settings": {"Years": 20, "Discount rate": 0.9}}, "a year counts for less than"),
        ({"Crops": [RICE | {"Sown": "Nov"}]}, "Not sown in 2002"),
        ({"Crops": [RICE | {"Water (mm/month)": "900 mm/year"}]}, "given per year"),
        ({"Crops": [RICE | {"Active": "no"}]}, "has no active crop"),
        ({"Dams": [DAM | {"Head (m)": 20}]}, "its Tailwater is not used"),
        ({"Dams": [DAM | {"Max storage": "2 bcm"}], "Curves": LINE}, "carried beyond its rows"),
        (
            {"Junctions": [{"Name": "River"}], "Schemes": [FARM, FARM | {"Name": "B", "Country": ""}]},
            "no treaty counts",
        ),
        ({"settings": {"AGM (%)": 0.12}}, "AGM is 0.12%. If 12% was meant, enter 12."),
        ({"Budget": [{"x": 1}]}, "was ignored"),
    ],
)
def test_what_may_not_be_meant_gets_a_warning(sheets, warning):
    [found] = warnings(**sheets)
    assert warning in found


def test_a_curve_that_no_dam_uses_is_pointed_out():
    assert warnings(Dams=[DAM], Curves=LINE + curve((0, 5), (10, 6), dam="Old")) == [
        "Curves!A4: no dam uses the curve 'Old'."
    ]


def test_a_country_that_is_named_once_and_escapes_the_treaty_is_pointed_out():
    [warning] = warnings(Schemes=[FARM, FARM | {"Name": "Estate", "Country": "Elsewhere"}])
    assert warning.startswith("Schemes!C3: the Country 'Elsewhere' is named nowhere else")


def test_yearly_steps_are_said_to_hide_dry_seasons():
    [warning] = warnings({"Time step": "year"})
    assert "dry seasons do not limit it" in warning


def test_a_least_release_above_the_most_is_pointed_out():
    [warning] = warnings(Dams=[DAM | {"Min release (m3/s)": 50, "Max release (m3/s)": 40}], Curves=LINE)
    assert "Min release is above its Max release (Dams!J2)" in warning
