"""Twelve projects with three years each, on `nile_investments`.    python benchmarks/portfolio.py [FOLDER]

It runs the study `basin` on two workers from an empty run store, and then again from the full one. Give a new folder to
keep the results and the store. The target is a gap of 1% of the gain, in under 10 minutes and within 2 GB.
"""

import json
import math
import os
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path

import pandas as pd
from measure import cost_of, print_table

EXAMPLE = Path(__file__).parents[1] / "shom" / "examples" / "nile_investments"


def children_mb(pid: int) -> float:
    """The memory of all the processes that one has started, counting a shared page once. It needs Linux."""
    total_mb = 0.0
    with suppress(OSError):  # A process may end while it is being measured.
        for child in (
            int(each) for file in Path(f"/proc/{pid}/task").glob("*/children") for each in file.read_text().split()
        ):
            lines = Path(f"/proc/{child}/smaps_rollup").read_text().splitlines()
            total_mb += sum(int(line.split()[1]) for line in lines if line.startswith("Pss:")) / 1024 + children_mb(
                child
            )
    return total_mb


def measured(folder: Path) -> dict[str, str]:
    with ThreadPoolExecutor(1) as beside:
        places = ("--out", folder, "--runs", folder / "runs")
        running, peak_mb = beside.submit(cost_of, "-m", "shom", "study", EXAMPLE, "basin", "--workers", 2, *places), 0.0
        while not wait([running], timeout=0.5).done:
            peak_mb = max(peak_mb, children_mb(os.getpid()))
    cost, summary = running.result(), json.loads((folder / "basin" / "summary.json").read_text())
    [found] = summary["portfolio_gaps"]
    years = pd.read_csv(EXAMPLE / "Studies.csv").query("Study == 'basin'")["Values"]
    return {
        "Seconds": f"{cost.seconds:.0f}",
        "Processor seconds": f"{cost.processor_seconds:.0f}",
        "Peak memory of all processes (MB)": f"{peak_mb:,.0f}",
        "Combinations of projects and years": f"{math.prod(len(each.split(';')) + 1 for each in years):,}",
        "Plans within the Budget, Needs and Excludes, which enumeration would solve": f"{found['plans_allowed']:,}",
        "Cases: plans": f"{summary['cases']:,}",
        "Cases: bounds": f"{summary['bounds']:,}",
        "Gain over building nothing (million USD)": f"{found['gain'] / 1e6:,.0f}",
        "Gap, of the gain": f"{found['gap_of_gain']:.3%}",
        "Gap, of the NPV": f"{found['gap_of_npv']:.4%}",
        "The gap is proved": "yes" if found["is_gap_proved"] else "no",
    }


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(sys.argv[1] if len(sys.argv) > 1 else scratch)
        first, again = measured(folder), measured(folder)
    print_table([["", "Empty run store", "Again"], *([name, first[name], again[name]] for name in first)])


if __name__ == "__main__":
    main()
