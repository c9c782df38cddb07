"""The bound, against every plan of a small dam, and the search from several starting points."""

import itertools
import pickle
from contextlib import suppress

import numpy as np
import power_systems
import pytest
import sample
import solved
from random_basins import random_basin, random_channels, random_economy, random_shortage

import shom
from shom.basin.stepped import step_through
from shom.report import headlines
from shom.solve import compiled as cache
from shom.solve.bound import interior, relaxed, upper_bound
from shom.solve.bound.linear import line_beside
from shom.solve.ipopt import ATTEMPTS, NoOptimum
from shom.solve.optimise import optimise, problem_of


def small_dam(seed):
    """Three yearly steps, with a curved lake, evaporation, a rising tailwater and a MW limit."""
    rng = np.random.default_rng(seed)
    power = rng.choice([0.4, 1, 2])
    dam = {
        "Name": "River",
        "Max storage (Mm3)": 1000,
        "Initial storage (Mm3)": rng.uniform(200, 900),
        "End storage (Mm3)": rng.uniform(0, 200),
        "Evaporation (mm/month)": rng.uniform(-50, 200),
        "Tailwater (m)": rng.uniform(80, 105),
        "Tailwater rise (m per m3/s)": rng.uniform(0, 0.2),
        "Turbine flow (m3/s)": rng.uniform(10, 50),
        "Capacity (MW)": rng.uniform(3, 15),
        "Efficiency": 0.9,
        "Power price": "Price",
    }
    return sample.basin(
        {"Years": 3, "Time step": "year"},
        Dams=[dam],
        Curves=[
            {"Dam": "River", "Storage (Mm3)": 1000 * s, "Level (m)": 100 + 40 * s**power, "Area (km2)": 50 * s**0.6}
            for s in (0, 0.1, 0.4, 0.7, 1)
        ],
        Inflows=[{"Name": "Rain", "Enters": "River", "Flow": "Rain"}],
        Series=[
            {"Year": 2001 + year, "Rain (Mm3)": rng.uniform(200, 1500), "Price (USD/MWh)": rng.uniform(20, 100)}
            for year in range(3)
        ],
        **dict.fromkeys(("Junctions", "Schemes", "Crops", "Treaties")),
    )


def best_of_every_plan(stepped):
    """Tries storages on a grid. Given those, it is best to turbine all that the plant can take."""
    [node] = stepped.nodes
    lake, plant = node.reservoir, node.plant
    closing = np.array(list(itertools.product(*[np.linspace(0, 1000, 51)] * 3)))
    opening = np.column_stack([np.full(len(closing), lake.initial_storage_mcm), closing[:, :-1]])
    mean = (opening + closing) / 2
    release = opening + node.inflow_mcm - closing - lake.evaporation_m * lake.curve.area_km2(mean)
    head = lake.curve.level_m(mean) - plant.tailwater_m - plant.tailwater_rise_m_per_mcm * release
    energy = (2.725 * 0.9 * np.minimum(release, plant.turbine_flow_mcm) * head).clip(0, plant.capacity_mwh)
    allowed = (release >= 0).all(axis=1) & (closing[:, -1] >= lake.end_storage_mcm)
    return (energy @ (plant.price_per_mwh * stepped.discount_factors))[allowed].max()


@pytest.mark.parametrize("seed", range(15))
@pytest.mark.slow
def test_no_plan_of_a_small_dam_beats_the_bound_whatever_plan_it_is_drawn_round(seed):
    basin = small_dam(seed)
    stepped = step_through(basin)
    best, result = best_of_every_plan(stepped), shom.run(basin, starts=4)
    assert best <= result.find_bound()
    problem = problem_of(stepped)
    assert best <= upper_bound(stepped, problem.program.variables.split(0 * problem.start))
    assert best <= result.npv * (1 + 1e-7)


