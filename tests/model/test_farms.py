"""Deficit irrigation, figures by scheme, long seasons and calibration."""

from collections import OrderedDict

import faults
import pytest
import sample
import solved
from economies import two_farms
from pytest import approx
from sample import CAP, FARM, RAIN, RICE

import shom
from shom.solve import compiled

WHEAT = RICE | {"Name": "Wheat", "Price (USD/t)": 150, "Cost (USD/ha)": 100}
LOSER = RICE | {"Name": "Millet", "Cost (USD/ha)": 700}
OBSERVED_HA = {"Rice": 4000, "Wheat": 3000, "Millet": 1000}


def areas(result):
    return result.crops.groupby("crop")["area_ha"].agg(list).to_dict()


def observed(settings=None, observed_ha=OBSERVED_HA, **sheets):
    plantings = [{"Scheme": "Farm", "Crop": crop, "Observed area (ha)": ha} for crop, ha in observed_ha.items()]
    usual = {"Crops": [RICE, WHEAT, LOSER], "Plantings": plantings}
    return sample.basin({"Calibrate": "yes"} | (settings or {}), **usual | sheets)


@pytest.mark.parametrize(("ky", "deficit", "harvest_t"), [(0.6, 0.5, 20000 * 3 * 0.7), (1.2, 0, 30000)])
def test_scarce_water_is_spread_thin_only_if_yield_falls_less_than_the_water(ky, deficit, harvest_t):
    [row] = shom.run(sample.basin({"Years": 1}, Crops=[RICE | {"Ky": ky}])).crops.itertuples()
    assert (row.deficit, row.harvest_t, row.benefit) == approx((deficit, harvest_t, 200 * harvest_t))


def test_land_that_must_be_sown_gets_what_water_there_is():
    plantings = [{"Scheme": "Farm", "Crop": "Rice", "Min share": 0.25}]
    [row] = shom.run(sample.basin({"Years": 1}, Crops=[RICE | {"Ky": 1.25}], Plantings=plantings)).crops.itertuples()
    assert (row.area_ha, row.deficit, row.harvest_t) == approx((12500, 0.2, 12500 * 3 * 0.75))


def test_a_scheme_has_its_own_yield_cost_and_water():
    own = {"Yield (t/ha)": 4, "Cost (USD/ha)": 100, "Water (mm/month)": 150}
    basin = sample.basin({"Years": 1}, Plantings=[{"Scheme": "Farm", "Crop": "Rice"} | own])
    assert shom.run(basin).npv == approx(20000 * (4 * 200 - 100))


def test_cane_holds_its_land_for_sixteen_months_and_is_watered_in_them_all():
    cane = RICE | {"Name": "Cane", "Season length": 16, "Water (mm/month)": 100}
    result = shom.run(sample.basin({"Years": 4}, Crops=[cane], Treaties=None))
    assert areas(result)["Cane"] == approx([50000, 0, 50000, 0])
    assert result.years["withdrawal_mcm"].tolist() == approx([500, 300, 500, 300])
    assert result.warnings[0].startswith("Not sown in 2004, as the season would end past the horizon: Cane.")


@pytest.mark.parametrize("method", ["foresight", "rules", pytest.param("rolling", marks=pytest.mark.slow)])
@pytest.mark.parametrize(("market", "sales"), [({}, 600), ({"Market quantity (t/year)": 3000, "Elasticity": -1}, 900)])
def test_a_perennial_crop_costs_when_it_is_sown_and_is_paid_at_harvest(method, market, sales):
    """With the market, consumers gain 300 for each hectare as well."""
    trees = RICE | {"Season length": 28, "Cost (USD/ha)": 300, "Water (mm/month)": 50} | market
    basin = sample.basin(
        {"Years": 3, "Discount rate": 0.1},
        Crops=[trees],
        Plantings=[{"Scheme": "Farm", "Crop": "Rice", "Max share": 0.02, "Planned area (ha)": 1000}],
    )
    result = shom.run(basin, operate=method)
    assert result.years["benefit"].tolist() == approx([-300_000, 0, 1000 * sales])
    assert result.years["harvest_t"].tolist() == approx([0, 0, 3000])
    assert result.npv == approx(1000 * (sales / 1.1**2 - 300))


