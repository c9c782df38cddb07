"""Extras on runs, studies and the command line, and what a Basin and a Result offer in a notebook."""

import json
import pickle
import subprocess
import sys
import threading
from functools import partial

import economies
import numpy as np
import pyomo.environ as pyo
import pytest
import sample
import study_basins
from pytest import approx
from terminal import command

import shom

RICE = ("Farm", "Rice", 0)
STUDY = [{"Study": "s", "Input": "Crops.Rice.Price", "Values": "200; 400"}]
LIMITED = """import pyomo.environ as pyo

def extra(model, basin):
    model.most = pyo.Constraint(expr=model.area_ha["Farm", "Rice", 0] <= 4000)
"""


def at_most(area_ha, model, basin):
    model.area_ha[RICE].setub(area_ha)


def npv_with(area_ha):
    return 600 * (area_ha + 10_000 / 1.05)


def study(runs, extra, workers=1, rows=STUDY, **options):
    return shom.study(sample.basin(Studies=rows, **options), "s", workers=workers, runs=runs, extra=extra)


def test_changed_gives_a_copy_that_runs_as_those_changes_do():
    basin, changes = sample.basin(), {"Treaties.Cap.Limit": np.int64(60), "Crops.Rice.Price": "0.3 USD/kg"}
    assert shom.run(basin.changed(changes)).npv == shom.run(basin, changes=changes).npv == approx(0.75 * npv_with(1e4))
    assert basin == sample.basin()
    with pytest.raises(shom.InputError, match=r"changes\['Crops.Rice.Price'\]"):
        basin.changed({"Crops.Rice.Price": -1})


def test_an_extra_leaves_no_trace():
    def meddle(model, basin):
        basin.series[0].values[:] = 0
        model.treaty_limit_mcm["Cap", 0] = 1
        model.end_storage.deactivate()

    basin = shom.from_tables(study_basins.tables())
    before = shom.run(basin)
    before.model.area_ha.fix(0)
    edited = shom.run(basin, extra=meddle)
    assert edited.npv != before.npv == shom.run(basin).npv
    assert edited.summary["changes"] == ["The model: edited by the extra 'meddle'"]
    assert edited.unvalued_end_storage_mcm == approx(100)


def test_an_extra_gets_the_basin_of_its_case():
    seen = []
    shom.run(sample.basin(), changes={"Settings.Years": 1}, extra=lambda _, basin: seen.append(basin.settings.years))
    assert seen == [1]


def test_an_error_in_an_extra_names_its_file_and_line(caplog):
    def slip(model, basin):
        model.most = pyo.Constraint(model.steps, rule=lambda m, step: m.storage_mcm["Nowhere", step] <= 1)

    line = slip.__code__.co_firstlineno + 1
    with pytest.raises(shom.InputError, match=rf"test_python_names.py, line {line}: .*KeyError.*Nowhere"):
        shom.run(sample.basin(), extra=slip)
    assert not caplog.records


@pytest.mark.parametrize(
    ("extra", "message"), [("rules.py", "is not a function"), (lambda model: None, "does not take")]
)
def test_an_extra_must_be_a_function_of_two_things(extra, message):
    with pytest.raises(shom.InputError, match=message):
        shom.run(sample.basin(), extra=extra)


@pytest.mark.parametrize("method", ["rules", "rolling", "idp"])
def test_a_method_without_foresight_refuses_an_extra(method, tmp_path):
    with pytest.raises(shom.InputError, match=f"Operate is {method}"):
        shom.run(sample.basin(), operate=method, extra=partial(at_most, 1))
    with pytest.raises(shom.InputError, match=f"Operate is {method}"):
        study(tmp_path, partial(at_most, 1), settings={"Operate": method})


def test_countries_that_plan_apart_refuse_an_extra(tmp_path):
    with pytest.raises(shom.InputError, match="each country solves a model of its own"):
        shom.run(economies.two_farms({"Planner": "upstream first"}), extra=partial(at_most, 1))
    basin = economies.two_farms(Studies=[{"Study": "s", "Kind": "cooperation"}])
    with pytest.raises(shom.InputError, match="each country solves a model of its own"):
        shom.study(basin, "s", runs=tmp_path, extra=partial(at_most, 1))


def test_a_front_takes_a_limit_but_not_an_objective(tmp_path):
    front = partial(
        shom.study, shom.from_tables(study_basins.tables({"Kind": "front", "Points": 3})), "s", runs=tmp_path
    )
    cases = front(extra=lambda model, _: [area.setub(500) for area in model.area_ha.values()])
    assert cases["area_ha_per_year"].max() == approx(500)
    with pytest.raises(shom.InputError, match="a front sets an objective"):
        front(extra=lambda model, _: model.npv.set_value(model.area_ha[RICE]))