def scattered_plans(stepped, count):
    """Yields plans that keep every limit but lie far apart, because each is the best for a random objective."""
    usual, rng = problem_of(stepped), np.random.default_rng(0)
    program = usual.program
    for _ in range(count):
        gains = rng.normal(size=len(usual.sizes))
        scaled = cache.compiled_for(stepped).scaled(usual)
        scaled.costs[:] = np.append(gains * np.isfinite(usual.upper), np.zeros(len(program.atoms)))
        for at in program.variables.positions["aquifer_overflow_mcm"].values():
            scaled.costs[at] = np.linspace(2000, 1000, len(at))  # An aquifer then overflows only when it is full.
        with suppress(NoOptimum):
            x = cache.compiled_for(stepped).minimise(scaled, ATTEMPTS[0])[0]
            yield without_negative_energy(stepped, program.variables.split(x * usual.sizes))


def without_negative_energy(stepped, plan):
    """Water that would be turbined against a negative head is spilled instead."""
    for name, turbined in plan["turbined_mcm"].items():
        release = turbined + plan["spill_mcm"][name]
        has_head = stepped.node(name).energy_mwh(plan["storage_mcm"][name], release, turbined) > 0
        plan["turbined_mcm"][name], plan["spill_mcm"][name] = turbined * has_head, release - turbined * has_head
    return plan


def worst_cut(stepped, plans):
    """Returns the most by which the relaxation around any of the plans cuts off any of them, as a share of a row."""
    relaxations, worst = [relaxed(stepped, plan).relaxation for plan in plans], 0
    for relaxation in relaxations:
        (rows, _), lower, upper = relaxation.all_rows(), relaxation.lower, relaxation.upper
        matrix = rows.matrix(len(lower))
        for values in (other.found for other in relaxations):
            sizes = np.maximum(abs(values), relaxation._sizes) + 1e-6
            excess = (matrix @ values + rows.constants) / (abs(matrix) @ sizes + 1e-6)
            worst = max(worst, excess.max(), (np.maximum(lower - values, values - upper) / sizes).max())
    return worst


