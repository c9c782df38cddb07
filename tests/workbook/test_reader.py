import subprocess
import sys

import faults
import pytest
import sample
from sample import CAP, FARM, RAIN, RICE, RIVER

from shom.workbook import read


def without(row, title):
    return {other: value for other, value in row.items() if other != title}


def renamed(row, title, new_title):
    return {new_title if other == title else other: value for other, value in row.items()}


def test_a_blank_name_is_the_name_of_the_file():
    assert sample.basin().settings.name == "sample"


def test_case_spacing_and_the_order_of_columns_do_not_matter():
    farm = {" EFFICIENCY": 1, "area(ha)": 50000, "country": "A", "DrawsFrom": "River", "name": " Farm "}
    assert sample.basin(Schemes=None, SCHEMES=[farm]) == sample.basin()


def test_a_row_knows_its_cells_blank_or_not_and_its_source():
    [farm] = sample.basin(Schemes=[FARM | {"Canal capacity (m3/s)": "", "Source": "Survey", "Note": "Old"}]).schemes
    assert (farm.place("area_ha"), farm.place("canal_capacity")) == ("Schemes!D2", "Schemes!F2")
    assert farm.origins["canal_capacity"].unit.text == "m3/s"
    assert (farm.source, farm.note) == ("Survey", "Old")


def test_a_unit_in_the_cell_wins_over_the_header():
    [farm] = sample.basin(Schemes=[FARM | {"Area (ha)": "20 km2"}]).schemes
    assert (farm.area_ha, farm.origins["area_ha"].unit.text) == (2000, "km2")


def test_a_percent_sign_is_a_unit_in_a_header_but_not_in_a_cell():
    [in_cell] = sample.basin(Schemes=[FARM | {"Efficiency": "35%"}]).schemes
    [in_header] = sample.basin(Schemes=[without(FARM, "Efficiency") | {"Efficiency (%)": 35}]).schemes
    assert in_cell.efficiency == in_header.efficiency == 0.35
    assert (in_cell.origins["efficiency"].unit, in_header.origins["efficiency"].unit.text) == (None, "%")


def test_what_starts_with_a_hash_is_passed_over():
    basin = sample.basin({"# Checked by": "me"}, Schemes=[FARM | {"# Built": "#REF!"}], **{"# Dams": [{"x": 1}]})
    assert basin == sample.basin()
    assert basin.notices == ()


def test_blank_rows_rows_of_remarks_and_sheets_of_headers_alone_are_passed_over():
    assert sample.basin(Schemes=[{}, FARM, {"Note": "More to come"}], Dams=[{"Name": ""}]) == sample.basin()


def test_an_unknown_sheet_gives_a_notice():
    assert sample.basin(Budget=[{"x": 1}]).notices == ("The sheet 'Budget' is not one of shom's, so it was ignored.",)


