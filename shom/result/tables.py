"""The tables of a Result, worked out from the decisions.

Each is a block of rows for each node, user, planting, treaty, market or line, in the basin's order.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from shom.basin import physics
from shom.basin.stepped import Node, Scheme, SteppedBasin
from shom.basin.values import Array
from shom.result import channels, markets
from shom.result.blocks import Block, each_year, frame
from shom.result.check import TOLERANCE
from shom.result.harvest import harvest_t, water_short
from shom.result.operation import Operation, ShadowPrices

_NODE_COLUMNS = (
    *("node", "date", "year", "inflow_mcm", "withdrawal_mcm", "storage_mcm", "level_m", "release_mcm"),
    *("turbined_mcm", "spill_mcm", "evaporation_mcm", "head_m", "energy_gwh", "water_value_per_m3", "diverted_mcm"),
)
_WITHDRAWAL_COLUMNS = ("user", "node", "date", "year", "withdrawal_mcm", "return_mcm", "shortage_mcm")
_CROP_COLUMNS = ("scheme", "crop", "year", "area_ha", "harvest_t", "benefit", "deficit", "unseen_cost", "water_short")
_TREATY_COLUMNS = ("treaty", "year", "used_mcm", "limit_mcm", "shadow_price_per_m3")
_PROMISE_COLUMNS = ("treaty", "node", "year", "flow_mcm", "least_flow_mcm", "shadow_price_per_m3")


class Tables(NamedTuple):
    nodes: pd.DataFrame
    withdrawals: pd.DataFrame
    crops: pd.DataFrame
    treaties: pd.DataFrame
    promises: pd.DataFrame
    crop_markets: pd.DataFrame
    power: pd.DataFrame
    lines: pd.DataFrame
    reaches: pd.DataFrame
    canals: pd.DataFrame


def tabulate(stepped: SteppedBasin, operation: Operation, prices: ShadowPrices) -> Tables:
    users = user_blocks(stepped, operation)
    reaches, canals = channels.reaches(stepped, operation), channels.canals(stepped, operation)
    nodes = _nodes(stepped, operation, reaches, prices)
    crops, timeline = crop_blocks(stepped, operation, users), stepped.timeline
    crop_markets = markets.crop_markets(stepped, operation, crops)
    when = {"date": timeline.steps.dates, "year": timeline.year_labels[timeline.year_of_step]}
    return Tables(
        frame([block | when for block in nodes.values()], _NODE_COLUMNS),
        frame([block | when for block in users.values()], _WITHDRAWAL_COLUMNS),
        frame(_with_benefits(stepped, crops, crop_markets), _CROP_COLUMNS),
        frame(_treaties(stepped, nodes, users, prices), _TREATY_COLUMNS),
        frame(_promises(stepped, nodes, prices), _PROMISE_COLUMNS),
        frame(list(crop_markets.values()), markets.CROP_COLUMNS),
        frame([block | when for block in markets.power(stepped, operation, nodes)], markets.POWER_COLUMNS),
        frame([block | when for block in markets.lines(stepped, operation)], markets.LINE_COLUMNS),
        frame([block | when for block in reaches.values()], channels.REACH_COLUMNS),
        frame([block | when for block in canals.values()], channels.CANAL_COLUMNS),
    )


def watered_ha(scheme: Scheme, area_ha: Mapping[Any, Array], unwatered_ha: Mapping[Any, Array]) -> list[Array]:
    """Return the fully watered area of each of a scheme's plantings.

    The arguments are keyed by scheme and crop. A crop with no season may be missing from them.
    """
    keys = [(scheme.name, planting.crop.name) for planting in scheme.plantings]
    return [area_ha.get(key, np.zeros(0)) - unwatered_ha.get(key, 0) for key in keys]


def scheme_withdrawal_mcm(scheme: Scheme, areas_ha: Sequence[Array], steps: int) -> Array:
    """What a scheme takes in each step, given each planting's fully watered area in each season."""
    withdrawal_mcm = np.zeros(steps)
    for planting, area_ha in zip(scheme.plantings, areas_ha, strict=True):
        season, step, water_m = planting.crop.watering
        withdrawal_mcm += np.bincount(step, physics.withdrawal_mcm(water_m, area_ha[season], scheme.efficiency), steps)
    return withdrawal_mcm


def user_blocks(stepped: SteppedBasin, operation: Operation) -> dict[str, Block]:
    nothing = np.zeros(len(stepped.timeline.steps))
    flows = {}
    for scheme in stepped.schemes:
        areas_ha = watered_ha(scheme, operation.area_ha, operation.unwatered_ha)
        shortage = operation.shortage_mcm.get(scheme.name, nothing)
        taken = scheme_withdrawal_mcm(scheme, areas_ha, len(nothing)) - shortage
        flows[scheme.name] = (taken, taken * scheme.return_share, shortage)
    for demand in stepped.demands:
        shortage = operation.shortage_mcm.get(demand.name, nothing)
        flows[demand.name] = (demand.demand_mcm - shortage, nothing, shortage)
    return {
        user.name: {
            "user": user.name,
            "node": user.node,
            **dict(zip(_WITHDRAWAL_COLUMNS[4:], flows[user.name], strict=True)),
        }
        for user in stepped.users
    }


