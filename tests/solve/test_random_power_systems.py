"""Random power systems on random rivers. Every run passes its audit, and its prices fit its dispatch."""

import numpy as np
import pytest
from random_basins import random_economy

import shom

pytestmark = pytest.mark.slow


def assert_prices_fit_the_dispatch(result):
    """No generator could gain by giving more or less at its market's price, and unserved demand sets the price.

    A Firm premium pays for hydropower that is sold, and other supply caps the price at home, so neither is covered.
    """
    if any(grid.firm_premium_per_mwh for grid in result.stepped.grids):
        return
    for grid in (grid for grid in result.stepped.grids if grid.fixed and grid.alternative_cost_per_mwh is None):
        price, least_mwh = grid.in_blocks(result.books, "price_per_mwh"), 1e-5 * grid.size_mwh
        is_short = 1000 * grid.in_blocks(result.books, "unserved_gwh") > least_mwh
        assert (price / grid.fixed.unserved_cost_per_mwh)[is_short] == pytest.approx(1, rel=1e-5)
        for each in grid.generators:
            mwh = 1000 * each.blocks.column(result.books.generator, "energy_gwh", each.name)
            margin = price - each.cost_per_mwh
            assert margin[mwh > least_mwh].min(initial=0) > -0.01
            assert margin[mwh < each.available_mwh - least_mwh].max(initial=0) < 0.01


@pytest.mark.parametrize("seed", range(6))
def test_every_way_of_planning_keeps_within_the_bound(seed):
    basin = random_economy(seed, has_generators=True, is_tangled=seed % 2 == 1)
    best = shom.run(basin)
    apart = shom.run(basin, changes={"Settings.Planner": "upstream first"})
    ruled = shom.run(basin, operate="rules")
    assert best.npv_upper_bound is not None
    assert apart.npv <= best.npv_upper_bound + 1e-7 * abs(best.npv)
    for result in (best, apart, ruled):
        assert sum(result.npv_by_country.values()) == pytest.approx(result.npv)
        assert_prices_fit_the_dispatch(result)


@pytest.mark.parametrize("seed", range(3))
def test_the_order_of_rows_changes_neither_prices_nor_accounts(seed):
    one, other = (shom.run(random_economy(seed, shuffle, has_generators=True)) for shuffle in (None, 1))
    assert one.npv_by_country == pytest.approx(other.npv_by_country, rel=1e-6)
    prices = [each.power.sort_values(["market", "date"])["price_per_mwh"] for each in (one, other)]
    np.testing.assert_allclose(*prices, rtol=1e-5, atol=1e-3)