@pytest.mark.parametrize(
    ("sheets", "fault"),
    [
        (
            {"Inflows": [RAIN | {"Enters": "Rivr"}]},
            "Inflows!B2: Enters is 'Rivr', which is not in Dams or Junctions. Did you mean 'River'?",
        ),
        ({"Crops": [RICE, RICE | {"Name": "rice"}]}, "Crops!A3: 'rice' is already at Crops!A2"),
        ({"Junctions": [RIVER | {"Flows to": "River"}]}, "Junctions!C2: the river flows in a loop: River > River"),
        ({"Schemes": [renamed(FARM, "Area (ha)", "Area")]}, "Schemes!D1: Area has no unit"),
        ({"Schemes": [FARM | {"Area (ha)": "5 Mm3"}]}, "Schemes!D2: 'Mm3' is not a unit of area"),
        ({"Inflows": [renamed(RAIN, "Flow (Mm3/month)", "Flow (Mm3)")]}, "Inflows!C1: 'Mm3' is not a unit of flow"),
        ({"Crops": [RICE | {"Price (USD/t)": "9 EUR/t"}]}, "Crops!B2: 'EUR' in 'EUR/t' is neither a unit nor"),
        (
            {"Schemes": [FARM | {"Efficiency": 88}]},
            "Schemes!E2: 88 is out of range: it must be above 0 and at most 1. For 88 per cent, enter 88% or 0.88",
        ),
        ({"Schemes": [FARM | {"Area (ha)": "1,200"}]}, "Schemes!D2: '1,200' could mean 1200 or 1.2"),
        ({"Schemes": [FARM | {"Area (ha)": "1e999"}]}, "Schemes!D2: inf is not a usable number"),
        ({"Schemes": [FARM | {"Area (ha)": ""}]}, "Schemes!D2: Area is blank"),
        ({"Schemes": [FARM | {"Country": "#N/A"}]}, "Schemes!C2: the cell shows the error #N/A"),
        ({"Schemes": [FARM | {"#REF!": 1}]}, "Schemes!F1: the cell shows the error #REF!"),
        ({"Schemes": [without(FARM, "Area (ha)")]}, "Schemes: the column 'Area' is missing"),
        ({"Schemes": [FARM | {"Area (km2)": 5}]}, "Schemes!F1: the column 'Area' is already at Schemes!D1"),
        ({"Schemes": [FARM | {"Zzz": 5}]}, "Schemes!F1: 'Zzz' is not a column that shom knows here. Use one of Name"),
        ({"Schemes": [FARM | {"": 5}]}, "Schemes!F2: '5' is in a column with no header"),
        ({"Treaties": None, "Treaty": [CAP]}, "Treaty: the sheet's name is nearly 'Treaties'"),
        ({"Crops ": [RICE]}, "there is already a sheet"),
        ({"Settings": None}, "Settings: the sheet is missing or empty"),
        ({"Inflows": None}, "Inflows: the sheet is missing or empty"),
        (
            {"Scenarios": [{"Scenario": "S", "Input": "Settings.AGM", "Value (%)": 1}]},
            "Scenarios!C1: the unit '%' cannot",
        ),
    ],
)
def test_one_mistake_gives_one_fault_with_its_cell(sheets, fault):
    assert fault in faults.only(**sheets)


@pytest.mark.parametrize(
    ("settings", "fault"),
    [
        (
            {"Discont rate": 0},
            "Settings!A5: 'Discont rate' is not a setting that shom knows here. Did you mean 'Discount rate'?",
        ),
        ({"years": 3}, "Settings!A5: the setting 'Years' is already at Settings!A3"),
        ({"Years": ""}, "Settings!B3: Years is blank"),
        ({"Years": 2.5}, "Settings!B3: '2.5' is not a whole number"),
        ({"": 4}, "Settings!A5: the row does not say which setting it is"),
        ({"Time step": "week"}, "Settings!B5: 'week' is not one of the choices"),
        ({"Power price": 8}, "Settings!B5: 8 has no unit"),
    ],
)
def test_one_wrong_setting_gives_one_fault(settings, fault):
    assert faults.only(settings).startswith(fault)


def test_years_are_not_counted_in_months():
    rows = [{"Setting": "First year", "Value": 2001}, {"Setting": "Years", "Value": 24, "Unit": "months"}]
    assert faults.only(Settings=rows).startswith("Settings!C3: 'months' is given as the unit")


def test_a_missing_setting_is_named():
    assert faults.only(Settings=[{"Setting": "Years", "Value": 2}]).startswith("Settings: the setting 'First year'")


def test_a_newer_format_asks_for_an_upgrade_and_nothing_else():
    assert faults.only({"Format version": 2, "Novelty": 1}).endswith("Upgrade shom.")


def test_a_basin_needs_a_node():
    assert "neither a dam nor a junction" in faults.only(Junctions=None)


