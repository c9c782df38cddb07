"""The audit of what is sold: nothing is sold that was not made, and each price lies on its demand curve."""

from collections.abc import Iterator

import numpy as np

from shom.basin.stepped import Crop, Grid
from shom.result.books import Books
from shom.result.check import Check, within


def market_checks(books: Books) -> Iterator[Check]:
    for crop in books.stepped.market_crops:
        yield from _crop_market(books, crop)
    for grid in books.stepped.grids:
        yield from _grid(books, grid)
    for line in books.stepped.lines:
        row, size = books.line[line.name], max(line.capacity_mwh.max(), 1.0)
        sent_mwh = 1000 * row["sent_gwh"]
        yield Check(f"the power on {line.name}", -sent_mwh, size, "MWh")
        yield Check(
            f"the loss on {line.name}", abs(1000 * row["delivered_gwh"] - sent_mwh * (1 - line.loss)), size, "MWh"
        )
        payment, worth = sent_mwh * line.price_per_mwh, size * line.price_per_mwh.max()
        yield Check(f"the payment for {line.name}", abs(row["payment"] - payment), worth, "in money")


def _crop_market(books: Books, crop: Crop) -> Iterator[Check]:
    assert crop.market
    sown, curve = len(crop.seasons), crop.market
    row = {column: values[:sown] for column, values in books.crop_market[crop.name].items()}
    harvest_t = sum(rows["harvest_t"][:sown] for (_, name), rows in books.planting.items() if name == crop.name)
    size = max(np.max(harvest_t), crop.market.saturation.max() / 1000)
    yield Check(f"the harvest of {crop.name}", abs(row["harvest_t"] - harvest_t), size, "t")
    yield within(f"the sales of {crop.name}", 0, row["sold_t"], harvest_t, size, "t")
    miss = abs(row["price_per_t"] - curve.price(row["sold_t"]))
    yield Check(f"the price of {crop.name}", miss, curve.choke_price.max(), "a tonne")


def _firm_energy(books: Books, grid: Grid, size_gwh: float) -> Iterator[Check]:
    """Firm energy is generated, is steady within each span, and rises by no more than new plants generate."""
    row, hours, name = books.grid[grid.name], books.stepped.timeline.hours, f"the firm energy of {grid.name}"
    levels_gw = (row["firm_gwh"] / hours)[grid.span_starts]
    steady_gwh = levels_gw[grid.firm_span_of_step] * hours
    yield within(name, 0, row["firm_gwh"], row["hydropower_gwh"], size_gwh, "GWh")
    yield Check(f"the steadiness of {name}", abs(row["firm_gwh"] - steady_gwh), size_gwh, "GWh")
    new_gwh = grid.energy_by_span_mwh({plant: books.node[plant]["energy_gwh"] for plant in grid.plants}).sum(axis=1)
    rises_gwh = np.diff(levels_gw, prepend=0) * grid.totals_from_span(hours)
    yield within(f"the rise in {name}", 0, rises_gwh, new_gwh, size_gwh * books.steps, "GWh")


def _grid(books: Books, grid: Grid) -> Iterator[Check]:
    row, lines, nothing = books.grid[grid.name], books.stepped.lines, np.zeros(books.steps)
    hydropower = sum((books.node[plant]["energy_gwh"] for plant in grid.plants), nothing)
    size = max(hydropower.max(), grid.market.saturation.max() / 1000 if grid.market else 0, 1e-3)
    yield Check(f"the hydropower of {grid.name}", abs(row["hydropower_gwh"] - hydropower), size, "GWh")
    if grid.firm_premium_per_mwh:
        yield from _firm_energy(books, grid, size)
    if grid.market is None:
        return
    consumed, alternative = row["consumed_gwh"], row["alternative_gwh"]
    imported = sum((books.line[line.name]["delivered_gwh"] for line in lines if line.target == grid.name), nothing)
    exported = sum((books.line[line.name]["sent_gwh"] for line in lines if line.source == grid.name), nothing)
    trade_miss = abs(row["imported_gwh"] - imported) + abs(row["exported_gwh"] - exported)
    yield Check(f"the trade of {grid.name}", trade_miss, size, "GWh")
    yield within(f"the supply of {grid.name}", 0, consumed, hydropower + alternative + imported - exported, size, "GWh")
    if grid.firm_premium_per_mwh:
        sold = consumed + exported - imported - alternative
        yield Check(f"the sales of the firm energy of {grid.name}", row["firm_gwh"] - sold, size, "GWh")
    most_alternative = 0 if grid.alternative_cost_per_mwh is None else consumed
    yield within(f"the other supply of {grid.name}", 0, alternative, most_alternative, size, "GWh")
    miss = abs(row["price_per_mwh"] - grid.market.price(1000 * consumed))
    yield Check(f"the price of {grid.name}", miss, grid.market.choke_price.max(), "a MWh")
