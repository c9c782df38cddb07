"""Dynamic programming, on cases worked by hand and against the optimiser."""

from dataclasses import replace

import faults
import numpy as np
import pytest
import sample
from economies import INTO_LAKE, MARKET, MWH_PER_MCM, PLANT
from pytest import approx
from random_basins import random_basin
from sample import CAP, FARM, RAIN, RIVER

import shom
from shom.basin.stepped import step_through
from shom.methods.dynamic.stochastic import Recursion, simulate
from shom.methods.simulated import Cropping

LAKE = PLANT | {"Flows to": "River", "Max storage (Mm3)": 100, "Initial storage (Mm3)": 0}
YEARLY = {"Time step": "year", "Years": 20, "Month length": "30 days"}


def lake_basin(way, settings=None, dam=None, **sheets):
    usual = {"Dams": [LAKE | (dam or {})], "Inflows": INTO_LAKE, "Schemes": None, "Treaties": None}
    return sample.basin({"Operate": way, "Power price": "100 USD/MWh"} | (settings or {}), **usual | sheets)


def by_years(flows_mcm, dam=None):
    """Turbines that pass 120 Mm3 a year."""
    series = [{"Year": 2001 + year, "Record (Mm3)": mcm} for year, mcm in enumerate(flows_mcm)]
    inflows = [{"Name": "Rain", "Enters": "Lake", "Flow": "Record"}]
    return lake_basin("sdp", YEARLY, {"Turbine flow (Mm3/month)": 10} | (dam or {}), Inflows=inflows, Series=series)


def at(result, node, column):
    return result.nodes.loc[result.nodes["node"] == node, column].tolist()


def with_foresight(basin):
    return shom.run(basin, changes={"Settings.Operate": "foresight"})


@pytest.mark.parametrize("seed", [3, 6, 9, 22])
def test_idp_matches_ipopt_keeps_every_limit_and_stays_below_the_bound(seed):
    basin = replace(random_basin(seed), schemes=(), plantings=(), treaties=())
    best, result = shom.run(basin), shom.run(basin, changes={"Settings.Operate": "idp"})
    assert not result.missed
    assert result.npv == approx(best.npv, rel=1e-3)
    assert result.npv <= best.npv_upper_bound + 1e-6 * abs(best.npv)
    assert "knows every flow" in result.notes[0]


def test_idp_stores_water_for_the_stated_crop_though_holding_still_would_fail_it():
    """The farm takes 150 Mm3 a month from March to June, and the river brings 100."""
    plan = [{"Scheme": "Farm", "Crop": "Rice", "Planned area (ha)": 50000}]
    result = shom.run(lake_basin("idp", dam={"Max storage (Mm3)": 200}, Schemes=[FARM], Plantings=plan))
    assert at(result, "Lake", "storage_mcm")[1:6] == approx([200, 150, 100, 50, 0], abs=1e-4)
    assert result.withdrawals["shortage_mcm"].max() == approx(0, abs=1e-4)


def test_idp_leaves_a_town_short_to_keep_a_min_flow_below_it():
    town = {"Name": "Town", "Draws from": "Lake", "Demand (Mm3/month)": 90, "Shortage cost (USD/m3)": 1}
    basin = lake_basin("idp", Demands=[town], Junctions=[RIVER | {"Min flow (Mm3/month)": 30}])
    result = shom.run(basin)
    assert not result.missed
    assert result.npv == approx(with_foresight(basin).npv, rel=1e-5)


def test_idp_fills_a_new_dam_as_the_optimiser_does():
    dam = {"Opens": 2002, "Filling years": 2, "Filled to (Mm3)": 80, "Min storage (Mm3)": 30}
    basin = lake_basin("idp", {"Years": 4}, dam)
    assert shom.run(basin).npv == approx(with_foresight(basin).npv, rel=1e-5)


def test_idp_reports_a_limit_that_no_path_can_keep():
    result = shom.run(lake_basin("idp", dam={"Min release (Mm3/month)": 110}))
    assert result.misses["rule"].tolist() == ["Lake: Min release"]
    assert sum(at(result, "Lake", "release_mcm")) == approx(2400)


def test_sdp_fills_after_a_dry_year_and_draws_down_after_a_wet_one_when_they_alternate():
    """Of 200 Mm3 the turbines take 120, and the other 80 make up the next year's 40.

    The first year follows no known class and is likelier wet than dry, so its 40 are stored, only to be spilt.
    """
    basin = by_years([40, 200] * 10)
    result = shom.run(basin)
    targets = result.workings["guide_curves"].set_index(["inflow_class", "start_storage_mcm"])["target_storage_mcm"]
    assert [targets["dry", 0], targets["wet", 80]] == approx([80, 0])
    assert at(result, "Lake", "turbined_mcm") == approx([0] + [120] * 19)
    assert result.npv == approx(100 * MWH_PER_MCM * 120 * sum(1.05**-year for year in range(1, 20)))
    assert not result.missed
    assert result.npv <= with_foresight(basin).npv_upper_bound * (1 + 1e-9)


