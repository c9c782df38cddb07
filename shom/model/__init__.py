"""The optimisation model, stated once, in Pyomo.

The equations depend only on a `Layout`, which says what is joined to what. Every number enters as a mutable parameter,
so one model serves all the cases that share a layout.
"""

import pyomo.environ as pyo

from shom.core.registry import hooks
from shom.model import agriculture, channels, drying, hydropower, limits, markets, objective, water
from shom.model.layout import Layout
from shom.model.parameters import Numbers, add_parameters


def build_model(layout: Layout, numbers: Numbers, *, compact: bool = True) -> pyo.ConcreteModel:
    """Build the model. Only shom's own compiler can read one that is `compact`; see `curves.on_curve`."""
    m = pyo.ConcreteModel("shom")
    m.steps = pyo.RangeSet(0, layout.steps - 1)
    add_parameters(m, numbers)
    agriculture.add_farms(m, layout)
    water.add_flows(m, layout, compact=compact)
    hydropower.add_plants(m, layout, compact=compact)
    water.add_balance(m, layout)
    channels.add_routing(m, layout)
    channels.add_sill_search(m)
    water.add_shortage_limits(m)
    drying.add_dry_beds(m, layout)
    markets.add_crop_markets(m)
    markets.add_power_markets(m, layout)
    markets.add_firm_power(m, layout)
    for add_variables in hooks("model", "add_variables"):
        add_variables(m, layout)
    limits.add_limits(m, layout)
    objective.add_objective(m)
    return m
