"""shom's own solver: its parts, its agreement with Ipopt, the fallback, and how it starts."""

import gc
import itertools
import os
import shutil
import subprocess
import sys
from collections import OrderedDict
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
import sample
import solved
from chains import chain_of_dams
from pytest import approx
from random_basins import random_basin, random_economy
from scipy import sparse

import shom
from shom.basin.stepped import step_through
from shom.methods import foresight
from shom.result.audit import AuditFailed
from shom.solve import solvers
from shom.solve.bound import upper_bound
from shom.solve.compiled import compiled_for
from shom.solve.interior import InteriorPoint
from shom.solve.interior.compiling import indexes
from shom.solve.interior.factor import factorise, substitute
from shom.solve.interior.ordering import Graph, sparsest
from shom.solve.interior.pattern import pattern_of
from shom.solve.interior.tape import TapedAtoms
from shom.solve.optimise import optimise, problem_of
from shom.solve.problem import Problem

SHORT = {"Settings.Years": 2}
DRAWS = [{"Study": "draws", "Kind": "grid", "Draws": 4}]


def with_study(example, years, draws=4):
    basin = solved.example(example)
    sheets = {name: table for name, table in basin.tables().items() if name != "Briefs"}
    return shom.from_tables(sheets | {"Studies": [DRAWS[0] | {"Draws": draws}]}).changed({"Settings.Years": years})


def in_new_process(script, folder, **environment):
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=folder, env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.parametrize("size", [60, 150])  # The larger has many columns that are long enough for supernodes.
@pytest.mark.parametrize("seed", range(5))
def test_the_factor_solves_an_indefinite_system_and_counts_its_negative_pivots(seed, size):
    rng = np.random.default_rng(seed)
    lower = sparse.tril(sparse.random_array((size, size), density=9 / size, rng=rng), -1).tocoo()
    diagonal, own = rng.choice([-9.0, 9.0], size), np.arange(size)
    matrix = lower.toarray() + lower.toarray().T + np.diag(diagonal)
    pattern = pattern_of(size, indexes(np.append(lower.row, own)), indexes(np.append(lower.col, own)))
    entries = np.bincount(pattern.places, np.append(lower.data, diagonal), len(pattern.rows))
    assert factorise(pattern, entries) == (np.linalg.eigvalsh(matrix) < 0).sum()
    vector = rng.normal(size=size)
    expected = np.linalg.solve(matrix, vector)
    substitute(pattern, entries, vector)
    assert vector == approx(expected, abs=1e-12)


@pytest.mark.parametrize("example", ["frozen/sudan", "mtera_kidatu"])
def test_the_tapes_give_the_values_slopes_and_curvatures_of_the_atoms(example):
    basin = step_through(solved.example(example).changed(SHORT))
    program, problem = compiled_for(basin).program, problem_of(basin)
    rng, atoms = np.random.default_rng(0), program.atoms
    x = rng.uniform(0.05, 0.95, len(problem.sizes)) * problem.sizes  # A bound may lie on a knot of a curve.
    values, slopes = InteriorPoint.of(program).evaluate_atoms(x, problem.parameters)
    expected_values, expected_slopes = atoms.evaluate(x, problem.parameters)
    assert values == approx(expected_values, rel=1e-12)
    assert slopes == approx(expected_slopes, rel=1e-11, abs=1e-12)

    def gradient(at):
        return np.bincount(atoms.slope_columns, atoms.evaluate(at, problem.parameters)[1], len(x))

    taped, step = TapedAtoms(atoms, len(x)), 1e-6 * problem.sizes * rng.normal(size=len(x))
    _, places, first, second = taped.curvatures
    half = taped.memory_at(x, problem.parameters[atoms.parameters])[places] * np.where(first == second, 0.5, 1)
    change = np.bincount(first, half * step[second], len(x)) + np.bincount(second, half * step[first], len(x))
    assert abs(change).max() > 0
    assert change == approx((gradient(x + step) - gradient(x - step)) / 2, rel=1e-5, abs=1e-6 * abs(change).max())


@pytest.mark.parametrize("basin", [random_basin(3), random_basin(7), random_economy(2)])
def test_both_solvers_give_one_plan_and_say_which_they_are(basin):
    ours, theirs = shom.run(basin), shom.run(basin, ipopt_only=True)
    assert (ours.summary["solver"], theirs.summary["solver"]) == ("shom", "ipopt")
    assert ours.npv == approx(theirs.npv, rel=1e-8)
    for column in ("storage_mcm", "spill_mcm", "turbined_mcm", "withdrawal_mcm", "water_value_per_m3"):
        assert ours.nodes[column].to_numpy() == approx(
            theirs.nodes[column], abs=1e-4 * theirs.nodes[column].max() + 1e-9
        )