def test_all_faults_come_at_once_in_the_order_of_sheets_and_cells():
    found = faults.found(
        {"AGM": 12},
        Treaties=[CAP | {"Window": "9 years"}],
        Schemes=[FARM | {"Efficiency": 88, "Draws from": "Nile"}, FARM | {"Area (ha)": -1}],
        Scenarios=[{"Scenario": "Dear", "Input": "Crops.Rize.Price", "Value": 1}],
    )
    expected = ["Settings!B5", "Schemes!B2", "Schemes!E2", "Schemes!A3", "Schemes!D3", "Treaties!D2", "Scenarios!B2"]
    assert faults.places(found) == expected


@pytest.mark.parametrize(
    "setting", [{"Years": "two"}, {"First year": ""}, {"Time step": "week"}, {"Year starts": 13}, {"Power price": 8}]
)
def test_a_bad_setting_holds_back_no_other_check_and_brings_no_false_fault(setting):
    plant = {"Turbine flow (m3/s)": 10, "Head (m)": 20, "Efficiency": 0.9}
    found = faults.found(
        {"Power price": "8 cents/kWh"} | setting,
        Dams=[{"Name": "Dam", "Max storage (Mm3)": 10, "Initial storage (Mm3)": 20, **plant}],
        Inflows=[RAIN | {"Flow (Mm3/month)": "Gauge"}],
        Demands=[{"Name": "Town", "Draws from": "River", "Demand": "Use"}],
        Treaties=[CAP | {"Window": "2 years"}],
        Monthly=[sample.monthly("Use", "ha", [1] * 12)],
        Series=[{"Year": year, "Gauge (Mm3)": 1} for year in (2001, 2002)],
    )
    assert found[0].startswith("Settings!B")
    assert faults.places(found[1:]) == ["Dams!C2", "Monthly!B2"]


def test_a_setting_that_no_check_rests_on_does_not_hold_back_the_scenarios():
    scenario = {"Scenario": "Lax", "Input": "Schemes.Farm.Efficiency", "Value": 90}
    assert faults.places(faults.found({"AGM": 12}, Scenarios=[scenario])) == ["Settings!B5", "Scenarios!C2"]


@pytest.mark.parametrize(
    "sheets",
    [
        {"Junctions": [renamed(RIVER, "Name", "Nmae")]},
        {"Junctions": [without(RIVER, "Name")]},
        {"Junctions": None, "Junction": [RIVER]},
        {"Junctions": [{"Name": "River"}], "Schemes": [renamed(FARM, "Country", "Contry")]},
        {"Schemes": [renamed(FARM | {"Name": name}, "Area (ha)", "Area (m)") for name in "ABC"]},
        {"Schemes": [renamed(FARM | {"Name": name, "Area (ha)": ord(name)}, "Area (ha)", "Area") for name in "ABC"]},
        {
            "Inflows": [{"Name": "Rain", "Enters": "River", "Flow": "Wet"}],
            "Monthly": [sample.monthly("Wet", "Mn3", [1] * 12)],
        },
    ],
)
def test_a_fault_brings_no_others_in_its_train(sheets):
    assert len(faults.found(**sheets)) == 1


def test_any_cell_may_be_blank_or_nonsense_without_a_crash(tmp_path):
    tables = sample.tables(Plantings=[{"Scheme": "Farm", "Crop": "Rice", "Min share": 0.1}])
    for sheet, rows in tables.items():
        for title in rows[0]:
            for nonsense in ("", "#REF!"):
                spoilt = [rows[0] | {title: nonsense}, *rows[1:]]
                if nonsense or title not in ("Country", "Efficiency", "Min share"):
                    assert faults.raised(read, sample.write(tmp_path, tables | {sheet: spoilt}))


def test_reading_a_folder_imports_neither_openpyxl_nor_pandas(tmp_path):
    code = "import sys, shom.workbook as w; w.read(sys.argv[1]); assert not {'openpyxl', 'pandas'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code, sample.write(tmp_path, sample.tables())], check=True)
