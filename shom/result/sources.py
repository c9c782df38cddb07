"""Water and money that a run gets from somewhere other than the river's inflows and the sale of what they produce."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from shom.basin.numerals import rough
from shom.basin.stepped import SteppedBasin
from shom.result.blocks import by_name
from shom.result.check import TOLERANCE
from shom.result.markets import farm_price_per_t

_LARGE_DRAWDOWN = 0.05
"""A drawdown is large from this share of all the water that leaves the lake or reach."""
_LARGE_GAIN = 0.01
"""A calibrated gain is large above this share of the revenue that the planting was calibrated on."""


class Drawdown(NamedTuple):
    """Water that a lake or a reach held at the start of the horizon, and no longer holds at the end."""

    name: str
    volume_mcm: float
    share: float
    """The drawdown as a share of all the water that left the lake or reach."""


def drawdowns(stepped: SteppedBasin, nodes: pd.DataFrame, reaches: pd.DataFrame) -> list[Drawdown]:
    """Find the lakes and reaches that supply a large share of their water from what they held, the largest first."""
    steps = len(stepped.timeline.steps)
    at_node = by_name([node.name for node in stepped.nodes], nodes, steps)
    in_reach = by_name(list(stepped.reaches), reaches, steps)
    stores = []
    for name, lake in stepped.reservoirs.items():
        drawn_mcm = lake.initial_storage_mcm - at_node[name]["storage_mcm"][-1]
        stores.append((name, name, drawn_mcm, at_node[name]["inflow_mcm"].sum()))
    for name, reach in stepped.reaches.items():
        drawn_mcm = -in_reach[name]["transit_gain_mcm"].sum()
        stores.append((name, f"the reach {reach.name}", drawn_mcm, in_reach[name]["entering_mcm"].sum()))
    found = [
        Drawdown(label, float(drawn_mcm), float(drawn_mcm / (drawn_mcm + max(entered_mcm, 0))))
        for node, label, drawn_mcm, entered_mcm in stores
        if drawn_mcm > TOLERANCE * stepped.typical_volume_mcm[node]
    ]
    return sorted((each for each in found if each.share >= _LARGE_DRAWDOWN), key=lambda each: -each.volume_mcm)


def calibration_warnings(stepped: SteppedBasin, crops: pd.DataFrame, crop_markets: pd.DataFrame) -> Iterator[str]:
    """Name the plantings whose profit is made by a calibration cost below 0, and not by their harvest.

    That is so if a planting earns more than its harvest sells for, or earns anything while its real margin is a loss.
    """
    basin, years = stepped.basin, len(stepped.timeline.years)
    if not basin.calibration:
        return
    grown = by_name(list(stepped.plantings), crops, years)
    markets = by_name([crop.name for crop in stepped.market_crops], crop_markets, years)
    calibrated_on = {(rent.scheme, rent.crop): rent.revenue_per_ha * rent.observed_ha for rent in basin.calibration}
    excesses = {}
    for key, planting in stepped.plantings.items():
        if not calibrated_on.get(key) or not (seasons := len(planting.crop.seasons)):
            continue
        row = {column: values[:seasons] for column, values in grown[key].items()}
        sales = float(farm_price_per_t(planting.crop, markets.get(key[1])) @ row["harvest_t"])
        benefit, real_margin = row["benefit"].sum(), (row["benefit"] + row["unseen_cost"]).sum()
        if benefit - (sales if real_margin >= 0 else 0) > _LARGE_GAIN * calibrated_on[key] * seasons:
            excesses[planting.row.label] = (planting.row.place("observed_area_ha"), (benefit - real_margin) / years)
    if excesses:
        places, gains = zip(*excesses.values(), strict=True)
        yield (
            f"{', '.join(dict.fromkeys(places))}: the benefit of {', '.join(excesses)} is more than the harvest can "
            f"pay for, as it includes a calibrated gain of {rough(sum(gains))} {basin.settings.currency} a year. That "
            "gain is fitted, and nobody pays it. Check that the Cost is complete, and see unseen_cost in crops.csv."
        )
