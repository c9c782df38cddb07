"""A lake loses to evaporation what its area says, or all its water if there is less."""

import pytest
import sample
from economies import power_basin
from pytest import approx
from sample import RAIN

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
