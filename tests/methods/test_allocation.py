"""Who gets the water without foresight, on cases worked by hand and on random basins."""

import numpy as np
import pytest
import sample
from pytest import approx
from random_basins import random_shortage

import shom
from shom.basin.stepped import step_through
from shom.methods.rules import simulate
from shom.methods.simulated import Cropping

SETTINGS = {"Years": 1, "Operate": "rules", "Month length": "30 days"}
CROP = sample.RICE | {"Sown": "Jan", "Harvested": "Dec", "Water (mm/month)": 100}


def node(name, to="", **more):
    return {"Name": name, "Flows to": to, "Country": "A"} | more


def dam(name, to="", stored=500, **more):
    return node(name, to) | {"Max storage (Mm3)": 1000, "Initial storage (Mm3)": stored, "End storage (Mm3)": 0} | more


def town(name, at, mcm, priority=1):
    amount = {"Demand" if isinstance(mcm, str) else "Demand (Mm3/month)": mcm}
    return {"Name": name, "Draws from": at, "Priority": priority} | amount


def farm(name, at, mcm, returns_to, share, priority=2):
    row = {"Name": name, "Draws from": at, "Area (ha)": 1000 * mcm, "Efficiency": 1, "Priority": priority}
    return row | {"Returns to": returns_to, "Return share": share}


def canal(name, start, end="", mcm=50, **more):
    return {"Name": name, "From": start, "To": end, "Capacity (Mm3/month)": mcm} | more


def reach(start, days, initial=10):
    return {"Name": f"Below {start}", "From": start, "Travel days": days, "Initial flow (Mm3/month)": initial}


def rule(name, mcm, **more):
    return {"Dam": name, "Rule": "target release", "Release (Mm3/month)": mcm} | more


def run(flows, settings=None, **sheets):
    """Run a basin in which a dam with no rule releases nothing by choice, and a farm asks the same in every month."""
    ruled = {row["Dam"] for row in sheets.get("Rules", [])}
    rules = sheets.get("Rules", []) + [rule(d["Name"], 0) for d in sheets.get("Dams", []) if d["Name"] not in ruled]
    plantings = [
        {"Scheme": s["Name"], "Crop": "Rice", "Planned area (ha)": s["Area (ha)"]} for s in sheets.get("Schemes", [])
    ]
    inflows = [
        {"Name": f"Into {at}", "Enters": at, "Flow" if isinstance(mcm, str) else "Flow (Mm3/month)": mcm}
        for at, mcm in flows.items()
    ]
    usual = {"Junctions": None, "Schemes": None, "Treaties": None, "Crops": [CROP], "Inflows": inflows}
    made = {"Rules": rules or None, "Plantings": plantings or None}
    return shom.run(sample.basin(SETTINGS | (settings or {}), **usual | sheets | made))


def taken(result, step=0):
    return result.withdrawals.groupby("user")["withdrawal_mcm"].agg(lambda mcm: mcm.iloc[step]).to_dict()


def released(result, name):
    return result.nodes.loc[result.nodes["node"] == name, "release_mcm"].tolist()


def diverted(result):
    return result.canals.groupby("canal")["flow_mcm"].first().to_dict()


def shortage(result):
    return result.withdrawals["shortage_mcm"].sum()


FORK = [node("Left", "Mouth"), node("Right", "Mouth"), node("Mouth")]
PAN = {"Evaporation (mm/month)": 200}
FLAT_BED = [{"Dam": "Pan", "Storage (Mm3)": mcm, "Area (km2)": 50} for mcm in (0, 1000)]
"""With these, a lake loses 10 Mm3 a month however little it holds."""
WEIR = [node("Weir", "Mouth"), node("Mouth"), node("End")]


@pytest.mark.parametrize(
    ("priorities", "expected"), [((2, 3, 1), (10, 0, 10)), ((3, 2, 1), (0, 10, 10)), ((2, 2, 1), (5, 5, 10))]
)
def test_the_junior_of_two_branches_gives_way_to_a_senior_below_both(priorities, expected):
    places = ("Left", "Right", "Mouth")
    towns = [town(f"At {at}", at, 10, priority) for at, priority in zip(places, priorities, strict=True)]
    result = run({"Left": 10, "Right": 10}, Junctions=FORK, Demands=towns)
    assert [taken(result)[f"At {at}"] for at in places] == approx(expected)


