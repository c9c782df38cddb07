"""Time the simulator alone, on the examples and on a dam that serves a town by river or by canal.

    python benchmarks/allocation.py

Times are the least processor time of three runs. Each draw multiplies each year's flows by a random factor.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
from basins import FROZEN
from measure import print_table

import shom
from shom import examples
from shom.basin.stepped import step_through
from shom.methods.rules import simulate
from shom.methods.simulated import Cropping

DRAWS = (1, 10, 1000)
MOST_DRAWS = {"`whole_nile`": 10, "A town at the end of a canal": 10}
"""These basins would take minutes for more draws."""


def town_below_a_dam(folder: Path, intake: str) -> shom.Basin:
    """Over 20 years the dam's rule releases nothing, so the town must call for its water in every month."""
    sheets = {
        "Settings": "Setting,Value\nFirst year,2001\nYears,20\nOperate,rules",
        "Dams": "Name,Flows to,Max storage (Mm3),Initial storage (Mm3)\nLake,Weir,1000,500",
        "Junctions": "Name\nWeir\nEnd",
        "Inflows": "Name,Enters,Flow (Mm3/month)\nRiver,Lake,10",
        "Demands": f"Name,Draws from,Demand (Mm3/month)\nTown,{intake},10",
        "Rules": "Dam,Rule,Release (Mm3/month)\nLake,target release,0",
    }
    if intake == "End":
        sheets["Canals"] = "Name,From,To,Capacity (Mm3/month)\nCut,Weir,End,50"
    (folder := folder / intake).mkdir()
    for name, text in sheets.items():
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    return shom.read(folder)


def seconds(basin: shom.Basin, draws: int) -> float:
    stepped = step_through(basin)
    factors = np.random.default_rng(0).gamma(100, 0.01, (len(stepped.timeline.years), draws))
    inflows_mcm = {n.name: n.inflow_mcm[:, None] * factors[stepped.timeline.year_of_step] for n in stepped.nodes}
    times = []
    for _ in range(3):
        start = time.process_time()
        _ = simulate(stepped, Cropping.as_stated(stepped), inflows_mcm).turbined_mcm  # Reading these works them out.
        times.append(time.process_time() - start)
    return min(times)


if __name__ == "__main__":
    folders = (examples.folder("mtera_kidatu"), FROZEN / "sudan", examples.folder("whole_nile"))
    basins = {f"`{folder.name}`": shom.read(folder) for folder in folders}
    with tempfile.TemporaryDirectory() as scratch:
        basins["A town on the river"] = town_below_a_dam(Path(scratch), "Weir")
        basins["A town at the end of a canal"] = town_below_a_dam(Path(scratch), "End")
    rows = [["Basin", "Steps", *(f"{draws} {'draw' if draws == 1 else 'draws'} (s)" for draws in DRAWS)]]
    for name, basin in basins.items():
        times = [f"{seconds(basin, n):.3f}" if n <= MOST_DRAWS.get(name, n) else "not run" for n in DRAWS]
        rows.append([name, f"{len(basin.timeline.steps):,}", *times])
    print_table(rows)
