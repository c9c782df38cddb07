"""One case of a program: its numbers, its bounds, and the scales that bring them near one."""

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from shom.basin.values import Array
from shom.solve.program import Program, total_by

if TYPE_CHECKING:
    from shom.solve.interior import InteriorPoint

ROUNDING = 1e-11
"""Two limits closer than this share of a variable's size are the same limit."""
REACHED = 1e-6
"""A limit with less room than this share of its size is reached."""
_STEEPEST_PENALTY = 1e5
"""No scaled term of the objective is larger than this."""
_STEEPEST = 1e12
"""It stands for an infinite slope, such as that of a square root at 0."""


class NoOptimum(Exception):
    """One attempt ended without converging. The message is the solver's reason."""


class Scaled(NamedTuple):
    """One case as a solver sees it. The columns are the scaled variables and the atoms. The rows are general rows."""

    costs: Array
    squares: Array
    """The cost of each variable's square."""
    matrix: sparse.csc_array
    start: Array
    lower: Array
    upper: Array
    row_lower: Array
    row_upper: Array
    atom_inputs: Array
    """The size of each variable, and then the parameters that the atoms use."""
    weights: Array | None = None
    """The barrier's weight on the bounds of each variable, and then on each row. None means that all are 1."""
    first_mu: float = 0.1
    """The barrier parameter from which shom's own solver starts. Larger costs need a larger one."""


class Problem:
    def __init__(
        self, program: Program, parameters: Array, sizes: Array, start: Array, own_solver: "InteriorPoint | None" = None
    ) -> None:
        self.program, self.parameters, self.sizes = program, parameters, sizes
        self.own_solver = own_solver
        """If shom's own solver is tried first, its compiled functions also do the arithmetic around the solve."""
        self.npv_slopes: Array | None = None
        """If the objective is not the NPV: what each variable and atom adds to the NPV, by which ties are broken."""
        self.discount_factors = np.ones(1)
        """Those of each year, which only speed up shom's own solver."""
        self.coefficients = program.coefficients.evaluate(parameters)
        self.constants = program.constants.evaluate(parameters)
        self._find_bounds()
        self.start = start.clip(self.lower, self.upper)
        self._find_scales()

    def atoms_at(self, x: Array) -> tuple[Array, Array]:
        """Return the value of each atom, and the slopes that the atoms' `slope_rows` and `slope_columns` place."""
        evaluate = self.own_solver.evaluate_atoms if self.own_solver else self.program.atoms.evaluate
        values, slopes = evaluate(x, self.parameters)
        if not np.isfinite(slopes).all():
            slopes = np.nan_to_num(slopes, posinf=_STEEPEST, neginf=-_STEEPEST)
        return values, slopes

    @cached_property
    def coefficient_slopes(self) -> Array:
        """The slope of a coefficient in each term of the program's `parameter_slopes`."""
        return self.program.parameter_slopes.values(self.parameters)

    @cached_property
    def slope_scales(self) -> Array:
        cells, row_sizes = self.program.variable_slopes, self.row_sizes[self.program.general_rows]
        return np.asarray(self.sizes[cells.general_columns] / row_sizes[cells.general_rows])

    def _find_bounds(self) -> None:
        program = self.program
        entries = program.bound_entries[self.coefficients[program.bound_entries] != 0]
        self.bound_rows, self.bounded = program.entry_rows[entries], program.entry_columns[entries]
        self.bound_slopes = self.coefficients[entries]
        self.bounds = -self.constants[self.bound_rows] / self.bound_slopes

        is_upper = self.bound_slopes > 0
        self.lower, upper = program.floors.copy(), np.full(len(self.sizes), np.inf)
        np.maximum.at(self.lower, self.bounded[~is_upper], self.bounds[~is_upper])
        np.minimum.at(upper, self.bounded[is_upper], self.bounds[is_upper])
        room = (upper - self.lower) / self.sizes
        self.upper = np.where(room <= ROUNDING, self.lower, upper)

        has_no_variable = np.ones(len(program.rows), dtype=bool)
        has_no_variable[program.general_rows] = has_no_variable[self.bound_rows] = False
        misses = np.where(program.is_equality, abs(self.constants[:-1]), self.constants[:-1])
        broken = misses[has_no_variable] > ROUNDING * self.sizes.max()
        self.is_plainly_infeasible = bool((room < -ROUNDING).any() or broken.any())

    def _find_scales(self) -> None:
        """Each row is scaled by its largest term, and the objective by a large one of its own."""
        program = self.program
        _, slopes = self.atoms_at(self.start)
        if (is_added := program.atoms.is_added[program.atoms.slope_rows]).any():
            # A square has no slope at 0, and a logarithm has no size there.
            away = np.where(abs(self.start) < 0.1 * self.sizes, 0.1 * self.sizes, self.start)
            slopes[is_added] = self.atoms_at(away)[1][is_added]
        atom_sizes = np.zeros(len(program.atoms))
        np.maximum.at(atom_sizes, program.atoms.slope_rows, abs(slopes) * self.sizes[program.atoms.slope_columns])
        self.column_sizes = np.concatenate([self.sizes, atom_sizes])

        terms = abs(self.coefficients) * self.column_sizes[program.entry_columns]
        self.row_sizes = np.zeros(len(self.constants))
        np.maximum.at(self.row_sizes, program.entry_rows, terms)
        self.row_sizes[self.row_sizes == 0] = 1
        of_objective = terms[program.objective_entries]
        if largest := of_objective[~program.is_added[program.entry_columns[program.objective_entries]]].max(initial=0):
            # Scaled by a large penalty that an extra adds, the real benefits would be too small to weigh.
            self.row_sizes[-1] = max(largest, self.row_sizes[-1] / _STEEPEST_PENALTY)
            if self.row_sizes[-1] > largest:
                self.own_solver = None  # Beside so large a penalty, Ipopt finds the benefits more exactly.
        self.npv_size = float(self.row_sizes[-1])
        self.turnover = float(of_objective.clip(max=self.npv_size).sum())
        """The size of all the objective's terms together."""


