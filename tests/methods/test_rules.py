"""The simulator and its rules, on cases worked by hand and against the optimiser."""

import faults
import numpy as np
import pytest
import sample
import solved
from economies import INTO_LAKE, PLANT
from pytest import approx
from random_basins import random_basin, random_economy
from sample import CAP, FARM, RAIN, RICE, RIVER

import shom
from shom.basin.objective import MOST_BENEFIT
from shom.basin.stepped import step_through
from shom.methods.foresight import result_of
from shom.methods.plan import SolveOptions, best_plan
from shom.methods.rules import simulate
from shom.methods.simulated import Cropping, follow, simulated_result

LAKE = PLANT | {"Flows to": "River", "Max storage (Mm3)": 1000, "Initial storage (Mm3)": 500}
SETTINGS = {"Years": 1, "Operate": "rules", "Power price": "100 USD/MWh"}
TOWN = {"Name": "Town", "Draws from": "River", "Demand (Mm3/month)": 40}
PLAN = [{"Scheme": "Farm", "Crop": "Rice", "Planned area (ha)": 30000}]
"""It asks for 90 Mm3 a month from March to June."""


def ruled(*rules, settings=None, dam=None, **sheets):
    usual = {"Dams": [LAKE | (dam or {})], "Inflows": INTO_LAKE, "Schemes": None, "Treaties": None}
    return sample.basin(
        SETTINGS | (settings or {}), Rules=[{"Dam": "Lake"} | rule for rule in rules] or None, **usual | sheets
    )


def at(result, node, column):
    return result.nodes.loc[result.nodes["node"] == node, column].tolist()


def release(mcm):
    return {"Rule": "target release", "Release (Mm3/month)": mcm}


def test_a_target_release_holds_until_the_lake_is_empty_and_makes_no_water():
    result = shom.run(ruled(release(250)))
    assert at(result, "Lake", "release_mcm") == approx([250, 250, 250, 150] + [100] * 8)
    assert result.misses[["rule", "worst_mcm"]].to_numpy().tolist() == [["Lake: End storage", approx(500)]]


def test_a_full_lake_overflows_even_past_its_max_release():
    result = shom.run(ruled(release(0), dam={"Max release (Mm3/month)": 60}))
    assert at(result, "Lake", "release_mcm") == approx([0] * 5 + [100] * 7)
    assert result.misses.iloc[0][["rule", "misses", "first"]].tolist() == ["Lake: Max release", 7, "June 2001"]


def test_a_filling_calendar_is_a_target_level_by_month():
    calendar = [sample.monthly("Calendar", "Mm3", [300] * 6 + [450, 600, 750, 900, 900, 900])]
    result = shom.run(ruled({"Rule": "target level", "Level": "Calendar"}, Monthly=calendar))
    assert at(result, "Lake", "storage_mcm") == approx([300] * 6 + [400, 500, 600, 700, 800, 900])


def test_release_by_level_is_read_at_the_mean_storage():
    curve = [{"Rule": "release by level", "Level (Mm3)": s, "Release (Mm3/month)": 0.4 * s} for s in (0, 1000)]
    closing = (500 + 100 - 0.2 * 500) / 1.2
    assert at(shom.run(ruled(*curve)), "Lake", "storage_mcm")[0] == approx(closing)


@pytest.mark.parametrize("initial", [100, 500, 900])
def test_three_zones_hedge_hold_and_spill(initial):
    rule = {"Rule": "three zones", "Release (Mm3/month)": 100, "Level (Mm3)": 200, "Upper level (Mm3)": 800}
    result = shom.run(ruled(rule, dam={"Initial storage (Mm3)": initial, "Max release (Mm3/month)": 300}))
    released, mean = at(result, "Lake", "release_mcm")[0], (initial + at(result, "Lake", "storage_mcm")[0]) / 2
    assert released == approx(np.interp(mean, [0, 200, 800, 1000], [0, 100, 100, 300]))