def test_an_equal_whose_branch_is_dry_does_not_hold_the_others_to_its_share():
    towns = [town("Dry", "Left", 10), town("Upper", "Right", 10), town("Lower", "Mouth", 30)]
    result = run({"Left": 1, "Right": 20}, Junctions=FORK, Demands=towns)
    assert taken(result) == approx({"Dry": 1, "Upper": 5, "Lower": 15})


@pytest.mark.parametrize(
    ("flow", "priority", "expected"), [(50, 1, (0, 20)), (50, 2, (5, 15)), (50, 3, (10, 10)), (12, 1, (8, 12))]
)
def test_a_cap_goes_by_priority_to_those_that_the_water_can_reach(flow, priority, expected):
    towns = [town("One", "Left", 10, 2), town("Two", "Right", 30, priority)]
    cap = [sample.CAP | {"Limit (Mm3/year)": 20}]
    result = run({"Left": 50, "Right": flow}, Junctions=FORK, Demands=towns, Treaties=cap)
    assert (taken(result)["One"], taken(result)["Two"]) == approx(expected)


@pytest.mark.parametrize(("sent", "extra"), [(20, 0), (0, 5)])
@pytest.mark.parametrize("names", ["PQ", "QP"])
def test_a_dam_adds_only_what_its_neighbour_does_not_send(names, sent, extra):
    dams = [dam(name, "Mouth") for name in names]
    sheets = {"Junctions": [node("Mouth")], "Demands": [town("Town", "Mouth", 10)], "Rules": [rule("Q", sent)]}
    assert released(run({"P": 0}, Dams=dams, **sheets), "P") == approx([extra] * 12)


def test_the_nearest_dams_are_drawn_on_first_and_by_the_same_share():
    dams = [dam("Far", "Small"), dam("Small", "Mouth", 10), dam("Large", "Mouth", 30)]
    result = run({"Far": 0}, Dams=dams, Junctions=[node("Mouth")], Demands=[town("Town", "Mouth", 32)])
    assert [released(result, name)[0] for name in ("Far", "Small", "Large")] == approx([0, 8, 24])
    assert [released(result, name)[1] for name in ("Far", "Small", "Large")] == approx([24, 26, 6])


def test_a_dam_makes_up_what_its_neighbours_max_release_holds_back():
    dams = [dam("P", "Mouth", **{"Max release (Mm3/month)": 4}), dam("Q", "Mouth", 5)]
    towns = [town("Senior", "Mouth", 8), town("Junior", "Mouth", 8, 2), town("Lakeside", "P", 20, 3)]
    result = run({"P": 0}, Dams=dams, Junctions=[node("Mouth")], Demands=towns)
    assert taken(result) == approx({"Senior": 8, "Junior": 1, "Lakeside": 20})


def test_users_share_what_a_dam_sends_when_it_ignores_them():
    sheets = {"Junctions": [node("Mouth")], "Rules": [rule("Lake", 6, **{"Serves downstream": "no"})]}
    towns = [town("One", "Mouth", 10), town("Two", "Mouth", 20), town("Lakeside", "Lake", 5, 9)]
    result = run({"Lake": 0}, Dams=[dam("Lake", "Mouth")], Demands=towns, **sheets)
    assert taken(result) == approx({"One": 2, "Two": 4, "Lakeside": 5})


def test_a_dam_counts_a_drain_from_another_branch():
    sheets = {"Junctions": [node("Side"), node("Mouth")], "Schemes": [farm("Farm", "Side", 20, "Mouth", 0.4)]}
    result = run({"Side": 10}, Dams=[dam("Lake", "Mouth")], Demands=[town("Town", "Mouth", 10)], **sheets)
    assert released(result, "Lake") == approx([6] * 12)


def test_a_drain_counts_toward_a_min_flow():
    junctions = [node("Top", "Mouth"), node("Mouth", **{"Min flow (Mm3/month)": 7})]
    result = run({"Top": 10}, Junctions=junctions, Schemes=[farm("Farm", "Top", 10, "Mouth", 0.4)])
    assert taken(result) == approx({"Farm": 5})


def test_no_user_jumps_the_queue_for_the_sake_of_its_drain():
    sheets = {"Junctions": [node("Side"), node("Mouth")], "Schemes": [farm("Farm", "Side", 10, "Mouth", 0.5, 3)]}
    result = run({"Side": 10}, Demands=[town("Senior", "Mouth", 5), town("Middle", "Side", 6, 2)], **sheets)
    assert taken(result) == approx({"Senior": 2, "Middle": 6, "Farm": 4})


