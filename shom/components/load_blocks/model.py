"""How a reservoir divides a step's energy among the load blocks. Its head is the same in all of them."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from shom.basin import physics
from shom.basin.stepped import SteppedBasin
from shom.model.layout import Layout
from shom.model.parameters import Numbers, share_of

INDEXES = {"block_hydropower_mwh": "plant, grid, block, step"}
SALES = ("block_hydropower_mwh",)


def structure(basin: SteppedBasin) -> tuple[tuple[str, physics.Design | None], ...]:
    """Return each plant that follows the load and whose head varies, with the design of its turbines."""
    peaking = {plant for grid in basin.grids for plant in grid.peaking}
    return tuple((name, p.design) for name, p in basin.plants.items() if name in peaking and p.fixed_head_m is None)


def numbers(basin: SteppedBasin) -> Numbers:
    found: Numbers = {
        "share_of_turbines": {},
        "fixed_full_flow_head_m": {},
        "settled_energy_mwh": {},
        "most_block_mwh": {},
    }
    for grid in basin.grids:
        for name in grid.peaking:
            node, keys = basin.node(name), grid.blocks.keys(name, grid.name)
            assert node.plant
            is_running = np.arange(len(node.inflow_mcm)) >= node.generating_step
            shares = grid.blocks.spread(np.where(is_running, grid.plants[name], 0.0))
            found["share_of_turbines"] |= zip(keys, shares, strict=True)
            if node.plant.fixed_head_m is not None:
                found["fixed_full_flow_head_m"][name] = max(
                    physics.full_flow_head_m(node.plant.fixed_head_m, node.plant.design), 0
                )
            elif node.plant.capacity_mwh is None:
                # This limit is never reached while the plant runs. It fixes the variables at 0 while it does not.
                found["most_block_mwh"] |= zip(keys, 2 * shares * _highest_mwh(basin, name), strict=True)
        for name, output in grid.settled_peaking.items():
            found["settled_energy_mwh"][name, grid.name] = output.energy_mwh
            most_mwh = grid.blocks.spread(output.most_mwh * (output.energy_mwh > 0))
            found["most_block_mwh"] |= zip(grid.blocks.keys(name, grid.name), most_mwh, strict=True)
    return found


def _highest_mwh(basin: SteppedBasin, name: str) -> float:
    """Return what a plant could generate in a step at its highest head."""
    node = basin.node(name)
    assert node.plant and node.reservoir
    full_mcm = np.full(
        len(node.inflow_mcm), max(node.reservoir.max_storage_mcm.max(), node.reservoir.initial_storage_mcm)
    )
    return float(node.plant.most_mwh(node.head_m(full_mcm, 0 * full_mcm)).max())


def sizes(basin: SteppedBasin) -> Numbers:
    size_mwh: dict[Any, float] = {}
    for grid in basin.grids:
        most_mwh = {name: grid.plants[name] * _highest_mwh(basin, name) for name in grid.peaking}
        most_mwh |= {name: float(output.most_mwh.max()) for name, output in grid.settled_peaking.items()}
        for name, mwh in most_mwh.items():
            by_block = grid.blocks.shares[:, 0] * (min(mwh, sum(each.size_mwh for each in basin.grids)) or 1.0)
            size_mwh |= dict(zip(grid.blocks.keys(name, grid.name), by_block, strict=True))
    return {"block_hydropower_mwh": size_mwh}


def add_variables(m: pyo.ConcreteModel, layout: Layout) -> None:
    index = list(dict.fromkeys([*m.share_of_turbines, *m.most_block_mwh]))
    doc = "What a market takes in a load block from its share of a plant that has storage"
    m.block_hydropower_mwh = pyo.Var(index, within=pyo.NonNegativeReals, doc=doc)
    designs = dict(layout.structure_of("load_blocks"))

    @m.Expression(list(designs), m.steps, doc="The head at which the Turbine flow would give the plant's most power")
    def full_flow_head_m(m: pyo.ConcreteModel, plant: str, step: int) -> Any:
        # A head below 0 must only stop the plant. Left as it is, it would rule out every plan that leads to it.
        return physics.above_zero_m(physics.full_flow_head_m(m.head_m[plant, step].expr, designs[plant]), pyo.Expr_if)


def add_constraints(m: pyo.ConcreteModel, layout: Layout) -> None:
    """The rows share their parameters with the plant's own limits, whose shadow prices therefore count the blocks."""
    blocks: dict[tuple[str, str, int], list[str]] = {}
    for plant, grid, block, step in m.block_hydropower_mwh:
        blocks.setdefault((plant, grid, step), []).append(block)

    @m.Constraint(list(blocks), doc="The load blocks take no more from a plant than it generates in the step")
    def block_energy(m: pyo.ConcreteModel, plant: str, grid: str, step: int) -> Any:
        taken_mwh = sum(m.block_hydropower_mwh[plant, grid, block, step] for block in blocks[plant, grid, step])
        if (plant, grid, step) in m.settled_energy_mwh:
            return taken_mwh <= m.settled_energy_mwh[plant, grid, step]
        return taken_mwh <= share_of(m.plant_share, (grid, plant), m.energy_mwh[plant, step])

    @m.Constraint(list(m.share_of_turbines), doc="In each load block, the turbines pass at most their Turbine flow")
    def block_turbine_flow(m: pyo.ConcreteModel, plant: str, grid: str, block: str, step: int) -> Any:
        is_fixed = plant in m.fixed_full_flow_head_m
        head_m = m.fixed_full_flow_head_m[plant] if is_fixed else m.full_flow_head_m[plant, step]
        flow_mcm = m.share_of_turbines[plant, grid, block, step] * m.turbine_flow_mcm[plant, step]
        return m.block_hydropower_mwh[plant, grid, block, step] <= physics.energy_mwh(
            m.efficiency[plant], flow_mcm, head_m
        )

    with_capacity = [index for index in m.share_of_turbines if (index[0], index[-1]) in m.capacity_mwh]

    @m.Constraint(with_capacity, doc="In each load block, a plant generates at most its Capacity")
    def block_capacity(m: pyo.ConcreteModel, plant: str, grid: str, block: str, step: int) -> Any:
        most_mwh = m.share_of_turbines[plant, grid, block, step] * m.capacity_mwh[plant, step]
        return m.block_hydropower_mwh[plant, grid, block, step] <= most_mwh

    @m.Constraint(list(m.most_block_mwh), doc="A plant whose water is already settled keeps within its power")
    def block_power(m: pyo.ConcreteModel, plant: str, grid: str, block: str, step: int) -> Any:
        return m.block_hydropower_mwh[plant, grid, block, step] <= m.most_block_mwh[plant, grid, block, step]
