import numpy as np
import pytest
from channels import EVEN_MONTHS, FLOOD, LAGGED, LAKE, MOUTH, REACH, TOP, at, budget_gap_mcm, river, town
from scipy.signal import lfilter, lfiltic

import shom
from shom.basin.stepped import step_through

BOTH = pytest.mark.parametrize("way", ["foresight", "rules"])


@BOTH
def test_a_travel_time_shifts_the_flow_and_starts_with_the_initial_flow(way):
    result = shom.run(river(EVEN_MONTHS, Reaches=[REACH | {"Travel days": 40}]), operate=way)
    entered = np.array([60, 60, *FLOOD, *FLOOD])
    assert at(result, "Mouth", "inflow_mcm") == pytest.approx(2 / 3 * entered[1:-1] + entered[:-2] / 3)
    assert result.years["transit_gain_mcm"].tolist() == pytest.approx([10 + 10 / 3 - 80, 0], abs=1e-6)
    assert budget_gap_mcm(result) < 1e-6 and not result.years["routing_gain_mcm"].any() and not result.warnings


def test_a_travel_time_conserves_water_in_steps_of_unequal_length():
    basin = river({"Time step": "dekad"}, Reaches=[REACH | {"Travel days": "13.5 days", "Initial flow (Mm3/day)": 0}])
    result = shom.run(basin, operate="rules")
    assert at(result, "Mouth", "inflow_mcm").sum() == pytest.approx(2 * sum(FLOOD) - 13.5 * 10 / 31)


@BOTH
def test_in_equal_steps_a_regression_runs_as_written_from_a_steady_start_after_the_reach_loss(way):
    reach = LAGGED | {"Constant (Mm3/day)": 0.5}
    result = shom.run(river(EVEN_MONTHS, Junctions=[TOP | {"Reach loss": 0.1}, MOUTH], Reaches=[reach]), operate=way)
    days, b, a = result.stepped.timeline.steps.days, [0.3, 0.2], [1, -0.6, 0.1]
    rates = lfilter(b, a, 0.9 * np.tile(FLOOD, 2) / days, zi=lfiltic(b, a, [2, 2], [2]))[0] + 0.5 / 0.5
    assert at(result, "Mouth", "inflow_mcm") == pytest.approx(rates * days)
    assert result.years["routing_gain_mcm"].tolist() == pytest.approx([360, 360])
    assert budget_gap_mcm(result) < 1e-6


@BOTH
def test_a_wetland_loses_what_its_regression_gives(way):
    marsh = LAGGED | {"Gives": "loss", "Coefficients": "0.5; -0.3", "Own coefficients": 0.6, "Constant (Mm3/day)": -0.1}
    result = shom.run(river(EVEN_MONTHS, Reaches=[marsh]), operate=way)
    before, loss, losses = 60, (0.2 * 60 - 3) / 0.4, []
    for flow in FLOOD * 2:
        before, loss = flow, 0.5 * flow - 0.3 * before + 0.6 * loss - 3
        losses.append(loss)
    assert result.reaches["wetland_loss_mcm"].tolist() == pytest.approx(losses)
    assert at(result, "Mouth", "inflow_mcm") == pytest.approx(np.tile(FLOOD, 2) - losses)
    assert budget_gap_mcm(result) < 1e-6 and not result.years["routing_gain_mcm"].any()


@pytest.mark.parametrize("way", ["foresight", "rolling"])
def test_a_planner_releases_ahead_of_the_need(way):
    need = {"Name": "Need", "Unit": "Mm3"} | dict.fromkeys(("Jan", "Feb", "Mar", "Apr", "May", "Jun"), 0)
    need |= dict.fromkeys(("Jul", "Aug", "Sep", "Oct", "Nov", "Dec"), 0) | {"Mar": 100}
    basin = river(
        EVEN_MONTHS | {"Years": 1},
        Dams=[LAKE],
        Inflows=[{"Name": "Rain", "Enters": "Top", "Flow (Mm3/month)": 0}],
        Monthly=[need],
        Reaches=[REACH | {"Travel days": 30}],
        Demands=[town("Mouth", "Need")],
    )
    result = shom.run(basin, operate=way)
    assert at(result, "Top", "release_mcm")[:3] == pytest.approx([0, 100, 0], abs=1e-4)
    assert result.npv == pytest.approx(0, abs=100)


