"""Simulate 1000 draws of a three-dam river for twenty years, with shom and with Pywr.

    python benchmarks/simulation.py PYTHON_OF_AN_ENVIRONMENT_WITH_PYWR

Pywr evaporates from a lake's area at the start of a step, and shom from that at its mean storage. With upright banks
the two are the same, so storages must agree. With sloping banks they cannot, and the gap is only reported.
Each side is timed from a built model to storages and energy for every step and draw, in processor time.
Each side runs twice, and the quicker run counts. A process's first run also pays for imports and for fresh memory.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

DRAWS, YEARS, DAYS = 1000, 20, 30
STEPS = 12 * YEARS
EVAPORATION_M, EFFICIENCY = 0.15, 0.9
BANKS = {"upright": 0.0, "sloping": 0.7}
"""The share of its area that a lake loses as it empties."""
TOLERANCE, LEAST_RATIO = 1e-6, 30


class Dam(NamedTuple):
    """Flows are in Mm3 a month. The head is half its greatest when the lake is empty, and the lake starts half full."""

    name: str
    storage_mcm: float
    area_km2: float
    head_m: float
    release_mcm: float
    inflow_mcm: float


DAMS = (
    Dam("Upper", 6000, 400, 120, 900, 1000),
    Dam("Middle", 2500, 200, 60, 1150, 300),
    Dam("Lower", 900, 90, 30, 1300, 200),
)


def drawn_inflows_mcm() -> np.ndarray:
    """By dam, step and draw: one flood a year, and wet and dry years enough to fill and to empty every lake."""
    random, season = np.random.default_rng(0), 1 + 0.8 * np.sin(np.arange(STEPS) * np.pi / 6)
    years = random.gamma(12, 1 / 12, (YEARS, DRAWS)).repeat(12, axis=0)
    return np.array([d.inflow_mcm * season[:, None] * years * random.gamma(16, 1 / 16, years.shape) for d in DAMS])


def write_workbook(folder: Path, slope: float) -> None:
    below = [dam.name for dam in DAMS[1:]] + [""]
    sheets = {
        "Settings": [
            "Setting,Value",
            *("First year,2001", f"Years,{YEARS}", "Month length,30 days", "Operate,rules", "Power price,80 USD/MWh"),
        ],
        "Dams": [
            "Name,Flows to,Max storage (Mm3),Initial storage (Mm3),Evaporation (m/month),Tailwater (m),"
            "Turbine flow (Mm3/month),Efficiency",
            *(
                f"{d.name},{to},{d.storage_mcm},{d.storage_mcm / 2},{EVAPORATION_M},0,{d.release_mcm},{EFFICIENCY}"
                for d, to in zip(DAMS, below, strict=True)
            ),
        ],
        "Curves": [
            "Dam,Storage (Mm3),Level (m),Area (km2)",
            *(f"{d.name},0,{d.head_m / 2},{d.area_km2 * (1 - slope):g}" for d in DAMS),
            *(f"{d.name},{d.storage_mcm},{d.head_m},{d.area_km2}" for d in DAMS),
        ],
        "Inflows": ["Name,Enters,Flow (Mm3/month)", *(f"{d.name},{d.name},{d.inflow_mcm}" for d in DAMS)],
        "Rules": ["Dam,Rule,Release (Mm3/month)", *(f"{d.name},target release,{d.release_mcm}" for d in DAMS)],
    }
    folder.mkdir()
    for name, lines in sheets.items():
        (folder / f"{name}.csv").write_text("\n".join(lines), encoding="utf-8")


def with_shom(folder: Path, inflows_mcm: np.ndarray) -> dict:
    import shom
    from shom.basin import physics
    from shom.basin.stepped import step_through
    from shom.methods.rules import simulate
    from shom.methods.simulated import Cropping

    basin = step_through(shom.read(folder))
    start = time.process_time()
    river = simulate(basin, Cropping({}), {dam.name: flows for dam, flows in zip(DAMS, inflows_mcm, strict=True)})
    energy_mwh = 0.0
    for name, reservoir in basin.reservoirs.items():
        closing_mcm = river.storage_mcm[name]
        opening_mcm = np.insert(closing_mcm[:-1], 0, reservoir.initial_storage_mcm, axis=0)
        head_m = reservoir.curve.level_m(physics.mean_storage_mcm(opening_mcm, closing_mcm))
        energy_mwh += physics.energy_mwh(EFFICIENCY, river.turbined_mcm[name], head_m).sum()
    seconds = time.process_time() - start
    return {"seconds": seconds, "storage_mcm": np.array(list(river.storage_mcm.values())), "energy_mwh": energy_mwh}


def with_pywr(inflows_mcm: np.ndarray, slope: float, solver: str) -> dict:
    """All its parameters and recorders are compiled ones. Its flows are by the day."""
    from pywr.core import Catchment, Link, Model, Output, Scenario, Storage
    from pywr.parameters import ArrayIndexedScenarioParameter, Polynomial1DParameter
    from pywr.recorders import HydropowerRecorder, NumpyArrayStorageRecorder

    first_day = np.datetime64("2001-01-01")
    model = Model(start=str(first_day), end=str(first_day + DAYS * (STEPS - 1)), timestep=DAYS, solver=solver)
    draws, below = Scenario(model, "draws", size=DRAWS), Output(model, "Sea")
    storages, energies = [], []
    for rank, (dam, flows) in enumerate(zip(DAMS[::-1], inflows_mcm[::-1], strict=True)):
        weight = 10.0**rank  # no dam bends its rule to suit those below it
        lake = Storage(model, dam.name, max_volume=dam.storage_mcm, initial_volume=dam.storage_mcm / 2)
        inflow = ArrayIndexedScenarioParameter(model, draws, flows / DAYS)
        Catchment(model, f"{dam.name} inflow", flow=inflow).connect(lake)
        most_loss = EVAPORATION_M * dam.area_km2 / DAYS
        loss, level = (
            Polynomial1DParameter(model, [full * (1 - fall), full * fall / dam.storage_mcm], storage_node=lake)
            for full, fall in ((most_loss, slope), (dam.head_m, 0.5))
        )
        lake.connect(Output(model, f"{dam.name} evaporation", max_flow=loss, cost=-2 * weight))
        turbines = Link(model, f"{dam.name} turbines", max_flow=dam.release_mcm / DAYS, cost=-weight)
        for outlet in (turbines, Link(model, f"{dam.name} spillway", cost=weight)):
            lake.connect(outlet)
            outlet.connect(below)
        in_mwh = {"flow_unit_conversion": 1e6, "energy_unit_conversion": DAYS / 3.6e9}
        energies.append(
            HydropowerRecorder(model, turbines, water_elevation_parameter=level, efficiency=EFFICIENCY, **in_mwh)
        )
        storages.insert(0, NumpyArrayStorageRecorder(model, lake))
        below = lake
    model.setup()
    start = time.process_time()
    model.run()
    seconds, energy_mwh = time.process_time() - start, sum(np.sum(energy.data) for energy in energies)
    return {"seconds": seconds, "storage_mcm": np.array([lake.data for lake in storages]), "energy_mwh": energy_mwh}


def answer_with_pywr(folder: Path, slope: float) -> None:
    """By the quicker of its two GLPK solvers."""
    runs = [with_pywr(np.load(folder / "inflows.npy"), slope, solver) for solver in ("glpk", "glpk-edge")]
    np.savez(folder / "pywr.npz", **min(runs, key=lambda run: run["seconds"]))


def compare(python: str, folder: Path) -> None:
    from measure import print_table

    inflows_mcm, sizes_mcm = drawn_inflows_mcm(), np.array([dam.storage_mcm for dam in DAMS])[:, None, None]
    np.save(folder / "inflows.npy", inflows_mcm)
    timings = ["Pywr (s)", "shom (s)", "Ratio", "Ratio for shom's first run"]
    rows = [["Banks", *timings, "Largest gap in storage, over capacity", "Energy, shom over Pywr"]]
    holds = True
    for banks, slope in BANKS.items():
        write_workbook(folder / banks, slope)
        subprocess.run([python, __file__, "--pywr", folder, str(slope)], check=True)
        with np.load(folder / "pywr.npz") as saved:
            theirs = dict(saved)
        ours = with_shom(folder / banks, inflows_mcm)
        first_seconds = ours["seconds"]
        ours["seconds"] = min(first_seconds, with_shom(folder / banks, inflows_mcm)["seconds"])
        ratio = theirs["seconds"] / ours["seconds"]
        gap = (abs(ours["storage_mcm"] - theirs["storage_mcm"]) / sizes_mcm).max()
        times = [f"{theirs['seconds']:.2f}", f"{ours['seconds']:.3f}", f"{ratio:.0f}"]
        times.append(f"{theirs['seconds'] / first_seconds:.0f}")
        rows.append([banks, *times, f"{gap:.1e}", f"{ours['energy_mwh'] / theirs['energy_mwh']:.4f}"])
        holds &= ratio >= LEAST_RATIO and (slope > 0 or gap <= TOLERANCE)
    print_table(rows)
    if not holds:
        raise SystemExit(f"Wanted: {LEAST_RATIO} times faster, and storages within {TOLERANCE} with upright banks.")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["--pywr", folder, slope]:
            answer_with_pywr(Path(folder), float(slope))
        case [python]:
            with tempfile.TemporaryDirectory() as scratch:
                compare(python, Path(scratch))
        case _:
            raise SystemExit(__doc__)
