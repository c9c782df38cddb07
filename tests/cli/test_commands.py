import json
import subprocess
import sys
from pathlib import Path

import pytest
import sample
from terminal import command

import shom
from shom.solve.ipopt import ATTEMPTS


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def summary(folder):
    return json.loads((Path(folder) / "summary.json").read_text())


def test_new_check_convert_and_run_go_from_nothing_to_results(svg_only):
    assert command("new", "river.xlsx").exit_code == 0
    before = Path("river.xlsx").read_bytes()
    assert command("check", "river.xlsx").exit_code == 0
    assert command("convert", "river.xlsx", "sheets").exit_code == 0
    for workbook, folder in (("river.xlsx", "river"), ("sheets", "sheets")):
        assert command("run", workbook).exit_code == 0
        assert summary(f"outputs/{folder}/base")["npv"] == pytest.approx(11_714_286)
    assert {"results.xlsx", "report.html", "charts", "tables"} <= {
        path.name for path in Path("outputs/river/base").iterdir()
    }
    assert Path("river.xlsx").read_bytes() == before


def test_new_never_overwrites():
    Path("river.xlsx").write_text("mine")
    assert command("new", "river.xlsx").exit_code == 2
    assert Path("river.xlsx").read_text() == "mine"


def test_scenario_set_and_out_do_what_they_say(no_charts):
    sample.write("river", sample.tables(Scenarios=[{"Scenario": "Dear", "Input": "Crops.Rice.Price", "Value": 400}]))
    settings = ("--set", "Treaties.Cap.Limit=0.06 bcm", "--set", "settings.discount rate = 0")
    assert command("run", "river", "--scenario", "dear", *settings, "--out", "here").exit_code == 0
    assert summary("here")["npv"] == pytest.approx(12_000_000)
    assert summary("here")["scenario"] == "Dear"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("run", "nowhere.xlsx"), "nowhere.xlsx"),
        (("run", "river", "--scenario", "Wet"), "no scenario 'Wet'"),
        (("run", "river", "--set", "Settings.AGM"), "ADDRESS=VALUE"),
        (("run", "river", "--set", "Schemes.Farm.Efficiency=88"), "88%"),
        (("run", "river", "--solver", "nothing"), "cannot find a solver"),
        (("new", "other.xlsx", "--example", "sudn"), "sudan"),
    ],
)
def test_bad_input_gives_status_2_and_no_results(arguments, words):
    sample.write("river", sample.tables())
    outcome = command(*arguments)
    assert (outcome.exit_code, words in outcome.output) == (2, True)
    assert not Path("outputs").exists()


def test_a_conflict_or_a_failed_solve_leaves_earlier_results_alone(monkeypatch, no_charts):
    sample.write("river", sample.tables())
    command("run", "river")
    before = summary("outputs/river/base")
    assert command("run", "river", "--set", "Junctions.River.Min flow=101 Mm3/month").exit_code == 3
    monkeypatch.setattr("shom.solve.ipopt.ATTEMPTS", [ATTEMPTS[0] | {"max_iter": 1}])
    assert command("run", "river", "--set", "Settings.AGM=0.5").exit_code == 4
    assert summary("outputs/river/base") == before


def test_a_run_loads_no_large_library_that_it_does_not_use():
    command("new", "river.xlsx")
    arguments = [sys.executable, "-X", "importtime", "-m", "shom", "run", "river.xlsx"]
    outcome = subprocess.run(arguments, capture_output=True)
    loaded = set(outcome.stderr.decode().split())
    assert outcome.returncode == 0 and {"scipy.sparse._base", "matplotlib.figure"} <= loaded
    assert not loaded & {"scipy.stats._stats_py", "matplotlib.pyplot", "openpyxl", "distributed"}
    assert not loaded & {"scipy.interpolate._cubic", "scipy.optimize._optimize", "pyomo.environ", "numba"}
    assert not loaded & {"pyomo.solvers.plugins", "numpy.f2py.f2py2e", "matplotlib.style"}


@pytest.mark.slow
def test_a_model_that_a_script_is_given_can_be_written_and_solved_without_more_imports():
    command("new", "river.xlsx")
    script = """
import shom, pyomo.opt
shom.build_model(shom.read("river.xlsx")).write("river.nl")
assert "ipopt" in pyomo.opt.SolverFactory
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_version_and_help_load_no_heavy_library():
    script = "import sys, shom.cli.commands; print({'numpy', 'pandas', 'pyomo', 'openpyxl'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
    assert subprocess.check_output([sys.executable, "-m", "shom", "--version"], text=True).split() == [
        "shom",
        shom.__version__,
    ]


def test_check_tries_the_values_of_sound_studies_beside_faulty_ones():
    values = ["100, 200", "-5; 5", "100 to 300", "100; 200", "1 ha"]
    rows = [{"Study": f"s{n}", "Input": "Crops.Rice.Price", "Values": each} for n, each in enumerate(values)]
    sample.write("river", sample.tables(Studies=rows))
    heading, *faults, afterword = command("check", "river").output.splitlines()
    assert [fault.split()[0] for fault in faults] == [f"Studies!C{row}:" for row in (2, 3, 4, 6)]
    assert heading == "4 things need mending:" and "check again" in afterword
