import numpy as np
import pytest
from channels import CANAL, EVEN_MONTHS, FLOOD, LAKE, MOUTH, TOP, at, budget_gap_mcm, river, town

import shom

EVERY_WAY = pytest.mark.parametrize("way", ["foresight", "rules", "rolling"])
HOLD = [{"Dam": "Top", "Rule": "target release", "Release (Mm3/month)": 10}]


@EVERY_WAY
def test_a_canal_takes_only_the_flow_above_its_sill_and_within_its_capacity(way):
    canal = CANAL | {"Above flow (Mm3/month)": 30, "Loss": "10%"}
    result = shom.run(river({"Years": 1}, Canals=[canal], Demands=[town("Field", 99)]), operate=way)
    taken = (np.array(FLOOD) - 30).clip(0, 40)
    assert result.canals["flow_mcm"].tolist() == pytest.approx(taken, abs=1e-5)
    assert at(result, "Field", "inflow_mcm") == pytest.approx(0.9 * taken, abs=1e-5)
    assert at(result, "Top", "release_mcm") == pytest.approx(FLOOD - taken, abs=1e-5)
    assert budget_gap_mcm(result) < 1e-6 and result.npv_upper_bound >= result.npv


def test_the_optimiser_uses_a_canal_only_as_far_as_it_pays_and_prices_its_capacity():
    basin = river(EVEN_MONTHS, Canals=[CANAL], Demands=[town("Field", 99), town("Mouth", 25, 2, "Port")])
    result = shom.run(basin)
    assert result.canals["flow_mcm"].tolist()[:12] == pytest.approx((np.array(FLOOD) - 25).clip(0, 40))
    wider = shom.run(basin, changes={"Canals.Cut.Capacity": "42.592 Mm3/month"})  # 1 m3/s more
    gain = result.limits.set_index("address").at["Canals.Cut.Capacity", "npv_gain"]
    assert gain == pytest.approx(wider.npv - result.npv) and gain > 0


@EVERY_WAY
def test_a_spillway_sheds_what_the_river_may_not_take(way):
    spillway = CANAL | {"To": "", "Capacity (Mm3/month)": 500, "Above level (Mm3)": 250}
    dam = LAKE | {"Max release (Mm3/month)": 10}
    result = shom.run(river({"Years": 1}, Dams=[dam], Canals=[spillway], Rules=HOLD), operate=way)
    shed = result.canals["flow_mcm"].to_numpy()
    assert at(result, "Top", "storage_mcm")[shed > 1e-6].min() >= 250 - 1e-5 and shed.sum() >= sum(FLOOD) - 320 - 1e-5
    assert result.misses.empty and result.years["canal_outflow_mcm"].sum() == pytest.approx(shed.sum())
    assert budget_gap_mcm(result) < 1e-6


def test_the_optimiser_fills_a_lake_to_reach_a_canal_that_pays():
    canal = CANAL | {"Above level (Mm3)": 250}
    result = shom.run(river({"Years": 1}, Dams=[LAKE], Canals=[canal], Demands=[town("Field", 99)]))
    flow_mcm = result.canals["flow_mcm"].tolist()
    assert flow_mcm[:9] == pytest.approx([0] * 4 + [40] * 5, abs=1e-5)
    assert sum(flow_mcm[9:]) == pytest.approx(300 - 250 + sum(FLOOD[9:]))
    assert result.warnings[0].startswith("Canals!E2") and "a better plan may exist" in result.warnings[0]


def test_a_tunnel_draws_on_storage_down_to_the_min_storage():
    sheets = {"Dams": [LAKE | {"Min storage (Mm3)": 50}], "Canals": [CANAL], "Rules": HOLD}
    result = shom.run(river(**sheets), operate="rules")
    assert result.canals["flow_mcm"].tolist()[:4] == pytest.approx([40, 20, 20, 40])


def test_a_dam_releases_enough_to_get_past_a_canal():
    junctions = [{"Name": "Weir", "Flows to": "Mouth"}, MOUTH]
    canal = CANAL | {"From": "Weir", "To": "", "Above flow (Mm3/month)": 5, "Capacity (Mm3/month)": 8}
    sheets = {"Dams": [LAKE | {"Flows to": "Weir"}], "Junctions": junctions, "Canals": [canal], "Rules": HOLD}
    result = shom.run(river(Demands=[town("Mouth", 20)], **sheets), operate="rules")
    assert at(result, "Top", "release_mcm")[0] == pytest.approx(28) and result.npv == pytest.approx(0)


def test_a_need_that_the_sill_forbids_is_a_conflict_that_names_it():
    basin = river(Canals=[CANAL | {"Above flow (Mm3/month)": 30}], Demands=[town("Field", 5, "")])
    with pytest.raises(shom.ConflictError, match=r"Demands!C2: with Cut flowing only above its sill \(Canals!E2\)"):
        shom.run(basin)


def test_a_canal_too_small_for_a_need_is_named_in_the_conflict():
    basin = river(flow=[100] * 12, Canals=[CANAL], Demands=[town("Field", 50, "")])
    with pytest.raises(shom.ConflictError, match=r"Canals!D2"):
        shom.run(basin)


def test_a_canal_crosses_a_border_when_countries_plan_apart():
    cut = CANAL | {"Capacity (Mm3/month)": 500}
    dam = LAKE | {"Max release (Mm3/month)": 0, "End storage (Mm3)": 300}
    result = shom.run(river({"Planner": "upstream first"}, Dams=[dam], Canals=[cut]))
    assert at(result, "Field", "inflow_mcm").sum() == pytest.approx(2 * sum(FLOOD) - 200)


def test_two_canals_share_a_junction_lowest_sill_first():
    canals = [CANAL | {"Name": "High", "Above flow (Mm3/month)": 100}, CANAL | {"Above flow (Mm3/month)": 30}]
    result = shom.run(river(Junctions=[TOP, MOUTH, {"Name": "Field"}], Canals=canals), operate="rules")
    may = result.canals[result.canals["date"] == "2001-05-01"]
    assert may["flow_mcm"].tolist() == pytest.approx([10, 40])
