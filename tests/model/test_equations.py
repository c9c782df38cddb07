"""Each equation on a case that can be solved by hand."""

import numpy as np
import pytest
import sample
from pytest import approx
from sample import CAP, FARM, RAIN, RICE, RIVER

import shom

ONE_YEAR = {"Years": 1, "Power price": "100 USD/MWh", "Month length": "30 days"}
PLANT = {"Name": "River", "Max storage (Mm3)": 0, "Head (m)": 40, "Turbine flow": "1000 Mm3/month", "Efficiency": 0.9}
LAKE = {"Name": "River", "Country": "A", "Max storage (Mm3)": 1000, "Initial storage (Mm3)": 500}
CURVE = [
    {"Dam": "River", "Level (m)": 100, "Storage (Mm3)": 0, "Area (km2)": 10},
    {"Dam": "River", "Level (m)": 120, "Storage (Mm3)": 1000, "Area (km2)": 30},
]
TOWN = {"Name": "Town", "Draws from": "River", "Demand (Mm3/month)": 130, "Shortage cost (USD/m3)": 0.5}


def solve(settings=None, **sheets):
    return shom.run(sample.basin(settings, **sheets))


def solve_dam(dam, settings=ONE_YEAR, **sheets):
    return solve(
        settings, **{"Dams": [dam], "Junctions": None, "Schemes": None, "Crops": None, "Treaties": None} | sheets
    )


def column(result, node, name):
    return result.nodes.loc[result.nodes["node"] == node, name].to_numpy()


def test_the_smallest_example_gives_the_answer_in_the_manual():
    result = solve()
    assert result.npv == approx(6_000_000 * (1 + 1 / 1.05))
    assert result.crops["area_ha"].tolist() == [10_000, 10_000]
    assert result.crops["harvest_t"].tolist() == [30_000, 30_000]
    assert result.treaties["shadow_price_per_m3"].tolist() == approx([0.05, 0.05])


def test_energy_is_2725_times_efficiency_flow_and_head():
    result = solve_dam(PLANT)
    assert column(result, "River", "energy_gwh") == approx(2.725 * 0.9 * 100 * 40 / 1000)
    assert result.npv == approx(12 * 2.725 * 0.9 * 100 * 40 * 100)


def test_what_the_turbines_cannot_pass_is_spilt():
    result = solve_dam(PLANT | {"Turbine flow": "25 m3/s"})
    assert column(result, "River", "turbined_mcm") == approx(25 * 30 * 0.0864)
    assert column(result, "River", "spill_mcm") == approx(100 - 25 * 30 * 0.0864)


def test_capacity_limits_energy_by_the_hours_of_each_month():
    result = solve_dam(PLANT | {"Capacity (MW)": 10}, ONE_YEAR | {"Month length": "calendar"})
    assert column(result, "River", "energy_gwh")[:2] == approx([10 * 24 * 31 / 1000, 10 * 24 * 28 / 1000])


def test_head_is_the_level_at_mean_storage_less_a_tailwater_that_rises_with_release():
    dam = LAKE | {"Initial storage (Mm3)": 400, "Min storage (Mm3)": 450, "Max storage (Mm3)": 450}
    dam |= {"Tailwater (m)": 80, "Tailwater rise (m per m3/s)": 0.05, "Turbine flow (m3/s)": 500, "Efficiency": 1}
    result = solve_dam(dam, Curves=CURVE)
    heads = [108.5 - 80 - 0.05 * 50 / 2.592, 109 - 80 - 0.05 * 100 / 2.592]
    assert column(result, "River", "head_m")[:2] == approx(heads)
    assert column(result, "River", "energy_gwh")[:2] == approx([2.725 * 50 * heads[0] / 1000, 0.2725 * heads[1]])


def test_evaporation_is_depth_times_the_area_at_mean_storage():
    dam = LAKE | {"Min storage (Mm3)": 550, "Max storage (Mm3)": 550, "Evaporation (mm/month)": 200}
    result = solve_dam(dam, Curves=CURVE)
    assert column(result, "River", "evaporation_mcm")[:2] == approx([0.2 * 20.5, 0.2 * 21])
    assert column(result, "River", "release_mcm")[:2] == approx([100 - 50 - 4.1, 100 - 4.2])


def test_a_reservoir_saves_water_for_the_month_of_the_best_price():
    prices = sample.monthly("Tariff", "USD/MWh", [10] * 5 + [100] + [10] * 6)
    dam = PLANT | {"Max storage (Mm3)": 300, "Initial storage (Mm3)": 0, "Power price": "Tariff"}
    result = solve_dam(dam, Monthly=[prices])
    assert column(result, "River", "turbined_mcm")[5] == approx(400)
    assert result.npv == approx(2.725 * 0.9 * 40 * (400 * 100 + 800 * 10))


