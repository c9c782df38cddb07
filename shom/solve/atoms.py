"""The atoms of a model as CasADi expressions, with their first and second derivatives.

Each shape is differentiated once, as a small function of its own slots, and mapped over the atoms that share it.
"""

import operator
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property, reduce
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from shom.basin.curves import Piece, cubic
from shom.basin.timeline import Positions
from shom.basin.values import Array
from shom.model.curves import SPLINE
from shom.solve.expansion import SMOOTH_FUNCTIONS, Atom, Shape


def _power(base: Any, exponent: Any) -> Any:
    """Written with exp, a fractional power shares all its work with its derivatives."""
    return (
        base**exponent if isinstance(exponent, int | float) and exponent % 1 == 0 else ca.exp(exponent * ca.log(base))
    )


_ARITHMETIC = {
    "sum": operator.add,
    "product": operator.mul,
    "division": operator.truediv,
    "power": _power,
    "plain power": operator.pow,
    "<=": operator.le,
    "<": operator.lt,
    "==": operator.eq,
    "and": ca.logic_and,
}
Slots = list[tuple["Group", tuple[Any, Any, Any]]]
"""Each group, with its variables, parameters and numbers. Each of the three has a column for each atom."""


def in_groups(atoms: list[Atom]) -> list[list[int]]:
    """The positions of the atoms that have each shape."""
    groups = defaultdict(list)
    for position, atom in enumerate(atoms):
        groups[atom.shape].append(position)
    return list(groups.values())


class Atoms:
    """Atoms that come group by group, as `in_groups` orders them."""

    def __init__(self, groups: list[list[Atom]], variables: int) -> None:
        self.list = [atom for group in groups for atom in group]
        self.is_added = np.array([not atom.name for atom in self.list], dtype=bool)
        """For each atom, whether it is a part of an expression, with no name of its own."""
        self.parameters = np.array([position for atom in self.list for position in atom.parameters], dtype=np.intp)
        self.groups, self._variables = [Group(group) for group in groups], variables

        sloped = [np.reshape(group.variables, (group.count, -1))[:, group.sloped] for group in self.groups]
        rows = np.repeat(np.arange(len(self)), [each.shape[1] for each in sloped for _ in each])
        columns = np.concatenate([np.empty(0, dtype=np.intp), *(each.ravel() for each in sloped)]).astype(np.intp)
        order = np.lexsort((rows, columns))  # CasADi keeps a matrix column by column.
        self.slope_rows, self.slope_columns = rows[order], columns[order]

    @cached_property
    def _gather(self) -> Any:
        """The matrix that takes each slot's variable from all the variables."""
        slots = [variable for group in self.groups for variable in group.variables]
        return ca.DM(ca.Sparsity.triplet(len(slots), self._variables, list(range(len(slots))), slots), 1.0)

    @cached_property
    def _evaluate(self) -> Any:
        x, p = ca.MX.sym("x", self._variables), ca.MX.sym("p", len(self.parameters))
        slots = self.slots(x, p)
        return ca.Function("atoms", [x, p], [self.values(slots), ca.vec(self.jacobian(slots).nz[:])])

    def __len__(self) -> int:
        return len(self.list)

    def evaluate(self, x: Array, parameters: Array) -> tuple[Array, Array]:
        """The value of each atom, and the slopes that `slope_rows` and `slope_columns` place."""
        values, slopes = np.empty(len(self)), np.empty(len(self.slope_rows))
        buffer, call = self._evaluate.buffer()
        arguments = [np.ascontiguousarray(x), parameters[self.parameters]]
        for position, (argument, answer) in enumerate(zip(arguments, (values, slopes), strict=True)):
            buffer.set_arg(position, argument.data)
            buffer.set_res(position, answer.data)
        call()
        return values, slopes

    def values(self, filled: Slots) -> Any:
        return ca.vertcat(ca.MX(0, 1), *(group.value(*slots).T for group, slots in filled))

    def jacobian(self, filled: Slots) -> Any:
        blocks = [group.diagonal(group.gradient, *slots) for group, slots in filled]
        return ca.mtimes(ca.diagcat(*blocks), self._gather) if blocks else ca.MX(0, self._variables)

    def hessian(self, filled: Slots, weights: Any) -> Any:
        """Of the weighted sum of the atoms."""
        ends = np.cumsum([0, *(group.count for group in self.groups)]).tolist()
        blocks = [
            group.diagonal(group.hessian, *slots, weights[first:last].T)
            for (group, slots), first, last in zip(filled, ends, ends[1:], strict=False)
        ]
        if not blocks:
            return ca.MX(self._variables, self._variables)
        return ca.mtimes([self._gather.T, ca.diagcat(*blocks), self._gather])

    def slots(self, x: Any, p: Any) -> Slots:
        """Fill the atoms' slots from symbols for all the variables and for the atoms' parameters."""
        slots, first = [], 0
        for group in self.groups:
            last = first + group.parameter_slots * group.count
            variables = ca.reshape(x[group.variables], -1, group.count)
            parameters = ca.reshape(p[first:last], -1, group.count) if last > first else ca.MX(0, group.count)
            slots.append((group, (variables, parameters, group.numbers_at(variables, parameters))))
            first = last
        return slots


class Spline(NamedTuple):
    """One spline in a shape. Its pieces fill the number slots from `first` to just before `last`."""

    storage: Any
    piece: Any
    """The symbols for the piece in which the storage lies."""
    first: int
    last: int