def test_a_perennial_crop_that_pays_only_before_discounting_is_not_sown():
    trees = RICE | {"Season length": 28, "Cost (USD/ha)": 550}
    assert shom.run(sample.basin({"Years": 3, "Discount rate": 0.1}, Crops=[trees])).npv == approx(0, abs=1e-3)


@pytest.mark.parametrize(
    ("season", "advice"),
    [({"Sown": "Nov", "Harvested": "Mar"}, "a Year starts of April"), ({"Season length": 16}, "with more Years")],
)
def test_a_season_that_the_horizon_cuts_off_gets_advice_that_can_help(season, advice):
    warning = shom.run(sample.basin(Crops=[RICE | season])).warnings[0]
    assert advice in warning


@pytest.mark.parametrize(
    ("months", "ending", "changes"),
    [
        (48, "them, with First year set to 2002 to fit the records.", {"First year": 2002}),
        (36, "First year set to 2002 and Years set to 2 to fit the records.", {"First year": 2002, "Years": 2}),
    ],
)
def test_the_advised_year_starts_fits_the_record(months, ending, changes):
    series = [{"Year": 2001 + m // 12, "Month": m % 12 + 1, "Flows (Mm3)": 100} for m in range(6, 6 + months)]
    inflows = [{"Name": "Rain", "Enters": "River", "Flow": "Flows"}]
    crops = [RICE | {"Sown": "Jun", "Harvested": "Mar"}]
    basin = sample.basin({"Years": 3, "Year starts": "July"}, Crops=crops, Inflows=inflows, Series=series)
    [warning] = [each for each in shom.run(basin).warnings if "Not sown" in each]
    assert "a Year starts of April" in warning and warning.endswith(ending)
    advised = {f"Settings.{name}": value for name, value in (changes | {"Year starts": "April"}).items()}
    assert not any("Not sown" in each for each in shom.run(basin, changes=advised).warnings)


def test_a_season_length_must_end_in_the_month_of_harvest():
    assert "Crops!G2: 15 months from March do not end in June" in faults.only(Crops=[RICE | {"Season length": 15}])


@pytest.mark.parametrize("limit_mcm", [96, 120])
@pytest.mark.parametrize("elasticity", ["", 0.5])
def test_the_base_run_returns_each_observed_area_even_of_a_crop_that_loses_money(limit_mcm, elasticity):
    basin = observed({"Supply elasticity": elasticity}, Treaties=[CAP | {"Limit (Mm3/year)": limit_mcm}])
    assert areas(shom.run(basin)) == {crop: approx([ha, ha], rel=1e-3) for crop, ha in OBSERVED_HA.items()}


@pytest.mark.parametrize("elasticity", ["", 0.5])
def test_calibration_leaves_the_benefit_of_the_observed_areas_as_it_is(elasticity):
    basin = observed({"Years": 1, "Supply elasticity": elasticity})
    assert shom.run(basin).npv == approx(4000 * 600 + 3000 * 350 - 1000 * 100)


def test_a_scenario_responds_by_the_supply_elasticity_and_is_not_calibrated_afresh():
    result = shom.run(observed({"Supply elasticity": 0.5}), changes={"Crops.Rice.Price": 220})
    assert areas(result)["Rice"] == approx([4000 * 1.05] * 2)
    assert areas(result)["Wheat"] == approx([3000] * 2)


def test_with_real_costs_agm_scales_a_calibrated_benefit_and_keeps_the_supply_elasticity():
    crops = [RICE | {"Cost (USD/ha)": 200}, WHEAT, LOSER]
    basin = observed({"Years": 1, "Supply elasticity": 0.5, "AGM": 0.2}, Crops=crops)
    result = shom.run(basin)
    assert result.npv == approx(0.2 * (4000 * 400 + 3000 * 350 - 1000 * 100))
    assert any("costs may be counted twice" in warning for warning in result.warnings)
    assert areas(shom.run(basin, changes={"Crops.Rice.Price": 220}))["Rice"] == approx([4000 * 1.05])


def test_the_basin_of_a_calibrated_result_gives_the_same_answers_again():
    """A brief runs its scenarios on that basin. Its calibration costs must not count in the next calibration."""
    basin = shom.run(observed({"Supply elasticity": 0.5})).basin
    assert areas(shom.run(basin))["Rice"] == approx([4000] * 2)
    assert areas(shom.run(basin, changes={"Crops.Rice.Price": 220}))["Rice"] == approx([4000 * 1.05] * 2)
    uncalibrated = shom.run(observed({"Calibrate": "no"}))
    assert shom.run(basin, changes={"Settings.Calibrate": "no"}).npv == approx(uncalibrated.npv)


BEFORE = [{"Scenario": "Before", "Input": "Crops.Rice.Price", "Value": 160}]


def test_calibration_is_on_the_scenario_that_was_observed():
    basin = observed({"Supply elasticity": 0.5, "Observed in": "Before"}, Scenarios=BEFORE)
    assert areas(shom.run(basin, scenario="Before"))["Rice"] == approx([4000] * 2)
    assert areas(shom.run(basin))["Rice"] == approx([4000 * (1 + 0.5 * (200 / 160 - 1))] * 2)


def test_the_observed_scenario_is_kept_when_a_run_leaves_out_a_faulty_one(tmp_path):
    faulty = {"Scenario": "Faulty", "Input": "Crops.Rye.Price", "Value": 1}
    sheets = {
        "Scenarios": [*BEFORE, faulty],
        "Plantings": [{"Scheme": "Farm", "Crop": "Rice", "Observed area (ha)": 4000}],
    }
    tables = sample.tables({"Calibrate": "yes", "Supply elasticity": 0.5, "Observed in": "Before"}, **sheets)
    basin = shom.workbook.read(sample.write(tmp_path, tables), strict=False)
    assert areas(shom.run(basin))["Rice"] == approx([4500] * 2)


@pytest.mark.parametrize(("opens", "is_named"), [(None, True), (2002, False)])
def test_a_planting_with_no_observed_area_is_named_unless_its_scheme_has_yet_to_open(opens, is_named):
    basin = observed({"First year": 2001}, Schemes=[FARM, FARM | {"Name": "Other", "Opens": opens}])
    warnings = [warning for warning in shom.run(basin).warnings if warning.startswith("Not calibrated")]
    assert any("Other/Rice" in warning for warning in warnings) == is_named


def test_a_crop_that_only_a_scenario_brings_in_is_not_asked_for_an_observed_area():
    basin = observed(observed_ha={"Rice": 4000, "Wheat": None}, Crops=[RICE, WHEAT | {"Active": "no"}])
    result = shom.run(basin, changes={"Crops.Wheat.Active": "yes"})
    assert areas(result)["Wheat"][0] > 0 and not any("Not calibrated" in warning for warning in result.warnings)


def test_a_planting_with_a_planned_area_is_left_uncalibrated_without_a_warning():
    rice = {"Scheme": "Farm", "Crop": "Rice", "Observed area (ha)": 4000}
    wheat = {"Scheme": "Farm", "Crop": "Wheat", "Planned area (ha)": 1000, "Max share": "4%"}
    result = shom.run(observed(Plantings=[rice, wheat]))
    assert areas(result)["Wheat"] == approx([2000] * 2)
    assert not any("Not calibrated" in warning for warning in result.warnings)


def test_observed_areas_must_fit_the_land_of_the_observed_scenario_and_not_that_of_the_base():
    def basin(base_ha, observed_ha):
        before = [{"Scenario": "Before", "Input": "Schemes.Farm.Area", "Value": observed_ha}]
        return observed({"Observed in": "Before"}, Schemes=[FARM | {"Area (ha)": base_ha}], Scenarios=before)

    assert shom.run(basin(7000, 50000)).crops["area_ha"].sum() == approx(2 * 7000)
    [fault] = faults.raised(shom.run, basin(50000, 7000))
    assert "the Observed areas that stand on Farm" in fault


def test_an_unknown_observed_scenario_is_refused_by_cell():
    [fault] = faults.raised(observed, {"Observed in": "Befor"}, Scenarios=BEFORE)
    assert fault.startswith("Settings!B") and "Did you mean 'Before'" in fault


def test_less_water_trims_every_crop_and_drops_none():
    result = shom.run(observed(), changes={"Treaties.Cap.Limit": 84})
    assert all(0.5 * ha < areas(result)[crop][0] < 0.99 * ha for crop, ha in OBSERVED_HA.items())


def test_a_crop_observed_at_nothing_stays_out_until_it_pays_better():
    basin = observed(observed_ha={"Rice": 0, "Wheat": 3000})
    assert areas(shom.run(basin))["Rice"] == [0, 0]
    assert areas(shom.run(basin, changes={"Crops.Rice.Price": 210}))["Rice"][0] > 0


def test_countries_that_plan_apart_are_calibrated_as_they_plan():
    plantings = [{"Scheme": s, "Crop": "Rice", "Observed area (ha)": ha} for s, ha in (("Hill", 5000), ("Farm", 9000))]
    basin = two_farms({"Calibrate": "yes", "Planner": "upstream first"}, Plantings=plantings)
    assert areas(shom.run(basin))["Rice"] == approx([5000, 9000], rel=1e-3)


def test_gezira_is_calibrated_in_every_year_when_a_change_asks_for_it():
    changes = {"Settings.AGM": 1, "Settings.Calibrate": "yes"}
    basin = shom.read(solved.folder("frozen/sudan"))
    halved = {
        p.address("observed_area_ha"): f"{p.observed_area_ha / 2} ha" for p in basin.plantings if p.observed_area_ha
    }
    crops = shom.run(basin, changes=changes | halved).crops.query("scheme == 'Gezira'").groupby("crop")["area_ha"]
    for planting in basin.plantings[:4]:
        assert crops.get_group(planting.crop)[:19].tolist() == approx([planting.observed_area_ha / 2] * 19, rel=0.01)


def test_observed_areas_beyond_the_land_are_refused_by_cell():
    [fault] = faults.raised(observed, Schemes=[FARM | {"Area (ha)": 7000}])
    assert fault.startswith("Plantings!C2, Plantings!C3, Plantings!C4: the Observed areas that stand on Farm in March")


def test_observed_areas_beyond_the_water_are_refused_by_cell():
    basin = observed(observed_ha={"Rice": 9000}, Inflows=[RAIN | {"Flow (Mm3/month)": 24}])
    [fault] = faults.raised(shom.run, basin)
    assert fault.startswith("Plantings!C2: the water cannot support the Observed areas: Observed area of Farm/Rice")
    assert "lower it by 1000 ha" in fault and "Ky, for the crop 'Rice' at Crops!" in fault


def test_a_refused_calibration_of_crops_with_a_ky_points_to_their_max_deficit():
    sheets = {"Inflows": [RAIN | {"Flow (Mm3/month)": 12}], "Crops": [RICE | {"Ky": 1, "Max deficit": 0.5}]}
    basin = observed(observed_ha={"Rice": 9000}, **sheets)
    [fault] = faults.raised(shom.run, basin)
    assert "Each crop has a Ky" in fault and "raise the Max deficit of Rice (Crops!H2)" in fault


@pytest.mark.parametrize("method", ["foresight", "rules", pytest.param("rolling", marks=pytest.mark.slow)])
@pytest.mark.parametrize("elasticity", ["", 0.2, 3])
@pytest.mark.parametrize("cell", ["Price", "Yield"])
def test_a_calibrated_crop_that_sells_for_nothing_earns_nothing(method, elasticity, cell):
    basin = observed({"Supply elasticity": elasticity}, observed_ha={"Rice": 4000})
    result = shom.run(basin, changes={f"Crops.Rice.{cell}": 0}, operate=method)
    assert result.npv == approx(0, abs=1)
    assert areas(result)["Rice"] == approx([4000 * (method == "rules")] * 2, abs=0.1)


@pytest.mark.parametrize("elasticity", ["", 0.2, 3])
def test_a_calibrated_crop_with_almost_no_price_is_warned_of(elasticity):
    basin = observed({"Supply elasticity": elasticity}, observed_ha={"Rice": 4000})
    assert not shom.run(basin).warnings
    warning = shom.run(basin, changes={"Crops.Rice.Price": 1}).warnings[0]
    assert "Farm/Rice sells for less than half of what it was calibrated on" in warning


def test_a_calibrated_gain_on_land_that_gets_no_water_is_warned_of():
    """With a supply elasticity of 3, the fitted cost is 4,000 x (600 - 200 / 2) below 0 at no area."""
    basin = observed({"Supply elasticity": 3}, observed_ha={"Rice": 4000})
    [warning] = shom.run(basin, changes={"Treaties.Cap.Limit": 0}).warnings
    assert warning.startswith("Plantings!C2") and "calibrated gain of 2,000,000 USD a year" in warning


def test_a_crop_with_no_price_in_the_base_keeps_its_observed_area_and_is_warned_of():
    result = shom.run(observed(observed_ha={"Rice": 4000}, Crops=[RICE | {"Price (USD/t)": 0, "Cost (USD/ha)": 50}]))
    assert areas(result)["Rice"] == approx([4000] * 2, rel=1e-3)
    assert result.warnings[0].startswith("Crops!B2: Farm/Rice is calibrated with a Price or Yield of 0")


@pytest.mark.parametrize(
    ("cells", "excess"),
    [
        ({"Efficiency": "", "Return share": 0.9}, "0.9"),
        ({"Efficiency": 0.7, "Return share": 0.4}, "0.1"),
        ({"Efficiency": "", "Conveyance efficiency": 0.9, "Field efficiency": 0.8, "Return share": 0.3}, "0.02"),
        ({"Efficiency": 0.7, "Return share": 0.3}, None),
    ],
)
def test_drains_that_return_what_the_crop_used_are_warned_of(cells, excess):
    warnings = shom.run(sample.basin(Schemes=[FARM | {"Returns to": "River"} | cells])).warnings
    assert [f"creates {excess} m3" in warning and "Return share" in warning for warning in warnings] == [True] * bool(
        excess
    )


def test_calibration_needs_real_costs_and_something_observed():
    assert faults.places(faults.found({"Calibrate": "yes", "AGM": 0.2})) == ["Settings!B5", "Settings!B6"]


def test_an_observed_harvest_far_from_the_market_quantity_is_pointed_out():
    rice = RICE | {"Market quantity (t/year)": 6000, "Elasticity": -2}
    [warning] = shom.run(observed(observed_ha={"Rice": 4000}, Crops=[rice])).warnings
    assert warning.startswith("Crops!G2: the Observed areas of Rice yield about 12,000 t a year")


def test_changing_a_yield_that_every_scheme_overrides_is_pointed_out():
    basin = sample.basin(Plantings=[{"Scheme": "Farm", "Crop": "Rice", "Yield (t/ha)": 4}])
    [warning] = shom.run(basin, changes={"Crops.Rice.Yield": 5}).warnings
    assert "has no effect, as every scheme that grows it has its own Yield (Plantings!C2)" in warning


def test_calibration_shares_its_model_with_the_run_and_lists_no_min_share(monkeypatch):
    plantings = [
        {"Scheme": "Farm", "Crop": crop, "Observed area (ha)": ha, "Max share": 0.9} for crop, ha in OBSERVED_HA.items()
    ]
    monkeypatch.setattr(compiled, "_compiled", OrderedDict())
    result = shom.run(observed(Plantings=plantings))
    assert len(compiled._compiled) == 1
    assert areas(result) == {crop: approx([ha] * 2, rel=1e-3) for crop, ha in OBSERVED_HA.items()}
    assert not result.limits["rule"].str.contains("Min share").any()
