"""An NPV that no way of running the basin can beat.

The model's own rows are kept whole. Each atom becomes a free column, fenced in by linear rows that every real plan
obeys, and HiGHS finds the most that the result can yield.
"""

from collections import defaultdict

import numpy as np
from scipy import sparse

from shom.basin.stepped import Node, SteppedBasin
from shom.basin.timeline import Positions
from shom.basin.values import Array
from shom.model.parameters import Key, Numbers
from shom.solve.bound.dams import DamColumns, cap_energy, cap_head, enclose_area, head_range_m, mean_storage
from shom.solve.bound.envelopes import Ranged, below_square
from shom.solve.bound.linear import Linear, Relaxation
from shom.solve.edited import EditedModel
from shom.solve.optimise import problem_of
from shom.solve.problem import Problem

Columns = dict[str, dict[Key, Positions]]
"""By the name of a variable or atom, and then by thing."""
_SQUARE_OFFSETS = (0, -0.01, 0.01, -0.05, 0.05, -0.25, 0.25)
"""Where tangents are drawn: from the found value, as shares of the range."""


def upper_bound(basin: SteppedBasin, found: Numbers, edited: EditedModel | None = None) -> float | None:
    """`found` is a good plan. It only says where the relaxation should be tightest, so any plan gives a true bound.

    An `edited` model may only have added linear rows. If it has a variable with no limit, its rows are left out.
    """
    problem = problem_of(basin, {"most_unevaporated_mcm": dict(basin.most_unevaporated_mcm.items())}, edited)
    program, columns, rows = problem.program, _columns_of(problem), _rows_of(problem)
    atoms = len(program.atoms)
    relaxation = Relaxation(
        np.append(problem.lower, np.zeros(atoms)),
        np.append(problem.upper, np.full(atoms, np.inf)),
        problem.column_sizes,
    )
    relaxation.require(rows[:-1], program.is_equality)
    for plant, turbined in columns["turbined_mcm"].items():
        relaxation.upper[columns["spill_mcm"][plant]] = np.inf  # This column stands for the whole release.
        relaxation.require(Linear.of(turbined) - Linear.of(columns["spill_mcm"][plant]))

    dams = [node for node in basin.nodes if node.reservoir]
    for heads in columns["head_m"].values():
        relaxation.lower[heads] = -np.inf
    for rounds in (len(basin.nodes) + 5, 20):
        for node in dams:
            _confine_area(relaxation, node, columns)
        relaxation.tighten(rounds)
        for node in (node for node in basin.nodes if node.reach):
            _confine_routed(relaxation, node, columns)
            relaxation.tighten(len(basin.nodes))
        for node in dams:
            _confine_energy(relaxation, node, columns)

    for node in dams:
        assert node.reservoir
        storage = Linear.of(columns["storage_mcm"][node.name])
        found_mcm = node.reservoir.mean_storage_mcm(found["storage_mcm"][node.name])
        if (area := columns["lake_area_km2"].get(node.name)) is not None:
            enclose_area(relaxation, node, Linear.of(area), mean_storage(relaxation, node, storage), found_mcm)
        if (head := columns["head_m"].get(node.name)) is not None:
            cap_head(relaxation, node, Linear.of(head), mean_storage(relaxation, node, storage), found_mcm)
        if (energy := columns["energy_mwh"].get(node.name)) is not None:
            turbined, release = columns["turbined_mcm"][node.name], columns["spill_mcm"][node.name]
            balance = rows[program.rows.positions["water_balance"][node.name]]
            dam = DamColumns(storage, Linear.of(turbined), Linear.of(release), balance)
            cap_energy(relaxation, node, Linear.of(energy), dam, found_mcm, found["turbined_mcm"][node.name])
    _enclose_squares(relaxation, problem, program.variables.gather(found))
    bound = relaxation.ceiling(rows[-1:])
    return upper_bound(basin, found) if edited and bound is None else bound