class Group:
    """The atoms of one shape, and that shape as an expression in symbols."""

    def __init__(self, atoms: list[Atom]) -> None:
        self.count, self.parameter_slots = len(atoms), len(atoms[0].parameters)
        self.variables = [variable for atom in atoms for variable in atom.variables]
        self.numbers = np.array([atom.numbers for atom in atoms], dtype=float)
        numbers = self.numbers.T
        splines, is_varying = list(dict.fromkeys(_splines_in(atoms[0].shape))), (numbers != numbers[:, :1]).any(axis=1)
        for _, _, first, last in splines:
            is_varying[first:last] = False
        self.varying = varying = np.flatnonzero(is_varying)
        """The number slots that differ between the atoms, other than those of splines. Each has a symbol."""

        x, p = ca.SX.sym("x", len(atoms[0].variables)), ca.SX.sym("p", self.parameter_slots)
        n, weight = ca.SX.sym("n", len(varying)), ca.SX.sym("weight")
        number_slots = dict(enumerate(atoms[0].numbers)) | {slot: n[i] for i, slot in enumerate(varying.tolist())}
        pieces = {shape: ca.SX.sym("piece", len(Piece._fields)) for shape in splines}
        slots = {"variable": x, "parameter": p, "number": number_slots, SPLINE: pieces}
        self.symbols, self.expression = (x, p, n), (value := _built(atoms[0].shape, slots))
        self.splines = [Spline(_built(shape[1], slots), pieces[shape], *shape[2:]) for shape in splines]

        def function(name: str, output: Any, *more: Any) -> Any:
            return ca.Function(name, [x, p, ca.vertcat(n, *pieces.values()), *more], [output], {"cse": True})

        self.value = function("value", value).map(self.count)
        self.gradient = function("gradient", ca.jacobian(value, x))
        self.sloped: list[int] = self.gradient.sparsity_out(0).get_col()
        """The variable slots in which the shape has a slope."""
        self.hessian = function("hessian", weight * ca.hessian(value, x)[0], weight)

    @cached_property
    def _numbers(self) -> Any:
        return ca.DM(self.numbers.T[self.varying]) if len(self.varying) else ca.DM(0, self.count)

    @cached_property
    def _splines(self) -> list[tuple[Any, "_Pieces"]]:
        return [
            (ca.Function("storage", self.symbols, [storage]).map(self.count), _Pieces(self.numbers[:, first:last]))
            for storage, _, first, last in self.splines
        ]

    def numbers_at(self, x: Any, p: Any) -> Any:
        """Return a column for each atom: the numbers that vary, and the piece in which each of its splines now lies."""
        return ca.vertcat(
            self._numbers, *(pieces.at(storage(x, p, self._numbers)) for storage, pieces in self._splines)
        )

    def diagonal(self, block: Any, *arguments: Any) -> Any:
        """A matrix with one atom's block after another down its diagonal."""
        pattern = ca.kron(ca.Sparsity.diag(self.count), block.sparsity_out(0))
        return ca.sparsity_cast(block.map(self.count)(*arguments), pattern)


class _Pieces:
    """Looks up the piece of each atom's spline by bisection, which is far quicker than testing every piece."""

    def __init__(self, numbers: Array) -> None:
        """`numbers` has a row for each atom, with one piece after another. Distinct splines are laid end to end."""
        splines, own = distinct_rows(numbers)
        pieces = splines.reshape(len(splines), -1, len(Piece._fields))
        starts = pieces[:, :, 0].copy()
        starts[:, 0] = starts[:, 1] - 1
        lengths = starts[:, -1] - starts[:, 0] + 1
        shifts = np.cumsum(lengths) - lengths - starts[:, 0]
        self._grid = ca.MX(ca.DM(np.append(starts + shifts[:, None], lengths.sum())))
        self._least, self._most, self._shifts = (
            ca.DM(row[own]) for row in (starts[:, 0] + 0.5, starts[:, -1] + 0.5, shifts)
        )
        self._columns = [ca.MX(ca.DM(column)) for column in pieces.reshape(-1, len(Piece._fields)).T]

    def at(self, storage_mcm: Any) -> Any:
        position = ca.fmin(ca.fmax(storage_mcm.T, self._least), self._most) + self._shifts
        piece = ca.low(self._grid, position, {"lookup_mode": "binary"})
        return ca.horzcat(*(column.nz[piece] for column in self._columns)).T


def distinct_rows(numbers: Array) -> tuple[Array, Positions]:
    """Return the distinct rows, and the position among them of each row."""
    distinct: dict[bytes, int] = {}
    own = np.array([distinct.setdefault(row.tobytes(), len(distinct)) for row in numbers])
    return np.frombuffer(b"".join(distinct)).reshape(len(distinct), -1), own


def _splines_in(shape: Shape) -> Iterator[Shape]:
    if shape[0] == SPLINE:
        yield shape
    for operand in shape[1:]:
        if isinstance(operand, tuple):
            yield from _splines_in(operand)


def _built(shape: Shape, slots: dict[str, Any]) -> Any:
    operation, *operands = shape
    if operation == SPLINE:
        return cubic(ca.vertsplit(slots[SPLINE][shape]), _built(operands[0], slots))
    if operation in slots:
        return slots[operation][operands[0]]
    if operation == "constant":
        return operands[0]
    parts = [_built(operand, slots) for operand in operands]
    if operation in SMOOTH_FUNCTIONS or operation == "if_else":
        return getattr(ca, operation)(*parts)
    return -parts[0] if operation == "negation" else reduce(_ARITHMETIC[operation], parts)