def test_a_dam_that_keeps_a_lower_one_full_counts_its_neighbour():
    keep_full = {"Rule": "keep lower dam full", "Other dam": "Low"}
    rules = [rule("P", 0) | keep_full, rule("Q", 0) | keep_full, rule("Z", 12), rule("Low", 30)]
    dams = [dam("P", "Low", 200), dam("Q", "Low", 400), dam("Z", "Low"), dam("Low", stored=1000)]
    result = run({"P": 0}, Dams=dams, Rules=rules)
    assert [released(result, name)[0] for name in ("P", "Q", "Low")] == approx([6, 12, 30])


@pytest.mark.parametrize("order", [1, -1])
def test_a_lower_dam_is_kept_full_against_the_release_of_its_highest_level(order):
    curve = [rule("Low", mcm) | {"Rule": "release by level", "Level (Mm3)": at} for at, mcm in ((0, 5), (1000, 30))]
    rules = [rule("Top", 0) | {"Rule": "keep lower dam full", "Other dam": "Low"}, *curve[::order]]
    result = run({"Top": 0}, Dams=[dam("Top", "Low"), dam("Low", stored=1000)], Rules=rules)
    assert released(result, "Top")[0] == approx(30)


@pytest.mark.parametrize("order", [1, -1])
def test_a_coordination_may_stand_on_any_row_of_its_rule(order):
    curve = [rule("P", 10) | {"Rule": "release by level", "Level (Mm3)": at} for at in (0, 1000)]
    curve[0] |= {"Other dam": "Q", "Coordination (Mm3/month)": 100}
    assert released(run({"P": 0}, Dams=[dam("P"), dam("Q", stored=200)], Rules=curve[::order]), "P")[0] == approx(40)


def test_a_dam_serves_a_town_beyond_two_canals_and_covers_their_losses():
    canals = [canal("First", "Weir", "Pool", Loss=0.2), canal("Second", "Pool", "End", Loss=0.5), canal("Out", "Weir")]
    sheets = {"Junctions": [*WEIR, node("Pool")], "Canals": canals, "Demands": [town("Town", "End", 10)]}
    result = run({"Lake": 0}, Dams=[dam("Lake", "Weir")], **sheets)
    assert released(result, "Lake") == approx([25] * 12) and shortage(result) == approx(0, abs=1e-6)


def test_a_dam_sends_a_canal_only_what_its_users_need():
    towns = [town("Inland", "End", 10), town("Port", "Mouth", 10)]
    sheets = {"Junctions": WEIR, "Canals": [canal("Cut", "Weir", "End")], "Demands": towns}
    assert released(run({"Lake": 0}, Dams=[dam("Lake", "Weir")], **sheets), "Lake") == approx([20] * 12)


@pytest.mark.parametrize(("priority", "inland"), [(1, 10), (2, 5), (3, 0)])
def test_priority_holds_between_a_canal_and_the_river(priority, inland):
    towns = [town("Inland", "End", 10, priority), town("Port", "Mouth", 30, 2)]
    result = run({"Weir": 20}, Junctions=WEIR, Canals=[canal("Cut", "Weir", "End")], Demands=towns)
    assert taken(result) == approx({"Inland": inland, "Port": 20 - inland})


def test_canals_with_the_same_sill_share_spare_water_by_their_capacities():
    result = run({"Weir": 20}, Junctions=WEIR, Canals=[canal("Small", "Weir", mcm=10), canal("Large", "Weir", mcm=30)])
    assert diverted(result) == approx({"Small": 5, "Large": 15})


def test_a_canal_that_leads_to_no_user_gives_way_to_one_that_does():
    canals = [canal("In", "Weir", "End", 10), canal("Out", "Weir", mcm=10)]
    result = run({"Weir": 10}, Junctions=WEIR, Canals=canals, Demands=[town("Town", "End", 10)])
    assert diverted(result) == approx({"In": 10, "Out": 0}, abs=1e-6)


@pytest.mark.parametrize(("stored", "release", "supplied"), [(500, 40, 10), (35, 35, 5), (20, 0, 0)])
def test_a_dam_raises_the_river_to_a_canals_sill_only_if_that_serves_somebody(stored, release, supplied):
    sheets = {"Junctions": WEIR, "Canals": [canal("Cut", "Weir", "End", **{"Above flow (Mm3/month)": 30})]}
    result = run({"Lake": 0}, Dams=[dam("Lake", "Weir", stored)], Demands=[town("Town", "End", 10)], **sheets)
    assert (released(result, "Lake")[0], taken(result)["Town"]) == approx((release, supplied), abs=1e-6)


