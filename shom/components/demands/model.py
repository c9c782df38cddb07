"""What each demand goes short by, and what that costs."""

from collections.abc import Iterator
from typing import Any

import pyomo.core as pyo

from shom.basin.stepped import SteppedBasin
from shom.basin.values import Array
from shom.model.layout import Layout
from shom.model.objective import Term, total
from shom.model.parameters import Numbers, given, named, times

INDEXES = {"shortage_mcm": "demand, step"}


def numbers(basin: SteppedBasin) -> Numbers:
    demands = named(basin.demands)
    return {
        "demand_mcm": given(demands, "demand_mcm"),
        "demand_return_share": {demand.name: demand.return_share for demand in basin.demands if demand.returns_to},
        "present_shortage_cost_per_mcm": times(given(demands, "shortage_cost_per_mcm"), basin.step_discount_factors),
    }


def sizes(basin: SteppedBasin) -> Numbers:
    return {"shortage_mcm": {d.name: d.demand_mcm.max() or basin.typical_supply_mcm(d) for d in basin.demands}}


def start(basin: SteppedBasin, size: Numbers, flow_mcm: dict[str, Array]) -> Numbers:
    return {"shortage_mcm": {demand.name: demand.demand_mcm / 10 for demand in basin.demands}}


def add_variables(m: pyo.ConcreteModel, layout: Layout) -> None:
    doc = "Asked for and not delivered"
    m.shortage_mcm = pyo.Var(list(m.present_shortage_cost_per_mcm), within=pyo.NonNegativeReals, doc=doc)


def add_constraints(m: pyo.ConcreteModel, layout: Layout) -> None:
    @m.Constraint(list(m.shortage_mcm), doc="A shortage is at most the whole demand")
    def max_shortage(m: pyo.ConcreteModel, demand: str, step: int) -> Any:
        return m.shortage_mcm[demand, step] <= m.demand_mcm[demand, step]


def present_values(m: pyo.ConcreteModel) -> Iterator[Term]:
    yield "shortages", -total(m.present_shortage_cost_per_mcm, m.shortage_mcm)