def test_coordination_has_the_fuller_dam_release_more():
    twin = LAKE | {"Name": "Twin", "Initial storage (Mm3)": 200}
    rules = [release(50) | {"Other dam": "Twin", "Coordination (Mm3/month)": 100}, release(0) | {"Dam": "Twin"}]
    assert at(shom.run(ruled(*rules, Dams=[LAKE, twin])), "Lake", "release_mcm")[0] == approx(50 + 100 * 0.3)


@pytest.mark.parametrize(
    ("given", "ends", "spills"),
    [
        ((2000, 100, 50, 30, 10, 90), (1989.5, 125), (30.5, 0)),
        ((3150, 300, 80, 30, 40, 110), (3200, 125), (140, 149.5)),
        ((3190, 100, 50, 30, 10, 110), (3159.5, 125), (50.5, 0)),
        ((2000, 100, 50, 30, 70, 90), (2020, 125), (0, 29.5)),
        ((20, 30, 20, 10, 5, 90), (0, 79.5), (20, 0)),
    ],
)
def test_five_steps_of_the_mtera_kidatu_policy(given, ends, spills):
    """Worked by hand from the policy of Yawson et al."""
    start, inflow, upper_turbines, loss, joining, lower_turbines = given
    cells = (
        "Name",
        "Flows to",
        "Max storage (Mm3)",
        "Initial storage (Mm3)",
        "Turbine flow (Mm3/month)",
        "Evaporation (m/month)",
    )
    dams = [("Lake", "Lower", 3200, start, upper_turbines, loss), ("Lower", "River", 125, 125, lower_turbines, 0.5)]
    sheets = {
        "Dams": [PLANT | dict(zip(cells, dam, strict=True)) for dam in dams],
        "Curves": [
            {"Dam": dam, "Storage (Mm3)": mcm, "Area (km2)": 1} for dam in ("Lake", "Lower") for mcm in (0, 3200)
        ],
        "Inflows": [
            {"Name": to, "Enters": to, "Flow (Mm3/month)": mcm} for to, mcm in (("Lake", inflow), ("Lower", joining))
        ],
    }
    keep_full = release(upper_turbines) | {"Rule": "keep lower dam full", "Other dam": "Lower"}
    result = shom.run(ruled(keep_full, release(lower_turbines) | {"Dam": "Lower"}, **sheets))
    assert [at(result, dam, "storage_mcm")[0] for dam in ("Lake", "Lower")] == approx(ends, abs=1e-9)
    assert [at(result, dam, "spill_mcm")[0] for dam in ("Lake", "Lower")] == approx(spills, abs=1e-9)


def test_a_least_flow_comes_first_then_towns_then_farms_which_lose_yield():
    sheets = {
        "Junctions": [RIVER | {"Min flow (Mm3/month)": 15}],
        "Demands": [TOWN],
        "Plantings": PLAN,
        "Treaties": None,
    }
    result = shom.run(sample.basin(SETTINGS, **sheets))
    assert result.withdrawals.groupby("user")["shortage_mcm"].max().to_dict() == approx({"Farm": 45, "Town": 0})
    assert result.crops.iloc[0][["water_short", "harvest_t"]].tolist() == approx([0.5, 45000])


def test_with_a_ky_a_shortage_is_spread_over_the_field_up_to_the_max_deficit():
    sheets = {"Crops": [RICE | {"Ky": 0.6}], "Plantings": PLAN, "Inflows": [RAIN | {"Flow (Mm3/month)": 22.5}]}
    assert shom.run(sample.basin(SETTINGS, **sheets)).crops["harvest_t"][0] == approx(15000 * 3 * 0.7)


def test_equals_share_a_shortage_even_across_nodes():
    junctions = [{"Name": "Top", "Flows to": "River"}, RIVER]
    towns = [
        TOWN | {"Name": "Upper", "Draws from": "Top", "Demand (Mm3/month)": 120},
        TOWN | {"Demand (Mm3/month)": 80},
    ]
    sheets = {"Junctions": junctions, "Inflows": [RAIN | {"Enters": "Top"}], "Demands": towns, "Treaties": None}
    result = shom.run(sample.basin(SETTINGS, **sheets))
    assert result.withdrawals.groupby("user")["withdrawal_mcm"].max().to_dict() == approx(
        {"Farm": 0, "Upper": 60, "Town": 40}
    )
    assert result.misses["rule"].tolist() == ["Upper: Demand", "Town: Demand"]