def test_a_lake_stays_up_to_the_sill_of_a_canal_that_a_town_relies_on():
    sheets = {"Canals": [canal("Cut", "Lake", "End", 10, **{"Above level (Mm3)": 480})], "Rules": [rule("Lake", 50)]}
    result = run({"Lake": 0}, Dams=[dam("Lake")], Junctions=[node("End")], Demands=[town("Town", "End", 10)], **sheets)
    assert (released(result, "Lake")[0], taken(result)["Town"]) == approx((10, 10))


@pytest.mark.parametrize("days", [10, 20, 28, 30, 45, 100])
def test_a_dam_serves_a_town_beyond_a_slow_reach_and_wastes_nothing(days):
    sheets = {"Junctions": [node("Mouth")], "Reaches": [reach("Lake", days)], "Demands": [town("Town", "Mouth", 10)]}
    result = run({"Lake": 0}, Dams=[dam("Lake", "Mouth")], **sheets)
    assert shortage(result) == approx(0, abs=1e-6)
    assert released(result, "Lake")[:8] == approx([10] * 8) and released(result, "Mouth") == approx([0] * 12, abs=1e-6)


@pytest.mark.parametrize("step", ["month", "dekad"])
@pytest.mark.parametrize("days", [(20, 0), (45, 0), (25, 40)])
def test_water_is_ordered_ahead_of_a_season_whatever_the_steps(days, step):
    sheets = {
        "Reaches": [reach("Lake", days[0], 0), reach("Weir", days[1], 0)],
        "Demands": [town("Town", "Mouth", "Use")],
    }
    sheets |= {"Monthly": [sample.monthly("Use", "Mm3", [0] * 5 + [10, 30, 20] + [0] * 4)], "Junctions": WEIR}
    result = run({"Lake": 0}, {"Month length": "calendar", "Time step": step}, Dams=[dam("Lake", "Weir")], **sheets)
    assert shortage(result) == approx(0, abs=1e-6)


def test_a_pure_lag_is_ordered_for_in_the_step_before():
    lag = {"Name": "Lag", "From": "Lake", "Coefficients": "0; 0.8", "Time step": "month", "Initial flow (m3/s)": 0}
    sheets = {"Monthly": [sample.monthly("Use", "Mm3", [0] * 5 + [8] + [0] * 6)], "Junctions": [node("Mouth")]}
    result = run(
        {"Lake": 0}, Dams=[dam("Lake", "Mouth")], Reaches=[lag], Demands=[town("Town", "Mouth", "Use")], **sheets
    )
    assert released(result, "Lake") == approx([0] * 4 + [10] + [0] * 7, abs=1e-6)


@pytest.mark.parametrize(("priority", "upper"), [(1, 20), (2, 15), (3, 10)])
def test_priority_holds_across_a_slow_reach(priority, upper):
    towns = [town("Upper", "Weir", 20, priority), town("Lower", "Mouth", 20, 2)]
    result = run({"Weir": 30}, Junctions=WEIR, Reaches=[reach("Weir", 45)], Demands=towns)
    assert taken(result, 6) == approx({"Upper": upper, "Lower": 30 - upper})


def test_a_lake_beyond_a_slow_reach_is_used_first_and_never_runs_out():
    sheets = {"Reaches": [reach("Far", 60, 0)], "Demands": [town("Town", "Near", 10)]}
    result = run({"Far": 0}, Dams=[dam("Far", "Near"), dam("Near", stored=55)], **sheets)
    assert released(result, "Far")[:5] == approx([0, 0, 0, 5, 10]) and shortage(result) == approx(0, abs=1e-6)


def test_a_user_leaves_what_a_losing_reach_takes():
    assert taken(run({"Weir": 100, "Mouth": -30}, Junctions=WEIR, Demands=[town("Town", "Weir", 90)])) == {"Town": 70}


@pytest.mark.parametrize("days", [0, 45])
def test_a_dam_covers_a_losing_reach(days):
    sheets = {"Monthly": [sample.monthly("Loss", "Mm3", [0] * 5 + [-30] * 3 + [0] * 4)], "Junctions": [node("Mouth")]}
    result = run({"Mouth": "Loss"}, Dams=[dam("Lake", "Mouth")], Reaches=[reach("Lake", days, 0)], **sheets)
    assert released(result, "Lake")[5] == approx(30)


