"""The model that users are given, solved by Pyomo alone, has the answer of a run."""

import channels
import economies
import numpy as np
import pyomo.environ as pyo
import pytest
import sample
import solved
from pytest import approx
from random_basins import random_basin, random_economy
from round_basins import round_basin

import shom

slow = pytest.mark.slow


def optimum(model, solver, **options):
    """The value of the objective, or None if the solver finds no optimum."""
    answer = pyo.SolverFactory(solver).solve(model, load_solutions=False, options=options)
    if not pyo.check_optimal_termination(answer):
        return None
    model.solutions.load_from(answer)
    return pyo.value(next(model.component_data_objects(pyo.Objective, active=True)))


def with_a_sill():
    canal = channels.CANAL | {"Above flow (Mm3/month)": 30}
    return channels.river(Canals=[canal], Demands=[channels.town("Field", 20)])


def with_a_dry_lake():
    lake = channels.LAKE | {"Evaporation (mm/month)": 300, "Initial storage (Mm3)": 20}
    curve = [{"Dam": "Top", "Storage (Mm3)": mcm, "Area (km2)": 20} for mcm in (0, 300)]
    flow = (0, 0, 0, 0, 0, 100, 50, 0, 0, 0, 0, 0)
    return channels.river(flow=flow, Dams=[lake], Curves=curve, Demands=[channels.town("Mouth", 20)])


def with_a_new_dam():
    dam = economies.PLANT | {"Max storage (Mm3)": 2000, "Min storage (Mm3)": 500, "Opens": 2002}
    return economies.power_basin({"Years": 3, "Power price": "50 USD/MWh"}, Dams=[dam], Power=None)


def calibrated():
    plantings = [{"Scheme": "Farm", "Crop": "Rice", "Observed area (ha)": 6000}]
    return sample.basin({"Calibrate": "yes"}, Plantings=plantings)


DRY_LAKE = pytest.param(with_a_dry_lake, marks=slow)
BASINS = [sample.basin, economies.power_basin, calibrated, with_a_sill, DRY_LAKE, with_a_new_dam]


@pytest.mark.parametrize("make", BASINS)
def test_highs_gives_the_npv_of_a_run(make):
    assert optimum(shom.build_model(make()), "highs") == approx(shom.run(make()).npv, rel=1e-6)


@pytest.mark.parametrize("make", [*BASINS, economies.everything])
def test_ipopt_gives_the_npv_of_a_run(make, ipopt_program):
    assert optimum(shom.build_model(make()), ipopt_program) == approx(shom.run(make()).npv, rel=1e-6)


@slow
@pytest.mark.parametrize(
    "name", ["minimal", "frozen/sudan", "sudan_2014", "blue_nile_1988", "equatorial_lakes", "frozen/eastern_nile"]
)
def test_ipopt_gives_the_npv_of_each_example(name, ipopt_program):
    model = shom.build_model(solved.example(name))
    assert optimum(model, ipopt_program) == approx(solved.base_case(name).npv, rel=1e-6)


def test_it_takes_a_scenario_and_changes():
    basin = sample.basin(Scenarios=[{"Scenario": "Dear", "Input": "Crops.Rice.Price", "Value": 300}])
    options = {"scenario": "Dear", "changes": {"Treaties.Cap.Limit": 60}}
    assert optimum(shom.build_model(basin, **options), "highs") == approx(shom.run(basin, **options).npv)


def test_it_warns_that_countries_apart_have_another_npv():
    with pytest.warns(UserWarning, match="Planner upstream first"):
        model = shom.build_model(economies.two_farms({"Planner": "upstream first"}))
    assert optimum(model, "highs") == approx(shom.run(economies.two_farms()).npv)


def test_a_basin_whose_limits_conflict_still_has_a_model():
    canal = channels.CANAL | {"Above flow (Mm3/month)": 30}
    model = shom.build_model(channels.river(Canals=[canal], Demands=[channels.town("Field", 500, "")]))
    assert optimum(model, "highs") is None


def test_a_deactivated_sill_lets_its_canal_flow():
    free = channels.river(Canals=[channels.CANAL], Demands=[channels.town("Field", 20)])
    result = shom.run(with_a_sill(), extra=lambda m, _: m.sill.deactivate())
    assert result.npv == approx(shom.run(free).npv) and result.npv > shom.run(with_a_sill()).npv


@pytest.mark.parametrize("make", [with_a_sill, DRY_LAKE, with_a_new_dam])
def test_the_searches_work_with_another_objective(make):
    def in_thousands(m, _):
        m.npv.deactivate()
        m.loss = pyo.Objective(expr=-m.npv.expr / 1000)

    assert shom.run(make(), extra=in_thousands).npv == approx(shom.run(make()).npv, rel=1e-6)


