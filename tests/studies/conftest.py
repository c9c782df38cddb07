import itertools

import pytest
import sample
import study_basins

import shom


@pytest.fixture
def study(tmp_path):
    """Runs the study that some rows of the Studies sheet make. All runs in one test share a store."""
    folders = (tmp_path / f"basin{number}" for number in itertools.count())

    def run(*rows, workers=1, runs=tmp_path / "runs", scheduler=None, **changes):
        basin = shom.read(sample.write(next(folders), study_basins.tables(*rows, **changes)))
        return shom.study(basin, "s", workers=None if scheduler else workers, scheduler=scheduler, runs=runs)

    return run