def awkward_dam(seed, **sheets):
    """A lake that may dry up, with curves that bend both ways, above a town. Its plant follows a peak load."""
    rng = np.random.default_rng(seed)
    storages, levels, areas = (np.append(0, rng.uniform(0.1, 1, 5).cumsum()) for _ in range(3))
    curves = [
        {"Dam": "Lake", "Storage (Mm3)": 600 * s / storages[-1], "Level (m)": 100 + 12 * h, "Area (km2)": 5 + 15 * a}
        for s, h, a in zip(storages, levels, areas, strict=True)
    ]
    dam = {
        "Name": "Lake",
        "Country": "A",
        "Flows to": "Mouth",
        "Reach loss": 0.1,
        "Max storage (Mm3)": 600,
        "Initial storage (Mm3)": 300,
        "End storage (Mm3)": 0,
        "Evaporation (mm/month)": rng.uniform(-50, 300),
        "Turbine flow (Mm3/month)": rng.uniform(80, 300),
        "Capacity (MW)": rng.uniform(10, 40),
        "Efficiency": 0.9,
    }
    if seed % 2:
        dam |= {"Design head (m)": 40, "Power sensitivity": rng.choice(["", 1.6])}
    tailwaters = [
        {"Dam": "Lake", "Flow (m3/s)": flow, "Level (m)": 80 + rise}
        for flow, rise in zip((0, 10, 30, 60, 200), rng.uniform(0, 2, 5).cumsum(), strict=True)
    ]
    if exponent := (None, 0.6, 1, 1.3)[seed // 2 % 4]:
        dam |= {"Tailwater (m)": 80, "Tailwater rise (m per m3/s)": 3 / 60**exponent, "Tailwater exponent": exponent}
    town = {"Name": "Town", "Draws from": "Mouth", "Demand (Mm3/month)": 60, "Shortage cost (USD/m3)": 0.02}
    return power_systems.system(
        blocks=power_systems.BLOCKS,
        Dams=[dam],
        Curves=curves,
        Tailwaters=None if exponent else tailwaters,
        Junctions=[{"Name": "Mouth", "Country": "A"}],
        Inflows=[{"Name": "Rain", "Enters": "Lake", "Flow": "Flood"}],
        Monthly=[sample.monthly("Flood", "Mm3", rng.gamma(0.7, 150, 12))],
        **{"Demands": [town]} | sheets,
    )


def dam_below_an_aquifer(seed):
    """Two towns pump at a rising cost. The aquifer may drain into the lake, and may overflow."""
    rng = np.random.default_rng([seed, 1])
    aquifer = {
        "Name": "Sand",
        "Initial storage (Mm3)": 1000,
        "End storage (Mm3)": rng.uniform(0, 1000),
        "Max storage (Mm3)": 1100 if seed % 2 else "",
        "Recharge (Mm3/year)": rng.uniform(300, 1200),
        "Pumping cost (USD/m3)": 0.02,
        "Cost rise (USD/m3 per Mm3)": rng.uniform(1e-4, 5e-4),
    }
    aquifer |= {"Drains to": "Lake", "Drain rate": rng.uniform(0.05, 0.3)} if seed % 3 else {}
    town = {"Country": "A", "Pumps from": "Sand", "Demand (Mm3/month)": 60, "Shortage cost (USD/m3)": 0.1}
    towns = [town | {"Name": "Inland"}, town | {"Name": "Port", "Draws from": "Mouth"}]
    return awkward_dam(seed, Aquifers=[aquifer], Demands=towns)


RANDOM_BASINS = {
    "awkward": awkward_dam,
    "aquifer": dam_below_an_aquifer,
    "river": random_basin,
    "economy": random_economy,
    "channels": random_channels,
    "shortage": lambda seed: random_shortage(seed, way="foresight"),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "seed"),
    [*itertools.product(["awkward"], range(8)), *itertools.product(list(RANDOM_BASINS)[1:], (1, 2, 4))],
)
def test_no_row_of_the_relaxation_cuts_off_a_plan_that_keeps_the_limits(kind, seed):
    stepped = step_through(RANDOM_BASINS[kind](seed)).in_name_order
    plans = list(scattered_plans(stepped, 3))
    assert plans
    assert worst_cut(stepped, [optimise(stepped).decisions, *plans]) < 1e-6


@pytest.mark.parametrize("above", [True, False])
def test_a_line_stays_on_its_side_of_a_curve_that_bends_both_ways(above):
    rows = [(0, 100), (50, 110), (200, 114), (600, 118), (1000, 140)]
    curves = [{"Dam": "Lake", "Storage (Mm3)": storage, "Level (m)": level} for storage, level in rows]
    basin = sample.basin(Dams=[{"Name": "Lake", "Flows to": "River", "Max storage (Mm3)": 0}], Curves=curves)
    fit = basin.curve_of(basin.dams[0]).level_m
    bends = np.diff(fit.slope(np.linspace(0, 1000)))
    assert bends.min() < 0 < bends.max()
    least, touch, most = np.sort(np.random.default_rng(0).uniform(0, 1200, (3, 200)), axis=0)
    at_0, slope = line_beside(fit, least, most, touch, above=above)
    storages = np.linspace(least, most, 50)
    assert ((at_0 + slope * storages - fit(storages)) * (1 if above else -1)).min() > -1e-9


@pytest.mark.parametrize("drained", ["", "20%"])
def test_a_pumping_cost_that_rises_as_an_aquifer_falls_is_bounded_closely(drained):
    aquifer = {"Name": "Sand", "Initial storage (Mm3)": 1000, "End storage (Mm3)": 0, "Recharge (Mm3/year)": 60}
    aquifer |= {"Cost rise (USD/m3 per Mm3)": 1e-4, "Drain rate": drained}
    farm = {"Name": "Farm", "Pumps from": "Sand", "Country": "A", "Area (ha)": 20000, "Efficiency": 1}
    result = shom.run(sample.basin({"Years": 10}, Aquifers=[aquifer], Schemes=[farm], Treaties=None))
    assert 0 < result.npv <= result.find_bound() < 1.01 * result.npv


