"""The tables of reaches and canals, and the warnings about regressions that follow from them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from shom.basin.checks.channels import made_water_warning, water_made, water_made_naturally
from shom.basin.numerals import rough
from shom.basin.sheets import FORESIGHT
from shom.basin.stepped import SteppedBasin
from shom.result.blocks import Block, grid
from shom.result.check import TOLERANCE
from shom.result.operation import Operation

REACH_COLUMNS = (
    *("reach", "node", "date", "year", "entering_mcm", "arriving_mcm"),
    *("wetland_loss_mcm", "routing_gain_mcm", "transit_gain_mcm", "floored_mcm"),
)
CANAL_COLUMNS = ("canal", "node", "date", "year", "flow_mcm", "loss_mcm")


def reaches(stepped: SteppedBasin, operation: Operation) -> dict[str, Block]:
    """Return a block for each reach, keyed by its upstream node.

    The difference between what enters and what arrives is split into wetland loss, routing gain and water in transit.
    """
    blocks = {}
    for node in stepped.nodes:
        if reach := node.reach:
            release_mcm = operation.release_mcm(node.name)
            floored_mcm = operation.floored_mcm.get(node.name, np.zeros_like(release_mcm))
            entering_mcm, arriving_mcm = (
                release_mcm * (1 - node.reach_loss),
                node.delivered_mcm(release_mcm) + floored_mcm,
            )
            missing_mcm = entering_mcm - arriving_mcm
            is_wetland, made_mcm = reach.kind == "wetland", reach.made_mcm(entering_mcm) + floored_mcm
            blocks[node.name] = {
                "reach": reach.name,
                "node": node.name,
                "entering_mcm": entering_mcm,
                "arriving_mcm": arriving_mcm,
                "wetland_loss_mcm": missing_mcm * is_wetland,
                "routing_gain_mcm": made_mcm * (not is_wetland),
                "transit_gain_mcm": (missing_mcm + made_mcm) * (not is_wetland),
                "floored_mcm": floored_mcm,
            }
    return blocks


def canals(stepped: SteppedBasin, operation: Operation) -> dict[str, Block]:
    blocks = {}
    for canal in stepped.canals:
        mcm = operation.diverted_mcm[canal.name]
        blocks[canal.name] = {"canal": canal.name, "node": canal.node, "flow_mcm": mcm, "loss_mcm": canal.loss * mcm}
    return blocks


def routing_warnings(stepped: SteppedBasin, nodes: pd.DataFrame, reaches: pd.DataFrame) -> Iterator[str]:
    yield from _floors(stepped, nodes, reaches)
    yield from _made_water(stepped, reaches)


def _made_water(stepped: SteppedBasin, reaches: pd.DataFrame) -> Iterator[str]:
    """Warn of regressions that create water at this run's flows, although they do not at natural flows."""
    entering_mcm = dict(zip(stepped.reaches, grid(reaches, "entering_mcm", len(stepped.timeline.steps)), strict=True))
    if made := water_made(stepped, entering_mcm):
        already_named = water_made_naturally(stepped)
        for rows, made_mcm in made.items():
            if rows not in already_named:
                yearly_mcm = rough(made_mcm / len(stepped.timeline.years))
                yield made_water_warning(rows, f"in some steps of this run, by {yearly_mcm} Mm3 a year")


def _floors(stepped: SteppedBasin, nodes: pd.DataFrame, reaches: pd.DataFrame) -> Iterator[str]:
    """Warn where a regression gives a negative flow. A simulation raises it to 0, and an optimiser must prevent it."""
    steps, names = len(stepped.timeline.steps), [node.name for node in stepped.nodes]
    inflows_mcm = dict(zip(names, grid(nodes, "inflow_mcm", steps), strict=True))
    floors_mcm = dict(zip(stepped.reaches, grid(reaches, "floored_mcm", steps), strict=True))
    told = set()
    for node in stepped.nodes:
        if not (node.reach and node.flows_to) or not node.reach.may_turn_negative:
            continue
        place, floored_mcm = node.reach.row.place("coefficients"), floors_mcm[node.name]
        is_dry = abs(inflows_mcm[node.flows_to]) <= TOLERANCE * stepped.typical_volume_mcm[node.flows_to]
        if floored_mcm.any():
            yield (
                f"{place}: in {np.count_nonzero(floored_mcm):,} of {steps:,} steps, the reach {node.reach.name} would "
                f"have left less than no water at {node.flows_to}. The flow was taken as 0, which adds "
                f"{rough(floored_mcm.sum())} Mm3 in all. The regression does not hold at such flows."
            )
        elif is_dry.any() and stepped.basin.settings.operate == FORESIGHT and node.flows_to not in told:
            told.add(node.flows_to)
            yield (
                f"{place}: the regression leaves {node.flows_to} dry in {is_dry.sum():,} of {steps:,} steps. The plan "
                "may release water only to keep that flow from falling below 0, which distorts water values above it."
            )