@pytest.mark.parametrize(("serves", "released"), [("yes", 40), ("no", 10)])
def test_a_dam_releases_more_for_those_below_unless_its_rule_says_not(serves, released):
    result = shom.run(ruled(release(10) | {"Serves downstream": serves}, Demands=[TOWN]))
    assert at(result, "Lake", "release_mcm")[0] == approx(released)


def test_a_cap_is_kept_by_going_short_once_it_is_used_up():
    result = shom.run(sample.basin(SETTINGS, Plantings=PLAN, Treaties=[CAP]))
    assert result.withdrawals["withdrawal_mcm"].tolist()[2:6] == approx([90, 30, 0, 0])


def test_evaporation_below_the_outlet_is_a_result_and_a_dry_lake_loses_no_more():
    curves = [{"Dam": "Lake", "Storage (Mm3)": mcm, "Area (km2)": 100} for mcm in (0, 1000)]
    dam = {"Min storage (Mm3)": 400, "Evaporation (m/month)": 1.6}
    result = shom.run(ruled(release(0), dam=dam, Curves=curves))
    assert at(result, "Lake", "evaporation_mcm") == approx([160] * 8 + [120] + [100] * 3)
    assert result.misses.iloc[0][["rule", "first"]].tolist() == ["Lake: Min storage", "February 2001"]


def test_many_draws_at_once_equal_each_alone():
    curves = [{"Dam": "Lake", "Storage (Mm3)": mcm, "Area (km2)": km2} for mcm, km2 in ((0, 0), (200, 40), (1000, 90))]
    rule = {"Rule": "three zones", "Release (Mm3/month)": 90, "Level (Mm3)": 300, "Upper level (Mm3)": 700}
    sheets = {
        "Curves": curves,
        "Demands": [TOWN],
        "Schemes": [FARM],
        "Plantings": PLAN,
        "Treaties": [CAP | {"Limit (Mm3/year)": 700}],
    }
    basin = step_through(ruled(rule, dam={"Evaporation (mm/month)": 200}, **sheets))
    flows, cropping = np.random.default_rng(0).gamma(1, 100, (12, 5)), Cropping.as_stated(basin)
    together = simulate(basin, cropping, {"Lake": flows})
    for draw in range(5):
        alone = simulate(basin, cropping, {"Lake": flows[:, [draw]]})
        assert together.storage_mcm["Lake"][:, draw] == approx(alone.storage_mcm["Lake"][:, 0], rel=1e-9)


@pytest.mark.parametrize("depth_mm", [400, -400])
@pytest.mark.parametrize("areas_km2", [(50, 50, 50), (20, 34, 90), (5, 60, 90)], ids=["upright", "straight", "curved"])
def test_each_draw_of_a_lake_that_dries_and_spills_obeys_the_curves_and_equals_the_draw_alone(areas_km2, depth_mm):
    curves = [
        {"Dam": "Lake", "Storage (Mm3)": mcm, "Level (m)": level_m, "Area (km2)": km2}
        for mcm, level_m, km2 in zip((0, 200, 1000), (10, 60, 100), areas_km2, strict=True)
    ]
    dam = {"Evaporation (mm/month)": depth_mm, "Head (m)": None, "Tailwater (m)": 0, "Capacity (MW)": 50}
    basin = step_through(ruled(release(250), dam=dam, Curves=curves))
    flows, cropping = np.random.default_rng(0).gamma(0.4, 600, (12, 3000)), Cropping.as_stated(basin)
    together, lake = simulate(basin, cropping, {"Lake": flows}), basin.node("Lake")
    assert together.storage_mcm["Lake"][:, :10].min() == approx(0, abs=1e-7)
    assert together.storage_mcm["Lake"][:, :10].max() == approx(1000)
    for draw in range(10):
        alone = simulate(basin, cropping, {"Lake": flows[:, [draw]]})
        records = ("storage_mcm", "evaporation_mcm", "release_mcm", "turbined_mcm")
        own = [getattr(together, record)["Lake"][:, draw] for record in records]
        assert np.array(own) == approx(np.array([getattr(alone, r)["Lake"][:, 0] for r in records]), abs=1e-10)
        storage_mcm, lost_mcm, release_mcm, turbined_mcm = own
        assert np.diff(storage_mcm, prepend=500) == approx(flows[:, draw] - release_mcm - lost_mcm, abs=1e-9)
        assert lost_mcm[storage_mcm > 0] == approx(lake.evaporation_mcm(storage_mcm)[storage_mcm > 0], abs=1e-7)
        usable_mcm = lake.plant.usable_mcm(lake.head_m(storage_mcm, release_mcm))
        assert turbined_mcm == approx(np.minimum(release_mcm, usable_mcm))


