"""No method's result depends on the order of the rows of any sheet."""

import pandas as pd
import pytest
import sample
from random_basins import random_basin, random_channels, random_economy, random_shortage

import shom
from shom.basin.countries import groups_with

TABLES = ("nodes", "withdrawals", "crops", "canals", "years")


def assert_same(result, shuffled, tolerance):
    """Each column must agree to this share of the largest volume or sum of money of its kind."""
    assert shuffled.npv == pytest.approx(result.npv, abs=tolerance * result.accounts["present_value"].abs().sum())
    for name in TABLES:
        one, other = (in_order(getattr(each, name)) for each in (result, shuffled))
        assert one.select_dtypes(exclude="number").equals(other.select_dtypes(exclude="number"))
        sizes = one.select_dtypes("number").abs().max()
        for column in sizes.index:
            size = sizes[sizes.index.str.endswith(column.rpartition("_")[2])].max()
            pd.testing.assert_series_equal(one[column], other[column], rtol=0, atol=tolerance * size + 1e-9)


def in_order(table):
    keys = [key for key in ("node", "user", "scheme", "crop", "canal", "year", "date") if key in table]
    return table.sort_values(keys, ignore_index=True)


def seeds(quick, more):
    return [*range(quick), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, quick + more))]


@pytest.mark.parametrize("seed", seeds(3, 20))
@pytest.mark.slow
def test_rules(seed):
    assert_same(shom.run(random_shortage(seed)), shom.run(random_shortage(seed, shuffle=seed)), 1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("way", ["rolling", "elqg", "idp", "sdp"])
def test_the_methods_that_plan(way, seed):
    assert_same(*(shom.run(random_shortage(seed, shuffle, way=way)) for shuffle in (None, seed)), 1e-6)


@pytest.mark.parametrize("seed", seeds(1, 5))
@pytest.mark.parametrize("make", [random_basin, random_economy, random_channels])
def test_foresight(make, seed):
    assert_same(shom.run(make(seed)), shom.run(make(seed, shuffle=seed)), 1e-6)


def test_countries_that_the_river_does_not_order_plan_in_the_order_of_their_names():
    nodes = [{"Name": name, "Flows to": "River", "Country": name} for name in "CB"] + [sample.RIVER]
    for junctions in (nodes, nodes[::-1]):
        assert groups_with(sample.basin(Junctions=junctions)) == (("B",), ("C",), ("A",))
