"""The parameters and constraints of the limits that the components declare."""

import inspect
from typing import Any

import pyomo.environ as pyo

from shom.basin.limits import AT_MOST, Limit, all_limits
from shom.model.layout import Layout


def add_limits(m: pyo.ConcreteModel, layout: Layout) -> None:
    for limit in all_limits():
        m.add_component(limit.name, _constraint(m, layout, limit))


def _constraint(m: pyo.ConcreteModel, layout: Layout, limit: Limit) -> pyo.Constraint:
    def rule(m: pyo.ConcreteModel, *index: Any) -> Any:
        quantity, bound = limit.modelled(m, layout, *index), limit.bound(m, layout, *index)
        return quantity <= bound if limit.side == AT_MOST else bound <= quantity

    summary = (inspect.getdoc(limit) or "").partition("\n")[0].removesuffix(".")
    return pyo.Constraint(list(limit.index(m, layout)), rule=rule, doc=summary)
