import os
import shutil
from collections import defaultdict
from pathlib import Path

import pytest

from shom import process
from shom.solve import solvers

process.use_one_thread()
process.collect_garbage_seldom()


def pytest_sessionstart():
    """Compile shom's own solver once, before any test starts or reads the error stream."""
    solvers.first_for_many()


@pytest.fixture
def ipopt_program():
    if shutil.which("ipopt") is None:
        assert not os.environ.get("CI"), "CI must install the ipopt program"
        pytest.skip("the ipopt program is not on the PATH; conda-forge has it")
    return "ipopt"


@pytest.fixture
def own_solver_fails(monkeypatch):
    monkeypatch.setattr("shom.solve.interior.iterate", lambda *_: -1)


@pytest.fixture
def no_charts(monkeypatch):
    """For tests of what goes on around the charts, which take most of the time of a small run or study."""
    monkeypatch.setattr("shom.report.files.save_charts", lambda *charts, **formats: defaultdict(bytes))


@pytest.fixture
def svg_only(monkeypatch):
    """Every chart is drawn and saved as SVG. Its other files, which show the same, are left empty."""
    from matplotlib.figure import Figure

    def save(figure, target, **options):
        return target.touch() if isinstance(target, Path) else save_in_full(figure, target, **options)

    save_in_full = Figure.savefig
    monkeypatch.setattr("shom.report.render.pictures._Copier", lambda renderer, pixels, figure: renderer)
    monkeypatch.setattr("shom.report.render.pictures._png", lambda rgba, dpi: b"")
    monkeypatch.setattr(Figure, "savefig", save)
