"""The market for each country's power, the lines between markets, and firm power.

An index `when` is a step or, in a basin with Load blocks, a block and a step.
"""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from shom.basin.columns import Row
from shom.basin.implied import full_power_mw
from shom.basin.limits import Key as Key
from shom.basin.stepped import Grid, Line, SteppedBasin
from shom.basin.values import Array
from shom.components.power.inputs import output_of
from shom.model.layout import Layout
from shom.model.objective import Term, total, under_lines
from shom.model.parameters import Numbers, share_of, times

if TYPE_CHECKING:
    from shom.basin.countries import Turn
    from shom.methods.planners import Settled
    from shom.methods.rolling.window import Window


_SOME = pyo.NonNegativeReals
_UNSERVED_SHARE = 0.01

INDEXES = {
    "consumed_mwh": "grid, step",
    "unserved_mwh": "grid, step",
    "alternative_mwh": "grid, step",
    "sent_mwh": "line, step",
    "firm_mw": "grid, span",
}
SALES = (*INDEXES, "power_price_per_mwh")


class GridLayout(NamedTuple):
    name: str
    blocks: tuple[str, ...]
    plants: tuple[str, ...]
    peaking: tuple[str, ...]
    """The plants that divide their energy among the blocks, whether or not their water is settled."""
    generators: tuple[str, ...]
    firm_span_of_step: tuple[int, ...]
    new_plants: tuple[tuple[str, ...], ...]
    """For each span, the plants that start to generate in it."""

    def times(self, step: int) -> list[tuple[Any, ...]]:
        """Return `when` for each block of a step."""
        return [(block, step) for block in self.blocks] or [(step,)]


class LineLayout(NamedTuple):
    name: str
    source: str | None
    target: str | None


class Network(NamedTuple):
    grids: tuple[GridLayout, ...]
    lines: tuple[LineLayout, ...]


def structure(basin: SteppedBasin) -> Network:
    grids = (
        GridLayout(
            grid.name,
            grid.blocks.names,
            tuple(grid.plants),
            (*grid.peaking, *grid.settled_peaking),
            tuple(generator.name for generator in grid.generators),
            tuple(grid.firm_span_of_step.tolist()),
            grid.new_plants,
        )
        for grid in basin.grids
    )
    return Network(tuple(grids), tuple(LineLayout(line.name, line.source, line.target) for line in basin.lines))


def structure_in(window: "Window", network: Network) -> Network:
    grids = (grid._replace(firm_span_of_step=grid.firm_span_of_step[window.steps]) for grid in network.grids)
    return network._replace(grids=tuple(grids))


def in_turn(stretch: SteppedBasin, turn: "Turn", settled: "Settled") -> SteppedBasin:
    """Keep a group's own markets, with the energy that is already settled, and the lines that it can still trade on."""
    basin, offers = settled.basin, settled.decisions["sent_mwh"]
    outputs = {plant: output_of(basin.node(plant), settled.decisions) for plant in settled.nodes & basin.plants.keys()}
    grids = {grid.name: grid.with_settled(outputs) for grid in basin.grids if grid.country in turn.group}
    finished = {country for earlier in settled.turns if earlier.is_last for country in earlier.group}
    cleared = {grid.name for grid in basin.grids if grid.country in finished}
    selling = [line for line in basin.lines if line.source in grids and line.target not in cleared]
    buying = [line for line in basin.lines if line.target in grids and line.source in cleared]
    lines = (
        *(line if line.target in grids else _on_offer(basin, line) for line in selling),
        *(replace(line, source=None, capacity_mwh=line.blocks.stacked(offers, line.name)) for line in buying),
    )
    return replace(stretch, grids=tuple(grids.values()), lines=lines)


def _on_offer(basin: SteppedBasin, line: Line) -> Line:
    """A seller counts on no more than the buyer's demand at the line's price, less what cheaper generators give."""
    buyer = next((grid for grid in basin.grids if grid.name == line.target), None)
    if buyer is None:
        return line
    assert line.price_per_mwh is not None
    price_per_mwh = line.price_per_mwh / (1 - line.loss)
    if buyer.fixed:
        wanted_mwh = buyer.fixed.demand_mwh * (price_per_mwh <= buyer.fixed.unserved_cost_per_mwh)
    else:
        wanted_mwh = (price_per_mwh - buyer.curves.choke_price) / buyer.curves.slope
    cheaper_mwh = sum(each.available_mwh * (each.cost_per_mwh < price_per_mwh) for each in buyer.generators)
    wanted_mwh = (wanted_mwh - cheaper_mwh).clip(min=0) / (1 - line.loss)
    if buyer.alternative_cost_per_mwh is not None:
        wanted_mwh = wanted_mwh * (price_per_mwh <= buyer.alternative_cost_per_mwh)
    return replace(line, target=None, capacity_mwh=np.minimum(line.capacity_mwh, wanted_mwh))


