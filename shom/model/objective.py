"""The objective function. Its prices, margins and costs are already discounted to the first year."""

from typing import Any

import pyomo.environ as pyo

from shom.basin import physics
from shom.core.registry import hooks
from shom.model.agriculture import harvest_t


def add_objective(m: pyo.ConcreteModel) -> None:
    sales = sum(price * harvest_t(m, index) for index, price in m.present_price_per_t.items())
    m.npv_agriculture = pyo.Expression(
        expr=sales
        + _under_lines(m, m.present_choke_price_per_t, m.present_slope_per_t2, m.sold_t)
        - _total(m.present_cost_per_ha, m.area_ha)
        - _under_lines(m, m.present_unseen_cost_per_ha, m.present_unseen_rise_per_ha2, m.area_ha)
        - m.present_unseen_fixed_cost["all"],
        doc="The discounted surplus from crops",
    )
    m.npv_hydropower = pyo.Expression(
        expr=_total(m.present_price_per_mwh, m.energy_mwh)
        + _under_lines(m, m.present_choke_price_per_mwh, m.present_slope_per_mwh2, m.consumed_mwh)
        + _total(m.present_export_price_per_mwh, m.sent_mwh)
        + _total(m.present_premium_per_mw, m.firm_mw)
        - _total(m.present_alternative_cost_per_mwh, m.alternative_mwh),
        doc="The discounted surplus from power",
    )
    penalties = sum(present_cost(m) for present_cost in hooks("model", "present_cost"))
    m.npv_shortage_cost = pyo.Expression(
        expr=_total(m.present_shortage_cost_per_mcm, m.shortage_mcm) + penalties,
        doc="The discounted cost of shortages and penalties",
    )

    @m.Constraint(list(m.least_npv), doc="On a trade-off front, irrigation earns at least a given NPV")
    def least_irrigation(m: pyo.ConcreteModel, _: str) -> Any:
        return m.least_npv["agriculture"] <= m.npv_agriculture

    m.npv = pyo.Objective(
        expr=m.weight["agriculture"] * m.npv_agriculture
        + m.weight["rest"] * (m.npv_hydropower - m.npv_shortage_cost)
        - m.present_project_cost["all"]
        - pyo.quicksum(m.is_sill_sought[canal] * below_mcm for (canal, _), below_mcm in m.below_sill_mcm.items())
        - _total(m.drying_penalty, m.unevaporated_mcm),
        sense=pyo.maximize,
        doc="The discounted surplus from crops and power, less the costs of shortages and projects",
    )


def _total(prices: pyo.Param, quantities: Any) -> Any:
    return pyo.quicksum(price * quantities[index] for index, price in prices.items())


def _under_lines(m: pyo.ConcreteModel, starts: pyo.Param, slopes: pyo.Param, quantities: pyo.Var) -> Any:
    """Return the total area under linear demand or cost curves. Each square is added as a named expression."""
    doc = f"The square of {quantities.name}, where a price or a cost changes with it"
    squares = pyo.Expression(list(starts), rule=lambda _, *index: quantities[index] ** 2, doc=doc)
    m.add_component(f"{quantities.name}_squared", squares)
    return pyo.quicksum(physics.under_line(starts[i], slopes[i], quantities[i], squares[i]) for i in starts)
