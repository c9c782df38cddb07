"""The objective function. Its prices, margins and costs are already discounted to the first year."""

from typing import Any, Literal

import pyomo.core as pyo

from shom.basin import physics
from shom.core.registry import gathered
from shom.result.accounts import SECTORS, Sector, known_sector

Term = tuple[Sector | Literal["search"], Any]
"""What a component adds to the NPV, as a Pyomo expression, with its sector in the accounts. A cost is negative.

A term of the `search` steers a search among either-or choices, and is 0 in every answer.
"""


def add_objective(m: pyo.ConcreteModel) -> None:
    parts: dict[str, Any] = dict.fromkeys((*SECTORS, "search"), 0)
    for sector, term in gathered("model", "present_values", m):
        parts[sector if sector == "search" else known_sector(sector)] += term

    m.npv_agriculture = pyo.Expression(expr=parts["agriculture"], doc="The discounted surplus from crops")
    m.npv_hydropower = pyo.Expression(expr=parts["hydropower"], doc="The discounted surplus from power")
    m.npv_shortage_cost = pyo.Expression(expr=-parts["shortages"], doc="The discounted cost of shortages and penalties")

    @m.Constraint(list(m.least_npv), doc="On a trade-off front, irrigation earns at least a given NPV")
    def least_irrigation(m: pyo.ConcreteModel, _: str) -> Any:
        return m.least_npv["agriculture"] <= m.npv_agriculture

    m.npv = pyo.Objective(
        expr=m.weight["agriculture"] * m.npv_agriculture
        + m.weight["rest"] * (m.npv_hydropower - m.npv_shortage_cost)
        + parts["projects"]
        + parts["search"],
        sense=pyo.maximize,
        doc="The discounted surplus from crops and power, less the costs of shortages and projects",
    )


def total(prices: pyo.Param, quantities: Any) -> Any:
    return pyo.quicksum(price * quantities[index] for index, price in prices.items())


def under_lines(m: pyo.ConcreteModel, starts: pyo.Param, slopes: pyo.Param, quantities: pyo.Var) -> Any:
    """Return the total area under linear demand or cost curves. Each square is added as a named expression."""
    doc = f"The square of {quantities.name}, where a price or a cost changes with it"
    squares = pyo.Expression(list(starts), rule=lambda _, *index: quantities[index] ** 2, doc=doc)
    m.add_component(f"{quantities.name}_squared", squares)
    return pyo.quicksum(physics.under_line(starts[i], slopes[i], quantities[i], squares[i]) for i in starts)
