"""A lake loses to evaporation what its area says, or all its water if there is less."""

import numpy as np
import pytest
import sample
from economies import power_basin
from pytest import approx
from round_basins import seeds
from sample import RAIN
from scipy.optimize import Bounds, LinearConstraint, milp

import shom

PAN = {"Name": "Lake", "Max storage (Mm3)": 500, "End storage (Mm3)": 0, "Evaporation (mm/month)": 200}
FLAT_BED = [{"Dam": "Lake", "Storage (Mm3)": storage, "Area (km2)": 50} for storage in (0, 500)]
TOWN = {"Name": "Town", "Draws from": "Lake", "Demand (Mm3/month)": 100, "Shortage cost (USD/m3)": 1}


def pan_basin(initial_mcm, *above, flow=0, settings=None, **sheets):
    """The lake loses 10 Mm3 a month while it has them."""
    usual = {"Curves": FLAT_BED, "Inflows": [RAIN | {"Enters": "Lake", "Flow (Mm3/month)": flow}], "Power": None}
    return power_basin(settings, Dams=[*above, PAN | {"Initial storage (Mm3)": initial_mcm}], **usual | sheets)


def evaporation_mcm(result):
    return result.nodes.query("node == 'Lake'")["evaporation_mcm"].tolist()


@pytest.mark.parametrize("way", [{}, {"solver": "highs"}, *({"operate": way} for way in ("rolling", "idp", "elqg"))])
def test_a_lake_with_a_flat_bed_dries_up(way):
    assert evaporation_mcm(shom.run(pan_basin(15), **way)) == approx([10, 5] + [0] * 10, abs=1e-3)


def test_a_dry_lake_takes_a_trickle_and_fills_again_in_the_flood():
    flows = sample.monthly("Flows", "Mm3", [3] * 4 + [45] + [0] * 7)
    result = shom.run(pan_basin(0, flow="Flows", Monthly=[flows]))
    assert evaporation_mcm(result) == approx([3] * 4 + [10] * 4 + [5] + [0] * 3)


@pytest.mark.parametrize("way", [{}, {"operate": "rolling"}, {"operate": "idp"}])
def test_no_water_is_held_back_to_feed_evaporation(way):
    result = shom.run(pan_basin(200, Demands=[TOWN]), **way)
    assert result.withdrawals["withdrawal_mcm"].sum() == approx(180, rel=1e-3)


@pytest.mark.parametrize("step", ["month", "dekad"])
def test_a_dam_above_sends_nothing_to_keep_an_empty_lake_wet(step):
    top = {"Name": "Top", "Flows to": "Lake", "Max storage (Mm3)": 1000, "Initial storage (Mm3)": 1000}
    demands = [TOWN | {"Draws from": "Top"}]
    result = shom.run(pan_basin(15, top | {"End storage (Mm3)": 0}, settings={"Time step": step}, Demands=demands))
    assert result.withdrawals["withdrawal_mcm"].sum() == approx(1000)
    assert result.npv <= result.npv_upper_bound


def test_a_lake_that_passes_water_on_evaporates_in_full():
    assert evaporation_mcm(shom.run(pan_basin(0, flow=30, Demands=[TOWN]))) == approx([10] * 12)


def test_a_lake_that_must_end_with_water_that_it_cannot_keep_is_a_conflict():
    with pytest.raises(shom.ConflictError, match="End storage at Lake"):
        shom.run(pan_basin(15), changes={"Dams.Lake.End storage": 15})


def most_delivered_mcm(flows_mcm, initial_mcm, demand_mcm):
    """Solve it exactly. The columns are storage, withdrawal, spill, water not evaporated, and whether it is dry."""
    one, none = np.eye(len(flows_mcm)), np.zeros((len(flows_mcm),) * 2)
    gains_mcm = flows_mcm - 10 + initial_mcm * one[0]
    rows = [
        LinearConstraint(np.hstack([one - np.eye(len(one), k=-1), one, one, -one, none]), gains_mcm, gains_mcm),
        LinearConstraint(np.hstack([none, none, none, one, -10 * one]), ub=0),
        LinearConstraint(np.hstack([one, one, one, none, 2000 * one]), ub=2000),
    ]
    costs, most, is_whole = np.repeat(
        [[0, -1, 0, 0, 0], [500, demand_mcm, np.inf, np.inf, 1], [0, 0, 0, 0, 1]], len(one), 1
    )
    return -milp(costs, constraints=rows, bounds=Bounds(0, most), integrality=is_whole, options={"mip_rel_gap": 0}).fun


@pytest.mark.parametrize("seed", seeds(3, 20))
def test_the_search_for_dry_steps_matches_a_mixed_integer_program(seed):
    rng = np.random.default_rng(seed)
    flows_mcm = np.where(rng.random(12) < 0.3, rng.uniform(20, 120, 12), rng.choice([0, 3], 12)).round()
    initial_mcm, demand_mcm = rng.choice([0, 30, 200]), rng.choice([15, 40, 100])
    sheets = {
        "Monthly": [sample.monthly("Flows", "Mm3", flows_mcm)],
        "Demands": [TOWN | {"Demand (Mm3/month)": demand_mcm}],
    }
    result = shom.run(pan_basin(initial_mcm, flow="Flows", settings={"Years": 2, "Discount rate": 0}, **sheets))
    best_mcm = most_delivered_mcm(np.tile(flows_mcm, 2), initial_mcm, demand_mcm)
    assert result.withdrawals["withdrawal_mcm"].sum() == approx(best_mcm, abs=1e-3)
