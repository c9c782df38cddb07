"""Among plans with the best NPV, every solver chooses the same one, by the stated rule."""

from unittest.mock import Mock

import numpy as np
import pytest
import sample
from chains import chain_of_dams
from economies import MWH_PER_MCM, PLANT, power_basin
from pandas.testing import assert_frame_equal
from pytest import approx
from random_basins import random_basin
from round_basins import round_basin, seeds
from sample import FARM, RAIN

import shom
from shom.basin.stepped import step_through
from shom.solve import compiled, ties
from shom.solve.optimise import optimise

WAYS = [{}, {"solver": "highs"}, {"operate": "rolling"}, {"operate": "idp"}]
STORE = {"Name": "Lake", "Max storage (Mm3)": 120, "Initial storage (Mm3)": 120, "End storage (Mm3)": 0}
TOWN = {"Name": "Town", "Draws from": "Lake", "Demand (Mm3/month)": 20, "Shortage cost (USD/m3)": 1}
CURVES = [
    {"Dam": "Lake", "Storage (Mm3)": storage, "Level (m)": level, "Area (km2)": area}
    for storage, level, area in [(0, 100, 0), (200, 120, 10), (1000, 140, 25)]
]


def lake_basin(dam, price=50, flow_mcm=100, **sheets):
    inflows = [RAIN | {"Enters": "Lake", "Flow (Mm3/month)": flow_mcm}]
    return power_basin({"Power price": f"{price} USD/MWh"}, Dams=[dam], Power=None, Inflows=inflows, **sheets)


@pytest.mark.parametrize("way", WAYS[:-1])
def test_a_lake_spills_only_when_it_is_full(way):
    dam = PLANT | {"Max storage (Mm3)": 900, "Initial storage (Mm3)": 500, "Turbine flow (Mm3/month)": 60}
    nodes = shom.run(lake_basin(dam), **way).nodes
    assert nodes["storage_mcm"].tolist() == approx(np.minimum(500 + 40 * np.arange(1, 13), 900), abs=0.05)


def test_under_idp_a_lake_with_room_spills_less_than_the_gap_between_two_storages():
    dam = PLANT | {"Max storage (Mm3)": 900, "Initial storage (Mm3)": 500, "Turbine flow (Mm3/month)": 60}
    nodes = shom.run(lake_basin(dam), operate="idp").nodes
    assert nodes["spill_mcm"].tolist()[:10] == approx([0] * 10, abs=2e-4 * (100 + 500 / 12))


def test_a_lake_that_evaporates_spills_only_when_it_is_full():
    dam = PLANT | {"Max storage (Mm3)": 800, "Initial storage (Mm3)": 500, "Turbine flow (Mm3/month)": 60}
    nodes = shom.run(lake_basin(dam | {"Evaporation (mm/month)": 100}, Curves=CURVES)).nodes
    assert nodes.query("spill_mcm > 0")["storage_mcm"].tolist() == [800] * 5


@pytest.mark.parametrize("way", WAYS)
def test_power_with_no_price_is_generated(way):
    dam = PLANT | {"Max storage (Mm3)": 1000, "Initial storage (Mm3)": 500}
    assert shom.run(lake_basin(dam, price=0), **way).nodes["energy_gwh"].sum() == approx(1.2 * MWH_PER_MCM, rel=1e-4)


def test_power_with_no_price_is_as_much_as_with_a_flat_price_where_the_head_varies():
    dam = PLANT | {"Max storage (Mm3)": 1000, "Initial storage (Mm3)": 500, "Head (m)": "", "Tailwater (m)": 90}
    free, paid = (shom.run(lake_basin(dam, price, Curves=CURVES)).nodes["energy_gwh"].sum() for price in (0, 50))
    assert free == approx(paid, rel=1e-6)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("cost", [0, 1])
def test_a_town_is_served_in_full_until_the_store_is_empty(way, cost):
    result = shom.run(lake_basin(STORE, flow_mcm=0, Demands=[TOWN | {"Shortage cost (USD/m3)": cost}]), **way)
    assert result.withdrawals["withdrawal_mcm"].tolist() == approx([20] * 6 + [0] * 6, abs=0.05)


@pytest.mark.parametrize("solver", [None, "highs"])
def test_equal_users_share_in_proportion_to_their_size(solver):
    towns = [
        TOWN | {"Name": name, "Draws from": "River", "Demand (Mm3/month)": mcm} for name, mcm in [("P", 50), ("Q", 150)]
    ]
    taken = shom.run(sample.basin(Demands=towns, Schemes=None, Treaties=None), solver=solver).withdrawals
    assert taken["withdrawal_mcm"].tolist() == approx([25] * 24 + [75] * 24, rel=1e-6)
    farms = [FARM | {"Name": name, "Area (ha)": area_ha} for name, area_ha in [("P", 5000), ("Q", 15000)]]
    crops = shom.run(sample.basin(Schemes=farms), solver=solver).crops
    assert crops["area_ha"].tolist() == approx([2500, 2500, 7500, 7500], rel=1e-6)


