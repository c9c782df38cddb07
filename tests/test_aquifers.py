"""Aquifers, on cases solved by hand. Unless a test says otherwise, steps are years and nothing is discounted."""

import numpy as np
import pandas as pd
import pyomo.core as pyo
import pytest
import sample
from channels import budget_gap_mcm
from pytest import approx
from random_basins import random_economy, random_shortage
from terminal import command

import shom
from shom.basin.stepped import step_through
from shom.methods.hindsight import audit_in_hindsight
from shom.methods.rules import simulate
from shom.methods.simulated import Cropping
from shom.report.run.schematic import Layout
from shom.report.run.water import budget
from shom.result.audit import AuditFailed, audit
from shom.result.books import Books

SAND = {"Name": "Sand", "Initial storage (Mm3)": 1000, "Recharge (Mm3/year)": 60}
WELLS = {"Name": "Farm", "Pumps from": "Sand", "Country": "A", "Area (ha)": 50000, "Efficiency": 1}
"""A hectare of its rice takes 12,000 m3 and earns 600 USD, which is 0.05 USD/m3."""
TOWN = {"Name": "Town", "Pumps from": "Sand", "Country": "A", "Demand (Mm3/year)": 100, "Shortage cost (USD/m3)": 1}
ON_RIVER = {"Draws from": "River"}
DRAINING = {"Drains to": "River", "Drain rate": "10%"}
MINED = {"End storage (Mm3)": 0}
METHODS = ["foresight", "rules", "rolling"]
PLANNERS = ["foresight", "rolling"]


def basin(sand=None, settings=None, river_mcm=1200, **sheets):
    usual = {"Schemes": None, "Crops": None, "Treaties": None, "Aquifers": [SAND | (sand or {})]}
    usual["Inflows"] = [{"Name": "Rain", "Enters": "River", "Flow (Mm3/year)": river_mcm}]
    usual["Crops"] = [sample.RICE] if "Schemes" in sheets else None
    return sample.basin({"Years": 3, "Discount rate": 0, "Time step": "year"} | (settings or {}), **usual | sheets)


def planned(area_ha):
    return [{"Scheme": "Farm", "Crop": "Rice", "Planned area (ha)": area_ha}]


def of(table, column, **labels):
    for label, name in labels.items():
        table = table[table[label] == name]
    return table.groupby("year")[column].sum().tolist()


def refusal(*arguments, **sheets):
    with pytest.raises(shom.InputError) as error:
        shom.run(basin(*arguments, **sheets))
    return str(error.value)


# The yield, and the cost of pumping


@pytest.mark.parametrize("method", PLANNERS)
@pytest.mark.parametrize(("sand", "pumped_mcm"), [({}, 180), ({"End storage (Mm3)": 700}, 480)])
def test_an_aquifer_yields_its_recharge_and_what_may_be_mined(method, sand, pumped_mcm):
    result = shom.run(basin(sand | {"Pumping cost (USD/m3)": 0.02}, Schemes=[WELLS]), operate=method)
    assert result.aquifers["pumped_mcm"].sum() == approx(pumped_mcm)
    assert result.npv == approx(pumped_mcm * 30_000)
    assert result.crops["water_cost"].sum() == approx(pumped_mcm * 20_000)
    assert result.npv_upper_bound == approx(result.npv, rel=1e-5)
    assert not result.years["withdrawal_mcm"].any()


def test_groundwater_is_worth_the_crop_less_the_pumping():
    result = shom.run(basin({"Pumping cost (USD/m3)": 0.02}, Schemes=[WELLS]))
    assert result.aquifers["water_value_per_m3"].tolist() == approx([0.03] * 3)
    assert result.limits.set_index("address").loc["Aquifers.Sand.End storage", "npv_gain"] == approx(30_000)


