"""A tailwater that rises as a power of the release, and turbines that feel the head."""

import numpy as np
import pytest
from channels import EVEN_MONTHS, LAKE, at, river

import shom

CURVE = [{"Dam": "Top", "Level (m)": m, "Storage (Mm3)": mcm} for m, mcm in ((120, 0), (142, 100), (160, 300))]
PLANT = LAKE | {"Tailwater (m)": 100, "Turbine flow (m3/s)": 40, "Efficiency": 0.9, "Power price (USD/MWh)": 50}
CURVED = {"Tailwater rise (m per m3/s)": 0.8, "Tailwater exponent": 0.5}
FRANCIS = {"Design head (m)": 50, "Flow sensitivity": 0.64, "Power sensitivity": 1.65}
MCM_PER_M3S = 2.592


def run(way, cells):
    rule = {"Dam": "Top", "Rule": "target release", "Release (m3/s)": 36}
    return shom.run(river(EVEN_MONTHS, Dams=[PLANT | cells], Curves=CURVE, Rules=[rule]), operate=way)


@pytest.mark.parametrize("way", ["foresight", "rules"])
def test_the_tailwater_rises_as_a_power_of_the_release(way):
    result = run(way, CURVED)
    lake, release_m3s = result.stepped.reservoirs["Top"], at(result, "Top", "release_mcm") / MCM_PER_M3S
    level_m = lake.level_m(lake.mean_storage_mcm(at(result, "Top", "storage_mcm")))
    flowing = release_m3s > 1
    assert at(result, "Top", "head_m")[flowing] == pytest.approx(
        (level_m - 100 - 0.8 * release_m3s**0.5)[flowing], abs=1e-3
    )


@pytest.mark.parametrize("way", ["foresight", "rules"])
def test_flow_and_power_follow_the_head_as_in_the_similarity_laws(way):
    result = run(way, FRANCIS)
    off_design = at(result, "Top", "head_m") / 50 - 1
    load = at(result, "Top", "turbined_mcm") / (40 * MCM_PER_M3S * (1 + 0.64 * off_design))
    full_mwh = 2.725 * 0.9 * 40 * MCM_PER_M3S * 50 * (1 + 1.65 * off_design)
    assert load.max() == pytest.approx(1) and np.ptp(off_design) > 0.3
    assert 1000 * at(result, "Top", "energy_gwh") == pytest.approx(load * full_mwh, abs=1e-3)


@pytest.mark.parametrize(
    "cells",
    [
        CURVED,
        {"Design head (m)": 50},
        CURVED | FRANCIS,
        CURVED | {"Tailwater exponent": 1.2, "Tailwater rise (m per m3/s)": 0.02},
    ],
)
def test_the_bound_holds_and_is_near(cells):
    result = run("foresight", cells)
    assert result.npv <= result.find_bound() <= 1.1 * result.npv


@pytest.mark.parametrize(
    ("cells", "said"),
    [
        (CURVED | {"Tailwater exponent": 2}, "tailwater rises by 1,280 m, which is more than its whole head of 60 m"),
        ({"Design head (m)": 5}, "Design head is 5 m, but its head is 60 m"),
        ({"Design head (m)": 150}, "Design head is 150 m"),
    ],
)
def test_a_head_that_no_plant_has_is_warned_of(cells, said):
    assert any(said in warning for warning in run("rules", cells).warnings)
