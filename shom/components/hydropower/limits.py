"""The limits of a power plant."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel

from shom.basin import physics
from shom.basin.limits import AT_MOST, Cell, Limit, Solution
from shom.basin.stepped import SteppedBasin
from shom.basin.timeline import Positions
from shom.basin.values import Array
from shom.components.hydropower.model import plant_layout
from shom.model.layout import Layout
from shom.result.books import Books


class _InService(Limit):
    """A limit that the Availability scales. Its shadow price is for one more unit installed."""

    is_capacity = True

    def per_unit(self, basin: SteppedBasin, cell: Cell) -> tuple[str, Any]:
        unit, installed = super().per_unit(basin, cell)
        return unit, installed * basin.plants[str(cell.key)].availability

    def binding_periods(self, basin: SteppedBasin, cell: Cell, values: Array, solution: Solution) -> set[int]:
        """It also binds in a step if the plant reaches it in any load block."""
        steps, plant = super().binding_periods(basin, cell, values, solution), str(cell.key)
        for grid in (grid for grid in basin.grids if plant in grid.peaking):
            for key in grid.blocks.keys(plant, grid.name):
                reached = solution.reached(f"block_{self.name}", key)
                steps = steps | {step for step in reached if step >= basin.node(plant).generating_step}
        return steps


class TurbineFlow(_InService):
    """The turbines pass at most their Turbine flow times their Availability, at the head that they have."""

    name, parameter, side, noun = "turbine_flow", "turbine_flow_mcm", AT_MOST, "turbine flow"

    def cells(self, basin: SteppedBasin) -> Iterator[Cell]:
        for node in basin.nodes:
            if node.plant:
                yield Cell.at(basin, node, "turbine_flow", node.plant.turbine_flow_mcm)

    def modelled(self, m: ConcreteModel, layout: Layout, plant: str, step: int) -> Any:
        return m.turbined_mcm[plant, step]

    def bound(self, m: ConcreteModel, layout: Layout, plant: str, step: int) -> Any:
        share = physics.turbine_flow_share(m.head_m[plant, step], plant_layout(layout, plant).design)
        return m.turbine_flow_mcm[plant, step] * share

    def capacity(self, basin: SteppedBasin, cell: Cell) -> tuple[Array, Positions]:
        """Turbines with a Design head pass the most at the highest head."""
        node = basin.node(str(cell.key))
        assert node.plant and node.reservoir
        full_mcm = np.full(len(cell.values), node.reservoir.max_storage_mcm.max())
        head_m = node.head_m(full_mcm, 0 * full_mcm).clip(min=0).max()
        return cell.values * physics.turbine_flow_share(head_m, node.plant.design), basin.timeline.year_of_step

    def measured(self, books: Books, cell: Cell) -> Array:
        return books.node[cell.key]["turbined_mcm"]

    def excess(self, books: Books, cell: Cell) -> Array:
        node, row = books.stepped.node(str(cell.key)), books.node[cell.key]
        assert node.plant
        head_m = node.head_m(row["storage_mcm"], row["release_mcm"]).clip(min=0)
        return np.asarray(self.measured(books, cell) - node.plant.most_turbined_mcm(head_m))


class Capacity(_InService):
    """A plant generates at most its Capacity times its Availability in every hour."""

    name, parameter, side, unit, model_unit, noun = "capacity", "capacity_mwh", AT_MOST, "MW", "MWh", "capacity"

    def cells(self, basin: SteppedBasin) -> Iterator[Cell]:
        for node in basin.nodes:
            if node.plant and (capacity_mwh := node.plant.capacity_mwh) is not None:
                yield Cell(node.name, node.row, "capacity_mw", capacity_mwh, max(capacity_mwh.max(), 1.0))

    def modelled(self, m: ConcreteModel, layout: Layout, plant: str, step: int) -> Any:
        return m.energy_mwh[plant, step]

    def measured(self, books: Books, cell: Cell) -> Array:
        return 1000 * books.node[cell.key]["energy_gwh"]


LIMITS = (TurbineFlow(), Capacity())
