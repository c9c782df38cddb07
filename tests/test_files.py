import errno
import json
import os
from pathlib import Path

import pytest

from shom.errors import InputError, ShomError
from shom.files import MANIFEST, publish, safe_name

FIRST = {"results.xlsx": "old book", "summary.json": "old summary", "charts/storage.png": "old chart"}
SECOND = {"results.xlsx": "new book", "summary.json": "new summary"}


def writer(files):
    def write(folder):
        for name, text in files.items():
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_text(text)

    return write


def contents(folder):
    files = [path for path in folder.rglob("*") if path.is_file() and path.name != MANIFEST]
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


@pytest.fixture
def folder(tmp_path):
    """A folder that holds an earlier run."""
    assert publish(tmp_path / "out", writer(FIRST)) == []
    return tmp_path / "out"


def fail_to_move(monkeypatch, is_doomed, error):
    replace = Path.replace

    def failing(source, target):
        if is_doomed(source):
            raise error
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", failing)


def test_a_run_replaces_the_earlier_one_and_its_stale_charts_go(folder):
    assert publish(folder, writer(SECOND)) == []
    assert contents(folder) == SECOND
    assert {path.name for path in folder.iterdir()} == {*SECOND, MANIFEST}


def test_other_peoples_files_stay(folder):
    mine = {"notes.txt": "mine", "charts/mine.png": "mine"}
    writer(mine)(folder)
    assert publish(folder, writer(SECOND)) == []
    assert contents(folder) == SECOND | mine


def test_a_name_that_someone_else_has_taken_is_left_to_them_run_after_run(tmp_path):
    (tmp_path / "results.xlsx").write_text("mine")
    for book in ("first", "second"):
        (notice,) = publish(tmp_path, writer({"results.xlsx": book}))
        assert "results (2).xlsx" in notice
        assert contents(tmp_path) == {"results.xlsx": "mine", "results (2).xlsx": book}


def test_a_result_that_was_edited_by_hand_is_kept(folder):
    (folder / "results.xlsx").write_text("with my notes")
    (notice,) = publish(folder, writer(SECOND))
    assert "edited by hand" in notice
    assert contents(folder) == SECOND | {"results.xlsx": "with my notes", "results (2).xlsx": "new book"}


def test_a_file_where_a_folder_is_needed_is_kept(tmp_path):
    (tmp_path / "charts").write_text("mine")
    (notice,) = publish(tmp_path, writer({"charts/a.png": "chart"}))
    assert "charts (2)" in notice
    assert contents(tmp_path) == {"charts": "mine", "charts (2)/a.png": "chart"}


@pytest.mark.parametrize("lock", ["~$results.xlsx", ".~lock.results.xlsx#"])
def test_a_workbook_that_is_open_is_replaced_only_once_it_is_closed(folder, lock):
    (folder / lock).write_text("")
    (notice,) = publish(folder, writer(SECOND))
    assert "is open" in notice
    assert contents(folder) == SECOND | {lock: "", "results.xlsx": "old book", "results (2).xlsx": "new book"}

    (folder / lock).unlink()
    assert publish(folder, writer(SECOND)) == []
    assert contents(folder) == SECOND


def test_a_file_that_windows_will_not_move_counts_as_open(folder, monkeypatch):
    fail_to_move(monkeypatch, lambda source: source == folder / "results.xlsx", PermissionError(errno.EACCES, "In use"))
    (notice,) = publish(folder, writer(SECOND))
    assert "is open" in notice
    assert contents(folder) == SECOND | {"results.xlsx": "old book", "results (2).xlsx": "new book"}


def test_a_full_disk_leaves_the_earlier_results_whole(folder):
    def write(staging):
        writer(SECOND)(staging)
        raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(ShomError, match="the disk is full") as raised:
        publish(folder, write)
    assert not isinstance(raised.value, InputError)
    assert contents(folder) == FIRST


@pytest.mark.parametrize("error", [OSError(errno.EIO, "Input/output error"), KeyboardInterrupt()])
def test_a_failure_halfway_through_the_moves_is_undone(folder, monkeypatch, error):
    with monkeypatch.context() as patch:
        fail_to_move(patch, lambda source: source.parts[-2:] == ("new", "summary.json"), error)
        with pytest.raises((ShomError, KeyboardInterrupt)):
            publish(folder, writer(SECOND))
    assert contents(folder) == FIRST
    assert publish(folder, writer(SECOND)) == []


def test_a_failed_first_run_leaves_no_folder(tmp_path):
    with pytest.raises(ZeroDivisionError):
        publish(tmp_path / "outputs" / "base", lambda staging: 1 / 0)
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["file", "file/below", "x" * 5000, "nul\0"], ids=["file", "below", "long", "nul"])
def test_a_folder_that_cannot_be_used_is_bad_input(tmp_path, name):
    (tmp_path / "file").write_text("mine")
    with pytest.raises(InputError, match="cannot be saved in this folder"):
        publish(tmp_path / name, writer(SECOND))
    assert contents(tmp_path) == {"file": "mine"}


@pytest.mark.parametrize("damage", ["", "[]", '{"files": [[1, 2]]}'])
def test_a_damaged_manifest_costs_nobody_a_file(folder, damage):
    (folder / MANIFEST).write_text(damage)
    assert len(publish(folder, writer(SECOND))) == 2
    assert contents(folder).items() >= FIRST.items()


def test_a_manifest_cannot_claim_a_file_outside_its_folder(folder):
    (folder.parent / "mine.xlsx").write_text(FIRST["results.xlsx"])
    stamps = dict(json.loads((folder / MANIFEST).read_text())["files"])
    (folder / MANIFEST).write_text(json.dumps({"files": [["../mine.xlsx", stamps["results.xlsx"]]]}))
    publish(folder, writer(SECOND))
    assert (folder.parent / "mine.xlsx").exists()


def test_what_a_killed_run_left_behind_is_cleared_a_day_later(folder):
    abandoned, busy = folder / ".shom-staging-1", folder / ".shom-staging-2"
    abandoned.mkdir()
    busy.mkdir()
    os.utime(abandoned, (0, 0))
    publish(folder, writer(SECOND))
    assert busy.exists() and not abandoned.exists()


@pytest.mark.parametrize("name", ["base", "Low flow -20%", "النيل", "Crue d'été 1.5"])
def test_an_ordinary_name_is_its_own_file_name(name):
    assert safe_name(name) == name


def test_awkward_names_become_safe_and_stay_distinct():
    names = ["a/b", "a\\b", "a:b", "a_b", "..", ".", "", "CON", "nul.txt", "end.", "tab\t", "ن" * 300, "ن" * 301]
    safe = [safe_name(name) for name in names]
    assert len(set(safe)) == len(names)
    for name in safe:
        assert not set(name) & set('<>:"/\\|?*\t') and name == name.strip(". ") and 0 < len(name.encode()) < 100
        assert name.split(".")[0].upper() not in ("CON", "NUL")