def test_a_canal_leaves_what_a_losing_reach_takes():
    result = run({"Weir": 40, "Mouth": -30}, Junctions=WEIR, Canals=[canal("Out", "Weir")])
    assert diverted(result) == approx({"Out": 10})


@pytest.mark.parametrize(("flow", "expected"), [(105, (100, 0)), (115, (100, 5))])
def test_a_senior_gives_up_nothing_to_the_evaporation_of_a_juniors_dry_lake(flow, expected):
    sheets = {"Dams": [dam("Pan", stored=0, **PAN)], "Curves": FLAT_BED, "Junctions": [node("Weir", "Pan")]}
    result = run({"Weir": flow}, Demands=[town("Senior", "Weir", 100), town("Junior", "Pan", 20, 2)], **sheets)
    assert (taken(result)["Senior"], taken(result)["Junior"]) == approx(expected)


def test_a_dam_feeds_a_dry_lake_only_while_its_town_asks_for_water():
    sheets = {"Curves": FLAT_BED, "Monthly": [sample.monthly("Use", "Mm3", [0] * 11 + [20])]}
    dams = [dam("Top", "Pan"), dam("Pan", stored=0, **PAN)]
    result = run({"Top": 0}, Dams=dams, Demands=[town("Town", "Pan", "Use")], **sheets)
    assert released(result, "Top") == approx([0] * 11 + [30])


def test_a_loss_that_no_dam_may_cover_is_refused_with_the_remedy():
    sheets = {"Junctions": [node("Mouth")], "Rules": [rule("Lake", 0, **{"Serves downstream": "no"})]}
    with pytest.raises(shom.ConflictError, match="set Serves downstream to yes in the rule of Lake"):
        run({"Lake": 50, "Mouth": -30}, Dams=[dam("Lake", "Mouth")], **sheets)


def test_a_loss_with_no_reservoir_above_it_is_refused_without_advice_to_store_water():
    with pytest.raises(shom.ConflictError) as refusal:
        run({"Weir": 10, "Mouth": -30}, Junctions=WEIR)
    assert refusal.value.faults[0].remedy == "Check its Inflows"


@pytest.mark.parametrize("way", ["rules", "idp"])
def test_equals_share_and_a_junior_waits_whether_or_not_the_flows_are_known(way):
    towns = [
        town("A junior", "Left", 10, 2),
        town("Dry", "Right", 10),
        town("Upper", "Left", 10),
        town("Lower", "Mouth", 30),
    ]
    result = run({"Left": 20, "Right": 1}, {"Operate": way}, Junctions=FORK, Demands=towns)
    assert taken(result) == approx({"A junior": 0, "Dry": 1, "Upper": 5, "Lower": 15})


def simulated(basin, inflows_mcm=None):
    stepped = step_through(basin)
    return simulate(stepped, Cropping.as_stated(stepped), inflows_mcm)


@pytest.mark.parametrize("seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 30))])
def test_linear_programs_and_progressive_filling_give_each_user_the_same(seed):
    """A canal at every node hands each shortage to the linear programs, even if it can carry nothing."""
    rivers = [simulated(random_shortage(seed, most_dams=1, canals=False, idle_canals=idle)) for idle in (False, True)]
    for user, mcm in rivers[0].withdrawal_mcm.items():
        assert rivers[1].withdrawal_mcm[user] == approx(mcm, abs=1e-5)


@pytest.mark.parametrize("seed", [*range(3), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 30))])
def test_users_at_one_node_are_served_by_priority_and_equals_alike(seed):
    river = simulated(random_shortage(seed))
    towns = river.basin.demands
    shares = {town.name: river.withdrawal_mcm[town.name][:, 0] / town.demand_mcm for town in towns}
    for one, other in ((one, other) for one in towns for other in towns if one.node == other.node):
        if one.row.priority == other.row.priority:
            assert shares[one.name] == approx(shares[other.name], abs=1e-6)
        elif one.row.priority < other.row.priority:
            assert np.minimum(1 - shares[one.name], shares[other.name]).max() < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_a_draw_is_allocated_the_same_alone_as_among_others(seed):
    basin = random_shortage(seed, canals=seed % 2)
    flows = {row.name: np.random.default_rng(n).gamma(1.5, 6, (24, 3)) for n, row in enumerate(basin.nodes)}
    together, alone = simulated(basin, flows), simulated(basin, {name: mcm[:, [1]] for name, mcm in flows.items()})
    for name, mcm in alone.release_mcm.items():
        assert together.release_mcm[name][:, [1]] == approx(mcm, abs=1e-5)