def test_an_extra_is_part_of_the_key_of_a_stored_case(tmp_path):
    def closure(area_ha):
        return lambda model, basin: at_most(area_ha, model, basin)

    for extra, area_ha, reused in [
        (None, 10_000, 0),
        (closure(4000), 4000, 0),
        (closure(5000), 5000, 0),
        (closure(4000), 4000, 2),
        (None, 10_000, 2),
    ]:
        cases = study(tmp_path, extra)
        assert cases["npv"].tolist() == approx([npv_with(area_ha), 2 * npv_with(area_ha)])
        assert cases.attrs["reused"] == reused


def test_the_key_follows_a_value_that_only_some_cases_use(tmp_path):
    limits = {"dear": 4000}

    def when_dear(model, basin):
        if basin.crops[0].price.source.number > 300:
            at_most(limits["dear"], model, basin)

    study(tmp_path, when_dear)
    limits["dear"] = 5000
    assert study(tmp_path, when_dear)["npv"][1] == approx(2 * npv_with(5000))


def test_the_key_follows_a_file_that_the_extra_reads(tmp_path):
    file = tmp_path / "area.txt"
    for area_ha in (4000, 5000):
        file.write_text(str(area_ha))
        cases = study(tmp_path, lambda model, basin: at_most(float(file.read_text()), model, basin))
        assert cases["npv"][0] == approx(npv_with(area_ha))


def test_cases_differ_by_an_input_that_only_the_extra_reads(tmp_path):
    def by_record(model, basin):
        at_most(basin.record("Quota").jan.number, model, basin)

    rows = [{"Study": "s", "Input": "Monthly.Quota.Jan", "Values": "4000; 5000"}]
    cases = study(tmp_path, by_record, rows=rows, Monthly=[sample.monthly("Quota", "ha", [1] * 12)])
    assert cases["npv"].tolist() == approx([npv_with(4000), npv_with(5000)])


def test_an_extra_remembers_nothing_from_one_case_to_the_next(tmp_path):
    calls = []

    def counting(model, basin):
        calls.append(1)
        at_most(1000 * len(calls), model, basin)

    assert study(tmp_path, counting)["npv"].tolist() == approx([npv_with(1000), 2 * npv_with(1000)])


def test_an_extra_that_cannot_travel_is_refused(tmp_path):
    lock = threading.Lock()
    with pytest.raises(shom.InputError, match="cannot be sent"):
        study(tmp_path, lambda model, basin: lock.locked())


def test_a_study_says_that_its_objective_was_changed(tmp_path, no_charts):
    (tmp_path / "rules.py").write_text("def extra(m, basin):\n    m.npv.set_value(-sum(m.area_ha.values()))\n")
    workbook = sample.write(tmp_path / "basin", sample.tables(Studies=STUDY))
    places = ["--runs", tmp_path / "runs", "--out", tmp_path / "out"]
    done = command("study", workbook, "--extra", tmp_path / "rules.py", *places)
    assert done.exit_code == 0 and "The extra in rules.py changes the objective" in done.output


def test_a_case_that_an_extra_makes_infeasible_says_so(tmp_path):
    cases = study(tmp_path, lambda model, _: model.area_ha[RICE].fix(20_000))
    assert set(cases["status"]) == {"conflict"} and "area_ha[Farm,Rice,0]" in cases["reason"][0]


@pytest.mark.slow
def test_an_extra_works_on_workers(tmp_path):
    assert study(tmp_path, partial(at_most, 4000), workers=2)["npv"][0] == approx(npv_with(4000))
    with pytest.raises(shom.InputError, match=r"test_python_names.py, line \d+: .*ZeroDivisionError"):
        study(tmp_path, lambda model, basin: 1 / 0, workers=2)


@pytest.mark.slow
def test_a_second_command_reuses_the_cases_of_an_extra_with_a_helper_file(tmp_path):
    sample.write(tmp_path / "basin", sample.tables(Studies=STUDY))
    (tmp_path / "code").mkdir()
    (tmp_path / "code/limited.py").write_text(LIMITED + "CROPS = {'Rice', 'Beans', 'Millet'}\n")
    (tmp_path / "code/rules.py").write_text("import limited\ndef extra(m, b):\n    limited.extra(m, b)\n")
    words = [sys.executable, "-m", "shom", "study", "basin", "--extra", "code/rules.py", "--workers", "2"]
    said = [subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, check=True).stdout for _ in range(2)]
    assert "Reused" not in said[0] and "Reused" in said[1]


