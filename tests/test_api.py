import pandas as pd
import pytest
import sample

import shom


def test_every_public_name_is_there():
    assert all(getattr(shom, name).__name__ == name for name in shom.__all__)


def test_a_result_has_the_promised_tables():
    result = shom.run(sample.basin())
    promised = {
        "nodes": "node date inflow_mcm withdrawal_mcm storage_mcm level_m release_mcm turbined_mcm spill_mcm "
        "evaporation_mcm energy_gwh water_value_per_m3",
        "withdrawals": "user node date withdrawal_mcm return_mcm shortage_mcm",
        "crops": "scheme crop year area_ha harvest_t",
        "treaties": "treaty year used_mcm limit_mcm shadow_price_per_m3",
    }
    for name, columns in promised.items():
        table = getattr(result, name)
        assert isinstance(table, pd.DataFrame) and set(columns.split()) <= set(table.columns)


def test_changes_come_after_the_scenario_and_leave_the_basin_alone():
    basin = sample.basin(Scenarios=[{"Scenario": "Dear", "Input": "Crops.*.Price", "Change": "scale", "Value": 2}])
    base = shom.run(basin).npv
    assert shom.run(basin, scenario="dear").npv == pytest.approx(2 * base)
    assert shom.run(basin, scenario="Dear", changes={"Crops.Rice.Price": 100}).npv == pytest.approx(base / 2)
    assert shom.run(basin).npv == base


def test_an_unknown_scenario_or_address_is_bad_input():
    with pytest.raises(shom.InputError, match="there is no scenario 'Wet'"):
        shom.run(sample.basin(), scenario="Wet")
    with pytest.raises(shom.InputError, match="Did you mean 'Rice'"):
        shom.run(sample.basin(), changes={"Crops.Rise.Price": 1})


def test_a_path_in_place_of_a_basin_says_what_to_do():
    with pytest.raises(TypeError, match=r"shom\.read"):
        shom.run("basin.xlsx")
