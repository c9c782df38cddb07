"""A study against plain Pyomo, on two workers, and at 10,000 draws.    python benchmarks/many_cases.py [PART]...

The parts are speed, growth, workers and memory. The first needs the ipopt program.
"""

import os
import resource
import sys
import tempfile
import time
import timeit
from contextlib import suppress
from functools import partial
from pathlib import Path
from subprocess import DEVNULL

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import psutil
from basins import FROZEN, longer, wider, with_draws
from measure import cost_of, print_table
from plain_pyomo import plain_npv

import shom
from shom import examples, process
from shom.basin.draws import with_draw
from shom.basin.objective import MOST_BENEFIT
from shom.basin.stepped import step_through
from shom.methods.calibration import calibrated
from shom.methods.plan import SolveOptions, best_plan
from shom.solve.optimise import optimise
from shom.studies.cases import Case
from shom.studies.plan import plans_of

DRAWS = 1000
BASINS = {
    "`sudan_2014`": (examples.folder("sudan_2014"), 200, 12),
    "`sudan`": (examples.folder("sudan"), 80, 6),
    "`eastern_nile`": (examples.folder("eastern_nile"), 40, 4),
    "`sudan`, frozen": (FROZEN / "sudan", 120, 6),
    "`eastern_nile`, frozen": (FROZEN / "eastern_nile", 60, 4),
}
"""For each: its folder, the draws that shom solves, and how many of those plain Pyomo solves too."""


def study_command(workbook: Path, workers: int) -> list[object]:
    scratch = Path(tempfile.mkdtemp(dir=workbook.parent))
    return [
        "-m",
        "shom",
        "study",
        workbook,
        "bootstrap",
        "--workers",
        workers,
        "--out",
        scratch,
        "--runs",
        scratch / "runs",
    ]


def processor_seconds() -> float:
    """Return the time of this process, and of the programs that it has run."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def against_plain_pyomo(scratch: Path, example: Path, count: int, plain_count: int) -> list[str]:
    """A first study of one draw compiles the model. Plain Pyomo is timed before and after the second study."""
    first, basin = (shom.read(with_draws(scratch / str(draws), example, draws)) for draws in (1, count))
    shom.study(first, "bootstrap", workers=1, runs=scratch / "first")
    (variant,) = plans_of(basin, ["bootstrap"])[0].variants
    draws = [with_draw(calibrated(basin, by_year=False), Case(variant, n + 1).flows) for n in range(plain_count)]

    def plain(some: list) -> list[tuple[float, float]]:
        timed = []
        for drawn in some:
            start = processor_seconds()
            timed.append((plain_npv(step_through(drawn)), processor_seconds() - start))
        return timed

    before, start = plain(draws[: plain_count // 2]), processor_seconds()
    cases = shom.study(basin, "bootstrap", workers=1, runs=scratch / "timed")
    ours, after = (processor_seconds() - start) / count, plain(draws[plain_count // 2 :])
    npvs, seconds = zip(*before, *after, strict=True)
    theirs, gains = sum(seconds) / plain_count, cases["npv"][:plain_count] / list(npvs) - 1
    assert (cases["status"] == "optimal").all()
    return [f"{1000 * theirs:,.0f}", f"{1000 * ours:.0f}", f"{theirs / ours:.0f}", f"{gains.abs().max():.0e}"]


def speed(scratch: Path) -> None:
    """Both sides run on one core, with the garbage collector set as in a worker."""
    process.collect_garbage_seldom()
    plain_npv(step_through(shom.read(examples.folder("minimal"))))  # This loads Pyomo's interface to Ipopt.
    rows = [[name, *against_plain_pyomo(Path(tempfile.mkdtemp(dir=scratch)), *basin)] for name, basin in BASINS.items()]
    print_table([["Basin", "Plain Pyomo (ms a case)", "shom (ms a case)", "Ratio", "Largest gap in NPV"], *rows])


def growth(scratch: Path) -> None:
    """Time the solve of a compiled model by shom's own solver. The basins take turns, and the least time counts.

    The first row is the stage Solve of `one_run.py`, but with one solver for all three basins, and without loading it.
    """
    process.collect_garbage_seldom()
    folders = {"Sudan": FROZEN / "sudan"}
    folders |= {"10 x years": longer(scratch / "longer", 10), "10 x nodes": wider(scratch / "wider", 10)}
    basins = [step_through(shom.read(folder)).in_name_order for folder in folders.values()]
    solves = {
        "Solve, with ties and shadow prices": lambda basin: best_plan(basin, MOST_BENEFIT, SolveOptions()),
        "Solve, with ties alone": lambda basin: optimise(basin).choice,
    }
    rows = []
    for name, solve in solves.items():
        timers = [timeit.Timer(partial(solve, basin), timer=time.process_time) for basin in basins]
        seconds = np.min([[min(timer.repeat(2, number=1)) for timer in timers] for _ in range(10)], axis=0)
        rows.append([name, f"{1000 * seconds[0]:.0f}", *(f"{each / seconds[0]:.1f}" for each in seconds[1:])])
    print_table([["Processor time", "Sudan (ms)", *(f"{name}, against Sudan" for name in list(folders)[1:])], *rows])


def workers(scratch: Path) -> None:
    """Time whole commands. A study of two draws stands for the start-up and the report, which workers do not share."""
    counts = (2, DRAWS, 4 * DRAWS)
    books = [with_draws(scratch / f"workers {draws}", examples.folder("sudan"), draws) for draws in counts]
    seconds = np.array([[cost_of(*study_command(book, count)).seconds for count in (1, 2)] for book in books])
    rows = [
        [
            f"{draws:,}",
            f"{one:.1f}",
            f"{two:.1f}",
            f"{one / two:.2f}",
            f"{(one - seconds[0, 0]) / (two - seconds[0, 1]):.2f}",
        ]
        for draws, (one, two) in zip(counts[1:], seconds[1:], strict=True)
    ]
    print_table([["Draws", "One worker (s)", "Two workers (s)", "Ratio", "Ratio without start-up"], *rows])
    print(f"Start-up and the report take {seconds[0, 0]:.1f} s with one worker, and {seconds[0, 1]:.1f} s with two.")


def memory(scratch: Path) -> None:
    peaks = []
    for draws in (DRAWS, 10 * DRAWS):
        command = study_command(with_draws(scratch / str(draws), examples.folder("sudan_2014"), draws), workers=2)
        driver, peak = psutil.Popen([sys.executable, *map(str, command)], stdout=DEVNULL, stderr=DEVNULL), 0
        while driver.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for each in (driver, *driver.children())))
            time.sleep(0.1)
        assert driver.returncode == 0
        peaks.append(peak / 2**20)
        print(f"{draws} draws: the driver and its two workers peak at {peaks[-1]:.0f} MB.")
    print(f"The ratio is {peaks[1] / peaks[0]:.2f}.")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, growth, workers, memory)}
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or parts:
            parts[name](Path(folder))
