"""Where limits tie, each reported gain is still what a second solve gives."""

import numpy as np
import pytest
import sample
from chains import chain_of_dams
from economies import PLANT, power_basin
from pytest import approx
from random_basins import random_basin, random_economy
from round_basins import round_basin, seeds
from sample import CAP, FARM, RAIN, RICE, RIVER

import shom
from shom.api import run_changed
from shom.basin.changes import Change


def gains_per_percent(result):
    return result.limits.set_index("address")["npv_gain_per_percent"].to_dict()


def assert_gains_are_those_of_a_second_solve(basin, step=1e-4):
    result = shom.run(basin)
    noise = 1e-9 * (abs(result.npv) + 1e4) / step
    for limit in result.limits.query("binds > 0").itertuples():
        factor = 1 + step * (1 if limit.easing.endswith("more") else -1)
        relaxed = run_changed(basin, None, [Change(limit.address, "scale", factor, "test", "test")], None)
        found = (relaxed.npv - result.npv) / (100 * step)
        assert limit.npv_gain_per_percent == approx(found, rel=0.01, abs=noise), limit.address


@pytest.mark.parametrize("seed", seeds(4, 40))
def test_gains_agree_with_a_second_solve_where_limits_meet_exactly(seed):
    assert_gains_are_those_of_a_second_solve(round_basin(seed))


@pytest.mark.parametrize("seed", seeds(0, 10))
@pytest.mark.parametrize("make", [random_basin, random_economy])
def test_gains_agree_with_a_second_solve_on_random_basins(make, seed):
    assert_gains_are_those_of_a_second_solve(make(seed))


def test_a_share_that_only_the_land_left_over_fills_is_worth_nothing():
    crops = [RICE | {"Name": "Good", "Yield (t/ha)": 4}, RICE | {"Name": "Poor"}]
    plantings = [{"Scheme": "Farm", "Crop": crop["Name"], "Max share": 0.5} for crop in crops]
    basin = sample.basin({"Years": 1}, Schemes=[FARM | {"Area (ha)": 1000}], Crops=crops, Plantings=plantings)
    gains = gains_per_percent(shom.run(basin))
    assert gains["Plantings.Farm/Good.Max share"] == approx(5 * 200)
    assert gains["Plantings.Farm/Poor.Max share"] == 0


def test_two_equal_caps_are_each_priced_at_nothing_and_are_named_together():
    result = shom.run(sample.basin({"Years": 1}, Treaties=[CAP, CAP | {"Name": "Licence"}]))
    assert result.treaties["shadow_price_per_m3"].tolist() == [0, 0]
    [warning] = result.warnings
    assert warning.startswith("Treaties!C2: the limit 'Cap: Limit' binds together with 'Licence: Limit' (Treaties!C3)")
    assert "by 1% gains 60,000 USD" in warning


def test_water_is_worth_nothing_where_a_cap_would_stop_more_being_used():
    result = shom.run(sample.basin(Inflows=[RAIN | {"Flow (Mm3/month)": 30}]))
    assert result.nodes["water_value_per_m3"].tolist() == [0] * 24


def test_a_dead_pool_that_evaporates_is_named():
    top = {"Name": "Top", "Flows to": "Lake", "Max storage (Mm3)": 1000, "Initial storage (Mm3)": 1000}
    pool = {"Name": "Lake", "Max storage (Mm3)": 500, "Min storage (Mm3)": 100, "Initial storage (Mm3)": 100}
    basin = power_basin(
        Dams=[top | {"End storage (Mm3)": 0}, pool | {"Evaporation (mm/month)": 200}],
        Curves=[{"Dam": "Lake", "Storage (Mm3)": storage, "Area (km2)": 50} for storage in (0, 500)],
        Inflows=[RAIN | {"Enters": "Top", "Flow (Mm3/month)": 0}],
        Demands=[{"Name": "Town", "Draws from": "Top", "Demand (Mm3/month)": 100, "Shortage cost (USD/m3)": 1}],
        Power=None,
    )
    [warning] = (each for each in shom.run(basin).warnings if "binds together" in each)
    assert "'Lake: End storage'" in warning and "'Lake: Min storage'" in warning and "1,000,000 USD" in warning


NEW_DAM = PLANT | {"Max storage (Mm3)": 2000, "Opens": 2001, "Filling years": 2, "Filled to (Mm3)": 1200}
OTHER_LIMITS = {
    "Demands.Town.Demand": {"Demands": [{"Name": "Town", "Draws from": "River", "Demand (Mm3/month)": 4}]},
    "Crops.Rice.Max deficit": {"Crops": [RICE | {"Ky": 0.5, "Max deficit": 0.2}]},
    "Dams.Lake.Filled to": {"Dams": [NEW_DAM | {"Flows to": "River"}], "Inflows": [RAIN | {"Enters": "Lake"}]},
    "Canals.Cut.Above flow": {
        "Junctions": [RIVER, {"Name": "End"}],
        "Canals": [{"Name": "Cut", "From": "River", "To": "End", "Capacity (m3/s)": 99, "Above flow (Mm3/month)": 80}],
        "Schemes": [FARM | {"Draws from": "End"}],
    },
}


@pytest.mark.parametrize("address", OTHER_LIMITS)
def test_every_kind_of_limit_that_costs_money_is_priced(address):
    basin = sample.basin({"Power price": "50 USD/MWh"}, **OTHER_LIMITS[address])
    assert gains_per_percent(shom.run(basin))[address] > 0
    assert_gains_are_those_of_a_second_solve(basin)


@pytest.mark.parametrize("ipopt_only", [False, True])
@pytest.mark.parametrize("wheat_price", [0, 300])
def test_a_cap_that_equals_the_demands_is_priced_at_what_a_little_more_would_earn(ipopt_only, wheat_price):
    """Wheat grows across the end of a year, so it needs more water in two years at once. Rice needs it in one."""

    def run(cap_mcm):
        basin = chain_of_dams(0, dams=3, years=4, fixed_head=True, cap_mcm=cap_mcm)
        return shom.run(basin, changes={"Crops.Wheat.Price": wheat_price}, ipopt_only=ipopt_only)

    tied, with_room = run(240), run(240.1)
    prices = tied.treaties["shadow_price_per_m3"].to_numpy()
    assert prices @ 1.05 ** -np.arange(4) == approx((with_room.npv - tied.npv) / 1e5, rel=1e-4)
    if not wheat_price:
        assert prices == approx(with_room.treaties["shadow_price_per_m3"].to_numpy(), rel=1e-5)