@pytest.mark.parametrize(("end", "released"), [("", 1200), ("200 Mm3", 1500), ("114 m", 1000)])
def test_a_reservoir_ends_with_its_end_storage_or_else_as_it_began(end, released):
    result = solve_dam(PLANT | LAKE | {"End storage": end}, Curves=CURVE)
    assert column(result, "River", "release_mcm").sum() == approx(released)


def test_releases_keep_between_their_limits():
    prices = sample.monthly("Tariff", "USD/MWh", [100] + [10] * 11)
    limits = {"Min release (Mm3/month)": 60, "Max release (Mm3/month)": 250, "Power price": "Tariff"}
    flows = column(solve_dam(PLANT | LAKE | limits, Monthly=[prices]), "River", "release_mcm")
    assert flows[0] == approx(250)
    limits["Max release (Mm3/month)"] = 900
    flows = column(solve_dam(PLANT | LAKE | limits, Monthly=[prices]), "River", "release_mcm")
    assert flows == approx([540] + [60] * 11)


def test_min_flow_is_what_is_left_after_withdrawals_and_before_reach_loss():
    junctions = [RIVER | {"Flows to": "Sea", "Min flow (Mm3/month)": 85, "Reach loss": "20%"}, {"Name": "Sea"}]
    result = solve(Junctions=junctions)
    assert result.crops["area_ha"].tolist() == approx([15 / 0.003] * 2)
    assert column(result, "Sea", "inflow_mcm")[2] == approx(85 * 0.8)
    assert result.summary["outflow_mcm_per_year"] == approx((1200 - 60) * 0.8)


def test_a_withdrawal_is_water_times_area_over_efficiency_and_fits_the_canal():
    result = solve(Schemes=[FARM | {"Efficiency": 0.5, "Canal capacity (Mm3/month)": 24}])
    assert result.crops["area_ha"].tolist() == approx([4000, 4000])
    assert result.withdrawals["withdrawal_mcm"].tolist()[:12] == approx([0, 0, 24, 24, 24, 24, 0, 0, 0, 0, 0, 0])


def test_crops_share_land_only_in_the_months_that_both_stand():
    small = {"Schemes": [FARM | {"Area (ha)": 1000}]}
    after = RICE | {"Name": "Wheat", "Price (USD/t)": 100, "Sown": "Jul", "Harvested": "Sep"}
    assert solve(Crops=[RICE, after], **small).crops["area_ha"].tolist() == [1000] * 4
    assert solve(Crops=[RICE, after | {"Sown": "Jun"}], **small).crops["area_ha"].tolist() == [1000, 1000, 0, 0]


def test_a_crop_that_stands_over_the_new_year_keeps_next_years_off_the_land():
    winter = RICE | {"Name": "Wheat", "Price (USD/t)": 1000, "Sown": "Nov", "Harvested": "Mar"}
    result = solve(Crops=[RICE, winter], Schemes=[FARM | {"Area (ha)": 1000}])
    assert result.crops["area_ha"].tolist() == [1000, 0, 1000, 0]
    assert result.npv == approx(1000 * (600 + 3000))  # paid once, in the year of sowing
    assert any("Not sown in 2002" in warning and "Wheat" in warning for warning in result.warnings)


def test_shares_hold_a_crop_up_and_down():
    beans = RICE | {"Name": "Beans", "Price (USD/t)": 10}
    plantings = [
        {"Scheme": "Farm", "Crop": "Rice", "Max share": 0.6},
        {"Scheme": "Farm", "Crop": "Beans", "Min share": 0.5},
    ]
    result = solve(Crops=[RICE, beans], Schemes=[FARM | {"Area (ha)": 1000}], Plantings=plantings)
    assert result.crops["area_ha"].tolist() == [500] * 4
    plantings[1]["Min share"] = 0
    result = solve(Crops=[RICE, beans], Schemes=[FARM | {"Area (ha)": 1000}], Plantings=plantings)
    assert result.crops["area_ha"].tolist() == [600, 600, 400, 400]


def test_the_margin_is_agm_times_income_less_cost_at_the_prices_of_the_sowing_month():
    prices = sample.monthly("Market", "USD/t", [1, 1, 200] + [1] * 9)
    crop = RICE | {"Price (USD/t)": "Market", "Cost (USD/ha)": 100}
    result = solve({"AGM": 0.5, "Years": 1}, Crops=[crop], Monthly=[prices])
    assert result.npv == approx(0.5 * (200 * 3 - 100) * 10_000)


def test_a_crop_that_loses_money_is_not_grown():
    result = solve(Crops=[RICE | {"Cost (USD/ha)": 601}])
    assert (result.npv, result.crops["area_ha"].tolist()) == (0, [0, 0])


