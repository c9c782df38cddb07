"""A table as blocks of rows: one block for each thing, with a row for each of its steps or years."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from shom.basin.values import Array

Block = dict[str, Any]

DECIMALS = 9
"""Finer than a litre or a watt-hour: what lies beyond is the noise of arithmetic."""
_LABELS: dict[str, Any] = {
    **dict.fromkeys(
        ("node", "user", "scheme", "crop", "treaty", "market", "line", "country", "sector", "site", "party", "to"),
        object,
    ),
    **dict.fromkeys(("reach", "canal"), object),
    "date": "datetime64[s]",
    "year": int,
}


def grid(table: pd.DataFrame, column: str, periods: int) -> Array:
    """A column of one of the tables, with a row for each block."""
    if not len(table):
        return np.zeros((0, periods))
    return table[column].to_numpy(dtype=np.float64).reshape(-1, periods)


def tidy(numbers: Any) -> Any:
    """Rounded clear of noise, and with no negative zero."""
    return np.round(numbers, DECIMALS) + 0.0


def frame(blocks: list[Block], columns: tuple[str, ...]) -> pd.DataFrame:
    return _filled(blocks, columns) if blocks else _empty(columns).copy()


@cache
def _empty(columns: tuple[str, ...]) -> pd.DataFrame:
    """Most basins leave most tables empty, and pandas copies one far sooner than it makes one."""
    return _filled([], columns)


def _filled(blocks: list[Block], columns: tuple[str, ...]) -> pd.DataFrame:
    rows = len(blocks[0]["year"]) if blocks else 0
    data = {}
    for column in columns:
        values = np.empty((len(blocks), rows), dtype=_LABELS.get(column, float))
        for row, block in zip(values, blocks, strict=True):
            row[:] = block[column]
        data[column] = values.ravel() if column in _LABELS else tidy(values.ravel())
    return pd.DataFrame(data)


def each_year(per_season: Array, years: int, otherwise: float = 0.0) -> Array:
    """The last years may have no season."""
    return np.concatenate([per_season, np.full(years - len(per_season), otherwise)])


def by_name(names: list[Any], table: pd.DataFrame, periods: int) -> dict[Any, dict[str, Array]]:
    """The columns of numbers in each block."""
    if not names:
        return {}
    columns = {str(c): grid(table, str(c), periods) for c, kind in table.dtypes.items() if kind == np.float64}
    return {name: {column: rows[i] for column, rows in columns.items()} for i, name in enumerate(names)}
