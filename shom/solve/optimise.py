"""Find the optimum of one case."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from functools import partial

from shom.basin.aim import MOST_BENEFIT, Aim
from shom.basin.stepped import SteppedBasin
from shom.errors import ConflictError, SolverError
from shom.model import build_model, guess
from shom.model.layout import layout_of
from shom.model.parameters import Numbers, flattened, numbers_of, outline
from shom.solve.compiled import CompiledProgram
from shom.solve.ipopt import ATTEMPTS, NoOptimum
from shom.solve.optimum import Optimum
from shom.solve.problem import Problem
from shom.solve.program import Program
from shom.solve.through_pyomo import find_solver, solve_through_pyomo

_MOST_KEPT = 4
_compiled: OrderedDict[Hashable, CompiledProgram] = OrderedDict()


def optimise(basin: SteppedBasin, solver: str | None = None, aim: Aim = MOST_BENEFIT) -> Optimum:
    """Raises ConflictError or SolverError."""
    numbers = numbers_of(basin, aim)
    attempts: list[Callable[[Problem], Optimum]]
    if solver is None:
        compiled = compiled_for(basin, numbers)
        program = compiled.program
        attempts = [partial(compiled.solve, options=options) for options in ATTEMPTS]
    else:
        through = partial(solve_through_pyomo, find_solver(solver))
        program = Program(build_model(layout_of(basin), numbers))
        attempts = [partial(through, ipopt_options=options) for options in (ATTEMPTS if solver == "ipopt" else [None])]

    gather = program.variables.gather
    problem = Problem(program, flattened(numbers), gather(guess.sizes(basin)), gather(guess.start(basin)))
    reason = "infeasible"
    for attempt in () if problem.is_plainly_infeasible else attempts:
        try:
            return attempt(problem)
        except NoOptimum as failure:
            reason = str(failure)
    if "infeasible" in reason:
        raise ConflictError("The rules of this basin cannot all hold.")
    advice = " Leave --solver out to use the Ipopt that comes with shom." if solver else ""
    if solver and len(program.atoms):
        advice += " Evaporation and a head that varies are not linear, which a linear solver such as highs cannot take."
    raise SolverError(f"The solver found no optimum ({reason}), so there are no results.{advice}")


def compiled_for(basin: SteppedBasin, numbers: Numbers | None = None) -> CompiledProgram:
    """The compiled model of a basin, kept for the next case that has the same structure."""
    layout, numbers = layout_of(basin), numbers or numbers_of(basin)
    structure = (layout, outline(numbers))
    compiled = _compiled.pop(structure, None) or CompiledProgram(Program(build_model(layout, numbers)))
    _compiled[structure] = compiled
    if len(_compiled) > _MOST_KEPT:
        _compiled.popitem(last=False)
    return compiled
