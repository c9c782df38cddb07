"""Dams and schemes that open, cost and fill."""

import faults
import pytest
import sample
from economies import MWH_PER_MCM, PLANT, power_basin
from pytest import approx
from sample import FARM

import shom

PRICED = {"Years": 4, "Power price": "100 USD/MWh", "Discount rate": "10%"}
NEW_DAM = PLANT | {"Max storage (Mm3)": 2000, "Min storage (Mm3)": 500, "Opens": 2002}
FILLING = {"Filling years": 2, "Filled to (Mm3)": 1200}


def with_dam(dam, settings=None, **sheets):
    return power_basin(PRICED | (settings or {}), Dams=[dam], Power=None, **sheets)


def test_a_scheme_grows_nothing_until_it_opens_and_pays_its_costs_on_time():
    costs = {"Capital cost (million USD)": 8, "Build years": 2, "Life": 10, "Running cost (million USD/year)": 0.5}
    plantings = [{"Scheme": "Farm", "Crop": "Rice", "Min share": 0.1}]
    result = shom.run(sample.basin(PRICED, Schemes=[FARM | {"Opens": 2003} | costs], Plantings=plantings))
    assert result.years["area_ha"].tolist() == approx([0, 0, 10000, 10000])
    assert result.years["project_cost"].tolist() == approx([4e6, 4e6, 0.5e6, 0.5e6 - 0.8 * 8e6])
    assert result.npv == approx(-4e6 - 4e6 / 1.1 + 5.5e6 / 1.1**2 + 11.9e6 / 1.1**3)
    assert result.npv_upper_bound == approx(result.npv)


def test_a_dam_passes_the_river_until_it_opens_and_then_fills_as_planned():
    result = shom.run(with_dam(NEW_DAM | FILLING | {"Max release (Mm3/month)": 90, "Min release (Mm3/month)": 20}))
    assert result.nodes["storage_mcm"][[11, 23, 35]].tolist() == approx([0, 600, 1200])
    assert result.years["outflow_mcm"][:3].tolist() == approx([1200, 600, 600])
    # It keeps 80 Mm3 a month, and so holds its Min storage in July. The 120 Mm3 released before that make no energy.
    assert result.years["energy_gwh"][:3].tolist() == approx([0, 480 * MWH_PER_MCM / 1000, 600 * MWH_PER_MCM / 1000])


def test_a_lake_that_is_not_there_yet_does_not_evaporate():
    curves = [{"Dam": "Lake", "Storage (Mm3)": storage, "Area (km2)": 10} for storage in (0, 2000)]
    result = shom.run(with_dam(NEW_DAM | FILLING | {"Evaporation (mm/month)": 100}, Curves=curves))
    assert result.years["evaporation_mcm"].tolist() == approx([0, 12, 12, 12])


def test_filling_faster_than_the_river_flows_is_a_conflict_whose_remedy_works():
    basin = with_dam(NEW_DAM | {"Filling years": 1, "Filled to (Mm3)": 1500})
    with pytest.raises(shom.ConflictError) as caught:
        shom.run(basin)
    assert str(caught.value).startswith("Dams!J2: Filled to at Lake cannot be met in December 2002; short by 300 Mm3")
    assert "lower it to 1200 Mm3" in str(caught.value)
    assert shom.run(basin, changes={"Dams.Lake.Filled to": 1200}).years["outflow_mcm"][1] == approx(0, abs=1e-6)


def test_capital_spent_before_the_horizon_is_sunk():
    result = shom.run(with_dam(PLANT | {"Opens": 1990, "Capital cost (million USD)": 50}))
    assert result.summary["npv_project_cost"] == 0
    assert "Capital cost is sunk" in result.warnings[0]


@pytest.mark.parametrize(
    ("cells", "fault"),
    [
        ({"Opens": 2005}, "Dams!G2: Lake opens in 2005, after the horizon ends in 2004, so it has no stream"),
        ({"Capital cost (USD)": 5}, "has a Capital cost but no year that it Opens"),
        ({"Opens": 2002, "Capital cost (USD)": 5, "Build years": 3}, "Dams!I2: building Lake would start in 1999"),
        ({"Opens": 2002, "Capital cost (USD)": 5, "Turbine flow (Mm3/month)": 0}, "neither storage nor turbines"),
        ({"Opens": 2001, "Life": 3}, "Dams!H2: Lake's Life ends in 2003"),
        ({"Running cost (USD/month)": 5}, "not a unit of money for each year"),
        (NEW_DAM | {"Initial storage (Mm3)": 600}, "Lake opens in 2002, so it holds nothing in 2001"),
        (NEW_DAM | {"Filling years": 2}, "has Filling years but no Filled to"),
        (NEW_DAM | FILLING | {"Filled to (Mm3)": 100}, "Keep that from 500"),
    ],
)
def test_a_project_that_makes_no_sense_is_refused_by_cell(cells, fault):
    [found] = faults.raised(with_dam, PLANT | cells)
    assert fault in found


def test_a_filled_dam_is_not_drained_as_the_horizon_ends():
    assert shom.run(with_dam(NEW_DAM | FILLING)).nodes["storage_mcm"].iloc[-1] == approx(1200)


def test_a_dam_that_never_gets_to_generate_for_its_market_earns_nothing():
    dam = NEW_DAM | {"Opens": 2001, "Filling years": 5, "Filled to (Mm3)": 600}
    assert shom.run(power_basin({"Years": 2}, Dams=[dam])).npv == approx(0, abs=0.01)


def test_a_cost_in_whole_money_under_a_header_in_millions_is_pointed_out():
    [warning] = shom.run(with_dam(PLANT | {"Opens": 2001, "Capital cost (million USD)": 40_000_000})).warnings
    assert warning.startswith("Dams!H2: the unit here is million USD")