@pytest.mark.parametrize("make", [random_basin, random_economy])
@pytest.mark.parametrize("seed", range(6))
def test_replaying_an_optimum_returns_its_storages_and_its_benefit(make, seed):
    basin, search = step_through(make(seed)), SolveOptions(brief=True)
    plan = best_plan(basin, MOST_BENEFIT, search)
    best, chosen = result_of(basin, plan, ""), plan.decisions
    releases = {dam: chosen["spill_mcm"][dam] + chosen["turbined_mcm"].get(dam, 0) for dam in basin.reservoirs}
    cropping = Cropping(dict.fromkeys(basin.plantings, np.zeros(0)) | chosen["area_ha"], chosen["unwatered_ha"])
    asked = {user: mcm - chosen["shortage_mcm"].get(user, 0) for user, mcm in cropping.asked_mcm(basin).items()}
    policies = {dam: lambda lake, _: releases[lake.node.name][lake.step] for dam in releases}
    replay = simulated_result(follow(basin, policies, asked), cropping, search, scenario="")
    size = max(basin.typical_volume_mcm.values())
    assert replay.nodes["storage_mcm"].tolist() == approx(best.nodes["storage_mcm"].tolist(), abs=1e-6 * size)
    assert replay.npv == approx(best.npv, abs=1e-6 * best.accounts["present_value"].abs().sum())
    assert replay.missed == ()


@pytest.mark.parametrize(
    ("rules", "dam", "fault"),
    [
        ([], {}, "Dams!A2: Lake has no rule, and Operate is rules"),
        ([release(5), release(6)], {}, "Rules!B3: Lake already has a rule, at Rules!B2"),
        (
            [release(50)],
            {"Max release (Mm3/month)": 40},
            "Rules!C2: Lake's rule asks for a Release above its Max release",
        ),
        (
            [{"Rule": "target level", "Level (Mm3)": 2000}],
            {},
            "Rules!C2: Lake's rule asks for a Level above its Max storage",
        ),
        ([{"Rule": "target level", "Level (m)": 20}], {}, "Rules!C2: Lake has no curve of levels"),
        ([{"Rule": "target release"}], {}, "needs its Release"),
        ([release(5) | {"Level (Mm3)": 5}], {}, "Rules!D2: Lake's rule, target release, takes no Level"),
        ([release(5) | {"Rule": "release by level", "Level (Mm3)": 5}], {}, "needs two or more rows"),
    ],
)
def test_a_rule_that_cannot_be_followed_is_refused_by_cell(rules, dam, fault):
    [found] = faults.raised(ruled, *rules, dam=dam)
    assert fault in found


def test_a_plan_that_overfills_the_land_is_refused_by_cell():
    fault = faults.only(SETTINGS, Plantings=[PLAN[0] | {"Planned area (ha)": 60000}])
    assert fault.startswith("Plantings!C2: 60,000 ha of Farm/Rice is to be sown")


