"""Markets in which the price falls as more is sold: those for crops, and that for each country's power."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import pyomo.environ as pyo

from shom.model.agriculture import harvest_t
from shom.model.layout import Layout, Line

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

    @m.Constraint(list(m.consumed_mwh), doc="A country consumes and exports no more than it generates and imports")
    def power_supply(m: pyo.ConcreteModel, grid: str, step: int) -> Any:
        return _sold_mwh(m, layout, grid, step) <= _energy_mwh(m, grids[grid].plants, step) + m.given_mwh[grid, step]

    @m.Constraint(list(m.alternative_mwh), doc="Other supply serves home demand, and is not exported")
    def home_use(m: pyo.ConcreteModel, grid: str, step: int) -> Any:
        return m.alternative_mwh[grid, step] <= m.consumed_mwh[grid, step]

    @m.Constraint(list(m.consumed_mwh), doc="Consumers take no more than they would at a price of 0")
    def saturation(m: pyo.ConcreteModel, grid: str, step: int) -> Any:
        return m.consumed_mwh[grid, step] <= m.saturation_mwh[grid, step]


def add_firm_power(m: pyo.ConcreteModel, layout: Layout) -> None:
    """A Firm premium is paid on power that is generated and sold in every step. It may rise when new plants start."""
    grids = {grid.name: grid for grid in layout.grids}
    m.firm_mw = pyo.Var(list(m.present_premium_per_mw), within=_SOME, doc="Kept up in every step of a span")
    later_spans = [(grid, span) for grid, span in m.firm_mw if span]

    def firm_mwh(grid: str, step: int) -> Any:
        return m.firm_hours[grid, step] * m.firm_mw[grid, grids[grid].firm_span_of_step[step]]

    @m.Constraint(list(m.firm_hours), doc="Firm power is generated in every step")
    def firm_power(m: pyo.ConcreteModel, grid: str, step: int) -> Any:
        return firm_mwh(grid, step) <= _energy_mwh(m, grids[grid].plants, step) + m.generated_mwh[grid, step]

    @m.Constraint([at for at in m.firm_hours if at in m.consumed_mwh], doc="Firm power is sold in every step")
    def firm_sales(m: pyo.ConcreteModel, grid: str, step: int) -> Any:
        settled_imports_mwh = m.given_mwh[grid, step] - m.generated_mwh[grid, step]
        return firm_mwh(grid, step) <= _sold_mwh(m, layout, grid, step) - settled_imports_mwh

    @m.Constraint(later_spans, doc="Firm power does not fall when new plants start")
    def firm_floor(m: pyo.ConcreteModel, grid: str, span: int) -> Any:
        return m.firm_mw[grid, span - 1] <= m.firm_mw[grid, span]

    @m.Constraint(later_spans, doc="Firm power rises by no more than the mean power of the new plants")
    def firm_rise(m: pyo.ConcreteModel, grid: str, span: int) -> Any:
        energy_mwh = pyo.quicksum(_energy_mwh(m, grids[grid].new_plants[span], step) for step in m.steps)
        rise_mw = m.firm_mw[grid, span] - m.firm_mw[grid, span - 1]
        return m.new_plant_hours[grid, span] * rise_mw <= energy_mwh + m.new_plant_generated_mwh[grid, span]

    if m.firm_mw:
        _add_use_of_imports(m, layout)


def _add_use_of_imports(m: pyo.ConcreteModel, layout: Layout) -> None:
    """Forbid imports that a market would dump or send back. Exports count as sold, so they would earn a premium."""
    inside = {line.name: line for line in layout.lines if line.source and line.target}
    importers = {line.target for line in inside.values()}
    beyond = {name: _markets_beyond(line, layout) for name, line in inside.items()}
    on_loops = [
        name
        for name, line in inside.items()
        if any(back.source in beyond[name] and back.target == line.source for back in layout.lines)
    ]

    @m.Constraint(
        [at for at in m.consumed_mwh if at[0] in importers and at not in m.firm_hours],
        doc="A country consumes or exports all that it imports",
    )
    def imports_used(m: pyo.ConcreteModel, grid: str, step: int) -> Any:
        return _sold_mwh(m, layout, grid, step) >= 0

    @m.Constraint(on_loops, m.steps, doc="A line delivers no more than the markets beyond it use")
    def no_round_trip(m: pyo.ConcreteModel, name: str, step: int) -> Any:
        used_mwh = sum(m.consumed_mwh[grid, step] for grid in beyond[name])
        for onward in layout.lines:
            if onward.source in beyond[name] and onward.target != inside[name].source:
                used_mwh += (m.line_loss[onward.name] if onward.target else 1) * m.sent_mwh[onward.name, step]
        return (1 - m.line_loss[name]) * m.sent_mwh[name, step] <= used_mwh


def _markets_beyond(line: Line, layout: Layout) -> list[str]:
    """The markets that a line's power can reach without passing back through the market that it left."""
    reached = [line.target] if line.target else []
    for grid in reached:
        targets = {other.target for other in layout.lines if other.source == grid and other.target}
        reached.extend(sorted(targets - {line.source, *reached}))
    return reached


def _energy_mwh(m: pyo.ConcreteModel, plants: Iterable[str], step: int) -> Any:
    return sum(m.energy_mwh[plant, step] for plant in plants)


def _sold_mwh(m: pyo.ConcreteModel, layout: Layout, grid: str, step: int) -> Any:
    """Return the sales of a country's own hydropower: consumption and exports, less imports and other supply."""
    exported = sum(m.sent_mwh[name, step] for name, source, _ in layout.lines if source == grid)
    imported = sum((1 - m.line_loss[name]) * m.sent_mwh[name, step] for name, _, to in layout.lines if to == grid)
    alternative = m.alternative_mwh[grid, step] if (grid, step) in m.present_alternative_cost_per_mwh else 0
    return m.consumed_mwh[grid, step] + exported - imported - alternative
