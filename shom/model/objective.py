"""What is maximised. Prices, margins and costs come already discounted to the first year."""

from typing import Any

import pyomo.environ as pyo


def add_objective(m: pyo.ConcreteModel) -> None:
    m.npv_agriculture = pyo.Expression(expr=pyo.sum_product(m.present_margin_per_ha, m.area_ha, index=m.area_ha))
    m.npv_hydropower = pyo.Expression(expr=pyo.sum_product(m.present_price_per_mwh, m.energy_mwh, index=m.energy_mwh))
    m.npv_shortage_cost = pyo.Expression(
        expr=pyo.sum_product(m.present_shortage_cost_per_mcm, m.shortage_mcm, index=m.shortage_mcm)
    )

    @m.Constraint(list(m.least_npv), doc="On a trade-off front, irrigation earns at least a given NPV")
    def least_irrigation(m: pyo.ConcreteModel, _: str) -> Any:
        return m.least_npv["agriculture"] <= m.npv_agriculture

    m.npv = pyo.Objective(
        expr=m.weight["agriculture"] * m.npv_agriculture + m.weight["rest"] * (m.npv_hydropower - m.npv_shortage_cost),
        sense=pyo.maximize,
        doc="Discounted farm margins and energy sales, less shortage costs",
    )