@pytest.mark.parametrize(
    ("limit", "pumped_mcm"), [("Min storage (Mm3)", [160, 60, 60]), ("Pumping capacity (Mm3/year)", [150] * 3)]
)
@pytest.mark.parametrize("method", METHODS)
def test_wells_stop_at_the_min_storage_and_at_their_capacity(method, limit, pumped_mcm):
    sand = MINED | {limit: 900 if "storage" in limit else 150}
    limited = basin(sand, {"Discount rate": "5%"}, Demands=[TOWN | {"Demand (Mm3/year)": 200}])
    result = shom.run(limited, operate=method)
    assert of(result.withdrawals, "pumped_mcm") == approx(pumped_mcm)
    assert of(result.withdrawals, "shortage_mcm") == approx([200 - mcm for mcm in pumped_mcm])


@pytest.mark.parametrize("unit", ["USD/m3 per Mm3", "USD/m3/Mm3", "USD/m3"])
def test_mining_stops_where_the_cost_has_risen_to_the_value_of_the_water(unit):
    """The cost rises from 0.01 to 0.05 USD/m3 over 400 Mm3, so the mean margin is 0.02."""
    sand = MINED | {"Recharge (Mm3/year)": 0, "Pumping cost (USD/m3)": 0.01, f"Cost rise ({unit})": 0.0001}
    result = shom.run(basin(sand, Schemes=[WELLS]))
    assert result.aquifers["storage_mcm"].iloc[-1] == approx(600, rel=1e-5)
    assert result.npv == approx(400 * 20_000)


def test_a_rising_cost_spreads_the_mining_over_the_years():
    """At 25% a year, the NPV is f(a) + 0.8 (f(b) - f(a)) for drawdowns a <= b, where f peaks at 400."""
    sand = MINED | {"Recharge (Mm3/year)": 0, "Pumping cost (USD/m3)": 0.01, "Cost rise (USD/m3 per bcm)": 0.1}
    result = shom.run(basin(sand, {"Years": 2, "Discount rate": "25%"}, Schemes=[WELLS | {"Area (ha)": 25_000}]))
    assert of(result.aquifers, "pumped_mcm") == approx([300, 100], rel=1e-5)
    assert result.aquifers["pumping_cost_per_m3"].tolist() == approx([0.025, 0.045], rel=1e-5)
    assert result.npv == approx(300 * 25_000 + 0.8 * 100 * 5_000)


@pytest.mark.parametrize("method", METHODS)
def test_a_town_pays_for_its_pumping_in_its_own_account(method):
    """It draws the aquifer down by 40 a year, so by 20, 60 and 100 on average."""
    sand = MINED | {"Pumping cost (USD/m3)": 0.1, "Cost rise (USD/m3 per Mm3)": 0.001}
    result = shom.run(basin(sand, Demands=[TOWN | {"Shortage cost (USD/m3)": None}]), operate=method)
    assert of(result.accounts, "benefit", party="pumping") == approx([-12e6, -16e6, -20e6])
    assert result.npv == approx(-48e6)
    assert not result.years["consumer_surplus"].any()


def test_a_huge_aquifer_is_solved_as_well_as_a_small_one():
    sand = {"Initial storage (Mm3)": 1.5e8, "End storage (Mm3)": 1.5e8 - 30, "Cost rise (USD/m3 per Mm3)": 1e-7}
    result = shom.run(basin(sand, {"Time step": "month"}, Schemes=[WELLS]))
    assert result.aquifers["pumped_mcm"].sum() == approx(210, rel=1e-6)


# Drainage, overflow and seepage


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rate", [{"Drain rate": "10%"}, {"Drain rate (%/year)": 10}, {"Drain rate (1/year)": 0.1}])
def test_a_share_of_the_storage_drains_to_the_river(method, rate):
    result = shom.run(basin(MINED | {"Drains to": "River"} | rate), operate=method)
    assert of(result.aquifers, "drainage_mcm") == approx([100, 96, 92.4])
    assert result.years["outflow_mcm"].tolist() == approx([1300, 1296, 1292.4])
    assert budget_gap_mcm(result) < 1e-6