def test_rolling_plans_remember_the_water_on_its_way():
    basin = river({"Years": 3}, Dams=[LAKE], Reaches=[LAGGED], Demands=[town("Mouth", 90)])
    best = shom.run(basin)
    assert best.npv < 0 and shom.run(basin, operate="rolling").npv == pytest.approx(best.npv, rel=1e-3)
    assert best.npv <= best.npv_upper_bound <= best.npv * (1 - 1e-6)


def test_a_rule_serves_those_below_through_a_short_reach_and_a_long_one():
    def shortage_mcm(days):
        rule = {"Dam": "Top", "Rule": "target release", "Release (m3/s)": 0}
        sheets = {"Dams": [LAKE], "Rules": [rule], "Reaches": [REACH | {"Travel days": days}]}
        result = shom.run(river(EVEN_MONTHS, Demands=[town("Mouth", 20)], **sheets), operate="rules")
        return result.withdrawals["shortage_mcm"].to_numpy()

    assert shortage_mcm(3) == pytest.approx(0)
    assert shortage_mcm(20) == pytest.approx(0)


def test_water_that_a_regression_makes_is_valued_and_warned_of():
    basin = river(
        EVEN_MONTHS, Reaches=[LAGGED | {"Coefficients": 1.1, "Own coefficients": ""}], Demands=[town("Mouth", 999)]
    )
    result = shom.run(basin)
    assert at(result, "Top", "water_value_per_m3") == pytest.approx(1.1)
    (warning,) = result.warnings
    assert warning.startswith("Reaches!D2") and "1.1 m3 from Top" in warning and "overstated" in warning


@pytest.mark.parametrize(
    ("cells", "settings", "said"),
    [
        ({"Coefficients": 0.2, "Constant (Mm3/day)": 1}, EVEN_MONTHS, "understated"),
        ({"Coefficients": "1.5; -0.5", "Own coefficients": ""}, EVEN_MONTHS, "December 2002 arrives as 1.5 m3"),
    ],
)
def test_other_distortions_are_warned_of(cells, settings, said):
    assert said in shom.run(river(settings, Dams=[LAKE], Reaches=[LAGGED | cells])).warnings[0]


