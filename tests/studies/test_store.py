import shutil
import sqlite3
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest
import sample
import study_basins

import shom
from shom.studies import identity, solver
from shom.studies.cases import Outcome
from shom.studies.solver import FILE, Store

GRID = {"Input": "Settings.AGM", "Values": "0.2; 0.4", "Scenarios": "base; Dry"}


def counts(cases):
    return cases.attrs["solved"], cases.attrs["reused"]


def test_a_second_run_solves_nothing_and_gives_the_same(study):
    first, second = study(GRID), study(GRID)
    assert (counts(first), counts(second)) == ((4, 0), (0, 4))
    assert second.equals(first)


def test_after_an_edit_only_the_affected_cases_run(study):
    study(GRID)
    tables = study_basins.tables()
    drier = [tables["Scenarios"][0] | {"Value": 0.4}]
    late_flood = [*tables["Series"][:-1], tables["Series"][-1] | {"Gauge (Mm3)": 999}]
    assert counts(study(GRID | {"Values": "0.2; 0.4; 0.6"})) == (2, 4)
    assert counts(study(GRID, Scenarios=drier)) == (2, 2)
    assert counts(study(GRID, settings={"AGM": 0.9, "Name": "Renamed", "Seed": 7})) == (0, 4)
    assert counts(study(GRID, Crops=[sample.RICE | {"Source": "A survey"}], Series=late_flood)) == (0, 4)
    assert counts(study(GRID, Crops=[sample.RICE | {"Yield (t/ha)": 3.0000001}])) == (4, 0)


def test_an_edit_past_the_horizon_reaches_the_draws(study):
    series = study_basins.tables()["Series"]
    before = study({"Draws": 8})
    after = study({"Draws": 8}, Series=[*series[:-1], series[-1] | {"Gauge (Mm3)": 999}])
    assert (after["inflow_mcm_per_year"] > before["inflow_mcm_per_year"]).any()


def test_quick_cases_share_a_commit_and_none_is_lost_at_ctrl_c(tmp_path, monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(solver, "time", SimpleNamespace(monotonic=lambda: clock.now))
    keys, seen = [bytes([number]) for number in range(12)], []
    with closing(Store(tmp_path)) as store, closing(Store(tmp_path)) as other:
        with pytest.raises(KeyboardInterrupt), store.saving() as save:
            for key in keys:
                clock.now += 1.0 if key == keys[9] else 0.01
                save(key, Outcome("optimal", "", {"npv": 1.0}, {}))
                seen.append(sum(other.get(each) is not None for each in keys))
            raise KeyboardInterrupt
        assert seen == [1, 2, 2, 4, 4, 4, 4, 8, 8, 10, 10, 10]
        assert all(other.get(key).figures == {"npv": 1.0} for key in keys)


def test_other_code_solves_everything_again(study, monkeypatch):
    study(GRID)
    monkeypatch.setattr(identity, "code_version", lambda: "other")
    assert counts(study(GRID)) == (4, 0)


def test_a_store_of_format_1_opens_whole(tmp_path):
    shutil.copy(Path(__file__).parent / "store_format_1.sqlite", tmp_path / FILE)
    with closing(Store(tmp_path)) as store:
        solved, conflict = store.get(b"solved"), store.get(b"conflict")
        assert (solved.status, solved.figures["npv"]) == ("optimal", pytest.approx(11_714_285.71))
        assert store.details(b"solved")["years"]["withdrawal_mcm"] == [120, 120]
        assert (conflict.status, bool(conflict.reason)) == ("conflict", True)


def test_a_store_from_a_newer_shom_or_a_damaged_one_is_refused_and_left_alone(study, tmp_path):
    path = tmp_path / "runs" / FILE
    study(GRID)
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version = 99")
    with pytest.raises(shom.InputError, match="newer shom"):
        study(GRID)
    path.write_bytes(b"not a database" * 100)
    with pytest.raises(shom.InputError, match="delete the file"):
        study(GRID)
    assert path.read_bytes() == b"not a database" * 100


@pytest.mark.parametrize(("gaps", "edited"), [("monthly mean", 50), ("drop years", 38), ("interpolate", 36)])
def test_an_edit_past_the_horizon_reaches_a_gap_that_is_mended_from_there(study, gaps, edited):
    series = study_basins.tables()["Series"]
    series[35 if gaps == "interpolate" else 2]["Gauge (Mm3)"] = ""
    before = study(GRID, Series=series, settings={"Gaps": gaps})
    series[edited]["Gauge (Mm3)"] = 999
    after = study(GRID, Series=series, settings={"Gaps": gaps})
    assert counts(after) == (4, 0) and (after["inflow_mcm_per_year"] > before["inflow_mcm_per_year"]).all()