@pytest.mark.parametrize("seed", seeds(6, 60))
def test_ipopt_and_highs_give_the_same_plan(seed):
    ours, theirs = (shom.run(round_basin(seed), solver=solver) for solver in (None, "highs"))
    assert not ours.notes or "could not choose" not in ours.notes[-1]
    for table in ("nodes", "withdrawals", "crops", "canals", "limits"):
        one, other = (getattr(result, table) for result in (ours, theirs))
        assert_frame_equal(one, other, rtol=1e-4, atol=1e-2)


@pytest.mark.parametrize("seed", seeds(3, 30))
@pytest.mark.parametrize("make", [round_basin, random_basin])
def test_breaking_ties_keeps_the_npv_and_every_limit_that_has_a_price(make, seed):
    optimum = optimise(step_through(make(seed)))
    chosen, is_complete = optimum.choice
    assert is_complete and chosen.violation < 1e-8
    assert chosen.npv == approx(optimum.point.npv, rel=1e-7, abs=1e-3)
    assert optimum.is_reached[
        optimum.row_prices * optimum.problem.row_sizes[:-1] > 1e-6 * optimum.problem.npv_size
    ].all()


def test_a_plant_at_its_capacity_keeps_its_lake_high_and_does_not_waste_water_through_the_turbines():
    dam = PLANT | {"Max storage (Mm3)": 1000, "Initial storage (Mm3)": 600, "Head (m)": "", "Tailwater (m)": 90}
    nodes = shom.run(lake_basin(dam | {"Capacity (MW)": 5}, flow_mcm=300, Curves=CURVES)).nodes
    assert nodes["storage_mcm"][1:].tolist() == approx([1000] * 11)


@pytest.mark.parametrize("solver", [None, "highs"])
def test_tied_land_goes_by_area_and_a_shared_water_value_is_spread_over_the_season(solver):
    farms = [FARM | {"Name": name, "Area (ha)": area_ha} for name, area_ha in [("P", 30_000), ("Q", 90_000)]]
    result = shom.run(sample.basin({"Years": 1}, Schemes=farms, Treaties=None), solver=solver)
    assert result.crops["area_ha"].tolist() == approx([1e5 / 12, 1e5 / 4], rel=1e-6)
    assert result.nodes["water_value_per_m3"][2:6].tolist() == approx([0.05] * 4, rel=1e-4)


def test_a_run_says_so_if_the_solver_cannot_break_its_ties(monkeypatch, own_solver_fails):
    monkeypatch.setattr(ties, "TIE_ATTEMPTS", ({"max_iter": 0},))
    result = shom.run(lake_basin(STORE, flow_mcm=0, Demands=[TOWN]))
    assert result.npv == approx(-120e6)
    assert "could not choose among the plans" in result.warnings[-1]


@pytest.mark.parametrize("has_curves", [False, True])
def test_ipopt_chooses_the_same_plan_from_a_program_that_is_cut_down_to_the_free_variables(monkeypatch, has_curves):
    dam = PLANT | {"Max storage (Mm3)": 800, "Initial storage (Mm3)": 500, "Turbine flow (Mm3/month)": 60}
    basin = lake_basin(dam | {"Evaporation (mm/month)": 100}, Curves=CURVES) if has_curves else lake_basin(dam)
    whole = shom.run(basin, ipopt_only=True)
    monkeypatch.setattr(compiled, "_LEAST_TO_CUT_DOWN", 0)
    monkeypatch.setattr(compiled, "_MOST_FREE_SHARE", 0.9)
    monkeypatch.setattr(compiled, "minimise_part", cut_down := Mock(wraps=compiled.minimise_part))
    part = shom.run(basin, ipopt_only=True)
    assert cut_down.called and part.warnings == whole.warnings
    assert_frame_equal(part.nodes, whole.nodes, atol=1e-5)


@pytest.mark.parametrize(
    "seed", [6, pytest.param(28, marks=pytest.mark.slow), pytest.param(36, marks=pytest.mark.slow)]
)
def test_both_solvers_choose_the_same_plan_for_a_chain_of_dams(seed):
    basin = chain_of_dams(seed, dams=8, years=6, fixed_head=True)
    ours, theirs = (shom.run(basin, ipopt_only=only).nodes["storage_mcm"].to_numpy() for only in (False, True))
    assert ours == approx(theirs, abs=1e-3)
