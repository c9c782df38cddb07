"""However a study is run, stopped or broken into, its results are the same."""

import json
import os
import re
import signal
import socket
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress

import pandas as pd
import psutil
import pytest
import sample
import study_basins
from terminal import command

import shom
from shom.studies.workers import LocalWorkers

ROW = {"Input": "Settings.AGM", "Values": "0.3; 0.9", "Scenarios": "base; Dry", "Draws": 15}
unix_only = pytest.mark.skipif(os.name == "nt", reason="it sends Unix signals")


@pytest.fixture(scope="module")
def workbook(tmp_path_factory):
    return sample.write(tmp_path_factory.mktemp("study") / "basin", study_basins.tables(ROW))


@pytest.fixture(scope="module")
def whole(workbook):
    return shom.study(shom.read(workbook), "s", workers=1, runs=workbook.parent / "runs")


def start(*arguments):
    restore_ctrl_c = None if os.name == "nt" else lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return psutil.Popen([sys.executable, *arguments], start_new_session=True, preexec_fn=restore_ctrl_c, **pipes)


def start_script(workbook, folder, **options):
    """A user's script, with no main guard, that runs the study and keeps its cases."""
    study = f"shom.study(shom.read({str(workbook)!r}), 's', runs={str(folder / 'runs')!r}, **{options})"
    (folder / "script.py").write_text(f"import shom\n{study}.to_pickle({str(folder / 'cases.pickle')!r})")
    return start(folder / "script.py")


def cases_of(script, folder):
    assert (script.communicate(), script.returncode) == (("", ""), 0)
    return pd.read_pickle(folder / "cases.pickle")


def stored(folder):
    with suppress(sqlite3.Error), closing(sqlite3.connect(f"file:{folder}/runs/cases.sqlite?mode=ro", uri=True)) as db:
        return db.execute("SELECT count(*) FROM cases").fetchone()[0]
    return 0


def wait_until(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def workers_of(driver):
    return [child for child in driver.children() if "spawn_main" in " ".join(child.cmdline())]


def assert_same(cases, whole):
    pd.testing.assert_frame_equal(cases, whole, check_exact=True)


@unix_only
@pytest.mark.parametrize("how", ["kill -9", "Ctrl-C"])
@pytest.mark.slow
def test_a_study_stopped_midway_goes_on_where_it_was(workbook, whole, tmp_path, how):
    driver = start("-m", "shom", "study", workbook, "--out", tmp_path, "--runs", tmp_path / "runs", "--workers", "2")
    wait_until(lambda: stored(tmp_path) >= 5)
    workers = workers_of(driver)
    driver.kill() if how == "kill -9" else os.killpg(driver.pid, signal.SIGINT)
    said = driver.communicate()[1]
    assert "Traceback" not in said
    if how == "Ctrl-C":
        assert re.fullmatch(r"Stopped\. \d+ cases are saved in .*runs\. The same command goes on from there\.\n", said)
    assert driver.returncode == (-9 if how == "kill -9" else 130) and not (tmp_path / "s").exists()
    wait_until(lambda: all(map(is_gone, workers)))

    resumed = shom.study(shom.read(workbook), "s", workers=1, runs=tmp_path / "runs")
    assert resumed.attrs["reused"] >= 5 and resumed.attrs["solved"] > 0
    assert_same(resumed, whole)


@pytest.mark.slow
def test_two_workers_give_what_one_gives_even_if_one_is_killed(workbook, whole, tmp_path):
    driver = start_script(workbook, tmp_path, workers=2)
    wait_until(lambda: stored(tmp_path) >= 5)
    workers_of(driver)[0].kill()
    assert stored(tmp_path) < whole.attrs["solved"]
    assert_same(cases_of(driver, tmp_path), whole)


def test_a_study_says_how_many_cases_it_reused(tmp_path, no_charts):
    for values in ("0.3", "0.3; 0.9"):
        workbook = sample.write(tmp_path / "basin", study_basins.tables({"Input": "Settings.AGM", "Values": values}))
        said = command("study", workbook, "--out", tmp_path, "--runs", tmp_path / "runs").stdout
        assert said.startswith("Reused 1 of 2 cases") == (values != "0.3")


class ExitsWhenUnpickled:
    def __reduce__(self):
        return os._exit, (1,)


def test_a_case_that_kills_every_worker_is_given_up():
    with closing(LocalWorkers(2)) as workers:
        assert list(workers.solve([(b"key", ExitsWhenUnpickled())], 1)) == [(b"key", None)]


@pytest.mark.slow
def test_two_studies_at_once_share_a_store(workbook, whole, tmp_path):
    basin, other = shom.read(workbook), start_script(workbook, tmp_path, workers=1)
    wait_until(lambda: stored(tmp_path) >= 1)
    ours = shom.study(basin, "s", workers=1, runs=tmp_path / "runs")
    theirs = cases_of(other, tmp_path)
    again = shom.study(basin, "s", workers=1, runs=tmp_path / "runs")
    assert ours.attrs["solved"] > 0 and again.attrs["solved"] == 0
    for cases in (ours, theirs, again):
        assert_same(cases, whole)


def test_failed_cases_give_status_5_and_results(tmp_path, svg_only):
    row = {"Input": "Junctions.River.Min flow", "Values": "1 Mm3/month; 999 Mm3/month"}
    workbook = sample.write(tmp_path / "basin", study_basins.tables(row))
    outcome = command("study", workbook, "--out", tmp_path, "--runs", tmp_path / "runs")
    assert (outcome.exit_code, json.loads((tmp_path / "s" / "summary.json").read_text())["failed"]) == (5, 1)


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers on loopback, in a folder with none of the study's files."""
    dask, home = [sys.executable, "-m", "dask"], tmp_path / "cluster"
    home.mkdir()
    quiet = {"cwd": home, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    local = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        "at.json",
    ]
    processes = [subprocess.Popen([*dask, "scheduler", "--port", "0", *local], **quiet)]
    try:
        processes += [subprocess.Popen([*dask, "worker", "--no-nanny", "--nthreads", n, *local], **quiet) for n in "12"]
        wait_until(lambda: (home / "at.json").exists() and (home / "at.json").read_text().endswith("}"))
        address = json.loads((home / "at.json").read_text())["address"]
        from distributed import Client

        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=90)
        yield address, processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_dask_cluster_gives_what_one_worker_gives_even_if_it_loses_a_worker(workbook, whole, cluster, tmp_path):
    address, (_, worker, _) = cluster
    driver = start_script(workbook, tmp_path, scheduler=address)
    wait_until(lambda: stored(tmp_path) >= 5)
    worker.kill()
    assert_same(cases_of(driver, tmp_path), whole)


