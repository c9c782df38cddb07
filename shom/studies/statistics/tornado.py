"""How far each input of a tornado moves an outcome."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from shom.studies.findings import Findings, npv_column
from shom.studies.statistics.groups import every_case, moves

_COLUMNS = ("scenario", "input", "solved", "failed", "base", "least", "least_at", "most", "most_at", "fall", "rise")
_TYPES = dict.fromkeys(("solved", "failed"), int) | dict.fromkeys(("base", "least", "most", "fall", "rise"), float)


def swings(findings: Findings, outcome: str = "npv") -> pd.DataFrame:
    """A row for each scenario and input, the largest `swing` first within a scenario.

    `least` and `most` are the outcome's extremes over the input's listed values, and `least_at` and `most_at` the
    values that give them. `fall` and `rise` are how far they lie below and above the `base` case: 0 if they do not, or
    by less than 0.01%, and blank if that failed. The `swing` runs from the one to the other.
    """
    cases = findings.table(every_case)
    tables = []
    for scenario in findings.study.scenarios:
        own = cases[cases["scenario"] == scenario]
        base, tried = own[own["role"] == "base"].iloc[0], own[own["role"] == "value"]
        rows = [
            {"scenario": scenario, **_reach(tried[tried["input"] == axis.address], axis.address, outcome, base)}
            for axis in findings.study.axes
        ]
        table = pd.DataFrame(rows, columns=_COLUMNS, dtype=object).astype(_TYPES)
        table["swing"] = table["rise"] - table["fall"]
        tables.append(table.sort_values("swing", ascending=False, kind="stable"))
    return pd.concat(tables, ignore_index=True)


def country_swings(findings: Findings, column: Callable[[str], str] = npv_column) -> pd.DataFrame:
    """The `swings` of each `country`'s NPV, or of another of its columns. The basin must have several countries."""
    tables = {country: swings(findings, column(country)) for country in findings.countries}
    return pd.concat(tables, names=["country"]).reset_index(level="country").reset_index(drop=True)


def _reach(tried: pd.DataFrame, address: str, outcome: str, base: "pd.Series[Any]") -> dict[str, Any]:
    solved = tried[~tried["failed"]]
    reach = {"input": address, "solved": len(solved), "failed": len(tried) - len(solved), "base": base[outcome]}
    if solved.empty:
        return reach
    least, most = solved.iloc[solved[outcome].argmin()], solved.iloc[solved[outcome].argmax()]

    def change(case: "pd.Series[Any]", direction: int) -> float:
        goes_that_way = moves(outcome, base[outcome], case[outcome], base) == direction
        return float((case[outcome] - base[outcome]) * goes_that_way) + 0.0

    extremes = {"least": least[outcome], "least_at": least[address], "most": most[outcome], "most_at": most[address]}
    return reach | extremes | {"fall": change(least, -1), "rise": change(most, 1)}
