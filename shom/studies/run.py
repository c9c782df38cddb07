"""Run a study."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from shom.basin.basin import Basin
from shom.errors import Fault, InputError
from shom.result.result import FIGURES
from shom.studies.cases import Case
from shom.studies.cluster import ClusterWorkers
from shom.studies.findings import Findings, Threshold, binds_column, worth_column
from shom.studies.front import trace_fronts
from shom.studies.plan import Plan, plans_of
from shom.studies.solver import Solved, Solver
from shom.studies.store import Store
from shom.studies.tornado import vary_each
from shom.studies.warnings import warnings_of
from shom.studies.workers import LocalWorkers


def run_study(basin: Basin, name: str, *, workers: int | None, scheduler: str | None = None, runs: Path) -> Findings:
    (plan,) = plans_of(basin, [name])
    with open_solver(workers=workers, scheduler=scheduler, runs=runs) as solver:
        return run_plan(plan, solver)


@contextmanager
def open_solver(*, workers: int | None, scheduler: str | None, runs: Path) -> Iterator[Solver]:
    if workers is not None and (scheduler or workers < 1):
        remedy = "A cluster has its own: leave out one or the other" if scheduler else "Use 1 or more"
        raise InputError([Fault("workers", f"there cannot be {workers} local workers", remedy)])
    with (
        closing(ClusterWorkers(scheduler) if scheduler else LocalWorkers(workers)) as pool,
        closing(Store(runs)) as store,
    ):
        yield Solver(store, pool)


def run_plan(plan: Plan, solver: Solver) -> Findings:
    columns: dict[str, list[Any]] = {}
    thresholds: tuple[Threshold, ...] = ()
    warnings: list[str] = []
    if plan.study.kind == "front":
        solved, columns, warnings = trace_fronts(plan, solver)
    elif plan.study.kind == "tornado":
        solved, columns, thresholds = vary_each(plan, solver)
    else:
        draws = range(1, plan.study.draws + 1) or [0]
        solved = solver.solve(plan.basin, [Case(variant, draw) for variant in plan.variants for draw in draws])

    keys, store = [each.key for each in solved], solver.store
    return Findings(
        plan.basin,
        plan.study,
        _table(plan, solved, columns),
        reused=sum(each.reused and each.has_answer for each in solved),
        details=lambda row: store.details(keys[row]),
        thresholds=thresholds,
        warnings=[*warnings_of(plan.basin, plan.study.scenarios, [plan]), *warnings],
        record_years=tuple(sorted({year for variant in plan.variants for year in variant.record_years})),
    )


def _table(plan: Plan, solved: list[Solved], columns: dict[str, list[Any]]) -> pd.DataFrame:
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
    return pd.DataFrame(
        {
            "scenario": [variant.scenario for variant in variants],
            "draw": [each.case.draw for each in solved],
            **axes,
            **columns,
            "status": [each.outcome.status for each in solved],
            "reason": [each.outcome.reason for each in solved],
            **figures,
        }
    )