@pytest.mark.slow
def test_an_extra_reaches_dask_workers_that_cannot_import_it(workbook, cluster, tmp_path):
    def fallow(model, basin):
        model.area_ha.fix(0)

    cases = shom.study(shom.read(workbook), "s", scheduler=cluster[0], runs=tmp_path / "runs", extra=fallow)
    assert set(cases["status"]) == {"optimal"} and cases["area_ha_per_year"].max() == 0


def start_study_that_waits(seconds, workbook, folder, address):
    script = f"import shom.cli, shom.studies.cluster as c; c._NO_WORKER_SECONDS = {seconds}; shom.cli.main()"
    places = ["--runs", folder / "runs", "--out", folder / "out"]
    return start("-c", script, "study", workbook, *places, "--scheduler", address)


@pytest.mark.slow
def test_a_study_that_loses_its_last_dask_worker_says_so_and_ends_with_its_store_intact(
    workbook, whole, cluster, tmp_path
):
    address, (_, *workers) = cluster
    driver = start_study_that_waits(2, workbook, tmp_path, address)
    wait_until(lambda: stored(tmp_path) >= 5)
    for worker in workers:
        worker.kill()
    said = " ".join(driver.communicate(timeout=90)[1].split())
    assert driver.returncode == 1
    assert "lost its last worker. shom will wait 2 s" in said and "The cases solved so far are kept" in said

    kept = stored(tmp_path)
    resumed = shom.study(shom.read(workbook), "s", workers=1, runs=tmp_path / "runs")
    assert resumed.attrs["reused"] >= kept >= 5
    assert_same(resumed, whole)

    with_no_worker = start_study_that_waits(0, workbook, tmp_path / "again", address)
    assert "has had no worker for 0 s" in " ".join(with_no_worker.communicate(timeout=90)[1].split())
    assert with_no_worker.returncode == 2


@pytest.mark.slow
def test_a_study_goes_on_if_a_dask_worker_joins_in_time(workbook, whole, cluster, tmp_path):
    address, processes = cluster
    driver = start_script(workbook, tmp_path, scheduler=address)
    wait_until(lambda: stored(tmp_path) >= 5)
    for worker in processes[1:]:
        worker.kill()
    assert "lost its last worker" in driver.stderr.readline()
    processes.append(subprocess.Popen(processes[1].args, cwd=tmp_path / "cluster", stderr=subprocess.DEVNULL))
    assert_same(cases_of(driver, tmp_path), whole)


@pytest.mark.slow
def test_a_study_ends_if_its_dask_scheduler_dies(workbook, cluster, tmp_path):
    address, (scheduler, *_) = cluster
    driver = start_study_that_waits(60, workbook, tmp_path, address)
    wait_until(lambda: stored(tmp_path) >= 5)
    scheduler.kill()
    assert "stopped answering" in " ".join(driver.communicate(timeout=90)[1].split())
    assert driver.returncode == 1


def test_an_unreachable_scheduler_gives_one_sentence(workbook, tmp_path):
    impatient = "import shom.cli, shom.studies.cluster as cluster; cluster._CONNECT_SECONDS = 0.2; shom.cli.main()"
    with socket.socket() as reserved:  # bound, so that nothing else has the port, but not listening
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        driver = start("-c", impatient, "study", workbook, "--runs", tmp_path, "--scheduler", address)
        (line,) = driver.communicate()[1].splitlines()
    assert driver.returncode == 2 and "no Dask scheduler answers" in line
