"""Generators on the timeline."""

from dataclasses import dataclass

from shom.basin import names
from shom.basin.basin import Basin
from shom.basin.daily import daily, is_open, means
from shom.basin.values import Array
from shom.components.generators.sheet import Generator as GeneratorRow
from shom.components.load_blocks.inputs import Blocks


@dataclass(frozen=True, eq=False)
class Generator:
    row: GeneratorRow
    name: str
    blocks: Blocks
    available_mwh: Array
    """The most that it can generate in each block and step. It is 0 before it Opens and after it Closes."""
    variable_cost_per_mwh: Array
    carbon_cost_per_mwh: Array

    @property
    def cost_per_mwh(self) -> Array:
        return self.variable_cost_per_mwh + self.carbon_cost_per_mwh


def all_rows(basin: Basin) -> list[GeneratorRow]:
    return [row for row in basin.component_rows if isinstance(row, GeneratorRow)]


def generators_of(basin: Basin, country: str, blocks: Blocks) -> tuple[Generator, ...]:
    """Return a country's active generators, in the order of their rows."""
    rows = (row for row in all_rows(basin) if row.active and not row.unread and names.match(row.country, [country]))
    return tuple(_generator_of(basin, row, blocks) for row in rows)


def _generator_of(basin: Basin, row: GeneratorRow, blocks: Blocks) -> Generator:
    mean_mw = basin.timeline.steps.mean(daily(basin, row, "capacity_mw") * daily(basin, row, "availability"))
    return Generator(
        row=row,
        name=row.name,
        blocks=blocks,
        available_mwh=blocks.spread(mean_mw * basin.timeline.hours * is_open(basin, row), row.follows),
        variable_cost_per_mwh=means(basin, row, "variable_cost"),
        carbon_cost_per_mwh=row.emissions_t_per_mwh * means(basin, basin.settings, "carbon_price"),
    )