class Point:
    """The rows of a problem, and their slopes, at given values of the variables."""

    def __init__(self, problem: Problem, x: Array) -> None:
        program = problem.program
        self.problem, self.x = problem, x
        atom_values, self.atom_slopes = problem.atoms_at(x)
        self.columns = np.concatenate([x, atom_values])
        terms = problem.coefficients * self.columns[program.entry_columns]
        values = problem.constants + total_by(program.entry_rows, terms, len(problem.constants))
        self.npv = float(values[-1])
        self.excess: Array = (values / problem.row_sizes)[:-1]
        """For each row, as a share of its size: below 0 by the room that is left."""

    def with_auxiliaries(self) -> Array:
        """Return the variables, with each auxiliary one at the value of the expression that it stands for.

        One that has no value within its domain stays as it is. Each round settles one more level of nesting.
        """
        point, problem, program = self, self.problem, self.problem.program
        first, rows = len(program.variables) - len(program.auxiliaries), slice(program.stated_rows, None)
        columns = slice(first, first + len(self.excess[rows]))
        for _ in self.excess[rows]:
            x, misses = point.x.copy(), (point.excess * problem.row_sizes[:-1])[rows]
            with np.errstate(invalid="ignore"):
                is_moved = np.isfinite(misses) & (x[columns] - misses >= program.floors[columns])
                is_moved &= abs(point.excess[rows]) > ROUNDING
            if not is_moved.any():
                break
            x[columns] -= np.where(is_moved, misses, 0)
            point = Point(problem, x)
        return point.x

    @property
    def violation(self) -> float:
        return float(np.where(self.problem.program.is_equality, abs(self.excess), self.excess).max())

    @cached_property
    def slopes(self) -> Array:
        """The slope in each cell of the program's `variable_slopes`."""
        return self.problem.program.variable_slopes.values(self.problem.coefficients, self.atom_slopes)

    @cached_property
    def scaled_slopes(self) -> Array:
        """The slopes in the `general` cells alone, with each row and each variable measured in its own size."""
        return np.asarray(self.slopes[self.problem.program.variable_slopes.general] * self.problem.slope_scales)

    def jacobian(self) -> sparse.csr_array:
        """The slope of each row, and last of the NPV, in each variable."""
        matrix = self.problem.program.variable_slopes.matrix(self.slopes)
        matrix.eliminate_zeros()
        return matrix

    @cached_property
    def parameter_slopes(self) -> Array:
        """The slope of a row in each term of the program's `parameter_slopes`. Parameters of atoms are left out."""
        terms = self.problem.program.parameter_slopes
        return np.asarray(self.problem.coefficient_slopes * np.append(self.columns, 1.0)[terms.columns])