@pytest.mark.parametrize("step", ["month", "dekad"])
def test_an_aquifer_in_balance_stays_there_with_any_step(step):
    result = shom.run(basin(DRAINING | {"Recharge (Mm3/year)": 100}, {"Time step": step}), operate="rules")
    assert result.aquifers["storage_mcm"].to_numpy() == approx(1000)


@pytest.mark.parametrize("method", ["foresight", "rules"])
@pytest.mark.parametrize("starts", ["Jan", "Jul"])
def test_months_of_unequal_length_do_not_upset_that_balance(method, starts):
    sand = DRAINING | {"Initial storage (Mm3)": 1200, "Recharge (Mm3/year)": "10 Mm3/month"}
    result = shom.run(basin(sand, {"Time step": "month", "Year starts": starts}), operate=method)
    assert result.years["drainage_mcm"].tolist() == approx([120] * 3, rel=1e-3)
    assert not result.missed


def test_a_planner_weighs_wells_against_the_river_that_they_deplete():
    """A m3 left in the aquifer in the first year gives the town 0.1 m3 in the second, which is worth more than rice."""
    town = TOWN | ON_RIVER | {"Pumps from": None, "Demand (Mm3/year)": 500}
    both = basin(DRAINING | MINED, {"Years": 2}, 0, Schemes=[WELLS], Demands=[town])
    result = shom.run(both)
    assert of(result.aquifers, "pumped_mcm") == approx([0, 600], abs=1e-4)
    assert of(result.withdrawals, "withdrawal_mcm", user="Town") == approx([100, 96])


@pytest.mark.parametrize("method", METHODS)
def test_a_full_aquifer_overflows_out_of_the_basin(method):
    result = shom.run(basin({"Max storage (Mm3)": 1100}, Demands=[TOWN | ON_RIVER]), operate=method)
    assert of(result.aquifers, "storage_mcm") == approx([1060, 1100, 1100])
    assert result.years["aquifer_loss_mcm"].tolist() == approx([0, 20, 60], abs=1e-5)
    assert budget_gap_mcm(result) < 1e-6
    assert not result.warnings


@pytest.mark.parametrize("method", METHODS)
def test_seepage_from_a_scheme_supplies_a_town(method):
    """10,000 ha withdraw 240 Mm3, of which 30% seeps down."""
    farm = sample.FARM | {"Area (ha)": 10_000, "Efficiency": 0.5, "Returns to": "Sand", "Return share": 0.3}
    sand = {"Initial storage (Mm3)": 0, "Recharge (Mm3/year)": 0}
    result = shom.run(basin(sand, Schemes=[farm], Plantings=planned(10_000), Demands=[TOWN]), operate=method)
    assert result.years["seepage_mcm"].tolist() == approx([72] * 3)
    assert result.years["shortage_mcm"].sum() == approx(3 * 28)
    assert result.years["outflow_mcm"].tolist() == approx([960] * 3)
    assert not result.years["return_mcm"].any()
    assert budget_gap_mcm(result) < 1e-6


@pytest.mark.parametrize("method", METHODS)
def test_water_that_seeps_back_can_be_pumped_again(method):
    town = TOWN | {"Returns to": "Sand", "Return share": 0.25}
    result = shom.run(basin({"Initial storage (Mm3)": 0}, Demands=[town]), operate=method)
    assert result.years["pumped_mcm"].sum() == approx(3 * 60 / 0.75)


# River and wells together


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("cost", [0, 0.01])
def test_wells_make_up_what_the_river_cannot_give(method, cost):
    town = TOWN | ON_RIVER
    result = shom.run(basin(MINED | {"Pumping cost (USD/m3)": cost}, river_mcm=70, Demands=[town]), operate=method)
    assert of(result.withdrawals, "withdrawal_mcm") == approx([70] * 3)
    assert of(result.withdrawals, "pumped_mcm") == approx([30] * 3)
    assert result.figures["reliability"] == 1


