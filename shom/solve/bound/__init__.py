"""An upper bound on the NPV of any plan for the basin.

The model's own rows are kept. Each nonlinear term (atom) becomes a free column, limited by linear rows that every
feasible plan obeys. The dual values of this linear relaxation then give the bound.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import sparse

from shom.basin.stepped import Node, SteppedBasin
from shom.basin.timeline import Positions
from shom.core.registry import hooks
from shom.model.parameters import Key, Numbers
from shom.solve.bound.dams import Balances, enclose_dam
from shom.solve.bound.linear import Columns, Linear, Ranged, Relaxation, cut_below_square
from shom.solve.bound.ranges import narrow_ranges
from shom.solve.edited import EditedModel
from shom.solve.optimise import problem_of
from shom.solve.problem import Point, Problem
from shom.solve.program import Program

_MOST_JUNCTIONS = 8
"""A dam's release is followed down the river through at most this many junctions."""


class Relaxed(NamedTuple):
    relaxation: Relaxation
    npv: Linear


def upper_bound(
    basin: SteppedBasin, found: Numbers, edited: EditedModel | None = None, *, by_own_solver: bool = False
) -> float | None:
    """Return an upper bound on the NPV, or None if some variable has no finite range.

    `found` is a good plan. It only sets where the relaxation is tightest, so any plan gives a valid bound. An `edited`
    model may only have added linear rows. If it has an unbounded variable, its added rows are left out.
    """
    relaxation, npv = relaxed(basin, found, edited)
    if relaxation.is_bounded:
        return relaxation.ceiling(npv, by_own_solver=by_own_solver)
    return upper_bound(basin, found, by_own_solver=by_own_solver) if edited else None


def relaxed(basin: SteppedBasin, found: Numbers, edited: EditedModel | None = None) -> Relaxed:
    """Return the linear relaxation, with a column for each variable and atom of the model and some of its own."""
    basin = basin.in_name_order  # The plan was solved in this order, so its compiled model is used again.
    problem = problem_of(basin, {"most_unevaporated_mcm": dict(basin.most_unevaporated_mcm.items())}, edited)
    program, columns, matrix = problem.program, _columns_of(problem.program), _matrix_of(problem)

    def rows_at(positions: Positions) -> Linear:
        return Linear.of_matrix(matrix[positions], problem.constants[positions])

    def rows_of(constraint: str, key: Key) -> Linear:
        return rows_at(program.rows.positions[constraint][key])

    unlimited = np.full(len(program.atoms), np.inf)
    relaxation = Relaxation(
        np.append(problem.lower, -unlimited),
        np.append(problem.upper, unlimited),
        problem.column_sizes,
        Point(problem, program.variables.gather(found)).columns,
    )
    # A limit on a spill alone is kept as a row, because the spill has no column here.
    is_spill = np.zeros(program.width, dtype=bool)
    for plant in columns["turbined_mcm"]:
        is_spill[columns["spill_mcm"][plant]] = True
    kept = np.append(program.general_rows, problem.bound_rows[is_spill[problem.bounded]])
    relaxation.require(rows_at(kept), program.is_equality[kept])
    for plant, turbined in columns["turbined_mcm"].items():
        release = columns["spill_mcm"][plant]  # This column stands for the whole release.
        relaxation.upper[release] = np.inf
        relaxation.found[release] += relaxation.found[turbined]
        relaxation.require(Linear.of(turbined) - Linear.of(release))
    balances = {name: rows_of("water_balance", name) for name in program.rows.positions["water_balance"]}
    narrow_ranges(relaxation, basin, columns, balances)

    npv = rows_at(np.array([len(program.rows)]))
    if np.isfinite(relaxation.upper - relaxation.lower)[: len(program.variables)].all():
        above = defaultdict(list)
        for node in basin.nodes:
            above[node.flows_to].append(node)
        for node in (node for node in basin.nodes if node.reservoir):
            beside = _upstream(node, above, balances), _downstream(node, basin, balances)
            enclose_dam(relaxation, node, columns, Balances(balances[node.name], *beside))
        _enclose_squares(relaxation, program)
        for enclose in hooks("bound", "enclose"):
            enclose(relaxation, basin, columns, rows_of)
    return Relaxed(relaxation, npv)


def _upstream(node: Node, above: dict[str | None, list[Node]], balances: dict[Key, Linear]) -> Linear:
    """Add up the water balances above a node, as far as the first dam or reach on each branch."""
    total, waiting = balances[node.name] * 0, [(node, 1.0)]
    for below, share in waiting:
        for each in (each for each in above[below.name] if not each.reach):
            arriving = share * (1 - each.reach_loss)
            total += balances[each.name] * arriving
            waiting += [] if each.reservoir else [(each, arriving)]
    return total


def _downstream(node: Node, basin: SteppedBasin, balances: dict[Key, Linear]) -> Linear:
    """Add up the water balances of the junctions below a node, as far as the first dam or reach."""
    total, arriving = balances[node.name] * 0, 1.0
    for _ in range(_MOST_JUNCTIONS):
        arriving *= 1 - node.reach_loss
        if node.reach or not arriving or node.flows_to not in balances:
            break
        node = basin.node(str(node.flows_to))
        if node.reservoir:
            break
        total += balances[node.name] * (1 / arriving)
    return total


def _enclose_squares(relaxation: Relaxation, program: Program) -> None:
    """Bound each square from below by tangents. That is enough, because a square only ever lowers the NPV."""
    atoms = enumerate(program.atoms.list, start=len(program.variables))
    pairs = [(column, atom.variables[0]) for column, atom in atoms if atom.name.endswith("_squared")]
    if not pairs:
        return
    squares, roots = np.array(pairs).T
    root = Ranged.within(relaxation, Linear.of(roots))
    relaxation.confine(squares, root.least**2, root.most**2)
    cut_below_square(relaxation, root, Linear.of(squares))


def _columns_of(program: Program) -> Columns:
    atoms = defaultdict(list)
    for column, atom in enumerate(program.atoms.list, start=len(program.variables)):
        *thing, period = atom.index
        atoms[atom.name, thing[0] if len(thing) == 1 else tuple(thing)].append((period, column))
    columns: Columns = defaultdict(dict, program.variables.positions)
    for (name, thing), found in atoms.items():
        columns[name][thing] = np.array([column for _, column in sorted(found)])
    return columns


def _matrix_of(problem: Problem) -> sparse.csr_array:
    """Return the model's rows, with each plant's spill replaced by its whole release, which has a tighter range."""
    program, positions = problem.program, problem.program.variables.positions
    shape = (len(problem.constants), program.width)
    matrix = sparse.csr_array((problem.coefficients, (program.entry_rows, program.entry_columns)), shape)
    for plant, turbined in positions["turbined_mcm"].items():
        places = (positions["spill_mcm"][plant], turbined)
        matrix = matrix - matrix @ sparse.csr_array((np.ones(len(turbined)), places), (program.width, program.width))
    return sparse.csr_array(matrix)
