"""The optimisation model, stated once, in Pyomo.

The equations depend only on a `Layout`, which says what is joined to what. Every number enters as a mutable parameter,
so one model serves all the cases that share a layout.
"""

import inspect
from dataclasses import replace
from typing import Any

import pyomo.core as pyo

from shom.basin.limits import AT_MOST, Limit, all_limits
from shom.core.registry import hooks
from shom.model.layout import Layout
from shom.model.objective import add_objective
from shom.model.parameters import Numbers, add_parameters
from shom.model.water import add_balance, add_spill


def build_model(layout: Layout, numbers: Numbers, *, compact: bool = True) -> pyo.ConcreteModel:
    """Build the model. Only shom's own compiler can read one that is `compact`; see `curves.on_curve`."""
    m = pyo.ConcreteModel("shom")
    m.steps = pyo.RangeSet(0, layout.steps - 1)
    layout = replace(layout, is_compact=compact)
    add_parameters(m, numbers)
    add_spill(m, layout)
    for add_variables in hooks("model", "add_variables"):
        add_variables(m, layout)
    add_balance(m, layout)
    for add_constraints in hooks("model", "add_constraints"):
        add_constraints(m, layout)
    _add_limits(m, layout)
    add_objective(m)
    return m


def _add_limits(m: pyo.ConcreteModel, layout: Layout) -> None:
    for limit in all_limits():
        m.add_component(limit.name, _constraint(m, layout, limit))


def _constraint(m: pyo.ConcreteModel, layout: Layout, limit: Limit) -> pyo.Constraint:
    def rule(m: pyo.ConcreteModel, *index: Any) -> Any:
        quantity, bound = limit.modelled(m, layout, *index), limit.bound(m, layout, *index)
        return quantity <= bound if limit.side == AT_MOST else bound <= quantity

    summary = (inspect.getdoc(limit) or "").partition("\n")[0].removesuffix(".")
    return pyo.Constraint(list(limit.index(m, layout)), rule=rule, doc=summary)