@pytest.mark.parametrize("method", METHODS)
def test_the_return_flow_of_wells_feeds_the_river_in_the_same_step(method):
    """The town gets 100 and returns 40 to its intake, so the river gives 20 + 40 and the wells 40."""
    town = TOWN | ON_RIVER | {"Returns to": "River", "Return share": 0.4}
    result = shom.run(basin({"Pumping cost (USD/m3)": 0.01}, river_mcm=20, Demands=[town]), operate=method)
    assert of(result.withdrawals, "pumped_mcm") == approx([40] * 3)
    assert of(result.withdrawals, "return_mcm") == approx([40] * 3)
    assert budget_gap_mcm(result) < 1e-6


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("counts", "target", "withdrawn_mcm"),
    [("withdrawals", "Sea", 60), ("consumption", "Sea", 80), ("consumption", "Sand", 60)],
)
def test_a_treaty_counts_only_the_water_of_the_river(method, counts, target, withdrawn_mcm):
    town = TOWN | ON_RIVER | {"Returns to": target, "Return share": 0.25}
    sheets = {"Treaties": [sample.CAP | {"Limit (Mm3/year)": 60, "Counts": counts}], "Demands": [town]}
    sheets["Junctions"] = [sample.RIVER | {"Flows to": "Sea"}, {"Name": "Sea", "Country": "A"}]
    result = shom.run(basin({"Pumping cost (USD/m3)": 0.01}, **sheets), operate=method)
    assert result.treaties["used_mcm"].tolist() == approx([60] * 3)
    assert result.years["withdrawal_mcm"].tolist() == approx([withdrawn_mcm] * 3)
    assert result.years["pumped_mcm"].tolist() == approx([100 - withdrawn_mcm] * 3)


@pytest.mark.parametrize("method", METHODS)
def test_a_canal_capacity_and_a_water_cost_apply_only_to_the_river(method):
    farm = WELLS | ON_RIVER | {"Area (ha)": 10_000, "Canal capacity (Mm3/month)": 20, "Water cost (USD/m3)": 0.01}
    both = basin(
        MINED | {"Pumping cost (USD/m3)": 0.02},
        {"Years": 1, "Time step": "month"},
        Schemes=[farm],
        Plantings=planned(10_000),
    )
    result = shom.run(both, operate=method)
    assert result.years[["withdrawal_mcm", "pumped_mcm"]].iloc[0].tolist() == approx([80, 40])
    assert result.npv == approx(6e6 - 0.8e6 - 0.8e6)


@pytest.mark.parametrize(("method", "pumped_mcm"), [("foresight", 120), ("rolling", 120), ("rules", 0)])
def test_only_a_plan_prefers_wells_that_are_cheaper_than_the_river(method, pumped_mcm):
    farm = WELLS | ON_RIVER | {"Area (ha)": 10_000, "Water cost (USD/m3)": 0.01}
    result = shom.run(basin(MINED, Schemes=[farm], Plantings=planned(10_000)), operate=method)
    assert result.years["pumped_mcm"].tolist() == approx([pumped_mcm] * 3)


def test_rules_share_an_aquifer_by_priority_and_then_pro_rata():
    towns = [
        TOWN | {"Name": name, "Demand (Mm3/year)": mcm, "Priority": rank}
        for name, mcm, rank in (("C", 90, 2), ("B", 30, 2), ("D", 20, 1))
    ]
    result = shom.run(basin({"Initial storage (Mm3)": 0}, {"Years": 1}, Demands=towns), operate="rules")
    assert result.withdrawals["pumped_mcm"].tolist() == approx([30, 10, 20])


def test_many_draws_at_once_pump_what_each_would_alone():
    town = TOWN | ON_RIVER | {"Returns to": "River", "Return share": 0.4}
    stepped = step_through(basin({"Initial storage (Mm3)": 20, "Recharge (Mm3/year)": 25} | DRAINING, Demands=[town]))
    flows_mcm = np.array([[0.0, 20, 90], [5, 70, 0], [0, 0, 30]])

    def pumped_mcm(draws):
        return simulate(stepped, Cropping({}), {"River": flows_mcm[:, draws]}).others["pumped_mcm"]["Town"]

    assert pumped_mcm([0, 1, 2]) == approx(np.hstack([pumped_mcm([draw]) for draw in range(3)]), rel=1e-12)


