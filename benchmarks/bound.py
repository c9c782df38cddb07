"""How far the bound lies above the optimum, and how long it takes.    python benchmarks/bound.py [PART...]

The parts are examples, growth and random. With none named, it runs them all.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.append(str(Path(__file__).parents[1] / "tests"))

import numpy as np
from basins import FROZEN, longer, wider
from measure import print_table
from random_basins import random_basin

import shom
from shom import examples

YEARS = {"whole_nile": 20}


def gap_and_seconds(basin: shom.Basin, years: int | None = None) -> tuple[float, float]:
    """Return the gap as a share of the NPV, and the processor time that the bound takes."""
    result = shom.run(basin, operate="foresight", changes={"Settings.Years": years} if years else None)
    started = time.process_time()
    bound = result.npv_upper_bound
    return (bound - result.npv) / max(abs(result.npv), 1), time.process_time() - started


def print_basins(folders: dict[str, Path]) -> None:
    found = {name: gap_and_seconds(shom.read(folder), YEARS.get(name)) for name, folder in folders.items()}
    rows = [[name, f"{gap:.3%}", f"{seconds:.2f}"] for name, (gap, seconds) in found.items()]
    print_table([["Basin", "The bound is above the NPV by", "Processor time (s)"], *rows])


def on_examples() -> None:
    frozen = {f"{name}, frozen": FROZEN / name for name in ("sudan", "eastern_nile")}
    print_basins({name: examples.folder(name) for name in examples.NAMES} | frozen)


def on_larger_basins() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        years, nodes = longer(Path(scratch, "longer"), 10), wider(Path(scratch, "wider"), 10)
        print_basins({"sudan, frozen": FROZEN / "sudan", "10 x years": years, "10 x nodes": nodes})


def on_random_basins() -> None:
    gaps = np.sort([gap_and_seconds(random_basin(seed))[0] for seed in range(200)])
    print(f"200 random basins: median {np.median(gaps):.2%}; 190 within {gaps[189]:.2%}; {(gaps > 0.05).sum()} over 5%")


PARTS = {"examples": on_examples, "growth": on_larger_basins, "random": on_random_basins}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