def _enclose_squares(relaxation: Relaxation, problem: Problem, found: Array) -> None:
    """A square only ever counts against the NPV, so it needs only tangents below it."""
    atoms = enumerate(problem.program.atoms.list, start=len(found))
    pairs = [(column, atom.variables[0]) for column, atom in atoms if atom.name.endswith("_squared")]
    if not pairs:
        return
    squares, roots = np.array(pairs).T
    root = Ranged.within(relaxation, Linear.of(roots))
    relaxation.confine(squares, root.least**2, root.most**2)
    for offset in _SQUARE_OFFSETS:
        touch = (found[roots] + offset * (root.most - root.least)).clip(root.least, root.most)
        relaxation.require(below_square(root, touch) - Linear.of(squares))


def _columns_of(problem: Problem) -> Columns:
    program = problem.program
    atoms = defaultdict(list)
    for column, atom in enumerate(program.atoms.list, start=len(program.variables)):
        *thing, period = atom.index
        atoms[atom.name, thing[0] if len(thing) == 1 else tuple(thing)].append((period, column))
    columns: Columns = defaultdict(dict, program.variables.positions)
    for (name, thing), found in atoms.items():
        columns[name][thing] = np.array([column for _, column in sorted(found)])
    return columns


def _rows_of(problem: Problem) -> Linear:
    """The model's rows, with each plant's spill column standing for its whole release, which has the tighter range."""
    program, positions = problem.program, problem.program.variables.positions
    shape = (len(problem.constants), program.width)
    matrix = sparse.csr_array((problem.coefficients, (program.entry_rows, program.entry_columns)), shape)
    for plant, turbined in positions["turbined_mcm"].items():
        places = (positions["spill_mcm"][plant], turbined)
        matrix = matrix - matrix @ sparse.csr_array((np.ones(len(turbined)), places), (program.width, program.width))
    return Linear(matrix, problem.constants)


def _confine_routed(relaxation: Relaxation, node: Node, columns: Columns) -> None:
    """`tighten` would need a round for each step, where a reach follows its own past."""
    assert node.reach
    release = columns["spill_mcm"][node.name]
    least, most = (ends[release] * (1 - node.reach_loss) for ends in (relaxation.lower, relaxation.upper))
    if np.isfinite(most).all():
        middle_mcm, spread_mcm = node.reach.routed_mcm((least + most) / 2), node.reach.spread_mcm((most - least) / 2)
        relaxation.confine(columns["routed_mcm"][node.name], middle_mcm - spread_mcm, middle_mcm + spread_mcm)


def _confine_area(relaxation: Relaxation, node: Node, columns: Columns) -> None:
    if (area := columns["lake_area_km2"].get(node.name)) is not None:
        assert node.reservoir and node.reservoir.area_km2
        mean = mean_storage(relaxation, node, Linear.of(columns["storage_mcm"][node.name]))
        ends_km2 = node.reservoir.area_km2(np.array([mean.least, mean.most]))
        relaxation.confine(area, ends_km2.min(axis=0), ends_km2.max(axis=0))


def _confine_energy(relaxation: Relaxation, node: Node, columns: Columns) -> None:
    """Energy is taken to be at least 0: to spill is always as good as to turbine against a negative head."""
    if (energy := columns["energy_mwh"].get(node.name)) is None:
        return
    assert node.plant
    mean = mean_storage(relaxation, node, Linear.of(columns["storage_mcm"][node.name]))
    turbined, release = columns["turbined_mcm"][node.name], Linear.of(columns["spill_mcm"][node.name])
    heads_m = head_range_m(node, mean, Ranged.within(relaxation, release))
    least_per_mcm, most_per_mcm = (node.plant.mwh_per_mcm(head_m.clip(min=0)).clip(min=0) for head_m in heads_m)
    if (head := columns["head_m"].get(node.name)) is not None:
        relaxation.confine(head, *heads_m)
    relaxation.confine(turbined, 0, node.plant.most_turbined_mcm(heads_m[1].clip(min=0)))
    relaxation.confine(energy, 0, most_per_mcm * relaxation.upper[turbined])
    if node.plant.capacity_mwh is not None:
        has_head = least_per_mcm > 0
        relaxation.confine(turbined[has_head], 0, node.plant.capacity_mwh[has_head] / least_per_mcm[has_head])