def test_a_hands_off_flow_protects_the_natural_drainage():
    river = [sample.RIVER | {"Hands-off flow (Mm3/year)": 500}]
    town = TOWN | ON_RIVER | {"Pumps from": None}
    result = shom.run(basin(DRAINING | MINED, river_mcm=0, Junctions=river, Demands=[town]), operate="rules")
    assert result.years["outflow_mcm"].tolist() == approx([100, 96, 92.4])


# The end of the horizon


def test_rules_that_mine_an_aquifer_miss_its_end_storage_and_are_charged_for_the_water():
    result = shom.run(basin(Demands=[TOWN]), operate="rules")
    assert result.misses["address"].tolist() == ["Aquifers.Sand.End storage"]
    assert result.end_storage["difference_mcm"].tolist() == approx([-120])
    assert result.npv_end_storage == approx(-120e6)


@pytest.mark.parametrize("method", METHODS)
def test_the_years_beyond_do_not_repeat_mining(method):
    result = shom.run(basin(MINED, {"Years beyond": 10}, Demands=[TOWN]), operate=method)
    assert result.npv_beyond == approx(-10 * 40e6)


# Countries, constraints and conflicts

TWO_COUNTRIES = [sample.RIVER | {"Flows to": "Sea"}, {"Name": "Sea", "Country": "B"}]
APART = {"Years": 2, "Planner": "upstream first"}


def test_a_country_that_plans_alone_ignores_the_drainage_that_it_takes_from_another():
    town = TOWN | {"Pumps from": None, "Draws from": "Sea", "Country": "B", "Demand (Mm3/year)": 500}
    sand = MINED | DRAINING | {"Drains to": "Sea", "Country": "A"}
    result = shom.run(basin(sand, APART, 0, Junctions=TWO_COUNTRIES, Schemes=[WELLS], Demands=[town]))
    assert of(result.aquifers, "pumped_mcm") == approx([600, 384])
    assert result.npv_by_country == approx({"A": 984 * 50_000, "B": -(1000 - 136) * 1e6})
    assert sum(mcm for sender, _, mcm in result.books.crossings() if sender == "A") == approx([100, 36])


def test_seepage_from_upstream_recharges_the_aquifer_of_a_later_country():
    farm = sample.FARM | {"Area (ha)": 10_000, "Efficiency": 0.5, "Returns to": "Sand", "Return share": 0.3}
    sand = {"Recharge (Mm3/year)": 0}
    result = shom.run(basin(sand, APART, Schemes=[farm], Demands=[TOWN | {"Country": "B"}]))
    assert result.npv_by_country == approx({"A": 12e6, "B": -56e6})


def test_countries_that_share_an_aquifer_cannot_plan_apart():
    sheets = {"Junctions": TWO_COUNTRIES, "Schemes": [WELLS], "Demands": [TOWN | {"Country": "B"}]}
    assert "Demands!B2: Town, of B, pumps from Sand, which A plans" in refusal({"Country": "A"}, APART, **sheets)
    assert "Aquifers!A2 (Country): Sand has no Country" in refusal({}, APART, **sheets)


@pytest.mark.parametrize("settings", [{"Years": 2}, APART])
@pytest.mark.parametrize(
    ("row", "pumped_mcm"),
    [({"Measure": "pumping", "Of": of, "At most": "100 Mm3/year"}, 200) for of in (None, "Sand", "Farm", "A")]
    + [({"Measure": "storage", "Of": "Sand", "At least": "800 Mm3"}, 320)],
)
def test_constraints_limit_pumping_and_storage(settings, row, pumped_mcm):
    result = shom.run(
        basin(MINED, settings, Junctions=TWO_COUNTRIES, Schemes=[WELLS], Constraints=[{"Name": "Own"} | row])
    )
    assert result.years["pumped_mcm"].sum() == approx(pumped_mcm)
    assert result.limits.set_index("cell")["npv_gain"].filter(like="Constraints").item() > 0