def fitted(months=range(1, 13)):
    """With 500 Mm3 in store and 100 arriving, s is 0.5 and q is 0.25."""
    terms = {
        "Constant": 50,
        "Storage term": 8,
        "Inflow term": 4,
        "Product term": 16,
        "Square term": 32,
        "Cube term": 64,
    }
    frame = {"Centre storage": 400, "Centre inflow": 50, "Spread": 200}
    cells = {f"{title} (Mm3)": mcm for title, mcm in (frame | terms).items()}
    return [{"Rule": "fitted", "Month": month} | cells for month in months]


@pytest.mark.parametrize(("step", "share"), [("month", 1), ("dekad", 10 / 31)])
def test_a_fitted_rule_is_a_volume_a_month_whatever_the_step(step, share):
    result = shom.run(ruled(*fitted(), settings={"Time step": step}))
    assert at(result, "Lake", "release_mcm")[0] == approx(share * (50 + 4 + 1 + 2 + 18 + 27))


@pytest.mark.parametrize("step", ["month", "dekad", "day"])
def test_a_lagged_rule_uses_the_whole_inflow_of_earlier_months_and_the_centre_inflow_before_the_run(step):
    """100 Mm3 arrive each month, and month m has a Centre inflow of 10 m. So q1 in February is (100 - 10) / 200."""
    lags = {f"Lag {lag} term (Mm3)": mcm for lag, mcm in ((1, 20), (2, -10), (4, 40))}
    none = {f"{term} term (Mm3)": 0 for term in ("Storage", "Inflow", "Product", "Square", "Cube")}
    rules = [row | none | lags | {"Centre inflow (Mm3)": 10 * row["Month"]} for row in fitted()]
    nodes = shom.run(ruled(*rules, settings={"Time step": step})).nodes.query("node == 'Lake'")
    by_month = nodes.groupby(nodes["date"].astype(str).str[:7])["release_mcm"].sum()
    assert by_month[:5].tolist() == approx([50, 50 + 9, 50 + 8 - 4.5, 50 + 7 - 4, 50 + 6 - 3.5 + 18])


def test_a_lag_term_belongs_to_a_fitted_rule():
    [found] = faults.raised(ruled, release(50) | {"Lag 2 term (Mm3)": 5})
    assert found.startswith("Rules!D2: Lake's rule, target release, takes no Lag 2 term here")


@pytest.mark.parametrize(
    ("months", "settings", "fault"),
    [
        (range(1, 12), {}, "Rules!C2: Lake's fitted rule has no row for December"),
        ([*range(1, 13), 3], {}, "Rules!C14: Lake already has a row for March, at Rules!C4"),
        (range(1, 13), {"Time step": "year"}, "goes by month, and the Time step is year"),
    ],
)
def test_a_fitted_rule_needs_each_month_once(months, settings, fault):
    [found] = faults.raised(ruled, *fitted(months), settings=settings)
    assert fault in found


@pytest.mark.parametrize(("plantings", "warnings"), [(None, 1), (PLAN, 0), ([PLAN[0] | {"Planned area (ha)": 0}], 0)])
def test_a_scheme_that_states_no_area_gets_a_warning(plantings, warnings):
    result = shom.run(sample.basin(SETTINGS, Plantings=plantings))
    assert sum(w.startswith("Schemes!A2: Farm has no Planned or Observed area") for w in result.warnings) == warnings


@pytest.mark.parametrize("example", ["frozen/sudan", "blue_nile_1988", "mtera_kidatu"])
def test_the_rules_of_an_example_keep_its_policies_and_yield_less_than_foresight(example):
    basin, changes = shom.read(solved.folder(example)), {"Settings.Years": 1 if example == "blue_nile_1988" else 3}
    by_rules, best = (shom.run(basin, changes=changes, operate=way) for way in ("rules", "foresight"))
    assert by_rules.missed == ()
    assert by_rules.npv < best.npv


def test_a_large_run_is_not_set_beside_foresight_and_says_so():
    result = shom.run(sample.basin({"Years": 28, "Time step": "day"}, Schemes=None, Crops=None), operate="rules")
    assert result.npv_upper_bound is None and result.end_storage_worth is None
    assert "gets no bound" in result.warnings[-1]
