import made_up
import pytest
from made_up import AGM, BINDS, PRICE, WORTH, case, failed, findings

from shom.studies import statistics


def of_npv(table):
    return table[table["outcome"] == "npv"].to_dict("records")


def figures(row, *columns):
    return pytest.approx([row[column] for column in columns], nan_ok=True)


def test_trade_offs_are_means_of_the_solved_draws_with_the_failed_counted():
    cases = [case(10, draw=1), case(30, draw=2, shortage=8), failed(draw=3)]
    (row,) = statistics.trade_offs(findings(cases)).to_dict("records")
    assert figures(row, "solved", "failed", "npv", "npv_agriculture", "npv_hydropower_net") == [2, 1, 1016, 20, 996]


def test_a_group_with_no_answer_keeps_its_row_and_has_no_figures():
    table = statistics.trade_offs(findings([failed(**{AGM: 2.0}), case(**{AGM: 1.0})], {AGM: "2; 1"}))
    assert table[[AGM, "solved", "failed"]].to_numpy().tolist() == [[2, 0, 1], [1, 1, 0]]
    assert table["npv"].isna().tolist() == [True, False]


def test_a_value_spelt_in_two_ways_counts_once():
    cases = [case(scenario=scenario, **{AGM: 1.0}) for scenario in ("base", "base", "Wet", "Wet")]
    assert statistics.shifts(findings(cases, {AGM: "1; 1.0"}))["solved"].tolist() == [1]


def test_percentiles_are_those_that_excel_gives():
    cases = [case(irrigation, 0, draw=draw) for draw, irrigation in enumerate([40, 10, 100, 20, 30], start=1)]
    study = findings([*cases, failed(draw=6)])
    (row,) = of_npv(statistics.percentiles(study))
    assert figures(row, "mean", "p05", "p50", "p95", "solved", "failed") == [40, 12, 30, 88, 5, 1]
    curve = statistics.distribution(study).set_index("percent")["npv"]
    assert curve[[0, 5, 50, 95, 100]].tolist() == pytest.approx([10, 12, 30, 88, 100])


def test_differences_pair_the_same_draws_and_count_the_pairs_that_lack_a_side():
    base = [case(10, draw=1), case(20, draw=2), case(30, draw=3), failed(draw=4), case(9000, draw=5)]
    wet = [failed(draw=5), case(7000, draw=4), case(50, draw=3), case(15, draw=2), case(13, draw=1)]
    study = findings([*(row | {"scenario": "Wet"} for row in wet), *base])
    (row,) = of_npv(statistics.differences(study))
    assert row["scenario"] == "Wet"
    assert figures(row, "solved", "failed", "mean", "p05", "p50", "p95") == [3, 2, 6, -4.2, 3, 18.3]
    assert row["share_gaining"] == pytest.approx(2 / 3)
    assert statistics.shifts(study)[["shift", "npv", "failed"]].to_numpy().tolist() == [["same-win", 6, 2]]


def test_differences_pair_the_same_values():
    npvs = {("base", 1.0): 10, ("base", 2.0): 50, ("Wet", 2.0): 45, ("Wet", 1.0): 11}
    cases = [case(npv, scenario=scenario, **{AGM: agm}) for (scenario, agm), npv in npvs.items()]
    rows = of_npv(statistics.differences(findings(cases, {AGM: "1; 2"})))
    assert {row[AGM]: row["mean"] for row in rows} == {1: 1, 2: -5}


def test_without_base_the_first_scenario_is_the_reference():
    study = findings([case(10, scenario="Dry"), case(30, scenario="Wet")])
    assert statistics.reference_scenario(study) == "Dry"
    assert statistics.shifts(study)[["scenario", "npv"]].to_numpy().tolist() == [["Wet", 20]]


@pytest.mark.parametrize(
    ("changed", "shift"),
    [
        (case(110, 1100), "win-win"),
        (case(90, 1100), "win-loss"),
        (case(110, 900), "loss-win"),
        (case(90, 900), "loss-loss"),
        (case(100.009, 1000.11), "win-same"),
        (case(100, 1010, shortage=20), "loss-same"),
    ],
)
def test_a_shift_names_hydropower_first_and_irrigation_second(changed, shift):
    assert statistics.shifts(findings([case(), changed | {"scenario": "Wet"}]))["shift"].tolist() == [shift]