@pytest.mark.parametrize(
    ("code", "status", "message"),
    [
        (None, 2, "no such file"),
        ("def other(model, basin): pass", 2, "no function named extra"),
        ("\ndef extra(model, basin:", 2, "rules.py, line 2: the extra raised SyntaxError"),
        ("import sys\nsys.exit(0)", 2, "rules.py, line 2: the extra raised SystemExit"),
        (LIMITED.replace("Rice", "Rye"), 2, "rules.py, line 4: the extra raised KeyError"),
        (LIMITED + "    model.n = pyo.Var(within=pyo.Binary)", 2, "the extra in rules.py: the variable n is binary"),
        (LIMITED.replace("<= 4", ">= 40"), 3, "the extra in rules.py: the constraint most cannot hold"),
    ],
)
def test_a_bad_extra_file_gets_a_message_and_no_results(code, status, message, tmp_path):
    if code:
        (tmp_path / "rules.py").write_text(code)
    workbook = sample.write(tmp_path / "basin", sample.tables())
    done = command("run", workbook, "--extra", tmp_path / "rules.py", "--out", tmp_path / "out")
    assert done.exit_code == status and message in done.output
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_save_writes_what_the_command_writes(tmp_path):
    (tmp_path / "rules.py").write_text(LIMITED)
    workbook = sample.write(tmp_path / "basin", sample.tables())
    assert command("run", workbook, "--extra", tmp_path / "rules.py", "--out", tmp_path / "a").exit_code == 0
    folders = tmp_path / "a", shom.run(shom.read(workbook), extra=partial(at_most, 4000)).save(str(tmp_path / "b"))
    first, second = (sorted(path.relative_to(folder) for path in folder.rglob("*")) for folder in folders)
    assert first == second
    for folder in folders:
        assert json.loads((folder / "summary.json").read_text())["npv"] == approx(npv_with(4000))


@pytest.mark.slow
def test_a_run_with_another_objective_and_a_lifted_limit_can_be_saved(tmp_path):
    def most_energy(model, basin):
        model.end_storage.deactivate()
        model.npv.set_value(sum(model.energy_mwh.values()))

    folder = shom.run(shom.from_tables(study_basins.tables()), extra=most_energy).save(tmp_path / "out")
    assert json.loads((folder / "summary.json").read_text())["npv_upper_bound"] is None
    assert "there is no upper bound" in (folder / "report.html").read_text(encoding="utf-8")


def test_the_model_of_a_result_is_solved_and_has_its_duals():
    result = shom.run(sample.basin())
    assert pyo.value(result.model.npv) == approx(result.npv) and result.model.area_ha[RICE].value == approx(10_000)
    assert result.model.dual[result.model.treaty_limit["Cap", 0]] == approx(50_000)
    with pytest.raises(shom.ShomError, match="its method is rules"):
        _ = shom.run(sample.basin(), operate="rules").model


def test_plot_names_the_charts_if_one_is_unknown():
    with pytest.raises(ValueError, match="withdrawals"):
        shom.run(sample.basin()).plot("withdrawls")


@pytest.mark.parametrize(
    "method",
    ["foresight", "rules", "rolling", "idp", *(pytest.param(each, marks=pytest.mark.slow) for each in ("sdp", "elqg"))],
)
def test_a_basin_and_a_result_can_be_pickled(method):
    rules = [{"Dam": "Dam", "Rule": "target level", "Level (m)": 110}]
    flows = np.random.default_rng(0).uniform(50, 150, 300)
    series = [{"Year": 2001 + at // 12, "Month": at % 12 + 1, "Gauge (Mm3)": flow} for at, flow in enumerate(flows)]
    settings = {"First year": 2006, "Years": 20 if method == "sdp" else 1}
    basin = shom.from_tables(study_basins.tables(settings=settings, Rules=rules, Treaties=None, Series=series))
    result = shom.run(basin, operate=method)
    basin_again, again = pickle.loads(pickle.dumps((basin, result)))
    assert basin_again == basin and again.summary == result.summary and again.nodes.equals(result.nodes)


@pytest.mark.parametrize("extra", [None, lambda model, basin: at_most(4000, model, basin)])
def test_a_pickled_result_keeps_its_model_and_its_bound(extra):
    result = shom.run(sample.basin(), extra=extra)
    area_ha = result.model.area_ha[RICE].value
    again = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(result))))
    assert again.model.area_ha[RICE].value == area_ha and again.npv_upper_bound == approx(result.npv)
    assert again.model.dual[again.model.treaty_limit["Cap", 1]] == approx(50_000 / 1.05)


def test_a_notebook_shows_the_users_text_as_text():
    name = "<script>alert(1)</script>"
    basin = sample.basin(
        {"Name": name}, Junctions=[sample.RIVER | {"Country": name}], Crops=[sample.RICE | {"Name": name}]
    )
    for shown in (basin._repr_html_(), shom.run(basin)._repr_html_()):
        assert "<script>" not in shown and "&lt;script&gt;" in shown
    assert "11,714,286 USD" in shom.run(basin)._repr_html_()
