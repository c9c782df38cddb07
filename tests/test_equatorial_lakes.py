"""Lakes Victoria, Kyoga and Albert, against Zaake (2015) and the optimum of the problem that it states."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import shom
from shom import examples
from shom.methods.dynamic.moves import Stages
from shom.methods.dynamic.stochastic import Recursion

FOLDER = examples.folder("equatorial_lakes")
TURBINES = pd.read_csv(FOLDER / "Turbines.csv")
TURBINE_FLOWS = {"Victoria": 2150, "Bujagali": 1375, "Isimba": 1375, "Karuma": 799, "Ayago": 607}
PRINTED_GUIDES = pd.read_csv(Path(__file__).with_name("zaake_2015_table_8_3.csv"))


@pytest.fixture(scope="module")
def runs():
    lakes = shom.read(FOLDER)
    return {scenario: shom.run(lakes, scenario=scenario) for scenario in lakes.scenario_names}


def mean_mw(result):
    return 1000 * result.years["energy_gwh"].sum() / result.stepped.timeline.hours.sum()


def tabled_mw(node, storage_mcm, release_mcm, hours):
    """Along straight lines between the thesis's own rows, and flat past the last of each level."""
    flow_m3s = np.clip(release_mcm * 1e6 / 3600 / hours, 0, TURBINE_FLOWS[node.name])
    if node.name == "Isimba":
        return np.minimum(9.81e-3 * 0.85 * 16 * flow_m3s, 100)
    rows = TURBINES[TURBINES["Dam"] == node.name]

    def along(rows):
        return np.interp(flow_m3s, [0, *rows["Flow (m3/s)"]], [0, *rows["Power (MW)"]])

    if node.name != "Victoria":
        return along(rows)
    level_m = node.reservoir.level_m(storage_mcm)
    return sum((1 - abs(level_m - level) / 0.5).clip(min=0) * along(each) for level, each in rows.groupby("Level (m)"))


def mean_mw_on_the_tables(result):
    power_mw, hours = 0, result.stepped.timeline.hours
    for node in (node for node in result.stepped.nodes if node.plant):
        rows = result.nodes[result.nodes["node"] == node.name]
        storage_mcm = node.reservoir.mean_storage_mcm(rows["storage_mcm"].to_numpy())
        power_mw += tabled_mw(node, storage_mcm, rows["release_mcm"].to_numpy(), hours)
    return power_mw.mean()


@pytest.mark.parametrize("scenario", ["base", "IDP"])
def test_the_optimum_is_874_mw_on_the_fit_and_on_the_tables_themselves(runs, scenario):
    assert mean_mw(runs[scenario]) == approx(874, rel=0.015)
    assert mean_mw_on_the_tables(runs[scenario]) == approx(874, rel=0.015)
    assert not runs[scenario].missed


def test_idp_comes_near_to_ipopt_and_stays_below_the_bound(runs):
    assert 0.9999 * runs["base"].npv < runs["IDP"].npv <= runs["base"].npv_upper_bound


def test_the_tables_cannot_give_the_printed_1287_mw():
    assert TURBINES.groupby("Dam")["Power (MW)"].max().sum() + 100 < 1287


def test_the_agreed_curve_gives_839_mw_and_leaves_victoria_higher(runs):
    result = runs["Agreed Curve"]
    assert [mean_mw(result), mean_mw_on_the_tables(result)] == approx([839.4, 839.4], rel=0.01)
    assert result.nodes.query("node == 'Victoria'")["level_m"].iloc[-1] == approx(1134.58, abs=0.01)


def test_the_inflow_classes_and_their_transitions_are_the_printed_ones(runs):
    table = runs["Victoria by SDP"].workings["transitions"]
    assert table["inflow_mcm"][:3].tolist() == approx([4075.44, 27125.33, 52351.85], abs=0.01)
    assert table["count"].tolist() == [15, 14, 5, 10, 14, 18, 8, 15, 10]
    assert table["probability"].tolist() == approx([0.44, 0.41, 0.15, 0.25, 0.33, 0.42, 0.24, 0.46, 0.30], abs=0.015)


def guide_errors_m(basin, solve):
    """On the thesis's own levels, which lie 0.05 m apart."""
    storages_mcm = basin.reservoirs["Victoria"].curve.level_m.storage_at(PRINTED_GUIDES["start_m"].to_numpy())
    guides = solve(Recursion.of(basin, (storages_mcm - storages_mcm[0]) / np.ptp(storages_mcm))).table(basin)
    printed_m = PRINTED_GUIDES[["dry", "normal", "wet"]].to_numpy().T.ravel()
    return (guides["target_level_m"].to_numpy() - printed_m).round(6)


@pytest.mark.parametrize("power", ["fit", "tables"])
def test_five_years_of_recursion_give_the_printed_guide_curves(runs, monkeypatch, power):
    def generate_as_tabled(_, node, storage_mcm, release_mcm, moves):
        moves.benefit = moves.benefit + 100 * 8760 * tabled_mw(node, storage_mcm, release_mcm, 8760)

    if power == "tables":
        monkeypatch.setattr(Stages, "_generate", generate_as_tabled)
    errors_m = abs(guide_errors_m(runs["Victoria by SDP"].stepped, lambda recursion: recursion.after(5)))
    assert errors_m.mean() <= 0.06
    assert errors_m.max() <= 0.2


def test_converged_guide_curves_hold_the_lake_higher_than_the_printed_ones(runs):
    errors_m = guide_errors_m(runs["Victoria by SDP"].stepped, Recursion.converged)
    assert errors_m.mean() == approx(0.34, abs=0.01)
