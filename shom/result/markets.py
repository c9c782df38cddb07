"""The tables of crop markets, power markets and lines."""

from collections.abc import Mapping

import numpy as np

from shom.basin.stepped import Crop, SteppedBasin
from shom.basin.values import Array
from shom.result.blocks import Block, each_year
from shom.result.operation import Operation

CROP_COLUMNS = ("crop", "year", "harvest_t", "sold_t", "price_per_t", "consumer_surplus")
POWER_COLUMNS = (
    *("market", "country", "date", "year", "hydropower_gwh", "alternative_gwh", "imported_gwh", "exported_gwh"),
    *("consumed_gwh", "unused_gwh", "firm_gwh", "price_per_mwh", "consumer_surplus"),
)
LINE_COLUMNS = ("line", "country", "to", "date", "year", "sent_gwh", "delivered_gwh", "payment")


def crop_markets(stepped: SteppedBasin, operation: Operation, crops: dict[tuple[str, str], Block]) -> dict[str, Block]:
    years, blocks = stepped.timeline.year_labels, {}
    for crop in stepped.market_crops:
        assert crop.market
        sold_t = operation.sold_t[crop.name]
        harvest_t = np.sum([block["harvest_t"] for (_, name), block in crops.items() if name == crop.name], axis=0)
        blocks[crop.name] = {
            "crop": crop.name,
            "year": years,
            "harvest_t": each_year(harvest_t, len(years)),
            "sold_t": each_year(sold_t, len(years)),
            "price_per_t": each_year(crop.market.price(sold_t), len(years), np.nan),
            "consumer_surplus": each_year(crop.market.consumer_surplus(sold_t), len(years)),
        }
    return blocks


def farm_price_per_t(crop: Crop, market: Mapping[str, Array] | None) -> Array:
    """Return the revenue per tonne harvested in each season. It is below the price if part of the harvest is unsold."""
    if market is None:
        return crop.price_per_t
    harvest_t, sold_t, price = (market[column][: len(crop.seasons)] for column in CROP_COLUMNS[2:5])
    return np.asarray(price * np.divide(sold_t, harvest_t, out=np.ones(len(price)), where=harvest_t > 0))


def lines(stepped: SteppedBasin, operation: Operation) -> list[Block]:
    return [
        {
            "line": line.name,
            "country": stepped.basin.country_named(line.row.country),
            "to": stepped.basin.country_named(line.row.exports_to),
            "sent_gwh": (sent_mwh := operation.sent_mwh[line.name]) / 1000,
            "delivered_gwh": sent_mwh * (1 - line.loss) / 1000,
            "payment": sent_mwh * line.price_per_mwh,
        }
        for line in stepped.lines
    ]


def power(stepped: SteppedBasin, operation: Operation, nodes: dict[str, Block]) -> list[Block]:
    """Return a block for each grid. The market's columns are blank where a country has only a Firm premium."""
    hours, sent, blocks = stepped.timeline.hours, operation.sent_mwh, []
    for grid in stepped.grids:
        nothing = 0 * hours
        hydropower = sum((1000 * nodes[plant]["energy_gwh"] for plant in grid.plants), nothing)
        firm_mw = operation.firm_mw[grid.name][grid.firm_span_of_step] if grid.firm_premium_per_mwh else np.nan
        block: Block = dict.fromkeys(POWER_COLUMNS[4:], np.nan) | {"market": grid.name, "country": grid.country}
        energies_mwh = {"hydropower": hydropower, "firm": firm_mw * hours}
        if grid.market:
            consumed, alternative = operation.consumed_mwh[grid.name], operation.alternative_mwh.get(grid.name, nothing)
            imported = sum((sent[x.name] * (1 - x.loss) for x in stepped.lines if x.target == grid.name), nothing)
            exported = sum((sent[x.name] for x in stepped.lines if x.source == grid.name), nothing)
            unused = hydropower + alternative + imported - exported - consumed
            unused[abs(unused) < 1e-8 * grid.market.saturation] = 0
            energies_mwh |= {"alternative": alternative, "imported": imported, "exported": exported}
            energies_mwh |= {"consumed": consumed, "unused": unused}
            block["price_per_mwh"] = grid.market.price(consumed)
            block["consumer_surplus"] = grid.market.consumer_surplus(consumed)
        blocks.append(block | {f"{name}_gwh": energy_mwh / 1000 for name, energy_mwh in energies_mwh.items()})
    return blocks