def test_a_conflict_names_the_cells_of_the_aquifer():
    town = TOWN | {"Shortage cost (USD/m3)": None}
    with pytest.raises(
        shom.ConflictError, match=r"End storage of Sand cannot be met.*short by 120 Mm3.*Demand of Town"
    ):
        shom.run(basin(Demands=[town]))
    with pytest.raises(shom.ConflictError, match=r"Demand of Town cannot be met.*Pumping capacity of Sand"):
        shom.run(basin(MINED | {"Pumping capacity (Mm3/year)": 80}, Demands=[town]))


def test_the_price_of_the_pumping_capacity_is_that_of_a_second_solve():
    limited = basin(MINED | {"Pumping capacity (m3/s)": 2, "Cost rise (USD/m3 per Mm3)": 1e-5}, Schemes=[WELLS])
    result, more = shom.run(limited), shom.run(limited, changes={"Aquifers.Sand.Pumping capacity": "2.001 m3/s"})
    gain = result.limits.set_index("address").loc["Aquifers.Sand.Pumping capacity", "npv_gain"]
    assert gain == approx(1000 * (more.npv - result.npv), rel=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_without_its_aquifer_a_scheme_is_rain_fed_and_a_town_goes_short(method):
    farm = WELLS | {"Area (ha)": 1000, "Rain (mm/month)": 150}
    both = basin(MINED, Schemes=[farm], Crops=[sample.RICE | {"Ky": 1}], Plantings=planned(1000), Demands=[TOWN])
    result = shom.run(both, operate=method, changes={"Aquifers.Sand.Active": "no"})
    assert result.npv == approx(3 * (300_000 - 100e6))


def test_a_rolling_plan_does_not_move_a_cut_from_one_town_to_another():
    """Its target is worth less than either town's water, whatever the penalty by which a plan keeps to targets."""
    town, mill = TOWN | {"Demand (Mm3/year)": 20}, TOWN | ON_RIVER | {"Name": "Mill", "Shortage cost (USD/m3)": None}
    towns = [town, town | {"Name": "City", "Shortage cost (USD/m3)": 0.5}, mill]
    series = [{"Year": year, "Flow (Mm3/year)": 90 if year == 2001 else 100} for year in range(1981, 2003)]
    river = [{"Name": "Rain", "Enters": "River", "Flow": "Flow"}]
    dry = basin({"Recharge (Mm3/year)": 42}, {"Years": 2}, Demands=towns, Series=series, Inflows=river)
    result = shom.run(dry, operate="rolling")
    assert result.years["shortage_mcm"].tolist() == approx([0, 0], abs=1e-4)
    assert result.misses["address"].tolist() == ["Aquifers.Sand.End storage"]


def test_calibration_counts_the_wells():
    plantings = [{"Scheme": "Farm", "Crop": "Rice", "Observed area (ha)": 4000}]
    sheets = {"Schemes": [WELLS], "Plantings": plantings, "Crops": [sample.RICE | {"Cost (USD/ha)": 100}]}
    result = shom.run(basin({"Pumping cost (USD/m3)": 0.02}, {"Calibrate": "yes"}, **sheets))
    assert result.crops["area_ha"].tolist() == approx([4000] * 3, rel=1e-4)


def test_the_model_can_be_edited_by_the_names_of_its_reference():
    def extra(m, _):
        m.kept = pyo.Constraint(expr=m.aquifer_storage_mcm["Sand", 2] >= 900)

    result = shom.run(basin(MINED | {"Cost rise (USD/m3 per Mm3)": 1e-5}, Schemes=[WELLS]), extra=extra)
    assert result.aquifers["pumped_mcm"].sum() == approx(280)
    assert pyo.value(result.model.npv) == approx(result.npv)


def test_an_audit_of_records_refuses_an_aquifer_above_the_dam():
    records = {"Observed level (Mm3)": 5, "Observed release (Mm3/month)": 100}
    lake = {"Name": "Lake", "Max storage (Mm3)": 10, "Initial storage (Mm3)": 5} | records
    stepped = step_through(basin(DRAINING, Dams=[lake], Junctions=[sample.RIVER | {"Flows to": "Lake"}]))
    with pytest.raises(shom.InputError, match="Aquifers!A2: there is no record of what Sand gave"):
        audit_in_hindsight(stepped)


@pytest.mark.parametrize(
    ("table", "column", "words"),
    [
        ("aquifers", "storage_mcm", "the water balance of Sand"),
        ("aquifers", "drainage_mcm", "the inflow at River"),
        ("withdrawals", "pumped_mcm", "the pumping of Sand"),
        ("withdrawals", "pumping_cost", "the pumping cost of Town"),
    ],
)
def test_the_audit_finds_a_wrong_figure(table, column, words):
    result = shom.run(basin(DRAINING | MINED | {"Pumping cost (USD/m3)": 0.01}, Demands=[TOWN]))
    tables = result.books.tables | {
        table: result.books.tables[table] | {column: result.books.tables[table][column] * 1.001}
    }
    with pytest.raises(AuditFailed, match=words):
        audit(Books(result.stepped, tables), result.ledger, result.npv, result.npv)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 4, 5])
