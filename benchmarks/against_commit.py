"""Compare the speed of the checkout with that of an earlier commit.

Usage: python benchmarks/against_commit.py COMMIT [--only NAME ...] [--rounds N] [--draws N]

Each side uses its own code, with the libraries of this environment. Both read the inputs of the earlier commit, except
in the measure `own-sudan`, where each reads its own example. The two sides take turns on one core, and the times are
processor times, so other work on the machine disturbs the ratios little. A ratio above 1 means that the checkout is
slower.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from basins import with_draws
from measure import cost_of, print_table

CHECKOUT = Path(__file__).resolve().parents[1]
FROZEN, SHIPPED, WHOLE_NILE = "tests/frozen/sudan", "inputs/sudan.xlsx", "inputs/whole_nile.xlsx"
OPTIMISED = ("--operate", "foresight", "--set", "Settings.Years=20")
STUDY = """
import sys, time, shom
from shom import process
process.collect_garbage_seldom()
warm_up, timed, runs = sys.argv[1:]
shom.study(shom.read(warm_up), "bootstrap", workers=1, runs=runs + "/warm_up")
basin = shom.read(timed)
start = time.process_time()
cases = shom.study(basin, "bootstrap", workers=1, runs=runs + "/timed")
assert (cases["status"] == "optimal").all()
print((time.process_time() - start) / len(cases))
"""
"""A first study of one draw loads the libraries and compiles the model, so that the second times the cases alone."""
EDITS = """
import sys, time, shom
edits = {
    "Schemes.Gezira.Efficiency": 0.5,
    "Schemes.Gezira.Canal capacity": "400 m3/s",
    "Dams.Roseires.Capacity": "350 MW",
    "Crops.Cotton.Price": "1700 USD/t",
    "Treaties.1959 Agreement.Limit": "12 bcm/year",
    "Settings.Discount rate": 0.08,
}
basin = shom.read(sys.argv[1])
shom.run(basin)
start = time.process_time()
for address, value in edits.items():
    result = shom.run(basin, changes={address: value})
    assert result.npv > 0 and result.audit_residual_mcm < 1
print((time.process_time() - start) / len(edits))
"""
"""A script that has run the basin once makes six edits. Each ends with a Result, its NPV and its audit."""


class Measure(NamedTuple):
    title: str
    seconds: Callable[[Path], float]
    """Takes the folder of one side. Python imports shom from its working folder."""
    most_rounds: int = sys.maxsize


def extracted(commit: str, folder: Path) -> Path:
    archive = folder.with_suffix(".zip")
    subprocess.run(["git", "archive", "--output", archive, commit, "shom", "inputs", FROZEN], cwd=CHECKOUT, check=True)
    with zipfile.ZipFile(archive) as files:
        files.extractall(folder)
    return folder


def command_seconds(tree: Path, workbook: Path | str, options: tuple[str, ...] = ()) -> float:
    with tempfile.TemporaryDirectory() as out:
        return cost_of("-m", "shom", "run", workbook, *options, "--out", out, folder=tree).processor_seconds


def edit_seconds(tree: Path, workbook: Path) -> float:
    return float(subprocess.check_output([sys.executable, "-c", EDITS, workbook], cwd=tree))


def case_seconds(tree: Path, example: Path, draws: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        books = [with_draws(Path(folder, name), example, count) for name, count in (("warm_up", 1), ("timed", draws))]
        return float(subprocess.check_output([sys.executable, "-c", STUDY, *books, Path(folder, "runs")], cwd=tree))


def measures(earlier: Path, draws: int) -> dict[str, Measure]:
    frozen, shipped = earlier / "frozen.xlsx", earlier / SHIPPED
    whole_nile = partial(command_seconds, workbook=earlier / WHOLE_NILE, options=OPTIMISED)
    return {
        "frozen": Measure("`shom run` on the frozen `sudan`", partial(command_seconds, workbook=frozen)),
        "sudan": Measure("`shom run` on the example `sudan`", partial(command_seconds, workbook=shipped)),
        "own-sudan": Measure("The same, each on its own example", partial(command_seconds, workbook=SHIPPED)),
        "whole-nile": Measure("`shom run` on 20 years of `whole_nile`, optimised", whole_nile, most_rounds=2),
        "frozen-edit": Measure("An edit to the frozen `sudan`", partial(edit_seconds, workbook=frozen)),
        "edit": Measure("An edit to the example `sudan`", partial(edit_seconds, workbook=shipped)),
        "case": Measure("One case of a study", partial(case_seconds, example=earlier / FROZEN, draws=draws)),
    }


def warm_up(tree: Path, earlier: Path) -> None:
    """Do what is done only once on a computer: compile the Python files and any solver, and list the fonts."""
    subprocess.run([sys.executable, "-m", "compileall", "-q", tree / "shom"], check=True)
    script = "import sys, shom, matplotlib.font_manager; shom.run(shom.read(sys.argv[1]))"
    cost_of("-c", script, earlier / FROZEN, folder=tree)


def row_of(measure: Measure, trees: tuple[Path, Path], rounds: int) -> list[str]:
    pairs = [[measure.seconds(tree) for tree in trees] for _ in range(min(rounds, measure.most_rounds))]
    ratios = [checkout / earlier for earlier, checkout in pairs]
    medians = (f"{statistics.median(side):.3f}" for side in zip(*pairs, strict=True))
    return [measure.title, *medians, f"{statistics.median(ratios):.2f}", f"{min(ratios):.2f} to {max(ratios):.2f}"]


def main() -> None:
    names = list(measures(Path(), 0))
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("commit")
    parser.add_argument("--only", nargs="+", choices=names, default=names, help="the measures to take")
    parser.add_argument("--rounds", type=int, default=5, help="how often each side is timed; whole-nile at most twice")
    parser.add_argument("--draws", type=int, default=30, help="the number of cases in the study")
    options = parser.parse_args()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})

    with tempfile.TemporaryDirectory() as scratch:
        earlier = extracted(options.commit, Path(scratch, "earlier"))
        cost_of("-m", "shom", "convert", FROZEN, "frozen.xlsx", folder=earlier)
        for tree in (earlier, CHECKOUT):
            warm_up(tree, earlier)
        by_name = measures(earlier, options.draws)
        rows = [row_of(by_name[name], (earlier, CHECKOUT), options.rounds) for name in options.only]
    header = ["Median processor time", f"{options.commit} (s)", "Checkout (s)", "Ratio", "Range of the ratio"]
    print_table([header, *rows])


if __name__ == "__main__":
    main()
