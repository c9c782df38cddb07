"""The market for each country's power, the lines between markets, and firm power."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from shom.basin.implied import full_power_mw
from shom.basin.limits import Key as Key
from shom.basin.stepped import Grid, Line, SteppedBasin
from shom.basin.values import Array
from shom.model.layout import Layout
from shom.model.objective import Term, total, under_lines
from shom.model.parameters import Numbers, given, named, share_of, times

if TYPE_CHECKING:
    from shom.basin.countries import Turn
    from shom.methods.planners import Settled
    from shom.methods.rolling.window import Window


_SOME = pyo.NonNegativeReals

INDEXES = {
    "consumed_mwh": "grid, step",
    "alternative_mwh": "grid, step",
    "sent_mwh": "line, step",
    "firm_mw": "grid, span",
}


class GridLayout(NamedTuple):
    name: str
    plants: tuple[str, ...]
    firm_span_of_step: tuple[int, ...]
    new_plants: tuple[tuple[str, ...], ...]
    """For each span, the plants that start to generate in it."""


class LineLayout(NamedTuple):
    name: str
    source: str | None
    target: str | None


class Network(NamedTuple):
    grids: tuple[GridLayout, ...]
    lines: tuple[LineLayout, ...]


def structure(basin: SteppedBasin) -> Network:
    def grid_layout(grid: Grid) -> GridLayout:
        """Only firm power has spans, so without it the years in which dams open do not change the structure."""
        spans = (tuple(grid.firm_span_of_step.tolist()), grid.new_plants) if grid.firm_premium_per_mwh else ((), ())
        return GridLayout(grid.name, tuple(grid.plants), *spans)

    return Network(
        tuple(map(grid_layout, basin.grids)),
        tuple(LineLayout(line.name, line.source, line.target) for line in basin.lines),
    )


def structure_in(window: "Window", network: Network) -> Network:
    grids = (grid._replace(firm_span_of_step=grid.firm_span_of_step[window.steps]) for grid in network.grids)
    return network._replace(grids=tuple(grids))


def in_turn(stretch: SteppedBasin, turn: "Turn", settled: "Settled") -> SteppedBasin:
    """Keep a group's own markets, with the energy that is already settled, and the lines that it can still trade on."""
    basin, offers, decided = settled.basin, settled.decisions["sent_mwh"], settled.decisions
    grids = {grid.name: _with_settled_energy(grid, settled) for grid in basin.grids if grid.country in turn.group}
    selling = [line for line in basin.lines if line.source in grids and line.target not in decided["consumed_mwh"]]
    buying = [line for line in basin.lines if line.target in grids and line.name in offers]
    lines = (
        *(line if line.target in grids else _on_offer(basin, line) for line in selling),
        *(replace(line, source=None, capacity_mwh=offers[line.name]) for line in buying),
    )
    return replace(stretch, grids=tuple(grids.values()), lines=lines)


def _with_settled_energy(grid: Grid, settled: "Settled") -> Grid:
    decided, done = settled.decisions, settled.nodes
    made_mwh = dict.fromkeys(grid.plants, 0 * grid.given_mwh)
    for plant in done & grid.plants.keys():
        storage, turbined, spill = (decided[name][plant] for name in ("storage_mcm", "turbined_mcm", "spill_mcm"))
        made_mwh[plant] = settled.basin.node(plant).energy_mwh(storage, turbined + spill, turbined).clip(min=0)
    generated_mwh = grid.energy_by_span_mwh(made_mwh)
    return replace(
        grid,
        plants={plant: share for plant, share in grid.plants.items() if plant not in done},
        new_plants=tuple(tuple(plant for plant in plants if plant not in done) for plants in grid.new_plants),
        given_mwh=generated_mwh.sum(axis=0),
        generated_mwh=generated_mwh,
    )


def _on_offer(basin: SteppedBasin, line: Line) -> Line:
    """A seller does not count on more than the buyer's whole demand at the line's price."""
    buyer = next((grid for grid in basin.grids if grid.name == line.target), None)
    if buyer is None or buyer.market is None:
        return line
    price_per_mwh = line.price_per_mwh / (1 - line.loss)
    wanted_mwh = ((price_per_mwh - buyer.market.choke_price) / buyer.market.slope).clip(min=0) / (1 - line.loss)
    if buyer.alternative_cost_per_mwh is not None:
        wanted_mwh = wanted_mwh * (price_per_mwh <= buyer.alternative_cost_per_mwh)
    return replace(line, target=None, capacity_mwh=np.minimum(line.capacity_mwh, wanted_mwh))


