"""The flow into each canal. `search.py` decides in which steps a canal is above its sill."""

from collections.abc import Iterator
from typing import Any

import pyomo.core as pyo

from shom.basin.stepped import SteppedBasin
from shom.model.layout import Layout
from shom.model.objective import Term
from shom.model.parameters import Numbers, given, named

INDEXES = {"diverted_mcm": "canal, step", "below_sill_mcm": "canal, step"}


def numbers(basin: SteppedBasin) -> Numbers:
    """Every canal starts open in each step in which it is built, with no search for its sill."""
    canals = named(basin.canals)
    return {
        "canal_loss": given(canals, "loss"),
        "is_open": given(canals, "is_built"),
        "is_sill_sought": dict.fromkeys(given(canals, "sill_mcm"), 0.0),
    }


def sizes(basin: SteppedBasin) -> Numbers:
    volume = basin.typical_volume_mcm
    return {
        "diverted_mcm": {c.name: min(volume[c.node], c.capacity_mcm.max()) or volume[c.node] for c in basin.canals},
        "below_sill_mcm": {canal.name: volume[canal.node] for canal in basin.canals},
    }


def add_variables(m: pyo.ConcreteModel, layout: Layout) -> None:
    m.diverted_mcm = pyo.Var(list(m.diversion_capacity_mcm), within=pyo.NonNegativeReals, doc="Taken by a canal")
    m.below_sill_mcm = pyo.Var(list(m.sill_mcm), within=pyo.NonNegativeReals, doc="Only while a sill is sought")


def add_constraints(m: pyo.ConcreteModel, layout: Layout) -> None:
    @m.Constraint(list(m.sill_mcm), doc="A sill may be missed only while shom searches for the open steps")
    def sill_sought(m: pyo.ConcreteModel, canal: str, step: int) -> Any:
        return m.below_sill_mcm[canal, step] <= m.is_sill_sought[canal] * m.sill_mcm[canal, step]


def present_values(m: pyo.ConcreteModel) -> Iterator[Term]:
    """This cost is 0, except while shom searches for the open steps."""
    yield "search", -pyo.quicksum(m.is_sill_sought[canal] * mcm for (canal, _), mcm in m.below_sill_mcm.items())
