"""The cases of a study as one table, which `cases.csv` holds."""

from typing import Any

import numpy as np
import pandas as pd

from shom.basin.countries import countries_of
from shom.result.accounts import water_columns
from shom.result.result import FIGURES
from shom.studies.findings import (
    ASSESSED,
    NO_COUNTRY,
    assessed_column,
    binds_column,
    countries_in,
    flow_column,
    npv_column,
    worst_flow_column,
    worth_column,
)
from shom.studies.plan import Plan
from shom.studies.solver import Solved


def table_of(plan: Plan, solved: list[Solved], columns: dict[str, list[Any]]) -> pd.DataFrame:
    """Return a row for each case. `columns` are the extra columns of this kind of study."""
    variants = [each.case.variant for each in solved]
    axes = {
        axis.address: [axis.cell(v.values[axis.address]) if axis.address in v.values else None for v in variants]
        for axis in plan.study.axes
    }
    of_treaties = [column(treaty.name) for treaty in plan.basin.treaties for column in (binds_column, worth_column)]
    figures = {
        name: np.array([each.outcome.figures.get(name) for each in solved], dtype=float)
        for name in (*FIGURES, *of_treaties)
    }
    for name in (f"{column}_per_year" for column in water_columns() if plan.basin.stores):
        figures[name] = np.array([each.figure(name) if each.has_answer else np.nan for each in solved])
    return pd.DataFrame(
        {
            "scenario": [variant.scenario for variant in variants],
            "draw": [each.case.draw for each in solved],
            **axes,
            **columns,
            "status": [each.outcome.status for each in solved],
            "reason": [each.outcome.reason for each in solved],
            **figures,
            **_country_columns(plan, solved),
            "solver": [each.outcome.solver for each in solved],
        }
    )


def _country_columns(plan: Plan, solved: list[Solved]) -> dict[str, Any]:
    """Return each country's columns, if there are several. A solved case that lacks a country gets 0 for it."""
    figures = dict.fromkeys(name for each in solved for name in each.outcome.figures)
    countries = dict.fromkeys([*countries_of(plan.basin), *countries_in(figures)])
    if len(countries.keys() - {NO_COUNTRY}) < 2:
        return {}
    flows = (column(country) for column in (flow_column, worst_flow_column) for country in countries)
    assessed = (assessed_column(figure, country) for figure in ASSESSED for country in countries)
    return {
        name: [each.figure(name) if each.has_answer else np.nan for each in solved]
        for name in (*map(npv_column, countries), *flows, *assessed)
    }