def numbers(basin: SteppedBasin) -> Numbers:
    discount, hours = basin.step_discount_factors, basin.timeline.hours
    grids, lines = named(basin.grids), named(basin.lines)
    markets, firm = given(grids, "market"), [grid for grid in basin.grids if grid.firm_premium_per_mwh]
    return {
        "present_choke_price_per_mwh": times(given(markets, "choke_price"), discount),
        "present_slope_per_mwh2": times(given(markets, "slope"), discount),
        "saturation_mwh": given(markets, "saturation"),
        "present_alternative_cost_per_mwh": times(given(grids, "alternative_cost_per_mwh"), discount),
        "given_mwh": {name: grids[name].given_mwh for name in markets},
        "plant_share": {(g.name, plant): share for g in basin.grids for plant, share in g.plants.items() if share < 1},
        "line_loss": given(lines, "loss"),
        # Between two markets of the basin, the price is only a transfer, so it is left out. If only the buyer is in the
        # model, the price is a cost.
        "present_export_price_per_mwh": {
            name: line.price_per_mwh * discount * (1 if line.source else -1)
            for name, line in lines.items()
            if not (line.source and line.target)
        },
        "firm_hours": {grid.name: hours for grid in firm},
        "generated_mwh": {grid.name: grid.generated_mwh.sum(axis=0) for grid in firm},
        "new_plant_hours": {grid.name: grid.totals_from_span(hours) for grid in firm},
        "new_plant_generated_mwh": {grid.name: grid.generated_mwh.sum(axis=1) for grid in firm},
        "present_premium_per_mw": {
            grid.name: np.bincount(grid.firm_span_of_step, grid.firm_premium_per_mwh * hours * discount)
            for grid in firm
        },
    }


def sizes(basin: SteppedBasin) -> Numbers:
    consumed_mwh = {grid.name: grid.market.saturation / 2 for grid in basin.grids if grid.market}
    return {
        "consumed_mwh": dict(consumed_mwh.items()),
        "alternative_mwh": dict(consumed_mwh.items()),
        "sent_mwh": {line.name: min(line.capacity_mwh.max(), _line_size_mwh(basin)) or 1.0 for line in basin.lines},
        "firm_mw": {grid.name: _firm_size_mw(basin, grid) for grid in basin.grids},
    }


def start(basin: SteppedBasin, size: Numbers, flow_mcm: dict[str, Array]) -> Numbers:
    return {"consumed_mwh": times(size["consumed_mwh"], 0.5), "alternative_mwh": times(size["alternative_mwh"], 0.2)}


def add_variables(m: pyo.ConcreteModel, layout: Layout) -> None:
    m.consumed_mwh = pyo.Var(list(m.present_choke_price_per_mwh), within=_SOME, doc="By a country's own consumers")
    m.alternative_mwh = pyo.Var(list(m.present_alternative_cost_per_mwh), within=_SOME, doc="From other supply")
    m.sent_mwh = pyo.Var(list(m.line_capacity_mwh), within=_SOME, doc="Into a line")
    m.firm_mw = pyo.Var(list(m.present_premium_per_mw), within=_SOME, doc="Kept up in every step of a span")


def add_constraints(m: pyo.ConcreteModel, layout: Layout) -> None:
    _add_markets(m, layout.structure_of("power"))
    _add_firm_power(m, layout.structure_of("power"))


def present_values(m: pyo.ConcreteModel) -> Iterator[Term]:
    yield "hydropower", under_lines(m, m.present_choke_price_per_mwh, m.present_slope_per_mwh2, m.consumed_mwh)
    yield "hydropower", total(m.present_export_price_per_mwh, m.sent_mwh)
    yield "hydropower", total(m.present_premium_per_mw, m.firm_mw)
    yield "hydropower", -total(m.present_alternative_cost_per_mwh, m.alternative_mwh)


def _add_markets(m: pyo.ConcreteModel, network: Network) -> None:
    grids = {grid.name: grid for grid in network.grids}

    @m.Constraint(list(m.consumed_mwh), doc="A country consumes and exports no more than it generates and imports")
    def power_supply(m: pyo.ConcreteModel, grid: str, step: int) -> Any:
        return (
            _sold_mwh(m, network, grid, step)
            <= _energy_mwh(m, grid, grids[grid].plants, step) + m.given_mwh[grid, step]
        )

    @m.Constraint(list(m.alternative_mwh), doc="Other supply serves home demand, and is not exported")
    def home_use(m: pyo.ConcreteModel, grid: str, step: int) -> Any:
        return m.alternative_mwh[grid, step] <= m.consumed_mwh[grid, step]

    @m.Constraint(list(m.consumed_mwh), doc="Consumers take no more than they would at a price of 0")
    def saturation(m: pyo.ConcreteModel, grid: str, step: int) -> Any:
        return m.consumed_mwh[grid, step] <= m.saturation_mwh[grid, step]


