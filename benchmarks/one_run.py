"""`shom run` by stage, on Sudan and at ten times its years and nodes.    python benchmarks/one_run.py"""

import sys
import tempfile
from pathlib import Path

from measure import Stopwatch, as_the_command, cost_of, print_table, saved_seconds


@as_the_command()
def time_stages(workbook: str, folder: str) -> None:
    """Do what the command does, in a fresh process, and save the processor seconds of each stage."""
    watch = Stopwatch()

    from shom import read, report
    from shom.basin.objective import MOST_BENEFIT
    from shom.basin.stepped import step_through
    from shom.methods.foresight import result_of
    from shom.methods.plan import SolveOptions, best_plan
    from shom.solve.bound import upper_bound
    from shom.solve.compiled import compiled_for

    watch.done("Import")
    basin = step_through(read(workbook))
    watch.done("Read and check")
    compiled_for(basin.in_name_order)
    watch.done("Build and compile")
    plan = best_plan(basin, MOST_BENEFIT, SolveOptions())
    watch.done("Solve")
    result = result_of(basin, plan, "base")
    watch.done("Tables and audit")
    upper_bound(basin, plan.decisions, by_own_solver=plan.tried_own_solver)
    watch.done("Bound")
    report.write_run(result, Path(folder))
    watch.done("Workbook, charts and page")
    watch.save(folder)


def main() -> None:
    import basins

    from shom.workbook import convert

    with tempfile.TemporaryDirectory() as scratch:
        books = {name: Path(scratch, f"{name}.xlsx") for name in ("Sudan", "10 x years", "10 x nodes")}
        convert(basins.FROZEN / "sudan", books["Sudan"])
        convert(basins.longer(Path(scratch, "longer"), 10), books["10 x years"])
        convert(basins.wider(Path(scratch, "wider"), 10), books["10 x nodes"])
        whole = [cost_of("-m", "shom", "run", book, "--out", Path(scratch, n), repeats=2) for n, book in books.items()]
        for name, book in books.items():
            cost_of(__file__, book, Path(scratch, name))
        stages = [saved_seconds(Path(scratch, name)) for name in books]

    print_table(
        [
            ["Stage", *books],
            *([f"{stage} (s)", *(f"{seconds[stage]:.2f}" for seconds in stages)] for stage in stages[0]),
            ["Whole command (s)", *(f"{cost.processor_seconds:.1f}" for cost in whole)],
            [
                "Whole command, against Sudan",
                *(f"{c.processor_seconds / whole[0].processor_seconds:.1f}" for c in whole),
            ],
            ["Peak memory (MB)", *(f"{cost.peak_mb:.0f}" for cost in whole)],
        ]
    )
    print(f"\nshom --help: {cost_of('-m', 'shom', '--help', repeats=5).processor_seconds:.2f} s")


if __name__ == "__main__":
    time_stages(*sys.argv[1:]) if sys.argv[1:] else main()