def test_the_bound_stays_close_where_users_downstream_need_all_that_the_turbines_pass():
    result = shom.run(random_shortage(1, way="foresight"))
    assert result.npv <= result.find_bound() < 1.01 * result.npv


def test_a_linear_basin_is_proved_best():
    result = shom.run(sample.basin())
    assert result.find_bound() == pytest.approx(6e6 * (1 + 1 / 1.05), rel=1e-7)
    assert "This is within 0.01% of the best possible" in headlines(result, with_bound=True)[1]


@pytest.mark.parametrize(
    "example", ["sudan_2014", "frozen/sudan", pytest.param("frozen/eastern_nile", marks=pytest.mark.slow)]
)
def test_the_examples_are_within_half_a_percent_of_their_bounds(example):
    summary = solved.base_case(example).summary
    assert summary["npv"] < summary["npv_upper_bound"] < summary["npv"] * 1.005


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_no_simulated_run_that_keeps_the_limits_beats_the_bound(seed):
    bound = shom.run(awkward_dam(seed)).find_bound()
    for release_mcm in (40, 100, 200):
        rule = {"Dam": "Lake", "Rule": "target release", "Release (Mm3/month)": release_mcm}
        run = shom.run(awkward_dam(seed, Rules=[rule]), operate="rules")
        assert not run.missed and run.npv <= bound


def test_the_bound_holds_however_early_its_solver_stops(monkeypatch):
    result = shom.run(awkward_dam(4))
    bounds = []
    for iterations in (1, 5, 8, 50):
        monkeypatch.setattr(interior, "MOST_ITERATIONS", iterations)
        bounds.append(result.find_bound())
    assert bounds[0] > bounds[1] > bounds[2] > bounds[3] >= result.npv
    assert result.find_bound() == bounds[3]


def test_a_result_can_be_pickled_before_its_bound_is_found():
    result = shom.run(small_dam(0))
    assert pickle.loads(pickle.dumps(result)).npv_upper_bound == result.npv_upper_bound


def test_a_pickled_result_with_a_sill_finds_its_bound_with_no_compiled_model(monkeypatch):
    canal = {"Name": "Cut", "From": "Lake", "Capacity (Mm3/month)": 20, "Above level (Mm3)": 400}
    result = shom.run(awkward_dam(0, Canals=[canal]))
    copy = pickle.loads(pickle.dumps(result))
    monkeypatch.setattr(cache, "_compiled", type(cache._compiled)())
    assert copy.npv_upper_bound == result.npv_upper_bound


def test_more_starts_find_a_better_local_optimum_and_report_the_spread():
    basin = random_basin(34)
    one, several = shom.run(basin, ipopt_only=True), shom.run(basin, starts=6, ipopt_only=True)
    assert several.npv > one.npv * 1.0001
    assert several.summary["npv_by_start"][0] == pytest.approx(one.npv)
    assert several.summary == shom.run(basin, starts=6, ipopt_only=True).summary
    assert "This is the best from 6 starting points; the worst was" in " ".join(headlines(several))
    assert "npv_by_start" not in one.summary


def test_starts_that_agree_say_so():
    assert "From 3 starting points, every answer had the same NPV." in headlines(shom.run(sample.basin(), starts=3))


def test_no_starts_at_all_is_refused():
    with pytest.raises(shom.InputError, match="starts: there cannot be 0"):
        shom.run(sample.basin(), starts=0)


def test_the_bound_uses_the_model_that_was_compiled_for_the_plan(monkeypatch):
    result = shom.run(solved.example("frozen/sudan"), changes={"Settings.Years": 2})
    monkeypatch.setattr(cache, "CompiledProgram", lambda program: pytest.fail("The model was compiled again."))
    assert result.npv_upper_bound >= result.npv
