"""The tables of power markets and lines, what grids and consumers gain, and the audit of both."""

from collections.abc import Iterator

import numpy as np

from shom.basin.stepped import Grid
from shom.basin.values import Array
from shom.result.accounts import Entry
from shom.result.blocks import Block, Columns
from shom.result.books import Books, Check, ResultTable, dated_table, within
from shom.result.operation import Operation, ShadowPrices

_POWER_COLUMNS = (
    *("market", "country", "date", "year", "hydropower_gwh", "alternative_gwh", "imported_gwh", "exported_gwh"),
    *("consumed_gwh", "unused_gwh", "firm_gwh", "price_per_mwh", "consumer_surplus"),
)
_LINE_COLUMNS = ("line", "country", "to", "date", "year", "sent_gwh", "delivered_gwh", "payment")


def _lines(books: Books, operation: Operation, prices: ShadowPrices) -> Columns:
    stepped = books.stepped
    blocks = [
        {
            "line": line.name,
            "country": stepped.basin.country_named(line.row.country),
            "to": stepped.basin.country_named(line.row.exports_to),
            "sent_gwh": (sent_mwh := operation.others["sent_mwh"][line.name]) / 1000,
            "delivered_gwh": sent_mwh * (1 - line.loss) / 1000,
            "payment": sent_mwh * line.price_per_mwh,
        }
        for line in stepped.lines
    ]
    return dated_table(stepped, blocks, _LINE_COLUMNS)


def _power(books: Books, operation: Operation, prices: ShadowPrices) -> Columns:
    """The market's columns are blank where a country has only a Firm premium."""
    stepped = books.stepped
    hours, sent, blocks = stepped.timeline.hours, operation.others.get("sent_mwh", {}), []
    for grid in stepped.grids:
        nothing = 0 * hours
        hydropower = sum((1000 * share * books.node[p]["energy_gwh"] for p, share in grid.plants.items()), nothing)
        firm_mw = (
            operation.others["firm_mw"][grid.name][grid.firm_span_of_step] if grid.firm_premium_per_mwh else np.nan
        )
        block: Block = dict.fromkeys(_POWER_COLUMNS[4:], np.nan) | {"market": grid.name, "country": grid.country}
        energies_mwh = {"hydropower": hydropower, "firm": firm_mw * hours}
        if grid.market:
            consumed, alternative = (
                operation.others["consumed_mwh"][grid.name],
                operation.others["alternative_mwh"].get(grid.name, nothing),
            )
            imported = sum((sent[x.name] * (1 - x.loss) for x in stepped.lines if x.target == grid.name), nothing)
            exported = sum((sent[x.name] for x in stepped.lines if x.source == grid.name), nothing)
            unused = hydropower + alternative + imported - exported - consumed
            unused[abs(unused) < 1e-8 * grid.market.saturation] = 0
            energies_mwh |= {"alternative": alternative, "imported": imported, "exported": exported}
            energies_mwh |= {"consumed": consumed, "unused": unused}
            block["price_per_mwh"] = grid.market.price(consumed)
            block["consumer_surplus"] = grid.market.consumer_surplus(consumed)
        blocks.append(block | {f"{name}_gwh": energy_mwh / 1000 for name, energy_mwh in energies_mwh.items()})
    return dated_table(stepped, blocks, _POWER_COLUMNS)


def entries(books: Books) -> Iterator[Entry]:
    yearly = books.stepped.timeline.yearly
    for grid in books.stepped.grids:
        row, earnings = books.grid[grid.name], np.zeros(books.steps)
        if grid.market:
            yield Entry(grid.country, "hydropower", grid.name, "consumers", yearly(row["consumer_surplus"]))
            earnings += _trading_margin(books, grid)
        if grid.firm_premium_per_mwh:
            earnings += 1000 * row["firm_gwh"] * grid.firm_premium_per_mwh
        yield Entry(grid.country, "hydropower", grid.name, "producers", yearly(earnings))


def _trading_margin(books: Books, grid: Grid) -> Array:
    """Return the grid's revenue, less what it pays its plants at the market price and for imports and other supply."""
    row = books.grid[grid.name]
    margin = 1000 * (row["consumed_gwh"] - row["hydropower_gwh"]) * row["price_per_mwh"]
    if grid.alternative_cost_per_mwh is not None:
        margin -= 1000 * row["alternative_gwh"] * grid.alternative_cost_per_mwh
    for line in books.stepped.lines:
        margin += books.line[line.name]["payment"] * ((line.source == grid.name) - (line.target == grid.name))
    return margin


def checks(books: Books, is_simulated: bool) -> Iterator[Check]:
    """Nothing is sold that was not made, and each price lies on its demand curve."""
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


def _firm_energy(books: Books, grid: Grid, size_gwh: float) -> Iterator[Check]:
    """Firm energy is generated, is steady within each span, and rises by no more than new plants generate."""
    row, hours, name = books.grid[grid.name], books.stepped.timeline.hours, f"the firm energy of {grid.name}"
    levels_gw = (row["firm_gwh"] / hours)[grid.span_starts]
    steady_gwh = levels_gw[grid.firm_span_of_step] * hours
    yield within(name, 0, row["firm_gwh"], row["hydropower_gwh"], size_gwh, "GWh")
    yield Check(f"the steadiness of {name}", abs(row["firm_gwh"] - steady_gwh), size_gwh, "GWh")
    new_gwh = grid.energy_by_span_mwh({plant: books.node[plant]["energy_gwh"] for plant in grid.plants}).sum(axis=1)
    rises_gwh = np.diff(levels_gw) * grid.totals_from_span(hours)[1:]
    yield within(f"the rise in {name}", 0, rises_gwh, new_gwh[1:], size_gwh * books.steps, "GWh")


def _grid(books: Books, grid: Grid) -> Iterator[Check]:
    row, lines, nothing = books.grid[grid.name], books.stepped.lines, np.zeros(books.steps)
    shares = {plant: books.stepped.shares_at[plant].get(grid.country, 0) for plant in books.stepped.plants}
    hydropower = sum((share * books.node[plant]["energy_gwh"] for plant, share in shares.items() if share), nothing)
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


TABLES = (ResultTable("power", _power, "grid", ("market",)), ResultTable("lines", _lines, "line", ("line",)))