def _add_firm_power(m: pyo.ConcreteModel, network: Network) -> None:
    """A Firm premium is paid on power that is generated and sold in every step. It may rise when new plants start."""
    grids = {grid.name: grid for grid in network.grids}
    later_spans = [(grid, span) for grid, span in m.firm_mw if span]

    def firm_mwh(grid: str, step: int) -> Any:
        return m.firm_hours[grid, step] * m.firm_mw[grid, grids[grid].firm_span_of_step[step]]

    @m.Constraint(list(m.firm_hours), doc="Firm power is generated in every step")
    def firm_power(m: pyo.ConcreteModel, grid: str, step: int) -> Any:
        return firm_mwh(grid, step) <= _energy_mwh(m, grid, grids[grid].plants, step) + m.generated_mwh[grid, step]

    @m.Constraint([at for at in m.firm_hours if at in m.consumed_mwh], doc="Firm power is sold in every step")
    def firm_sales(m: pyo.ConcreteModel, grid: str, step: int) -> Any:
        settled_imports_mwh = m.given_mwh[grid, step] - m.generated_mwh[grid, step]
        return firm_mwh(grid, step) <= _sold_mwh(m, network, grid, step) - settled_imports_mwh

    @m.Constraint(later_spans, doc="Firm power does not fall when new plants start")
    def firm_floor(m: pyo.ConcreteModel, grid: str, span: int) -> Any:
        return m.firm_mw[grid, span - 1] <= m.firm_mw[grid, span]

    @m.Constraint(later_spans, doc="Firm power rises by no more than the mean power of the new plants")
    def firm_rise(m: pyo.ConcreteModel, grid: str, span: int) -> Any:
        energy_mwh = pyo.quicksum(_energy_mwh(m, grid, grids[grid].new_plants[span], step) for step in m.steps)
        rise_mw = m.firm_mw[grid, span] - m.firm_mw[grid, span - 1]
        return m.new_plant_hours[grid, span] * rise_mw <= energy_mwh + m.new_plant_generated_mwh[grid, span]

    if m.firm_mw:
        _add_use_of_imports(m, network)


def _add_use_of_imports(m: pyo.ConcreteModel, network: Network) -> None:
    """Forbid imports that a market would dump or send back. Exports count as sold, so they would earn a premium."""
    inside = {line.name: line for line in network.lines if line.source and line.target}
    importers = {line.target for line in inside.values()}
    beyond = {name: _markets_beyond(line, network) for name, line in inside.items()}
    on_loops = [
        name
        for name, line in inside.items()
        if any(back.source in beyond[name] and back.target == line.source for back in network.lines)
    ]

    @m.Constraint(
        [at for at in m.consumed_mwh if at[0] in importers and at not in m.firm_hours],
        doc="A country consumes or exports all that it imports",
    )
    def imports_used(m: pyo.ConcreteModel, grid: str, step: int) -> Any:
        return _sold_mwh(m, network, grid, step) >= 0

    @m.Constraint(on_loops, m.steps, doc="A line delivers no more than the markets beyond it use")
    def no_round_trip(m: pyo.ConcreteModel, name: str, step: int) -> Any:
        used_mwh = sum(m.consumed_mwh[grid, step] for grid in beyond[name])
        for onward in network.lines:
            if onward.source in beyond[name] and onward.target != inside[name].source:
                used_mwh += (m.line_loss[onward.name] if onward.target else 1) * m.sent_mwh[onward.name, step]
        return (1 - m.line_loss[name]) * m.sent_mwh[name, step] <= used_mwh


def _markets_beyond(line: LineLayout, network: Network) -> list[str]:
    """The markets that a line's power can reach without passing back through the market that it left."""
    reached = [line.target] if line.target else []
    for grid in reached:
        targets = {other.target for other in network.lines if other.source == grid and other.target}
        reached.extend(sorted(targets - {line.source, *reached}))
    return reached


def _energy_mwh(m: pyo.ConcreteModel, grid: str, plants: Iterable[str], step: int) -> Any:
    return sum(share_of(m.plant_share, (grid, plant), m.energy_mwh[plant, step]) for plant in plants)


def _sold_mwh(m: pyo.ConcreteModel, network: Network, grid: str, step: int) -> Any:
    """Return the sales of a country's own hydropower: consumption and exports, less imports and other supply."""
    exported = sum(m.sent_mwh[name, step] for name, source, _ in network.lines if source == grid)
    imported = sum((1 - m.line_loss[name]) * m.sent_mwh[name, step] for name, _, to in network.lines if to == grid)
    alternative = m.alternative_mwh[grid, step] if (grid, step) in m.present_alternative_cost_per_mwh else 0
    return m.consumed_mwh[grid, step] + exported - imported - alternative


def _power_size_mw(basin: SteppedBasin, plants: Collection[str]) -> float:
    return sum(full_power_mw(node, basin.timeline) for node in basin.nodes if node.name in plants) or 1.0


def _firm_size_mw(basin: SteppedBasin, grid: Grid) -> float:
    """Return the scale of firm power: the peak of the generation that is already fixed, or the plants' power."""
    fixed_mw = float((grid.generated_mwh.sum(axis=0) / basin.timeline.hours).max())
    return max(fixed_mw, _power_size_mw(basin, grid.plants)) if grid.plants or not fixed_mw else fixed_mw


def _line_size_mwh(basin: SteppedBasin) -> float:
    markets_mwh = sum(grid.market.saturation.max() for grid in basin.grids if grid.market)
    return float(_power_size_mw(basin, basin.plants) * basin.timeline.hours.max() + markets_mwh)
