"""The limit of a generator."""

from collections.abc import Iterator
from typing import Any

from pyomo.core import ConcreteModel

from shom.basin.daily import means
from shom.basin.limits import AT_MOST, Cell, Limit, Solution
from shom.basin.stepped import SteppedBasin
from shom.basin.values import Array
from shom.components.generators.sheet import Generator
from shom.components.load_blocks.inputs import ALL_HOURS
from shom.model.layout import Layout
from shom.result.books import Books


class GeneratorCapacity(Limit):
    """A generator gives at most its Capacity times its Availability, shaped by any sun or wind that it Follows."""

    name, parameter, side = "generator_capacity", "available_mwh", AT_MOST
    unit, model_unit, noun = "MW", "MWh", "capacity"
    is_capacity = True

    def cells(self, basin: SteppedBasin) -> Iterator[Cell]:
        for generator in basin.generators:
            size = max(generator.available_mwh.max(), 1.0)
            for key, mwh in generator.blocks.keyed(generator.name, generator.available_mwh).items():
                yield Cell(key, generator.row, "capacity_mw", mwh, size)

    def modelled(self, m: ConcreteModel, layout: Layout, generator: str, *when: Any) -> Any:
        return m.generation_mwh[generator, *when]

    def measured(self, books: Books, cell: Cell) -> Array:
        return 1000 * books.generator[(cell.key, ALL_HOURS) if isinstance(cell.key, str) else cell.key]["energy_gwh"]

    def per_unit(self, basin: SteppedBasin, cell: Cell) -> tuple[str, Any]:
        """The shadow price is for one more MW installed."""
        row = cell.row
        assert isinstance(row, Generator)
        blocks = next(each.blocks for each in basin.generators if each.row is row)
        mwh = blocks.spread(means(basin.basin, row, "availability") * basin.timeline.hours, row.follows)
        return self.unit, blocks.keyed(row.name, mwh)[cell.key]

    def binding_periods(self, basin: SteppedBasin, cell: Cell, values: Array, solution: Solution) -> set[int]:
        """A generator that is closed, or a solar plant at night, is not at its Capacity."""
        return {step for step in solution.reached(self.name, cell.key) if values[step] > 0}


LIMITS = (GeneratorCapacity(),)