def test_noise_on_a_sector_that_earns_nothing_is_no_win():
    study = findings([case(0, 1e9), case(0.5, 1e9, scenario="Wet")])
    assert statistics.shifts(study)["shift"].tolist() == ["same-same"]
    assert of_npv(statistics.differences(study))[0]["share_gaining"] == 0


def test_a_shift_is_blank_if_the_reference_failed():
    table = statistics.shifts(findings([failed(), case(scenario="Wet")]))
    assert table["shift"].isna().all() and table["failed"].tolist() == [1]


def test_ranked_draws_are_the_same_in_every_scenario_and_include_those_that_failed():
    base = [(failed if draw == 39 else case)(draw=draw, inflow=100.0 - draw) for draw in range(1, 41)]
    wet = [case(draw, scenario="Wet", draw=draw, inflow=100.0 + draw) for draw in range(1, 41)]
    study = findings([*base, *wet])
    ranked = statistics.ranked_draws(study)
    assert ranked["draw"].tolist() == [39, 21, 3] * 2  # the 2nd, 20th and 38th driest
    assert ranked["failed"].tolist() == [True] + [False] * 5
    assert ranked["npv_agriculture"].tolist()[3:] == [39, 21, 3]

    march = statistics.seasonal_cycles(study, ranked[:3]).iloc[2]
    assert figures(march, "p05", "p50", "p95", "failed") == [float("nan"), 2002, 202, 1]


def test_a_treaty_has_the_share_of_years_in_which_it_binds_and_its_worth():
    cases = [case(draw=1), case(draw=2, **{BINDS: 0.5, WORTH: 100}), failed(draw=3)]
    (row,) = statistics.treaties(findings(cases)).to_dict("records")
    assert figures(row, "share_of_years", "mean", "p95", "solved", "failed") == [0.25, 50, 95, 2, 1]


def test_a_front_has_no_dominated_point_and_a_slope_between_neighbours():
    front = statistics.fronts(made_up.front())
    assert front["npv_agriculture"].tolist() == [0, 50, 100, 200]
    assert front["is_optimum"].tolist() == [False, False, True, False]
    assert front["hydropower_per_irrigation"].tolist()[1:] == pytest.approx([-0.2, -0.8, -2])
    assert front["gwh_per_bcm"].tolist()[1:] == pytest.approx([-50, -200, -500])
    assert statistics.trade_offs(made_up.front())["npv"].tolist() == [1050]


def test_a_front_counts_its_failed_points():
    study = made_up.front(fails=lambda number: number == 4)
    assert statistics.fronts(study)["failed"].tolist() == [1, 1, 1]
    assert figures(statistics.front_spans(study).iloc[0], "solved", "failed", "gwh_per_bcm") == [4, 1, -312.5]


def test_energy_lost_once_withdrawals_have_stopped_rising_is_not_the_price_of_water():
    points = [case(0, 1000), case(100, 900), case(120, 500, withdrawal_mcm_per_year=200.000001)]
    study = findings([point | {"role": "point", "on_front": True} for point in points], kind="front")
    assert statistics.fronts(study)["gwh_per_bcm"].isna().tolist() == [True, False, True]
    assert statistics.front_spans(study)["gwh_per_bcm"].tolist() == pytest.approx([-250])


def test_a_tornado_ranks_inputs_by_their_swing_and_ignores_the_search():
    columns = ["input", "swing", "fall", "least_at", "rise", "most_at"]
    rows = statistics.swings(made_up.tornado())[columns].to_numpy().tolist()
    assert rows == [[PRICE, 300, -100, 300, 200, 100], [AGM, 70, -50, 0.5, 20, 2]]
    assert statistics.swings(made_up.tornado(), "withdrawal_mcm_per_year")["swing"].tolist() == [600, 140]


def test_a_swing_takes_in_the_base_case_and_counts_failed_values():
    row = statistics.swings(made_up.tornado(fails=lambda number: number == 4)).iloc[0]
    assert figures(row, "swing", "fall", "rise", "failed") == [200, 0, 200, 1]


def test_there_is_no_swing_about_a_base_case_that_failed():
    assert statistics.swings(made_up.tornado(fails=lambda number: number == 0))["swing"].isna().all()
