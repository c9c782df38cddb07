"""What is sold to buyers whose price falls with the quantity: crops, and each country's power."""

from collections import defaultdict
from typing import Any

import pyomo.environ as pyo

from shom.model.agriculture import harvest_t
from shom.model.layout import Layout

_SOME = pyo.NonNegativeReals


def add_crop_markets(m: pyo.ConcreteModel) -> None:
    m.sold_t = pyo.Var(list(m.present_choke_price_per_t), within=_SOME, doc="Of a year's harvest from all schemes")
    growers = defaultdict(list)
    for scheme, crop, year in m.area_ha:
        growers[crop, year].append(scheme)

    @m.Constraint(list(m.sold_t), doc="No more is sold than was harvested")
    def crop_supply(m: pyo.ConcreteModel, crop: str, year: int) -> Any:
        return m.sold_t[crop, year] <= sum(harvest_t(m, (scheme, crop, year)) for scheme in growers[crop, year])


def add_power_markets(m: pyo.ConcreteModel, layout: Layout) -> None:
    grids = {grid.name: grid for grid in layout.grids}
    m.consumed_mwh = pyo.Var(list(m.present_choke_price_per_mwh), within=_SOME, doc="By a country's own consumers")
    m.alternative_mwh = pyo.Var(list(m.present_alternative_cost_per_mwh), within=_SOME, doc="From other supply")
    m.sent_mwh = pyo.Var(list(m.line_capacity_mwh), within=_SOME, doc="Into a line")
    m.firm_mw = pyo.Var(list(m.present_premium_per_mw), within=_SOME, doc="Kept up in every step of a span")

    def hydropower_mwh(grid: str, step: int) -> Any:
        return sum(m.energy_mwh[plant, step] for plant in grids[grid].plants)

    @m.Constraint(list(m.consumed_mwh), doc="A country consumes and exports no more than it generates and imports")
    def power_supply(m: pyo.ConcreteModel, grid: str, step: int) -> Any:
        exported = sum(m.sent_mwh[name, step] for name, source, _ in layout.lines if source == grid)
        imported = sum((1 - m.line_loss[name]) * m.sent_mwh[name, step] for name, _, to in layout.lines if to == grid)
        alternative = m.alternative_mwh[grid, step] if (grid, step) in m.present_alternative_cost_per_mwh else 0
        supply = hydropower_mwh(grid, step) + alternative + imported + m.given_mwh[grid, step]
        return m.consumed_mwh[grid, step] + exported <= supply

    @m.Constraint(list(m.alternative_mwh), doc="Other supply serves home demand, and is not exported")
    def home_use(m: pyo.ConcreteModel, grid: str, step: int) -> Any:
        return m.alternative_mwh[grid, step] <= m.consumed_mwh[grid, step]

    @m.Constraint(list(m.consumed_mwh), doc="Consumers take no more than they would at a price of 0")
    def saturation(m: pyo.ConcreteModel, grid: str, step: int) -> Any:
        return m.consumed_mwh[grid, step] <= m.saturation_mwh[grid, step]

    @m.Constraint(list(m.sent_mwh), doc="A line carries at most its Capacity")
    def line_capacity(m: pyo.ConcreteModel, line: str, step: int) -> Any:
        return m.sent_mwh[line, step] <= m.line_capacity_mwh[line, step]

    @m.Constraint(list(m.firm_hours), doc="Firm power is there in every step")
    def firm_power(m: pyo.ConcreteModel, grid: str, step: int) -> Any:
        span = grids[grid].firm_span_of_step[step]
        return m.firm_hours[grid, step] * m.firm_mw[grid, span] <= hydropower_mwh(grid, step)
