"""shom's own solver against Ipopt, on the examples and on random basins.    python benchmarks/solvers.py [PART]...

The parts are examples, random, chains, or the name of one example. Each case is solved with shom's own solver first,
and again by Ipopt alone. It ends with an error if an example's NPV falls short of Ipopt's by over 1e-5 of it.
"""

import os
import sys
import tempfile
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from basins import with_draws
from measure import print_table

import shom
from shom import examples, process
from shom.basin.draws import with_draw
from shom.basin.stepped import SteppedBasin, step_through
from shom.methods.calibration import calibrated
from shom.solve import solvers
from shom.solve.optimise import optimise
from shom.studies.cases import Case
from shom.studies.plan import plans_of

sys.path.append(str(Path(__file__).parents[1] / "tests"))

from chains import chain_of_dams
from random_basins import random_basin

DRAWS, RANDOM_BASINS, CHAINS, TOLERANCE = 100, 200, 20, 1e-5
SHORTENED = {"whole_nile": 2, "nile_investments": 3}
"""The years to which the largest examples are cut, so that Ipopt can solve a hundred draws in a few minutes."""
HEADER = ["Basin", "Cases", "No plan exists", "Fell back on Ipopt", "Worse", "Better", "Lowest gap", "Highest gap"]


def npv_by(first: solvers.First, basin: SteppedBasin) -> tuple[float, bool]:
    """Return the NPV, or NaN if the limits conflict, and whether Ipopt had a part in it."""
    with solvers.trying_first(first), solvers.noting_use() as used:
        try:
            return optimise(basin.in_name_order, brief=True).npv, solvers.IPOPT in used
        except shom.ConflictError:
            return np.nan, False


def compared(name: str, basins: list[SteppedBasin]) -> tuple[list[str], int]:
    """Return a row of the table, and the number of cases in which shom's own solver ends on a worse optimum."""
    ours, fell_back = np.array([npv_by(solvers.OWN, basin) for basin in basins]).T
    theirs = np.array([npv_by(solvers.IPOPT, basin)[0] for basin in basins])
    assert (np.isnan(ours) == np.isnan(theirs)).all(), "the solvers disagree on whether a plan exists"
    gaps = ((ours - theirs) / np.maximum(abs(theirs), 1))[~np.isnan(ours)]
    worse = int((gaps < -TOLERANCE).sum())
    counts = (len(basins), len(basins) - len(gaps), int(fell_back.sum()), worse, (gaps > TOLERANCE).sum())
    row = [name, *map(str, counts), f"{gaps.min(initial=0):.0e}", f"{gaps.max(initial=0):.0e}"]
    print(*row, file=sys.stderr)
    return row, worse


def draws_of(name: str, scratch: Path) -> list[SteppedBasin]:
    """Return the draws of an example's base case, or that case alone if it has no record to draw from."""
    changes = {"Settings.Operate": "foresight"} | ({"Settings.Years": SHORTENED[name]} if name in SHORTENED else {})
    try:
        basin = shom.read(with_draws(scratch / name, examples.folder(name), DRAWS))
        (variant,) = plans_of(basin, ["bootstrap"])[0].variants
    except shom.InputError:
        return [step_through(calibrated(shom.read(examples.folder(name)).changed(changes)))]
    changed = calibrated(basin.changed(changes), by_year=False)
    return [step_through(with_draw(changed, Case(variant, n + 1).flows)) for n in range(DRAWS)]


def main() -> None:
    process.collect_garbage_seldom()
    parts, rows, worse = sys.argv[1:] or ["examples", "random", "chains"], [], 0
    for name in (name for name in examples.NAMES if "examples" in parts or name in parts):
        with tempfile.TemporaryDirectory() as scratch:
            row, count = compared(f"`{name}`", draws_of(name, Path(scratch)))
        rows, worse = [*rows, row], worse + count
    if "random" in parts:
        rows.append(compared("Random basins", [step_through(random_basin(seed)) for seed in range(RANDOM_BASINS)])[0])
    if "chains" in parts:
        rows.append(compared("Chains of ten dams", [step_through(chain_of_dams(seed)) for seed in range(CHAINS)])[0])
    print_table([HEADER, *rows])
    if worse:
        raise SystemExit(f"In {worse} draws of the examples, shom's own solver fell short of Ipopt.")


if __name__ == "__main__":
    main()
