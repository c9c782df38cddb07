"""The Pareto front of irrigation against hydropower, by the epsilon-constraint method."""

from typing import Any

import numpy as np

from shom.basin.objective import Objective
from shom.studies.cases import Case
from shom.studies.plan import Plan
from shom.studies.solver import Solved, Solver

_TIE_BREAK = 1e-4
"""The weight of the objective that is not being maximised. At 0, gains in it that cost nothing would be missed."""
_SAME = 1e-6
"""Points closer than this share of the benefit count as one point."""


def trace_fronts(plan: Plan, solver: Solver) -> tuple[list[Solved], dict[str, list[Any]], list[str]]:
    """Solve every front. Return the cases, the columns that describe them, and any warnings."""
    aims = (Objective(), Objective(agriculture=_TIE_BREAK), Objective(rest=_TIE_BREAK))
    first = solver.solve(plan.basin, [Case(variant, aim=aim) for variant in plan.variants for aim in aims])
    anchors = [first[start : start + len(aims)] for start in range(0, len(first), len(aims))]
    between = [_between(low, high, plan.study.points) for _, low, high in anchors]
    inner = iter(solver.solve(plan.basin, [case for cases in between for case in cases]))

    solved: list[Solved] = []
    columns: dict[str, list[Any]] = {"role": [], "on_front": []}
    warnings = []
    for (optimum, low, high), cases in zip(anchors, between, strict=True):
        front = [optimum, low, *(next(inner) for _ in cases), high]
        solved += front
        columns["role"] += ["optimum"] + ["point"] * (len(front) - 1)
        columns["on_front"] += _undominated(front)
        best = max(point.figure("npv") for point in front if point.has_answer or point is optimum)
        if optimum.has_answer and best > optimum.figure("npv") + _SAME * abs(best):
            warnings.append(
                f"In {optimum.case.variant.scenario}, a point of the front has an NPV "
                f"{(best - optimum.figure('npv')) / abs(best):.4%} above the optimum's, so that optimum is a local one."
            )
    return solved, columns, warnings


def _between(low: Solved, high: Solved, points: int) -> list[Case]:
    """Return cases with evenly spaced lower limits on irrigation's benefit, or none if the two ends coincide."""
    least, most = low.figure("npv_agriculture"), high.figure("npv_agriculture")
    if not (low.has_answer and high.has_answer) or most - least <= _SAME * abs(most):
        return []
    floors = np.linspace(least, most, points)[1:-1].tolist()
    return [
        Case(low.case.variant, aim=Objective(agriculture=_TIE_BREAK, least_npv_agriculture=floor)) for floor in floors
    ]


def _undominated(front: list[Solved]) -> list[bool]:
    """Return whether each point is on the Pareto front.

    Of equal points only the first counts, and the optimum is first.
    """
    sides = np.array(
        [(p.figure("npv_agriculture"), p.figure("npv_hydropower") - p.figure("npv_shortage_cost")) for p in front]
    )
    tolerance, kept = _SAME * abs(sides).max(axis=0), [point.has_answer for point in front]
    for i in reversed(range(len(front))):
        kept[i] &= not any(kept[j] and j != i and (sides[j] >= sides[i] - tolerance).all() for j in range(len(front)))
    return kept