@pytest.mark.slow
@pytest.mark.parametrize("example", ["sudan_2014", "frozen/sudan", "sudan", "eastern_nile"])
def test_both_solvers_agree_on_draws_of_an_example(example, tmp_path):
    basin = with_study(example, years=5)
    ours, theirs = (shom.study(basin, "draws", workers=1, runs=tmp_path, ipopt_only=only) for only in (False, True))
    assert (set(ours["solver"]), set(theirs["solver"])) == ({"shom"}, {"ipopt"})
    assert ours["npv"].to_numpy() == approx(theirs["npv"], rel=1e-5)
    same = np.isclose(ours["npv"], theirs["npv"], rtol=1e-8, atol=0)  # The others are at two local optima.
    assert same.any()
    for figure in ("energy_gwh_per_year", "withdrawal_mcm_per_year", "spill_mcm_per_year", "area_ha_per_year"):
        assert ours[figure][same].to_numpy() == approx(theirs[figure][same].to_numpy(), rel=1e-4)


def test_a_study_reuses_only_cases_that_began_with_the_same_solver(tmp_path):
    basin = with_study("sudan_2014", years=1, draws=2)
    runs = [shom.study(basin, "draws", workers=1, runs=tmp_path, ipopt_only=only) for only in (False, True, False)]
    assert [cases.attrs["reused"] for cases in runs] == [0, 0, 2]
    assert [set(cases["solver"]) for cases in runs] == [{"shom"}, {"ipopt"}, {"shom"}]


def test_an_answer_does_not_depend_on_what_was_solved_before():
    basin = solved.example("frozen/sudan").changed(SHORT)
    first = shom.run(basin)
    shom.run(basin, changes={"Dams.Merowe.Turbine flow": 0, "Crops.*.Price": 0})
    shom.run(basin, ipopt_only=True)
    assert shom.run(basin).nodes.equals(first.nodes)


def test_ipopt_takes_over_after_a_failure(own_solver_fails):
    result = shom.run(sample.basin())
    assert (result.solver, result.npv) == ("ipopt", approx(6e6 * (1 + 1 / 1.05)))


def test_ipopt_takes_over_after_a_failed_audit(monkeypatch):
    def audited(*arguments, **options):
        if solvers.asked_first() == solvers.OWN:
            raise AuditFailed("The answer failed its audit.")
        return in_full(*arguments, **options)

    in_full = foresight.audited_result
    monkeypatch.setattr(foresight, "audited_result", audited)
    assert shom.run(sample.basin()).solver == "ipopt"


def test_ipopt_takes_a_function_that_the_tapes_lack():
    def wavy(model, basin):
        model.angle = pyo.Var(bounds=(0, 3), initialize=1)
        model.best_angle = pyo.Constraint(expr=pyo.sin(model.angle) >= 0.5)

    result = shom.run(sample.basin(), extra=wavy)
    assert result.solver == "ipopt"
    assert np.sin(result.model.angle.value) >= 0.5 - 1e-8


def test_a_simulation_that_needs_no_solver_names_none():
    assert shom.run(sample.basin(), operate="rules").solver == ""


@pytest.mark.slow
@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="Windows has no interval timer")
def test_ctrl_c_at_any_moment_of_a_solve_is_an_interrupt_and_never_a_crash(tmp_path):
    script = f"""
import random, signal, shom
from shom.basin.stepped import step_through
from shom.solve.optimise import optimise
basin = step_through(shom.read({str(solved.folder("frozen/sudan"))!r}))
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGALRM, lambda *_: signal.raise_signal(signal.SIGINT))
for _ in range(300):
    optimise(basin)
    try:
        signal.setitimer(signal.ITIMER_REAL, random.uniform(0.001, 0.02))
        for _ in range(50):
            optimise(basin).choice
    except KeyboardInterrupt:
        print("interrupted")
"""
    assert in_new_process(script, tmp_path).stdout.count("interrupted") > 290  # Python ignores one in a finaliser.


def test_help_check_and_one_run_do_not_load_numba(tmp_path):
    script = """
import sys
from shom.cli.commands import app
for words in ("--help", "new river.xlsx", "check river.xlsx", "run river.xlsx", "run river.xlsx --operate rules"):
    app(words.split(), standalone_mode=False)
    assert "numba" not in sys.modules, words
"""
    in_new_process(script, tmp_path)
    assert (tmp_path / "outputs/river/base/summary.json").exists()


_ONE_RUN = "import shom.examples as e, shom; print(shom.run(shom.read(e.folder('minimal'))).solver)"


@pytest.mark.slow
def test_without_numba_ipopt_solves_and_nothing_is_said(tmp_path):
    done = in_new_process(f"import sys; sys.modules['numba'] = None; {_ONE_RUN}", tmp_path)
    assert (done.stdout, done.stderr) == ("ipopt\n", "")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache folder is set as on Linux")