def test_random_basins_balance_and_gain_nothing_by_planning_apart(seed):
    economy = random_economy(seed, has_groundwater=True)
    together, apart = (shom.run(economy, changes={"Settings.Planner": who}) for who in ("basin", "upstream first"))
    assert max(map(budget_gap_mcm, (together, apart))) < 1e-6 * together.years["inflow_mcm"].max()
    assert apart.npv <= together.npv * (1 + 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_the_order_of_rows_does_not_change_who_pumps(seed):
    results = [shom.run(random_shortage(seed, shuffle, has_groundwater=True)) for shuffle in (None, 1)]
    first, second = (result.withdrawals.groupby("user")["pumped_mcm"].sum().to_dict() for result in results)
    assert first == approx(second)
    assert budget_gap_mcm(results[0]) < 1e-6


# Reports


@pytest.mark.slow
def test_the_report_accounts_for_the_aquifer(tmp_path):
    result = shom.run(basin(DRAINING | MINED | {"Pumping cost (USD/m3)": 0.01}, Demands=[TOWN]))
    page = (result.save(tmp_path / "out") / "report.html").read_text(encoding="utf-8")
    assert "Wells pump 100 Mm3 a year from Sand on average, at a cost of 1 million USD a year." in page
    assert {"aquifer_storage.svg", "groundwater.svg"} <= {path.name for path in (tmp_path / "out/charts").iterdir()}
    *parts_mcm, leaving_mcm = budget(result).columns[1].values
    assert sum(parts_mcm) == approx(leaving_mcm)
    rows = Layout(result).rows
    own = rows[[row.kind for row in rows].index("aquifer") :]
    assert sum(row.flow_mcm for row in own) == approx(result.years["aquifer_storage_change_mcm"].mean())


@pytest.mark.slow
def test_a_study_and_a_brief_say_what_is_pumped(tmp_path):
    sheets = {
        "Aquifers": [SAND | {"Pumping cost (USD/m3)": 0.02}],
        "Schemes": [WELLS | ON_RIVER],
        "Scenarios": [{"Scenario": "No wells", "Input": "Aquifers.Sand.Active", "Change": "set", "Value": "no"}],
        "Studies": [{"Study": "both", "Kind": "grid", "Scenarios": "base; No wells"}],
        "Briefs": [
            {"Name": "wells", "Question": "What are the wells worth?", "Options": "No wells", "Studies": "both"}
        ],
    }
    path = sample.write(tmp_path / "basin", sample.tables(**sheets))
    command("study", path, "both", "--workers", 1, "--out", tmp_path / "study")
    assert pd.read_csv(tmp_path / "study/both/cases.csv")["pumped_mcm_per_year"].tolist() == approx([60, 0], abs=1e-4)
    assert (
        "pumping falls by 60 million m³ a year"
        in command("brief", path, "--workers", 1, "--out", tmp_path / "brief").output
    )


# Input


@pytest.mark.parametrize(
    ("sand", "sheets", "words"),
    [
        ({"Min storage (Mm3)": 2000}, {}, "Aquifers!D2: the Min storage of Sand, 2,000 Mm3, is above its Initial"),
        ({"Max storage (Mm3)": 900}, {}, "Aquifers!B2: the Initial storage of Sand, 1,000 Mm3, is above its Max"),
        ({"Max storage (Mm3)": 1000, "End storage (Mm3)": 1001}, {}, "Aquifers!E2: the End storage of Sand"),
        ({"Recharge (Mm3/year)": -1}, {}, "Aquifers!C2: -1 Mm3/year is out of range"),
        ({"Initial storage (Mm3)": None}, {}, "Aquifers!B2: Initial storage is blank"),
        ({"Drain rate": 5}, {}, "For 5 per cent, enter 5%"),
        ({"Drain rate (%/month)": 5}, {}, "Aquifers!D1"),
        ({"Cost rise (USD/t)": 5}, {}, "Aquifers!D1"),
        ({"Drains to": "Sand"}, {}, "Aquifers!D2: Drains to is 'Sand', which is not in Dams or Junctions"),
        ({"Name": "River"}, {}, "Aquifers!A2: 'River' is already at Junctions!A2"),
        ({}, {"Demands": [TOWN | {"Pumps from": "Snd"}]}, "Demands!B2: Pumps from is 'Snd', which is not in Aquifers"),
        ({}, {"Demands": [TOWN | {"Draws from": "Sand"}]}, "Demands!F2: Draws from is 'Sand'"),
        ({}, {"Demands": [TOWN | {"Pumps from": None}]}, "(Draws from): Draws from is blank, so Town has no water"),
        ({"Active": "no"}, {"Demands": [TOWN | {"Shortage cost (USD/m3)": None}]}, "Demands!B2: Town must be met"),
    ],
)
def test_bad_input_is_refused_by_cell(sand, sheets, words):
    assert words in refusal(sand, **sheets)


@pytest.mark.parametrize("method", ["elqg", "idp", "sdp"])
def test_a_method_that_cannot_take_an_aquifer_says_so(method):
    assert "Aquifers!A2: Sand is an aquifer, but Operate is" in refusal(settings={"Operate": method})


@pytest.mark.parametrize(
    ("sand", "words"),
    [
        ({"Drains to": "River"}, "has no Drain rate, so nothing drains"),
        (MINED | {"Drain rate": 0.1}, "about 100 Mm3 a year leave the basin"),
        ({"Recharge (Mm3/year)": None}, "a plan can pump nothing from it"),
        ({"Active": "no"}, "Demands!B2: Sand is not active (Aquifers!D2), so Town pumps nothing"),
        ({"Recharge (Mm3/year)": 500, "Cost rise (USD/m3 per Mm3)": 1e-3}, "the NPV counts that as a gain"),
        (DRAINING | {"Recharge (Mm3/year)": 500, "Max storage (Mm3)": 1000}, "overflows by 300 Mm3 a year"),
    ],
)
def test_unlikely_input_gets_a_warning(sand, words):
    assert any(words in warning for warning in shom.run(basin(sand, Demands=[TOWN])).warnings)


@pytest.mark.parametrize("name", ["Aquifers", "Aquifer", "Aquifers of Sudan"])
def test_a_users_own_sheet_of_aquifers_is_ignored(name):
    own = [{"Name": "Nubian", "Country": "Sudan", "Recharge": "very little", "Depth (m)": 300, "Pumping cost": "high"}]
    read = sample.basin(**{name: own})
    assert not read.stores
    assert any(name in notice and "ignored" in notice for notice in read.notices)


def test_aquifers_survive_being_written_and_read():
    sand = DRAINING | {"Cost rise (USD/m3 per bcm)": 0.1, "Pumping capacity (m3/s)": 3}
    written = basin(sand, Demands=[TOWN]).changed({"Aquifers.Sand.Drain rate": "20 %/year"})
    assert shom.from_tables(written.tables()).stores == written.stores
