"""The compiled route and the route through Pyomo solve one model."""

import os
import signal
import subprocess
import sys
import time
from dataclasses import replace

import power_systems
import pytest
import sample
import solved
from random_basins import random_basin

import shom
from shom.solve import compiled as cache
from shom.solve.ipopt import ATTEMPTS


@pytest.mark.parametrize("example", ["frozen/sudan", "sudan_2014"])
@pytest.mark.slow
def test_the_ipopt_program_agrees_on_the_sudan_cases(ipopt_program, example):
    ours, theirs = solved.base_case(example), shom.run(solved.example(example), solver=ipopt_program)
    assert theirs.npv == pytest.approx(ours.npv, rel=1e-6)
    assert theirs.nodes["water_value_per_m3"].mean() == pytest.approx(ours.nodes["water_value_per_m3"].mean(), rel=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_the_ipopt_program_agrees_on_random_basins(ipopt_program, seed):
    basin = random_basin(seed)
    assert shom.run(basin, solver=ipopt_program).npv == pytest.approx(shom.run(basin).npv, rel=1e-6)


@pytest.mark.parametrize("solver", ["highs", "appsi_highs"])
def test_a_linear_solver_solves_a_linear_basin_with_prices_of_the_same_sign(solver):
    crops = [sample.RICE, sample.RICE | {"Name": "Beans", "Price (USD/t)": 100}]
    basin = sample.basin(Crops=crops, Junctions=[sample.RIVER | {"Min flow (Mm3/month)": 10}])
    result = shom.run(basin, solver=solver)
    assert result.npv == pytest.approx(shom.run(basin).npv)
    assert result.treaties["shadow_price_per_m3"].tolist() == pytest.approx([0.05, 0.05])


def test_a_linear_solver_given_a_varying_head_is_a_solver_failure():
    with pytest.raises(shom.SolverError, match="highs takes only linear models"):
        shom.run(solved.example("frozen/sudan"), changes={"Settings.Years": 1}, solver="highs")


def test_an_unknown_solver_is_bad_input():
    with pytest.raises(shom.InputError, match="cannot find a solver 'ipotp'"):
        shom.run(sample.basin(), solver="ipotp")


def test_a_solve_that_does_not_converge_gives_no_result(monkeypatch, own_solver_fails):
    monkeypatch.setattr("shom.solve.ipopt.ATTEMPTS", [ATTEMPTS[0] | {"max_iter": 2}])
    with pytest.raises(shom.SolverError, match="maximum iterations exceeded"):
        shom.run(random_basin(1))


def test_a_failed_attempt_is_followed_by_one_with_other_settings(monkeypatch, own_solver_fails):
    expected = shom.run(random_basin(1)).npv
    monkeypatch.setattr("shom.solve.ipopt.ATTEMPTS", [ATTEMPTS[0] | {"max_iter": 2}, *ATTEMPTS[1:]])
    assert shom.run(random_basin(1)).npv == pytest.approx(expected)


def test_cases_that_differ_only_in_numbers_share_one_compiled_model(monkeypatch):
    basin = solved.example("sudan_2014")
    basin = replace(basin, settings=replace(basin.settings, years=3))
    base = shom.run(basin)
    monkeypatch.setattr(cache, "CompiledProgram", None)
    changes = {
        "Settings.AGM": 0.2,
        "Settings.Discount rate": 0.03,
        "Treaties.*.Limit": 9,
        "Dams.*.Initial storage": 100,
    }
    changed = shom.run(basin, scenario="SmoothPower", changes=changes)
    monkeypatch.undo()
    cache._compiled.clear()
    assert changed.npv == shom.run(basin, scenario="SmoothPower", changes=changes).npv != base.npv


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send Ctrl-C to one process")
def test_ctrl_c_during_a_solve_is_an_interrupt_and_not_a_failure():
    script = """
import sys, shom, shom.process
shom.process.import_only_what_is_used()
from shom.basin.stepped import step_through
from shom.solve.optimise import optimise
basin = step_through(shom.read(sys.argv[1]))
optimise(basin)
print("solving", flush=True)
try:
    for _ in range(300):
        optimise(basin)
except KeyboardInterrupt:
    print("interrupted")
"""
    with subprocess.Popen(
        [sys.executable, "-c", script, solved.folder("frozen/sudan")],
        stdout=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert process.stdout.readline() == "solving\n"
        time.sleep(0.1)
        process.send_signal(signal.SIGINT)
        assert process.stdout.read().endswith("interrupted\n")


def test_a_lake_whose_head_varies_and_that_follows_the_load_needs_no_ipopt():
    lake = power_systems.LAKE | {"Head (m)": "", "Tailwater (m)": 0}
    curves = [{"Dam": "Lake", "Storage (Mm3)": mcm, "Level (m)": 80 + mcm / 5} for mcm in (0, 100)]
    basin = power_systems.system(dam=lake, blocks=power_systems.BLOCKS, Curves=curves)
    result = shom.run(basin)
    assert result.solver == "shom" and result.npv == pytest.approx(shom.run(basin, ipopt_only=True).npv, rel=1e-7)