def test_an_install_that_cannot_be_written_to_compiles_once_and_says_so(tmp_path):
    shutil.copytree(Path(shom.__file__).parent, tmp_path / "shom", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "shom/solve/interior/__pycache__").touch()  # A file in the folder's place stops even an administrator.
    first, second = (in_new_process(_ONE_RUN, tmp_path, XDG_CACHE_HOME=str(tmp_path / "cache")) for _ in range(2))
    assert (first.stdout, second.stdout) == ("shom\n", "shom\n")
    assert "is compiling its solver" in first.stderr
    assert second.stderr == ""
    assert list((tmp_path / "cache").rglob("*.nbc"))


def test_a_costly_factor_is_ordered_afresh():
    """The first unknown is joined to all the others, so the factor is full unless it comes last."""
    others = np.arange(1, 100)
    positions, pattern = sparsest(Graph(0 * others, others, np.zeros(100, dtype=int)), np.arange(100))
    assert (len(pattern.rows), sorted(positions)) == (199, list(range(100)))


def test_a_long_grid_is_ordered_by_years_and_its_factor_still_solves():
    """Each of 30 lakes is joined to the next lake and to the next month. Each has a yearly unknown too, like a crop."""
    cells, yearly = np.arange(240 * 30).reshape(240, 30), 240 * 30 + np.arange(20 * 30).reshape(20, 30)
    first = np.concatenate([cells[:-1], cells[:, :-1], cells], axis=None)
    second = np.concatenate([cells[1:], cells[:, 1:], yearly.repeat(12, axis=0)], axis=None)
    years = np.append(np.arange(20).repeat(12 * 30), np.arange(20).repeat(30))
    ordered = sparsest(Graph(first, second, years))
    assert ordered.multiplications < 0.8 * sparsest(Graph(first, second, 0 * years)).multiplications

    (positions, pattern), rng = ordered, np.random.default_rng(0)
    values, expected = rng.uniform(-1, 1, len(first)), rng.normal(size=len(years))
    half = sparse.coo_array((values, (first, second)), (len(years), len(years)))
    entries, vector = np.bincount(pattern.places, values, len(pattern.rows)), np.empty(len(years))
    entries[pattern.starts[:-1]], vector[positions] = 13.0, (half + half.T) @ expected + 13 * expected
    assert factorise(pattern, entries) == 0
    substitute(pattern, entries, vector)
    assert vector[positions] == approx(expected, abs=1e-12)


def test_the_order_of_elimination_leaves_the_plan_as_it_is(monkeypatch):
    basin = solved.example("frozen/sudan").changed({"Settings.Years": 3})
    usual = shom.run(basin)
    cheaper = itertools.count(10**6, -1)  # The order that is tried last then wins.
    monkeypatch.setattr("shom.solve.compiled._compiled", OrderedDict())
    monkeypatch.setattr("shom.solve.interior.ordering._COSTLY", 0)
    monkeypatch.setattr("shom.solve.interior.ordering.Ordered.multiplications", property(lambda _: next(cheaper)))
    by_years = shom.run(basin)
    assert (by_years.solver, by_years.npv) == (solvers.OWN, approx(usual.npv, rel=1e-10))
    assert by_years.nodes["storage_mcm"].to_numpy() == approx(usual.nodes["storage_mcm"], abs=1e-2)


@pytest.mark.parametrize("example", ["frozen/sudan", "frozen/eastern_nile"])
def test_the_bound_is_the_same_on_either_sparse_factor(example):
    stepped = step_through(solved.example(example).changed(SHORT))
    decisions = optimise(stepped.in_name_order).decisions
    assert upper_bound(stepped, decisions, by_own_solver=True) == approx(upper_bound(stepped, decisions), rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 5])
def test_a_chain_of_dams_that_is_far_from_convex_needs_no_fallback(seed):
    basin = chain_of_dams(seed)
    ours = shom.run(basin)
    assert (ours.solver, ours.npv) == (solvers.OWN, approx(shom.run(basin, ipopt_only=True).npv, rel=2e-4))


def test_the_weights_on_years_that_count_for_little_leave_the_optimum_as_it_is(monkeypatch):
    basin = solved.example("sudan_2014").changed({"Settings.Years": 6, "Settings.Discount rate": "60%"})
    weighted = shom.run(basin)
    monkeypatch.setattr("shom.solve.compiled._LEAST_WEIGHT", 1.0)
    assert weighted.solver == solvers.OWN
    assert weighted.npv == approx(shom.run(basin).npv, rel=1e-9)


def test_a_study_frees_its_cases_without_the_garbage_collector(tmp_path):
    def cases_alive():
        return sum(type(each) is Problem for each in gc.get_objects())

    basin = with_study("sudan_2014", years=2)
    gc.disable()
    try:
        before = cases_alive()
        shom.study(basin, "draws", workers=1, runs=tmp_path)
        assert cases_alive() <= before
    finally:
        gc.enable()