def test_sdp_agrees_with_trying_every_policy():
    """Empty or full, after each of three classes: 64 policies, each valued by solving its linear equations."""
    flows_mcm = np.random.default_rng(1).choice([100, 150, 260], 20)
    recursion = Recursion.of(step_through(by_years(flows_mcm, {"Turbine flow (Mm3/month)": 12})), np.array([0, 1]))
    odds, inflow_mcm = recursion.chain.probabilities[..., 0], recursion.chain.inflow_mcm["Lake"][:, 0]

    def worth(is_filled):
        onward, turbined_mcm = np.zeros((3, 2, 3, 2)), np.zeros((3, 2))
        for (last, is_full), target in np.ndenumerate(is_filled):
            onward[last, is_full, :, target] = odds[last]
            turbined_mcm[last, is_full] = odds[last] @ np.minimum(inflow_mcm + 100 * (is_full - target), 144)
        return np.linalg.solve(np.eye(6) - onward.reshape(6, 6) / 1.05, turbined_mcm.ravel())

    best = np.max([worth(np.reshape(policy, (3, 2))) for policy in np.ndindex((2,) * 6)], axis=0)
    chosen = (recursion.converged().target_mcm[0] / 100).astype(int)
    assert worth(chosen) == approx(best)
    assert 0 < chosen.sum() < 6


def test_sdp_has_a_guide_curve_for_each_month_and_carries_the_flood_into_the_dry_season():
    flood = [sample.monthly("Flood", "Mm3", [60] * 6 + [40] * 6)]
    inflows = [{"Name": "Rain", "Enters": "Lake", "Flow": "Flood"}]
    dam = {"Turbine flow (Mm3/month)": 50}
    result = shom.run(lake_basin("sdp", {"Years": 20, "Discount rate": 0}, dam, Inflows=inflows, Monthly=flood))
    assert at(result, "Lake", "turbined_mcm") == approx([50] * 240)
    assert result.workings["guide_curves"]["season"].unique().tolist()[::11] == ["January", "December"]
    assert result.workings["transitions"].groupby(["season", "previous_class"])["probability"].sum().eq(1).all()


def test_under_given_guide_curves_later_flows_change_no_earlier_release():
    flows_mcm = np.random.default_rng(0).uniform(40, 200, 20)
    basin, other = (step_through(by_years(flows)) for flows in (flows_mcm, [*flows_mcm[:10], *flows_mcm[:9:-1]]))
    guides = Recursion.of(basin).converged()
    first, second = (simulate(each, guides, Cropping({})).release_mcm["Lake"][:, 0] for each in (basin, other))
    assert first[:10].tolist() == second[:10].tolist()
    assert first[10] != second[10]


def lakes(count):
    return [LAKE, *(LAKE | {"Name": f"Pond {number}"} for number in range(1, count))]


PRICES = [{"Year": 2001 + year, "Tariff (USD/MWh)": 50 + year} for year in range(20)]


@pytest.mark.parametrize(
    ("way", "settings", "sheets", "cell", "words"),
    [
        ("idp", {}, {"Dams": lakes(6)}, "Settings!B5", "729 states in each of 24 steps. That is 12,754,584 moves"),
        ("idp", {}, {"Treaties": [CAP]}, "Treaties!C2", "holds over whole years"),
        ("idp", {}, {"Power": [MARKET]}, "Power!A2", "needs a Power price"),
        ("sdp", YEARLY, {"Dams": lakes(2)}, "Dams!C3", "Pond 1 stores water as well as Lake"),
        ("sdp", YEARLY, {"Dams": [PLANT]}, "Settings!B5", "no dam here has a Max storage above its Min"),
        ("sdp", {}, {}, "Settings!B3", "2 is too few years"),
        ("sdp", {"Years": 20, "Time step": "day"}, {}, "Settings!B7", "Use dekad, month or year"),
        ("sdp", {"Years": 20}, {"Inflows": [RAIN | {"Enters": "Lake", "Flow (Mm3/month)": 1}]}, "Settings!B5", "1,001"),
        ("sdp", YEARLY | {"Power price": "Tariff"}, {"Series": PRICES}, "Settings!B6", "is the series 'Tariff'"),
        ("sdp", YEARLY, {"Dams": [LAKE | {"Opens": 2005}]}, "Dams!I2", "Lake opens in 2005"),
    ],
)
def test_what_dynamic_programming_cannot_do_is_refused_by_cell(way, settings, sheets, cell, words):
    [fault] = faults.raised(lake_basin, way, settings, **sheets)
    assert fault.startswith(f"{cell}: ")
    assert words in fault
