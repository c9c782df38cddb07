"""Firm energy, spill and duration curves of plants and rivers."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from shom.basin.physics import M3_PER_MCM
from shom.basin.stepped import SteppedBasin
from shom.basin.values import Array
from shom.result.blocks import grid, tidy

ALL_PLANTS = "All plants together"
FIRM_PERCENT = 95
_PERCENTS = np.array([*range(5), *range(5, 95, 5), *range(95, 101)])


class Output(NamedTuple):
    plant: str
    energy_gwh_per_year: float
    firm_energy_gwh_per_year: float
    """The energy of the lowest year."""
    firm_power_mw: float
    """The power, averaged over a step, that is reached in FIRM_PERCENT of steps."""
    spill_mcm_per_year: float
    """Water that passes several plants counts at each."""
    share_spilled: float


class _Plant(NamedTuple):
    name: str
    first_step: int
    energy_gwh: Array
    spill_mcm: Array
    release_mcm: Array


def firm_output(stepped: SteppedBasin, energy_gwh: Array, first_step: int) -> tuple[float, float]:
    """Return the lowest year's energy (GWh) and the power (MW) reached in FIRM_PERCENT of steps, from `first_step`."""
    timeline, power_mw = stepped.timeline, _power_mw(stepped, energy_gwh, first_step)
    yearly_gwh = timeline.yearly(energy_gwh)[timeline.year_of_step[first_step] :]
    return float(yearly_gwh.min()), float(np.percentile(power_mw, 100 - FIRM_PERCENT))


def _power_mw(stepped: SteppedBasin, energy_gwh: Array, first_step: int) -> Array:
    return (1000 * energy_gwh / stepped.timeline.hours)[first_step:]


def outputs(stepped: SteppedBasin, nodes: pd.DataFrame) -> Iterator[Output]:
    """Yield each plant's output from its first generating year. If there are several, their total comes last.

    The total starts in the year from which they all generate.
    """
    timeline = stepped.timeline
    for plant in _plants(stepped, nodes):
        years = slice(timeline.year_of_step[plant.first_step], None)
        energy_gwh, spill_mcm, release_mcm = timeline.yearly(np.array(plant[2:]))[:, years]
        yield Output(
            plant.name,
            float(energy_gwh.mean()),
            *firm_output(stepped, plant.energy_gwh, plant.first_step),
            float(spill_mcm.mean()),
            float(spill_mcm.sum() / release_mcm.sum()) if release_mcm.any() else 0.0,
        )


def duration_curves(stepped: SteppedBasin, nodes: pd.DataFrame) -> pd.DataFrame:
    seconds = 3600 * stepped.timeline.hours
    flows_m3s = grid(nodes, "release_mcm", len(seconds)) * M3_PER_MCM / seconds
    series = [("power_mw", p.name, _power_mw(stepped, p.energy_gwh, p.first_step)) for p in _plants(stepped, nodes)]
    series += [("flow_m3s", node.name, flow) for node, flow in zip(stepped.nodes, flows_m3s, strict=True)]
    return frequency_table(series, "place", "percent_of_steps")


def frequency_table(series: list[tuple[str, str, Array]], whose: str, how_often: str) -> pd.DataFrame:
    """Tabulate the value that is reached or exceeded in each percentage of cases.

    Each series is (quantity, owner, values). `whose` and `how_often` name the columns for the owner and the percentage.
    """
    rows = [
        (quantity, name, percent, value)
        for quantity, name, values in series
        for percent, value in zip(_PERCENTS, tidy(np.percentile(values, 100 - _PERCENTS)), strict=True)
    ]
    return pd.DataFrame(rows, columns=["quantity", whose, how_often, "reached"])


def _plants(stepped: SteppedBasin, nodes: pd.DataFrame) -> list[_Plant]:
    """Return the plants that generate within the horizon, followed by their total if there are several."""
    steps = len(stepped.timeline.steps)
    columns = [grid(nodes, column, steps) for column in _Plant._fields[2:]]
    plants = [
        _Plant(node.name, node.generating_step, *rows)
        for node, *rows in zip(stepped.nodes, *columns, strict=True)
        if node.plant and node.generating_step < steps
    ]
    if len(plants) > 1:
        sums = np.sum([plant[2:] for plant in plants], axis=0)
        plants.append(_Plant(ALL_PLANTS, max(plant.first_step for plant in plants), *sums))
    return plants
