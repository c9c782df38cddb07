"""Ipopt in this process, through CasADi, and the settings that it is run with here or as a program."""

from collections.abc import Mapping
from typing import Any

import casadi as ca
import numpy as np

from shom.basin.values import Array, Period
from shom.process import interruptible
from shom.solve.atoms import Atoms, in_groups
from shom.solve.problem import NoOptimum, Scaled

_USUAL: dict[str, Any] = {
    "mu_strategy": "adaptive",
    "mumps_pivot_order": 0,  # as quick here as METIS, whose licence is not free for all uses
    "mumps_mem_percent": 50,
    "tol": 1e-9,
    "bound_relax_factor": 1e-9,
    "acceptable_iter": 0,
    "max_iter": 500,
}

ATTEMPTS: tuple[dict[str, Any], ...] = (
    # The first takes a third fewer steps on most basins. Where it does not finish soon, it takes five times as many.
    _USUAL | {"mu_oracle": "probing", "corrector_type": "affine", "min_refinement_steps": 0, "max_iter": 60},
    _USUAL,
    _USUAL | {"mu_strategy": "monotone", "max_iter": 3000},
    _USUAL | {"mu_strategy": "monotone", "max_iter": 3000, "tol": 1e-7, "constr_viol_tol": 1e-8, "mumps_pivtol": 1e-3},
)
"""Tried in turn. Whichever converges, the answer must still pass the audit."""


def attempts_for(step: Period) -> tuple[dict[str, Any], ...]:
    """A short step hardly moves a lake, and on so flat an objective the first, bolder attempt is five times slower."""
    return ATTEMPTS[1:] if step in ("day", "dekad") else ATTEMPTS


_FIRST_PRICES = {"bound_mult_init_method": "mu-based", "constr_mult_init_max": 0.0}  # a third fewer steps
WINDOW_ATTEMPTS = (ATTEMPTS[0] | _FIRST_PRICES | {"tol": 1e-8, "max_iter": 150}, *ATTEMPTS[1:])
"""For the many small plans of a rolling run, of which only the first step is carried out."""

TIE_ATTEMPTS = (ATTEMPTS[2] | {"max_iter": 300, "compl_inf_tol": 1.1e-10}, _USUAL)
"""For choosing among plans that have the same NPV. With daily steps, the bolder attempts take far more iterations.

That tolerance takes mu down to 1e-11, as in shom's own solver, so that both see the same plans as still tied.
"""


class Ipopt:
    """The functions and derivatives of a program are built once. Each case then only passes numbers in."""

    def __init__(self, atoms: Atoms, pattern: tuple[Any, Any], shape: tuple[int, int]) -> None:
        """The matrix of the rows has this shape. `pattern` is the row of each entry and the first of each column."""
        self._solvers: dict[tuple[tuple[str, Any], ...], Any] = {}
        (entry_rows, column_starts), (rows, width) = pattern, shape
        variables, sparsity = width - len(atoms), ca.Sparsity(rows, width, column_starts.tolist(), entry_rows.tolist())

        x = ca.MX.sym("x", variables)
        lengths = [len(entry_rows), width, variables, variables, len(atoms.parameters)]
        p = ca.MX.sym("p", sum(lengths))
        coefficients, costs, squares, sizes, atom_parameters = ca.vertsplit(p, np.cumsum([0, *lengths]).tolist())
        matrix, scale, unscaled = ca.sparsity_cast(coefficients, sparsity), ca.diag(sizes), sizes * x
        of_variables, of_atoms = ca.horzsplit(matrix, [0, variables, width])
        cost_of_variables, cost_of_atoms = ca.vertsplit(costs, [0, variables, width])

        slots = atoms.slots(unscaled, atom_parameters)
        columns = ca.vertcat(x, atoms.values(slots))
        slopes = ca.mtimes(atoms.jacobian(slots), scale)
        f, g = ca.dot(costs, columns) + ca.dot(squares, x * x), ca.densify(ca.mtimes(matrix, columns))
        f_weight, g_weights = ca.MX.sym("f_weight"), ca.MX.sym("g_weights", rows)
        atom_weights = f_weight * cost_of_atoms + ca.mtimes(g_weights.T, of_atoms).T
        curvature = ca.triu(atoms.hessian(slots, atom_weights))

        gradient = cost_of_variables + 2 * squares * x + ca.mtimes(slopes.T, cost_of_atoms)
        hessian = ca.mtimes([scale, curvature, scale]) + ca.diag(2 * f_weight * squares)

        self._nlp = {"x": x, "p": p, "f": f, "g": g}
        # CasADi expects each derivative to come after the function's value, which Ipopt does not read from here.
        self._derivatives = {
            "grad_f": ca.Function("grad_f", [x, p], [ca.MX.zeros(1), gradient]),
            "jac_g": ca.Function("jac_g", [x, p], [ca.MX.zeros(rows), of_variables + ca.mtimes(of_atoms, slopes)]),
            "hess_lag": ca.Function("hess_lag", [x, p, f_weight, g_weights], [hessian]),
        }

    def minimise(self, scaled: Scaled, options: Mapping[str, Any]) -> tuple[Array, Array]:
        """Return the scaled variables and the scaled prices of the rows, as Ipopt leaves them. Raises NoOptimum."""
        arguments = {
            "x0": scaled.start,
            "p": np.concatenate([scaled.matrix.data, scaled.costs, scaled.squares, scaled.atom_inputs]),
            "lbx": scaled.lower,
            "ubx": scaled.upper,
            "lbg": scaled.row_lower,
            "ubg": scaled.row_upper,
        }
        answers = {"x": np.empty(len(scaled.start)), "lam_g": np.empty(len(scaled.row_upper))}
        status = _call(self._solver(options), arguments, answers)
        if status != "Solve_Succeeded":
            raise NoOptimum(status.replace("_", " ").lower())
        return answers["x"], answers["lam_g"]

    def _solver(self, options: Mapping[str, Any]) -> Any:
        key = tuple(options.items())
        if key not in self._solvers:
            quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False, "no_nlp_grad": True}
            quiet["inputs_check"] = False  # It would print a warning where an extra fixes most of the variables.
            ipopt = {**options, "print_level": 0, "sb": "yes", "nlp_scaling_method": "none", "option_file_name": ""}
            self._solvers[key] = ca.nlpsol("basin", "ipopt", self._nlp, {**self._derivatives, **quiet, "ipopt": ipopt})
        return self._solvers[key]