def test_a_shortage_costs_its_price():
    result = solve({"Years": 1}, Demands=[TOWN], Schemes=None, Crops=None, Treaties=None)
    assert result.withdrawals["shortage_mcm"].tolist() == approx([30] * 12)
    assert result.npv == approx(-12 * 30e6 * 0.5)
    assert result.summary["npv_shortage_cost"] == approx(-result.npv)


def test_a_demand_with_no_shortage_cost_is_met_first_and_counts_under_the_treaty():
    result = solve(Demands=[TOWN | {"Demand (Mm3/month)": 5, "Shortage cost (USD/m3)": ""}])
    assert result.crops["area_ha"].tolist() == approx([5000, 5000])


def test_a_demand_that_cannot_be_met_is_a_conflict():
    with pytest.raises(shom.ConflictError):
        solve(Demands=[TOWN | {"Shortage cost (USD/m3)": ""}], Treaties=None)


@pytest.mark.parametrize(
    ("counts", "area_ha"), [("withdrawals", 10_000), ("consumption", 12_500), ("consumption and evaporation", 10_000)]
)
def test_a_treaty_counts_what_it_says(counts, area_ha):
    lake = LAKE | {"Flows to": "Sea", "Min storage (Mm3)": 500, "Max storage (Mm3)": 500, "Evaporation (mm/month)": 100}
    farm = FARM | {"Returns to": "Sea", "Return share": 0.2}
    result = solve(
        Dams=[lake], Curves=CURVE, Junctions=[{"Name": "Sea"}], Schemes=[farm], Treaties=[CAP | {"Counts": counts}]
    )
    assert result.crops["area_ha"].tolist() == approx([area_ha] * 2)
    assert result.treaties["used_mcm"].tolist() == approx([120, 120])
    assert column(result, "Sea", "inflow_mcm")[2] == approx(100 - 2 - 0.8 * area_ha * 0.003)


@pytest.mark.parametrize(
    ("window", "used", "priced"),
    [("year", [120] * 3, 3), ("horizon", [360, 0, 0], 1), ("2 years", [240, 0, 240], 2)],
)
def test_a_treaty_holds_over_its_window(window, used, priced):
    result = solve({"Years": 3}, Treaties=[CAP | {"Window": window}])
    assert result.treaties["used_mcm"].tolist() == approx(used)
    assert result.treaties["shadow_price_per_m3"].notna().tolist() == [year < priced for year in range(3)]


def test_a_treaty_leaves_other_countries_alone():
    other = FARM | {"Name": "Abroad", "Country": "B", "Area (ha)": 1000}
    assert solve(Schemes=[FARM, other]).crops["area_ha"].tolist() == approx([10_000, 10_000, 1000, 1000])


def test_an_inactive_dam_passes_its_water_on():
    result = solve_dam(PLANT | LAKE | {"Active": "no", "Flows to": "Sea"}, Junctions=[{"Name": "Sea"}])
    assert result.npv == 0
    assert column(result, "Sea", "inflow_mcm") == approx(100)


def test_a_lake_may_have_a_negative_supply():
    supply = sample.monthly("Supply", "Mm3", [-50] * 6 + [100] * 6)
    result = solve_dam(PLANT | LAKE, Inflows=[RAIN | {"Flow (Mm3/month)": "Supply"}], Monthly=[supply])
    assert column(result, "River", "turbined_mcm").sum() == approx(300)


@pytest.mark.parametrize("step", ["day", "dekad", "month", "year"])
@pytest.mark.parametrize("year_starts", ["January", "March", "October"])
def test_the_smallest_example_is_the_same_at_every_step_and_first_month(step, year_starts):
    result = solve({"Time step": step, "Year starts": year_starts})
    assert result.npv == approx(6_000_000 * (1 + 1 / 1.05))
    assert result.years["inflow_mcm"].tolist() == approx([1200, 1200])
    assert result.nodes["date"].iloc[0] == np.datetime64(f"2001-{sample.MONTHS.index(year_starts[:3]) + 1:02}-01")


@pytest.mark.parametrize(("water", "money"), [(1e-4, 1e-3), (1e3, 1e6)])
def test_the_answer_scales_with_the_river_and_the_currency(water, money):
    sheets = {
        "Inflows": [RAIN | {"Flow (Mm3/month)": 100 * water}],
        "Schemes": [FARM | {"Area (ha)": 50_000 * water}],
        "Crops": [RICE | {"Price (USD/t)": 200 * money}],
        "Treaties": [CAP | {"Limit (Mm3/year)": 120 * water}],
    }
    assert solve(**sheets).npv == approx(solve().npv * water * money, rel=1e-8)