def test_the_duals_of_a_result_are_those_of_a_pyomo_solver():
    def floor(m, _):
        m.floor = pyo.Constraint(expr=m.spill_mcm["River", 15] >= 80)
        m.band = pyo.Constraint(expr=pyo.inequality(75, m.spill_mcm["River", 3] + m.spill_mcm["River", 0] - 100, 90))

    basin = sample.basin(Treaties=None)
    ours, theirs = shom.run(basin, extra=floor).model, shom.build_model(basin)
    floor(theirs, basin)
    theirs.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert optimum(theirs, "highs") == approx(pyo.value(ours.npv))
    assert ours.dual[ours.floor] < 0 and ours.dual[ours.band] < 0
    for row in theirs.component_data_objects(pyo.Constraint):
        assert ours.dual[ours.find_component(row.name)] == approx(theirs.dual[row], abs=1e-3), row.name


def random_edits(seed, usual):
    """Edits of every kind, each of which pulls the plan away from the `usual` solved model."""

    def edit(m, _):
        rng = np.random.default_rng([seed, 7])

        def pick(name, count=1):
            members = [each for each in m.component(name).values() if usual.find_component(each.name).value > 1e-3]
            chosen = [members[at] for at in rng.permutation(len(members))[:count]]
            return [(each, usual.find_component(each.name).value) for each in chosen]

        for variable, value in pick("area_ha", 2) + pick("turbined_mcm", 2):
            variable.setub(value * rng.uniform(0.3, 0.9))
        for variable, value in pick("turbined_mcm") + pick("area_ha"):
            variable.fix(value * rng.uniform(0, 0.3))
        for variable, value in pick("spill_mcm"):
            variable.setlb(value * rng.uniform(0.9, 1.05))
        for name in ("treaty_limit", "end_storage", "min_release", "capacity", "land"):
            for row in m.component(name).values():
                if rng.random() < 0.3:
                    row.deactivate()
        m.mine = pyo.Block()
        m.mine.rows, m.mine.spare = pyo.ConstraintList(), pyo.Var(bounds=(0, 0.1))
        if chosen := pick("turbined_mcm", 3) + pick("area_ha", 3):
            shares = [variable / value for variable, value in chosen]
            m.mine.rows.add(pyo.inequality(0.01, sum(shares) / len(shares) - m.mine.spare, rng.uniform(0.4, 0.8)))
            m.mine.rows.add(sum(share**2 for share in shares[::2]) <= rng.uniform(0.5, 1.5))
            m.npv.expr += abs(pyo.value(usual.npv)) / 1000 * pyo.log(1 + sum(shares))

    return edit


SEVERAL_OPTIMA = (10, 16)
"""A head that varies gives these edited models several local optima, and from a cold start the routes find two."""


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(seed, marks=slow) for seed in range(2, 20))])
def test_random_edits_give_the_same_answer_by_both_routes(seed, ipopt_program):
    basin = (random_basin, random_economy)[seed % 2](seed)
    edit, model = random_edits(seed, shom.run(basin).model), shom.build_model(basin)
    edit(model, basin)
    options = {}
    if seed in SEVERAL_OPTIMA:
        options, ours = {"mu_init": 1e-8, "bound_push": 1e-9, "bound_frac": 1e-9}, shom.run(basin, extra=edit).model
        for variable in model.component_data_objects(pyo.Var):
            if not variable.fixed:
                variable.set_value(ours.find_component(variable.name).value, skip_validation=True)
    theirs = optimum(model, ipopt_program, **options)
    if theirs is None:
        with pytest.raises(shom.ConflictError, match="cannot hold"):
            shom.run(basin, extra=edit)
    else:
        assert pyo.value(shom.run(basin, extra=edit).model.npv) == approx(theirs, rel=1e-6)


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(seed, marks=slow) for seed in range(2, 30))])
def test_random_linear_edits_agree_with_highs_on_the_answer_or_the_conflict(seed):
    def edit(m, _):
        rng = np.random.default_rng([seed, 8])
        flows = [*m.storage_mcm.values(), *m.spill_mcm.values(), *m.turbined_mcm.values()]
        for at, method in zip(rng.permutation(len(flows)), ("setub", "setlb", "fix", "setub"), strict=False):
            getattr(flows[at], method)(float(rng.choice([0, 10, 50, 100])))
        for name in ("treaty_limit", "end_storage", "min_storage", "max_storage", "min_release", "turbine_flow"):
            for row in m.component(name).values():
                if rng.random() < 0.2:
                    row.deactivate()
        m.band = pyo.Constraint(expr=(20, sum(flows[at] for at in rng.permutation(len(flows))[:4]), 200))

    basin = round_basin(seed)
    edit(model := shom.build_model(basin), basin)
    if (theirs := optimum(model, "highs")) is None:
        with pytest.raises(shom.ConflictError, match="cannot hold"):
            shom.run(basin, extra=edit)
    else:
        assert shom.run(basin, extra=edit).npv == approx(theirs, rel=1e-6, abs=1e-2)
