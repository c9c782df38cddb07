"""Write CSV and JSON files for scripts."""

import csv
import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from shom.result.blocks import DECIMALS, tidy

_FORMULA_STARTS = ("=", "+", "-", "@")


def write_json(values: Mapping[str, Any], path: Path) -> None:
    path.write_bytes(f"{json.dumps(values, indent=2, allow_nan=False)}\n".encode())


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table as UTF-8, with ISO dates, numbers without exponents, and blanks for missing numbers."""
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_text, table.columns))
        writer.writerows(zip(*(_cells(column) for _, column in table.items()), strict=True))


def _cells(column: "pd.Series[Any]") -> list[str]:
    """Write a column as text. Each distinct value is converted only once, since most are repeated."""
    positions, distinct = pd.factorize(column, use_na_sentinel=False)
    values = distinct.to_numpy()
    if values.dtype.kind == "M":
        spellings = np.datetime_as_string(values, unit="D").tolist()
    elif values.dtype.kind == "f":
        spellings = [_number(number) for number in tidy(values).tolist()]
    else:
        spellings = [_text(value) for value in values.tolist()]
    return list(np.array(spellings, dtype=object)[positions])


def _number(number: float) -> str:
    if not math.isfinite(number):
        return ""
    shortest = repr(number)
    return f"{number:.{DECIMALS}f}".rstrip("0").removesuffix(".") if "e" in shortest else shortest


def _text(value: Any) -> str:
    """Write a value as text. Text that Excel would run as a formula gets an apostrophe in front."""
    if isinstance(value, str):
        return f"'{value}" if value.startswith(_FORMULA_STARTS) else value
    return "" if pd.isna(value) else str(value)
