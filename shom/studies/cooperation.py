"""The cases that value every coalition of countries."""

from typing import Any

from shom.basin.countries import countries_of
from shom.basin.objective import Objective
from shom.studies.cases import Case
from shom.studies.coalitions import Coalition, groupings
from shom.studies.plan import Plan
from shom.studies.solver import Solved, Solver


def solve_coalitions(
    plan: Plan, solver: Solver
) -> tuple[list[Solved], dict[str, list[Any]], tuple[tuple[Coalition, ...], ...]]:
    """Solve the cases. Return them, the columns that describe them, and the coalitions whose value each gives."""
    countries = countries_of(plan.basin)
    cases, valued = [], []
    for variant in plan.variants:
        for groups, coalitions in groupings(plan.basin_of(variant), countries).items():
            cases += [Case(variant, draw, Objective(groups=groups)) for draw in plan.draws]
            valued += [tuple(coalitions)] * len(plan.draws)
    columns = {
        "role": [_role(coalitions, len(countries)) for coalitions in valued],
        "groups": [" > ".join(map(" + ".join, case.aim.groups or ())) for case in cases],
    }
    return solver.solve(plan.basin, cases), columns, tuple(valued)


def _role(coalitions: tuple[Coalition, ...], countries: int) -> str:
    sizes = set(map(len, coalitions))
    return "together" if countries in sizes else "alone" if 1 in sizes else "partial"
