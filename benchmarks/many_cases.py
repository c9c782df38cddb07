"""A study against plain Pyomo, on two workers, and at 10,000 draws.    python benchmarks/many_cases.py [PART]...

The parts are speed, growth, workers and memory. The first needs the ipopt program.
"""

import os
import resource
import sys
import tempfile
import time
import timeit
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from subprocess import DEVNULL

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import psutil
from basins import FROZEN, longer, wider, with_draws
from measure import cost_of, print_table
from plain_pyomo import plain_npv

import shom
from shom import examples, process
from shom.basin.draws import with_draw
from shom.basin.stepped import step_through
from shom.methods.calibration import calibrated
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
    """Time the solve of a compiled model, with its choice among tied plans. Each time is the least of three."""
    process.collect_garbage_seldom()
    folders = {"Sudan": FROZEN / "sudan"}
    folders |= {"10 x years": longer(scratch / "longer", 10), "10 x nodes": wider(scratch / "wider", 10)}
    seconds = {}
    for name, folder in folders.items():
        basin = step_through(shom.read(folder)).in_name_order
        times = timeit.repeat(lambda basin=basin: optimise(basin).choice, timer=time.process_time, repeat=4, number=1)
        seconds[name] = min(times[1:])
    print_table([["Solve", *seconds], ["Seconds", *(f"{each:.3f}" for each in seconds.values())]])
    print("Against Sudan:", ", ".join(f"{each / seconds['Sudan']:.1f}" for each in seconds.values()))


def workers(scratch: Path) -> None:
    workbook = with_draws(scratch / "workers", examples.folder("sudan"), DRAWS)
    one, two = (cost_of(*study_command(workbook, count)).seconds for count in (1, 2))
    with ThreadPoolExecutor() as threads:
        abreast = max(threads.map(lambda _: cost_of(*study_command(workbook, 1)).seconds, range(2)))
    print(f"{DRAWS} draws: {one:.0f} s on one worker and {two:.0f} s on two, which is {one / two:.2f} times as fast.")
    print(f"Two separate commands at once do {2 * one / abreast:.2f} times the work of one: this machine's ceiling.")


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