def _in_blocks(things: Iterable[Any], values_of: Callable[[Any], Any]) -> dict[Key, Any]:
    """Return the values of some grids or lines, under the key of each block."""
    return {key: values for each in things for key, values in each.blocks.keyed(each.name, values_of(each)).items()}


def loosened(basin: SteppedBasin, row: Row) -> SteppedBasin | None:
    """Firm power may rise only in the step in which a plant starts, so that step cannot be left undecided."""
    firm = (plant for grid in basin.grids if grid.firm_premium_per_mwh for plant in grid.plants)
    return None if any(basin.node(plant).row is row for plant in firm) else basin


def numbers(basin: SteppedBasin) -> Numbers:
    discount, hours = basin.step_discount_factors, basin.timeline.hours
    markets, firm = [g for g in basin.grids if g.has_market], [g for g in basin.grids if g.firm_premium_per_mwh]
    elastic, fixed = [grid for grid in markets if grid.market], [grid for grid in markets if grid.fixed]
    with_other = [grid for grid in markets if grid.alternative_cost_per_mwh is not None]
    return {
        "present_choke_price_per_mwh": _in_blocks(elastic, lambda grid: grid.market.choke_price * discount),
        "present_slope_per_mwh2": _in_blocks(elastic, lambda grid: grid.curves.slope * discount),
        "saturation_mwh": _in_blocks(elastic, lambda grid: grid.curves.saturation),
        "demand_mwh": _in_blocks(fixed, lambda grid: grid.fixed.demand_mwh),
        "present_worth_of_demand": {
            grid.name: grid.fixed.demand_mwh.sum(axis=0) * grid.fixed.worth_per_mwh * discount
            for grid in markets
            if grid.fixed
        },
        "present_unserved_cost_per_mwh": _in_blocks(fixed, lambda grid: grid.fixed.unserved_cost_per_mwh * discount),
        "present_alternative_cost_per_mwh": _in_blocks(with_other, lambda g: g.alternative_cost_per_mwh * discount),
        "given_mwh": _in_blocks(markets, lambda grid: grid.given_mwh),
        "block_share": {
            (grid.name, block): share
            for grid in markets
            if grid.blocks.is_divided
            for block, share in zip(grid.blocks.names, grid.blocks.shares[:, 0], strict=True)
        },
        "plant_share": {(g.name, plant): share for g in basin.grids for plant, share in g.plants.items() if share < 1},
        "line_loss": {line.name: line.loss for line in basin.lines},
        # Between two markets of the basin, the price is only a transfer, so it is left out. If only the buyer is in the
        # model, the price is a cost.
        "present_export_price_per_mwh": _in_blocks(
            (line for line in basin.lines if not (line.source and line.target)),
            lambda line: line.price_per_mwh * discount * (1 if line.source else -1),
        ),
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
    markets, most_mwh = [grid for grid in basin.grids if grid.has_market], _line_size_mwh(basin) if basin.lines else 0
    usual_mwh = _in_blocks(markets, _usual_demand_mwh)
    return {
        "consumed_mwh": usual_mwh,
        # At the size of the demand, the cost of what goes unserved would dwarf every other term of the objective.
        "unserved_mwh": times(usual_mwh, _UNSERVED_SHARE),
        "alternative_mwh": usual_mwh,
        "sent_mwh": _in_blocks(basin.lines, lambda line: min(line.capacity_mwh.max(), most_mwh) or 1.0),
        "firm_mw": {grid.name: _firm_size_mw(basin, grid) for grid in basin.grids},
    }


def _usual_demand_mwh(grid: Grid) -> Array:
    return grid.fixed.demand_mwh.clip(min=1e-3 * grid.size_mwh or 1.0) if grid.fixed else grid.curves.saturation / 2


def start(basin: SteppedBasin, size: Numbers, flow_mcm: dict[str, Array]) -> Numbers:
    return {"consumed_mwh": times(size["consumed_mwh"], 0.5), "alternative_mwh": times(size["alternative_mwh"], 0.2)}


def prices(basin: SteppedBasin, worth: Callable[[str, list[Key]], dict[Key, Array]]) -> Numbers:
    """The price for a fixed demand is what one more MWh of supply would save, up to the cost of other supply."""
    grids = {grid: grid.fixed for grid in basin.grids if grid.fixed}
    present = worth("given_mwh", [key for grid in grids for key in grid.blocks.keys(grid.name)]) if grids else {}
    found: dict[Key, Array] = {}
    for grid, fixed in grids.items():
        price_per_mwh = grid.blocks.stacked(present, grid.name) / basin.step_discount_factors
        if grid.alternative_cost_per_mwh is not None:
            price_per_mwh = price_per_mwh.clip(max=grid.alternative_cost_per_mwh)
        found |= grid.blocks.keyed(grid.name, price_per_mwh.clip(0, fixed.unserved_cost_per_mwh))
    return {"power_price_per_mwh": found}


def add_variables(m: pyo.ConcreteModel, layout: Layout) -> None:
    m.consumed_mwh = pyo.Var(
        list(m.saturation_mwh), within=_SOME, doc="By the consumers of a market with an Elasticity"
    )
    m.unserved_mwh = pyo.Var(list(m.demand_mwh), within=_SOME, doc="The part of a fixed Demand that is not met")
    m.alternative_mwh = pyo.Var(list(m.present_alternative_cost_per_mwh), within=_SOME, doc="From other supply")
    m.sent_mwh = pyo.Var(list(m.line_capacity_mwh), within=_SOME, doc="Into a line")
    m.firm_mw = pyo.Var(list(m.present_premium_per_mw), within=_SOME, doc="Kept up in every step of a span")


def add_constraints(m: pyo.ConcreteModel, layout: Layout) -> None:
    _add_markets(m, layout.structure_of("power"))
    _add_firm_power(m, layout.structure_of("power"))


def present_values(m: pyo.ConcreteModel) -> Iterator[Term]:
    yield "hydropower", under_lines(m, m.present_choke_price_per_mwh, m.present_slope_per_mwh2, m.consumed_mwh)
    yield "hydropower", pyo.quicksum(m.present_worth_of_demand.values())
    yield "hydropower", -total(m.present_unserved_cost_per_mwh, m.unserved_mwh)
    yield "hydropower", total(m.present_export_price_per_mwh, m.sent_mwh)
    yield "hydropower", total(m.present_premium_per_mw, m.firm_mw)
    yield "hydropower", -total(m.present_alternative_cost_per_mwh, m.alternative_mwh)


def _add_markets(m: pyo.ConcreteModel, network: Network) -> None:
    grids = {grid.name: grid for grid in network.grids}

    @m.Constraint(list(m.given_mwh), doc="A country consumes and exports no more than it generates and imports")
    def power_supply(m: pyo.ConcreteModel, grid: str, *when: Any) -> Any:
        own = grids[grid]
        even_mwh = _energy_mwh(m, grid, (plant for plant in own.plants if plant not in own.peaking), when[-1])
        peaking_mwh = sum(m.block_hydropower_mwh[plant, grid, *when] for plant in own.peaking)
        hydropower_mwh = share_of(m.block_share, (grid, when[0]), even_mwh) + peaking_mwh
        return _sold_mwh(m, network, own, when) <= hydropower_mwh + m.given_mwh[grid, *when]

    @m.Constraint(list(m.alternative_mwh), doc="Other supply serves home demand, and is not exported")
    def home_use(m: pyo.ConcreteModel, grid: str, *when: Any) -> Any:
        return m.alternative_mwh[grid, *when] <= _consumed_mwh(m, grid, when)

    @m.Constraint(list(m.consumed_mwh), doc="Consumers take no more than they would at a price of 0")
    def saturation(m: pyo.ConcreteModel, grid: str, *when: Any) -> Any:
        return m.consumed_mwh[grid, *when] <= m.saturation_mwh[grid, *when]

    @m.Constraint(list(m.unserved_mwh), doc="No more than the Demand goes unserved")
    def most_unserved(m: pyo.ConcreteModel, grid: str, *when: Any) -> Any:
        return m.unserved_mwh[grid, *when] <= m.demand_mwh[grid, *when]


def _add_firm_power(m: pyo.ConcreteModel, network: Network) -> None:
    """A Firm premium is paid on power that is generated and sold in every step. It may rise when new plants start."""
    grids = {grid.name: grid for grid in network.grids}
    later_spans = [(grid, span) for grid, span in m.firm_mw if span]

    def firm_mwh(grid: str, step: int) -> Any:
        return m.firm_hours[grid, step] * m.firm_mw[grid, grids[grid].firm_span_of_step[step]]

    @m.Constraint(list(m.firm_hours), doc="Firm power is generated in every step")
    def firm_power(m: pyo.ConcreteModel, grid: str, step: int) -> Any:
        return firm_mwh(grid, step) <= _energy_mwh(m, grid, grids[grid].plants, step) + m.generated_mwh[grid, step]

    with_markets = {at[0] for at in m.given_mwh}

    @m.Constraint([at for at in m.firm_hours if at[0] in with_markets], doc="Firm power is sold in every step")
    def firm_sales(m: pyo.ConcreteModel, grid: str, step: int) -> Any:
        own = grids[grid]
        settled_mwh = sum(m.settled_energy_mwh[p, grid, step] for p in own.peaking if p not in own.plants)
        settled_mwh += sum(m.given_mwh[grid, *when] for when in own.times(step))
        settled_imports_mwh = settled_mwh - m.generated_mwh[grid, step]
        sold_mwh = sum(_sold_mwh(m, network, own, when) for when in own.times(step))
        return firm_mwh(grid, step) <= sold_mwh - settled_imports_mwh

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

    grids = {grid.name: grid for grid in network.grids}

    @m.Constraint(
        [at for at in m.given_mwh if at[0] in importers and (at[0], at[-1]) not in m.firm_hours],
        doc="A country consumes or exports all that it imports",
    )
    def imports_used(m: pyo.ConcreteModel, grid: str, *when: Any) -> Any:
        return _sold_mwh(m, network, grids[grid], when) >= 0

    @m.Constraint(
        [at for at in m.sent_mwh if at[0] in on_loops], doc="A line delivers no more than the markets beyond it use"
    )
    def no_round_trip(m: pyo.ConcreteModel, name: str, *when: Any) -> Any:
        used_mwh = sum(_consumed_mwh(m, grid, when) for grid in beyond[name])
        for onward in network.lines:
            if onward.source in beyond[name] and onward.target != inside[name].source:
                used_mwh += (m.line_loss[onward.name] if onward.target else 1) * m.sent_mwh[onward.name, *when]
        return (1 - m.line_loss[name]) * m.sent_mwh[name, *when] <= used_mwh


def _markets_beyond(line: LineLayout, network: Network) -> list[str]:
    """The markets that a line's power can reach without passing back through the market that it left."""
    reached = [line.target] if line.target else []
    for grid in reached:
        targets = {other.target for other in network.lines if other.source == grid and other.target}
        reached.extend(sorted(targets - {line.source, *reached}))
    return reached


def _energy_mwh(m: pyo.ConcreteModel, grid: str, plants: Iterable[str], step: int) -> Any:
    return sum(share_of(m.plant_share, (grid, plant), m.energy_mwh[plant, step]) for plant in plants)


def _consumed_mwh(m: pyo.ConcreteModel, grid: str, when: tuple[Any, ...]) -> Any:
    at = (grid, *when)
    return m.demand_mwh[at] - m.unserved_mwh[at] if at in m.demand_mwh else m.consumed_mwh[at]


def _sold_mwh(m: pyo.ConcreteModel, network: Network, grid: GridLayout, when: tuple[Any, ...]) -> Any:
    """Return the sales of a country's own hydropower: consumption and exports, less imports and all other supply."""
    at, lines = (grid.name, *when), network.lines
    exported = sum(m.sent_mwh[name, *when] for name, source, _ in lines if source == grid.name)
    imported = sum((1 - m.line_loss[name]) * m.sent_mwh[name, *when] for name, _, to in lines if to == grid.name)
    other = m.alternative_mwh[at] if at in m.present_alternative_cost_per_mwh else 0
    other += sum(m.generation_mwh[generator, *when] for generator in grid.generators)
    return _consumed_mwh(m, grid.name, when) + exported - imported - other


def _power_size_mw(basin: SteppedBasin, plants: Collection[str]) -> float:
    return sum(full_power_mw(node, basin.timeline) for node in basin.nodes if node.name in plants) or 1.0


def _firm_size_mw(basin: SteppedBasin, grid: Grid) -> float:
    """Return the scale of firm power: the peak of the generation that is already fixed, or the plants' power."""
    fixed_mw = float((grid.generated_mwh.sum(axis=0) / basin.timeline.hours).max())
    return max(fixed_mw, _power_size_mw(basin, grid.plants)) if grid.plants or not fixed_mw else fixed_mw


def _line_size_mwh(basin: SteppedBasin) -> float:
    markets_mwh = sum(grid.size_mwh for grid in basin.grids)
    return float(_power_size_mw(basin, basin.plants) * basin.timeline.hours.max() + markets_mwh)
