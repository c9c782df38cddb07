"""The four tables of a Result, worked out from the decisions.

Each is a block of rows for each node, user, planting or treaty, in the basin's order.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from shom.basin import physics
from shom.basin.stepped import Node, Scheme, SteppedBasin
from shom.basin.values import Array
from shom.result.operation import Operation, ShadowPrices

Block = dict[str, Any]

DECIMALS = 9
"""Finer than a litre or a watt-hour: what lies beyond is the noise of arithmetic."""
_NODE_COLUMNS = (
    *("node", "date", "year", "inflow_mcm", "withdrawal_mcm", "storage_mcm", "level_m", "release_mcm"),
    *("turbined_mcm", "spill_mcm", "evaporation_mcm", "head_m", "energy_gwh", "water_value_per_m3"),
)
_WITHDRAWAL_COLUMNS = ("user", "node", "date", "year", "withdrawal_mcm", "return_mcm", "shortage_mcm")
_CROP_COLUMNS = ("scheme", "crop", "year", "area_ha", "harvest_t", "benefit")
_TREATY_COLUMNS = ("treaty", "year", "used_mcm", "limit_mcm", "shadow_price_per_m3")
_LABELS: dict[str, Any] = {
    **dict.fromkeys(("node", "user", "scheme", "crop", "treaty"), object),
    "date": "datetime64[s]",
    "year": int,
}


class Tables(NamedTuple):
    nodes: pd.DataFrame
    withdrawals: pd.DataFrame
    crops: pd.DataFrame
    treaties: pd.DataFrame


def tabulate(stepped: SteppedBasin, operation: Operation, prices: ShadowPrices) -> Tables:
    users = _users(stepped, operation)
    nodes = _nodes(stepped, operation, users, prices)
    timeline = stepped.timeline
    when = {"date": timeline.steps.dates, "year": timeline.year_labels[timeline.year_of_step]}
    return Tables(
        _frame([block | when for block in nodes.values()], _NODE_COLUMNS),
        _frame([block | when for block in users.values()], _WITHDRAWAL_COLUMNS),
        _frame(_crops(stepped, operation), _CROP_COLUMNS),
        _frame(_treaties(stepped, nodes, users, prices), _TREATY_COLUMNS),
    )


def grid(table: pd.DataFrame, column: str, periods: int) -> Array:
    """A column of one of the tables, with a row for each block."""
    return table[column].to_numpy(dtype=np.float64).reshape(-1, periods)


def tidy(numbers: Any) -> Any:
    """Rounded clear of noise, and with no negative zero."""
    return np.round(numbers, DECIMALS) + 0.0


def scheme_withdrawal_mcm(scheme: Scheme, areas_ha: Sequence[Array], steps: int) -> Array:
    """What a scheme takes in each step, given each planting's area in each season."""
    withdrawal_mcm = np.zeros(steps)
    for planting, area_ha in zip(scheme.plantings, areas_ha, strict=True):
        season, step, water_m = planting.crop.watering
        withdrawal_mcm += np.bincount(step, physics.withdrawal_mcm(water_m, area_ha[season], scheme.efficiency), steps)
    return withdrawal_mcm


def _users(stepped: SteppedBasin, operation: Operation) -> dict[str, Block]:
    nothing = np.zeros(len(stepped.timeline.steps))
    flows = {}
    for scheme in stepped.schemes:
        areas_ha = [operation.area_ha[scheme.name, planting.crop.name] for planting in scheme.plantings]
        taken = scheme_withdrawal_mcm(scheme, areas_ha, len(nothing))
        flows[scheme.name] = (taken, taken * scheme.return_share, nothing)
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
    stepped: SteppedBasin, operation: Operation, users: dict[str, Block], prices: ShadowPrices
) -> dict[str, Block]:
    blocks = {node.name: _node(node, operation, prices) for node in stepped.nodes}
    for node in stepped.nodes:
        if node.flows_to:
            blocks[node.flows_to]["inflow_mcm"] += blocks[node.name]["release_mcm"] * (1 - node.reach_loss)
    for user in stepped.users:
        blocks[user.node]["withdrawal_mcm"] += users[user.name]["withdrawal_mcm"]
    for scheme in stepped.schemes:
        if scheme.returns_to:
            blocks[scheme.returns_to]["inflow_mcm"] += users[scheme.name]["return_mcm"]
    return blocks


def _node(node: Node, operation: Operation, prices: ShadowPrices) -> Block:
    nothing = np.zeros_like(node.inflow_mcm)
    storage, turbined = operation.storage_mcm.get(node.name, nothing), operation.turbined_mcm.get(node.name, nothing)
    release = turbined + operation.spill_mcm[node.name]
    level_m = node.reservoir and node.reservoir.curve.level_m
    return {
        "node": node.name,
        "inflow_mcm": node.inflow_mcm.copy(),
        "withdrawal_mcm": nothing.copy(),
        "storage_mcm": storage,
        "level_m": level_m(storage) if level_m else np.nan,
        "release_mcm": release,
        "turbined_mcm": turbined,
        "spill_mcm": operation.spill_mcm[node.name],
        "evaporation_mcm": node.evaporation_mcm(storage),
        "head_m": node.head_m(storage, release) if node.plant else np.nan,
        "energy_gwh": node.energy_mwh(storage, release, turbined) / 1000,
        "water_value_per_m3": prices.water_per_m3[node.name],
    }


def _crops(stepped: SteppedBasin, operation: Operation) -> list[Block]:
    years = stepped.timeline.year_labels

    def each_year(per_season: Array) -> Array:
        return np.concatenate([per_season, np.zeros(len(years) - len(per_season))])

    return [
        {
            "scheme": scheme.name,
            "crop": crop.name,
            "year": years,
            "area_ha": each_year(area_ha := operation.area_ha[scheme.name, crop.name]),
            "harvest_t": each_year(area_ha * crop.yield_t_per_ha),
            "benefit": each_year(area_ha * crop.margin_per_ha),
        }
        for scheme in stepped.schemes
        for crop in (planting.crop for planting in scheme.plantings)
    ]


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
        price_per_m3 = np.full(len(timeline.years), np.nan)
        price_per_m3[: len(treaty.windows)] = prices.treaty_per_m3[treaty.name]
        values = (treaty.name, timeline.year_labels, timeline.yearly(used_mcm), treaty.limit_mcm, price_per_m3)
        blocks.append(dict(zip(_TREATY_COLUMNS, values, strict=True)))
    return blocks


def _frame(blocks: list[Block], columns: tuple[str, ...]) -> pd.DataFrame:
    rows = len(blocks[0]["year"]) if blocks else 0
    data = {}
    for column in columns:
        values = np.empty((len(blocks), rows), dtype=_LABELS.get(column, float))
        for row, block in zip(values, blocks, strict=True):
            row[:] = block[column]
        data[column] = values.ravel() if column in _LABELS else tidy(values.ravel())
    return pd.DataFrame(data)