@pytest.mark.parametrize("step", ["month", "dekad", "year"])
@pytest.mark.parametrize(
    ("coefficients", "own"), [("0; 1", ""), ("0; 0; 0; 1", ""), ("0.3; 0.2", "0.6; -0.1"), ("0.04", "1.6; -0.64")]
)
def test_coefficients_that_sum_to_one_keep_every_release_and_a_steady_flow_in_unequal_steps(step, coefficients, own):
    cells = {"Coefficients": coefficients, "Own coefficients": own, "Time step": step}
    years = 150 if step == "year" else 15
    stepped = step_through(river({"Time step": step, "Years": years}, Reaches=[LAGGED | cells]))
    reach, days = stepped.reaches["Top"], stepped.timeline.steps.days
    assert reach.gains[: len(days) // 4] == pytest.approx(1, abs=1e-8)
    assert reach.routed_mcm(2 * days) == pytest.approx(2 * days)


@pytest.mark.parametrize("way", ["foresight", "rules", "rolling", "elqg"])
def test_no_timing_of_releases_makes_water_in_a_pure_lag(way):
    lag = LAGGED | {"Coefficients": "0; 1", "Own coefficients": "", "Initial flow (Mm3/day)": 0}
    sheets = {
        "Dams": [LAKE | {"Max storage (Mm3)": 1200, "Initial storage (Mm3)": 1200}],
        "Rules": [{"Dam": "Top", "Rule": "target release", "Release (Mm3/month)": 600}],
    }
    basin = river({"Years": 1}, flow=[0] * 12, Reaches=[lag], Demands=[town("Mouth", 9999)], **sheets)
    result = shom.run(basin, operate=way)
    released_mcm = at(result, "Top", "release_mcm").sum()
    assert released_mcm == pytest.approx(1200, rel=0.01) and not result.years["routing_gain_mcm"].any()
    assert at(result, "Mouth", "inflow_mcm").sum() == pytest.approx(released_mcm)


@pytest.mark.parametrize("way", ["foresight", "rules", "rolling", "elqg"])
@pytest.mark.parametrize(
    ("cells", "place"),
    [
        ({"Coefficients": 1, "Constant (Mm3/day)": 1}, "Reaches!G2"),
        ({"Coefficients": 0.5, "Constant (Mm3/day)": 1}, "Reaches!G2"),
        ({"Coefficients": 0.1, "Constant (Mm3/day)": -1, "Gives": "loss"}, "Reaches!G2"),
        ({"Coefficients": "0.7; 0.5"}, "Reaches!D2"),
        ({"Coefficients": 0.7, "Own coefficients": 0.5}, "Reaches!D2"),
    ],
)
def test_every_method_names_the_cell_that_makes_water(way, cells, place):
    rule = {"Dam": "Top", "Rule": "target release", "Release (Mm3/month)": 10}
    reach = LAGGED | {"Own coefficients": ""} | cells
    warnings = shom.run(river({"Years": 1}, Dams=[LAKE], Rules=[rule], Reaches=[reach]), operate=way).warnings
    assert any(warning.startswith(place) and "Gorge" in warning for warning in warnings)


def test_a_constant_that_makes_water_only_when_users_dry_the_river_is_measured():
    reach = LAGGED | {"Coefficients": 0.5, "Own coefficients": "", "Constant (Mm3/day)": 1}
    basin = river(EVEN_MONTHS, flow=[100] * 12, Reaches=[reach], Demands=[town("Top", 100)])
    [warning] = shom.run(basin, operate="rules").warnings
    assert warning.startswith("Reaches!G2") and "by 360 Mm3 a year" in warning
    assert not shom.run(basin, operate="rules", changes={"Demands.Town.Demand": 10}).warnings


def test_a_flow_below_nothing_is_floored_in_a_simulation_and_prevented_in_a_plan():
    leaky = LAGGED | {"Coefficients": 1, "Own coefficients": "", "Constant (Mm3/day)": -0.5}
    simulated = shom.run(river(EVEN_MONTHS, Reaches=[leaky]), operate="rules")
    assert at(simulated, "Mouth", "inflow_mcm") == pytest.approx(np.tile(FLOOD, 2).clip(min=15) - 15)
    assert "in 8 of 24 steps" in simulated.warnings[0] and "adds 40 Mm3" in simulated.warnings[0]
    assert budget_gap_mcm(simulated) < 1e-6

    planned = shom.run(river(EVEN_MONTHS, Dams=[LAKE], Reaches=[leaky], Demands=[town("Top", 999)]))
    assert at(planned, "Top", "release_mcm") == pytest.approx(15)
    assert "leaves Mouth dry in 24 of 24 steps" in planned.warnings[0]


def test_a_regression_that_no_plan_can_keep_above_nothing_is_named_in_the_conflict():
    leaky = LAGGED | {"Coefficients": 1, "Own coefficients": "", "Constant (Mm3/day)": -0.5}
    with pytest.raises(shom.ConflictError) as error:
        shom.run(river(EVEN_MONTHS, Dams=[LAKE | {"Min storage (Mm3)": 50}], Reaches=[leaky | {"Coefficients": 0.1}]))
    assert (
        error.value.faults[0].place == "Reaches!G2" and "less than no water at Mouth" in error.value.faults[0].problem
    )
    assert "negative flow" not in str(error.value)


def test_countries_that_plan_apart_get_the_routed_flow():
    basin = river({"Planner": "upstream first"}, Reaches=[LAGGED], Demands=[town("Mouth", 90)])
    apart, together = shom.run(basin), shom.run(basin, changes={"Settings.Planner": "basin"}, starts=2)
    assert apart.npv == pytest.approx(together.npv) and apart.npv_upper_bound == pytest.approx(together.npv)
