"""Properties that hold on any river tree."""

import numpy as np
import pytest
from channels import budget_gap_mcm
from random_basins import random_basin, random_channels

import shom
from shom.api import run_changed
from shom.basin.changes import Change

SEEDS = [*range(14), 39]
"""Loosening 39 leads to a lesser local optimum."""


@pytest.fixture(scope="module", params=SEEDS)
def seed(request):
    """Each river's tests run together, on one compiled model."""
    return request.param


@pytest.fixture(scope="module")
def result(seed):
    return shom.run(random_basin(seed))


def test_the_water_of_the_whole_basin_is_accounted_for(result):
    years = result.years
    spent = years[["withdrawal_mcm", "evaporation_mcm", "reach_loss_mcm", "storage_change_mcm", "outflow_mcm"]]
    assert spent.sum(axis=1).tolist() == pytest.approx((years["inflow_mcm"] + years["return_mcm"]).tolist(), rel=1e-7)


@pytest.mark.slow
def test_loosening_a_limit_never_lowers_the_benefit(seed, result):
    """Of the best plan, that is. One start may end on a lesser local optimum, and then several must find a better."""
    basin = random_basin(seed)
    limits = result.limits[~result.limits["address"].str.endswith("Max share")]
    for turn, limit in enumerate(limits.sample(min(4, len(limits)), random_state=seed).itertuples()):
        looser = Change(limit.address, "scale", 1.2 if limit.easing.endswith("more") else 0.8, "", "")
        least, eased = result.npv - 1e-7 * abs(result.npv), run_changed(basin, None, [looser], None)
        assert eased.npv >= least or run_changed(basin, None, [looser], None, starts=10).npv >= least, limit.address
        if turn == 0 or eased.npv < least:  # a bound takes longer than a plan
            assert eased.find_bound() >= max(least, eased.npv - 1e-7 * abs(eased.npv)), limit.address


@pytest.mark.slow
def test_no_starting_point_leads_above_the_bound(seed):
    result = shom.run(random_basin(seed), starts=2)
    assert result.find_bound() >= result.npv - 1e-7 * abs(result.npv)
    assert result.npv == pytest.approx(max(result.npv_by_start), rel=1e-7)


def test_tables_hold_no_negative_zero_and_no_specks(result):
    for table in (result.nodes, result.withdrawals, result.crops, result.treaties, result.years):
        numbers = table.select_dtypes(float).to_numpy()
        assert not np.signbit(numbers[numbers == 0]).any()
    area_ha = result.crops["area_ha"]
    assert not area_ha.between(0, 1e-4, inclusive="neither").any()
    assert (result.nodes[["turbined_mcm", "spill_mcm", "storage_mcm"]] >= 0).all(axis=None)


def test_an_answer_does_not_depend_on_what_was_solved_before():
    basin = random_basin(3)
    first = shom.run(basin)
    shom.run(basin, changes={"Settings.Discount rate": 0.2})
    assert shom.run(basin).nodes.equals(first.nodes)


@pytest.mark.parametrize("river", [2, 4, 7])
@pytest.mark.slow
def test_reaches_and_canals_keep_the_accounts_and_the_bound(river):
    basin = random_channels(river)
    planned, simulated = shom.run(basin), shom.run(basin, operate="rules")
    assert basin.reaches and basin.canals and planned.find_bound() >= planned.npv - 1e-7 * abs(planned.npv)
    assert max(map(budget_gap_mcm, (planned, simulated))) < 1e-6 * planned.years["inflow_mcm"].max()
