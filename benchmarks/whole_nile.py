"""The whole Nile by stage: 65 years by rules, and 20 with foresight.    python benchmarks/whole_nile.py [SCENARIO]"""

import sys
import tempfile
from pathlib import Path

from measure import Stopwatch, as_the_command, cost_of, print_table, saved_seconds

WORKBOOK = Path(__file__).parents[1] / "inputs" / "whole_nile.xlsx"
RUNS = {"65 years simulated": ("rules", 65), "20 years optimised": ("foresight", 20)}
TARGETS = ["5 s", "120 s and 2,000 MB"]


@as_the_command()
def time_stages(scenario: str, way: str, years: str, folder: str, last_stage: str) -> None:
    """Do what the command does, in a fresh process, and save the processor seconds of each stage."""
    watch = Stopwatch()

    import shom
    from shom import report

    watch.done("Import")
    basin = shom.read(WORKBOOK)
    watch.done("Read, and check every scenario")
    result = shom.run(basin, scenario=scenario, operate=way, changes={"Settings.Years": int(years)})
    watch.done("Run, with tables and audit")
    if last_stage == "report":
        _ = result.npv_upper_bound
        watch.done("Bound")
        report.write_run(result, Path(folder))
        watch.done("Workbook, charts and page")
        watch.save(folder)


def costs_of(scenario: str, way: str, years: int) -> dict[str, str]:
    with tempfile.TemporaryDirectory() as scratch:
        # The first run on a computer also compiles shom's own solver, so this one is made twice.
        answer = cost_of(__file__, scenario, way, years, scratch, "run", repeats=2)
        cost_of(__file__, scenario, way, years, scratch, "report")
        stages = saved_seconds(scratch)
        options = ["--scenario", scenario, "--operate", way, "--set", f"Settings.Years={years}"]
        command = cost_of("-m", "shom", "run", WORKBOOK, *options, "--out", Path(scratch, "command"))
    return {
        **{f"{stage} (s)": f"{seconds:.2f}" for stage, seconds in stages.items()},
        "From starting Python to the Result (s)": f"{answer.processor_seconds:.1f}",
        "Its peak memory (MB)": f"{answer.peak_mb:.0f}",
        "Whole command (s)": f"{command.processor_seconds:.1f}",
        "Whole command's peak memory (MB)": f"{command.peak_mb:.0f}",
    }


def main(scenario: str = "base") -> None:
    costs = [costs_of(scenario, way, years) for way, years in RUNS.values()]
    rows = [[measure, *(cost[measure] for cost in costs)] for measure in costs[0]]
    print_table([["Stage", *RUNS], *rows, ["Target", *TARGETS]])


if __name__ == "__main__":
    time_stages(*sys.argv[1:]) if sys.argv[2:] else main(*sys.argv[1:])
