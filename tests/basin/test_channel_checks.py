import pytest
from channels import CANAL, LAGGED, LAKE, REACH, river

import shom
from shom.workbook import new
from shom.workbook.loading import load

PLANT = LAKE | {"Head (m)": 30, "Turbine flow (m3/s)": 40, "Efficiency": 0.9, "Power price (USD/MWh)": 50}


@pytest.mark.parametrize(
    ("sheets", "fault"),
    [
        ({"Reaches": [LAGGED | {"Own coefficients": 1.02}]}, "Reaches!E2: .* unstable: .* multiplied by 1.02"),
        ({"Reaches": [LAGGED | {"Own coefficients": "0.6; 0.4"}]}, "Reaches!E2: .* unstable"),
        ({"Reaches": [LAGGED | {"Own coefficients": "-0.083; 1.083"}]}, "Reaches!E2: .* unstable"),
        ({"Reaches": [LAGGED | {"Time step": "dekad"}]}, r"Reaches!F2: .* a dekad, but the Time step is month"),
        ({"Reaches": [LAGGED | {"Time step": ""}]}, "Reaches!F2: .* only at the step"),
        ({"Reaches": [LAGGED | {"Coefficients": "0.3, 0.2"}]}, "Reaches!D2: .* not a list of plain numbers"),
        ({"Reaches": [LAGGED | {"Coefficients": "0.3;; 0.2"}]}, "Reaches!D2: .* not a list of plain numbers"),
        ({"Reaches": [LAGGED | {"Coefficients": -0.3}]}, "Reaches!D2: .* 0.6 m3 less arrive"),
        ({"Reaches": [REACH | {"Travel days": 3, "Gives": "loss"}]}, "Reaches!E2: .* Gives would not count"),
        ({"Reaches": [REACH]}, r"Reaches!A2 \(Travel days\): .* neither"),
        ({"Reaches": [LAGGED | {"From": "Mouth"}]}, "Reaches!B2: Mouth leaves the basin"),
        ({"Reaches": [LAGGED, LAGGED | {"Name": "Other"}]}, "Reaches!B3: .* already has a reach"),
        ({"Canals": [CANAL | {"From": "Mouth", "To": "Top"}]}, "Canals!C2: .* loop: Top > Mouth > Top"),
        ({"Canals": [CANAL | {"To": "Top"}]}, "Canals!C2: .* loop: Top > Top"),
        ({"Canals": [CANAL | {"Above level (m)": 5}]}, "Canals!E2: .* from a junction"),
        ({"Dams": [LAKE], "Canals": [CANAL | {"Above flow (m3/s)": 5}]}, "Canals!E2: .* from a dam"),
        ({"Dams": [LAKE], "Canals": [CANAL | {"Above level (m)": 5}]}, "Canals!E2: .* no curve of levels"),
        ({"Dams": [LAKE], "Canals": [CANAL | {"Above level (Mm3)": 301}]}, "Canals!E2: .* above Top's Max storage"),
        ({"Dams": [PLANT | {"Design head (m)": 30}]}, "Dams!K2: .* fixed Head"),
        ({"Dams": [PLANT | {"Power sensitivity": 1.5}]}, r"\(Design head\): .* but no Design head"),
        ({"Dams": [PLANT | {"Tailwater exponent": 0.5}]}, r"\(Tailwater rise\): .* but no Tailwater rise"),
    ],
)
def test_a_fault_is_told_by_its_cell(sheets, fault):
    with pytest.raises(shom.InputError, match=fault) as error:
        river(**sheets)
    assert len(error.value.faults) == 1


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"Settings.Time step": "day"}, "Reaches!F2: .* fitted for steps of a month"),
        ({"Canals.Cut.Active": "yes"}, "Canals!C2: .* loop"),
        ({"Settings.Operate": "idp"}, "Reaches!A2: .* neither reaches nor canals"),
    ],
)
def test_a_change_is_checked_too(changes, fault):
    basin = river(Reaches=[LAGGED], Canals=[CANAL | {"From": "Mouth", "To": "Top", "Active": "no"}])
    with pytest.raises(shom.InputError, match=fault):
        shom.run(basin, changes=changes)


def test_coefficients_may_have_decimal_commas():
    assert river(Reaches=[LAGGED | {"Coefficients": "0,3; 0,125"}]).reaches[0].coefficients == (0.3, 0.125)


@pytest.mark.parametrize("all_sheets", [False, True])
def test_advanced_sheets_and_columns_appear_only_when_asked_for(tmp_path, all_sheets):
    sheets = {sheet.name: sheet.rows for sheet in load(new(tmp_path / "new", all_sheets=all_sheets))}
    assert {"Reaches" in sheets, "Canals" in sheets, "Design head (m)" in sheets["Dams"][0]} == {all_sheets}
