"""Any solver that Pyomo can call, given the Pyomo model itself."""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept

from shom.basin.values import Array
from shom.errors import BadEntry
from shom.solve.ipopt import NoOptimum
from shom.solve.problem import Problem
from shom.solve.program import Catalogue


def find_solver(name: str) -> Any:
    """Raises BadEntry."""
    with LoggingIntercept(module="pyomo", level=logging.WARNING):
        try:
            solver = pyo.SolverFactory(name)
            if solver.available(exception_flag=False):
                return solver
        except Exception:  # each interface has its own way to say that it is not there
            pass
    raise BadEntry(
        f"Pyomo cannot find a solver '{name}' on this computer",
        "Install it and put it on the PATH, or leave the option out to use the Ipopt that comes with shom",
    )


def solve_through_pyomo(
    solver: Any, model: pyo.ConcreteModel, problem: Problem, ipopt_options: Mapping[str, Any] | None
) -> tuple[Array, Array | None]:
    """Return the variables and the general rows' prices. This changes the model. Raises NoOptimum."""
    variables, rows = (Catalogue(model, kind).members for kind in (pyo.Var, pyo.Constraint))
    _prepare(model, variables, rows, problem)
    options = {**ipopt_options, "nlp_scaling_method": "user-scaling"} if ipopt_options else {}
    with LoggingIntercept(module="pyomo", level=logging.WARNING):
        try:
            answer = solver.solve(model, load_solutions=False, options=options)
            if not pyo.check_optimal_termination(answer):
                raise NoOptimum(str(answer.solver.termination_condition))
            model.solutions.load_from(answer)
        except NoOptimum:
            raise
        except Exception as error:  # such as a linear solver given a head that varies
            raise NoOptimum(" ".join(str(error).split())[:300]) from error

    x = np.array([variable.value for variable in variables])
    rows = [rows[row] for row in problem.program.general_rows]
    prices = None
    if all(row in model.dual for row in rows):
        prices = -problem.npv_size * np.array([model.dual[row] * _orientation(row) for row in rows])
    return x, prices


def _prepare(model: pyo.ConcreteModel, variables: list[Any], rows: list[Any], problem: Problem) -> None:
    """Give the solver the bounds, scales and starting point that the compiled route has."""
    if model.component("dual") is None:
        # Solvers disagree on the sign of a dual when they maximise, and agree when they minimise.
        model.npv.deactivate()
        model.loss = pyo.Objective(expr=-model.npv.expr / problem.npv_size)
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)

    for parameter, value in zip(Catalogue(model, pyo.Param).members, problem.parameters.tolist(), strict=True):
        parameter.value = value
    columns = (problem.lower.tolist(), problem.upper.tolist(), problem.start.tolist(), problem.sizes.tolist())
    for variable, lower, upper, start, size in zip(variables, *columns, strict=True):
        variable.bounds, variable.value = (lower, upper), start
        model.scaling_factor[variable] = 1 / size
    general = set(problem.program.general_rows.tolist())
    for position, row in enumerate(rows):
        if position in general:
            model.scaling_factor[row] = 1 / float(problem.row_sizes[position])
        else:
            row.deactivate()


def _orientation(row: Any) -> int:
    """Pyomo turns a constraint round when only its right side has variables."""
    left, right = (pyo.is_potentially_variable(side) for side in row.expr.args)
    return -1 if right and not left else 1