def _nodes(
    stepped: SteppedBasin,
    operation: Operation,
    reaches: dict[str, Block],
    prices: ShadowPrices,
) -> dict[str, Block]:
    blocks = {node.name: _node(node, operation, prices) for node in stepped.nodes}
    for node in stepped.nodes:
        if node.flows_to and node.reach:
            blocks[node.flows_to]["inflow_mcm"] += reaches[node.name]["arriving_mcm"]
        elif node.flows_to:
            blocks[node.flows_to]["inflow_mcm"] += node.delivered_mcm(blocks[node.name]["release_mcm"])
    for link in stepped.links:
        taken_mcm = link.kind.decided(stepped, vars(operation), link.name)
        blocks[link.source][link.kind.column] += taken_mcm
        if link.target:
            blocks[link.target]["inflow_mcm"] += link.share * taken_mcm
    return blocks


def _node(node: Node, operation: Operation, prices: ShadowPrices) -> Block:
    nothing = np.zeros_like(node.inflow_mcm)
    storage, turbined = operation.storage_mcm.get(node.name, nothing), operation.turbined_mcm.get(node.name, nothing)
    release = operation.release_mcm(node.name)
    level_m = node.reservoir and node.reservoir.level_m
    return {
        "node": node.name,
        "inflow_mcm": node.inflow_mcm.copy(),
        "withdrawal_mcm": nothing.copy(),
        "diverted_mcm": nothing.copy(),
        "storage_mcm": storage,
        "level_m": level_m(storage) if level_m else np.nan,
        "release_mcm": release,
        "turbined_mcm": turbined,
        "spill_mcm": operation.spill_mcm[node.name],
        "evaporation_mcm": operation.evaporation_mcm.get(node.name, node.evaporation_mcm(storage)),
        "head_m": node.head_m(storage, release) if node.plant else np.nan,
        "energy_gwh": node.energy_mwh(storage, release, turbined) / 1000,
        "water_value_per_m3": prices.water_per_m3[node.name],
    }


def crop_blocks(stepped: SteppedBasin, operation: Operation, users: dict[str, Block]) -> dict[tuple[str, str], Block]:
    """Return a block for each scheme and crop, with an element for each season."""
    blocks, land_ha = {}, {scheme.name: scheme.area_ha for scheme in stepped.schemes}
    for key, planting in stepped.plantings.items():
        crop, area_ha, unseen = planting.crop, operation.area_ha[key], planting.unseen_cost
        unwatered_ha = operation.unwatered_ha.get(key, 0 * area_ha)
        short = water_short(stepped.timeline, crop, users[key[0]]) * (area_ha > 0)
        # Only round-off is trimmed to the Max deficit, since an extra may have raised that limit.
        is_beyond = unwatered_ha > crop.max_deficit * area_ha + TOLERANCE * land_ha[key[0]]
        deficit = np.divide(unwatered_ha, area_ha, out=0 * area_ha, where=area_ha > 0)
        deficit = np.where(is_beyond, deficit, deficit.clip(max=crop.max_deficit))
        blocks[key] = {
            "area_ha": area_ha,
            "harvest_t": harvest_t(crop, area_ha, deficit, short),
            "deficit": deficit,
            "water_short": short,
            "unseen_cost": unseen.of(area_ha) if unseen else 0 * area_ha,
        }
    return blocks


def _with_benefits(
    stepped: SteppedBasin, crops: dict[tuple[str, str], Block], crop_markets: dict[str, Block]
) -> list[Block]:
    """Return the crop blocks by year, with the farmers' benefit added. It does not include consumer surplus."""
    years, agm, blocks = stepped.timeline.year_labels, stepped.basin.settings.agm, []
    for (scheme, name), planting in stepped.plantings.items():
        block, crop = crops[scheme, name], planting.crop
        price_per_t = markets.farm_price_per_t(crop, crop_markets.get(name))
        income = price_per_t * block["harvest_t"] - crop.cost_per_ha * block["area_ha"]
        numbers = block | {"benefit": agm * income - block["unseen_cost"]}
        yearly = {column: each_year(values, len(years)) for column, values in numbers.items()}
        blocks.append({"scheme": scheme, "crop": name, "year": years, **yearly})
    return blocks


def _treaties(
    stepped: SteppedBasin, nodes: dict[str, Block], users: dict[str, Block], prices: ShadowPrices
) -> list[Block]:
    timeline, blocks = stepped.timeline, []
    for treaty in stepped.treaties:
        used_mcm = np.zeros(len(timeline.steps))
        for user in treaty.users:
            used_mcm += users[user]["withdrawal_mcm"] - treaty.net_of_returns * users[user]["return_mcm"]
        for lake in treaty.lakes:
            used_mcm += nodes[lake]["evaporation_mcm"]
        price_per_m3 = each_year(prices.treaty_per_m3[treaty.name], len(timeline.years), np.nan)
        values = (treaty.name, timeline.year_labels, timeline.yearly(used_mcm), treaty.limit_mcm, price_per_m3)
        blocks.append(dict(zip(_TREATY_COLUMNS, values, strict=True)))
    return blocks


def _promises(stepped: SteppedBasin, nodes: dict[str, Block], prices: ShadowPrices) -> list[Block]:
    timeline = stepped.timeline
    return [
        {
            "treaty": promise.name,
            "node": promise.node,
            "year": timeline.year_labels,
            "flow_mcm": timeline.yearly(nodes[promise.node]["release_mcm"]),
            "least_flow_mcm": promise.least_flow_mcm,
            "shadow_price_per_m3": each_year(prices.treaty_per_m3[promise.name], len(timeline.years), np.nan),
        }
        for promise in stepped.promises
    ]