def minimise_part(atoms: Atoms, scaled: Scaled, options: Mapping[str, Any]) -> tuple[Array, Array]:
    """Solve a case in which few variables can move, as a small program of its own. Raises NoOptimum.

    The small program has the rows that have a limit, the atoms that can change, and the variables that they need. All
    the other columns are constants, which move the limits of the rows.
    """
    count, is_free = len(scaled.start), scaled.lower < scaled.upper
    sizes, parameters = np.split(scaled.atom_inputs, [count])
    by_position = np.zeros(atoms.parameters.max(initial=-1) + 1)
    by_position[atoms.parameters] = parameters
    x = np.where(is_free, scaled.start, scaled.lower)
    constants = np.append(x, atoms.evaluate(x * sizes, by_position)[0])

    moving = np.unique(atoms.slope_rows[is_free[atoms.slope_columns]])
    variables = np.union1d(np.flatnonzero(is_free), [v for at in moving for v in atoms.list[at].variables]).astype(int)
    own = [atoms.list[at] for at in moving]
    own = [atom._replace(variables=np.searchsorted(variables, atom.variables).tolist()) for atom in own]
    groups = in_groups(own)  # The atoms are already in groups, so they keep their order.
    own_atoms = Atoms([[own[at] for at in group] for group in groups], len(variables))

    columns = np.append(variables, count + moving)
    constants[columns] = 0
    rows = np.flatnonzero(np.isfinite(scaled.row_lower) | np.isfinite(scaled.row_upper))
    matrix, settled = scaled.matrix[:, columns][rows].sorted_indices(), (scaled.matrix @ constants)[rows]
    part = Scaled(
        costs=scaled.costs[columns],
        squares=scaled.squares[variables],
        matrix=matrix,
        start=scaled.start[variables],
        lower=scaled.lower[variables],
        upper=scaled.upper[variables],
        row_lower=scaled.row_lower[rows] - settled,
        row_upper=scaled.row_upper[rows] - settled,
        atom_inputs=np.append(sizes[variables], by_position[own_atoms.parameters]),
    )
    prices = np.zeros(len(scaled.row_upper))
    x[variables], prices[rows] = Ipopt(own_atoms, (matrix.indices, matrix.indptr), matrix.shape).minimise(part, options)
    return x, prices


def _call(solver: Any, arguments: dict[str, Array], answers: dict[str, Array]) -> str:
    """Run the solver straight on NumPy's memory, and return its status."""
    buffer, call = solver.buffer()
    for name, values in arguments.items():
        buffer.set_arg(solver.index_in(name), values.data)
    for name, values in answers.items():
        buffer.set_res(solver.index_out(name), values.data)
    with interruptible():
        call()
    return str(buffer.stats()["return_status"])
