"""The atoms of a model and their derivatives, as lists of instructions that one compiled function can run.

Each shape of atom has one such tape, read from CasADi. So nothing has to be compiled for a particular model. A tape
reads from, and writes to, one array of memory. That holds the variables, the atoms' parameters, the number 1, the
atoms' other numbers, and then each atom's value, slopes and curvatures.
"""

from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from shom.basin.curves import Piece
from shom.basin.timeline import Positions
from shom.solve.atoms import Atoms, Group, distinct_rows
from shom.solve.interior.compiling import Floats, Indexes, compiled, indexes, inlined, inner

READ, WRITE, LOOK_UP, CONSTANT, ADD, SUBTRACT, MULTIPLY, DIVIDE, NEGATE, TWICE, INVERT, EXP, LOG, ROOT, POWER = range(
    15
)
AT_MOST, BELOW, NOT, ONLY_IF = range(15, 19)
_OPERATIONS = {
    **{ca.OP_ADD: ADD, ca.OP_SUB: SUBTRACT, ca.OP_MUL: MULTIPLY, ca.OP_SQ: MULTIPLY, ca.OP_DIV: DIVIDE},
    **{ca.OP_NEG: NEGATE, ca.OP_TWICE: TWICE, ca.OP_INV: INVERT, ca.OP_EXP: EXP, ca.OP_LOG: LOG, ca.OP_SQRT: ROOT},
    **{ca.OP_POW: POWER, ca.OP_CONSTPOW: POWER},
    **{ca.OP_LE: AT_MOST, ca.OP_LT: BELOW, ca.OP_NOT: NOT, ca.OP_IF_ELSE_ZERO: ONLY_IF},
}
_PIECE = len(Piece._fields)
_BATCH = 64
"""Each instruction is run on so many atoms at a time."""


class Unsupported(Exception):
    """An atom has an operation that the tapes lack, such as a sine that an extra has added."""


class Tapes(NamedTuple):
    starts: Indexes
    """The first instruction of each tape, and then the number of instructions."""
    instructions: Indexes
    """Four numbers for each: the operation, the register that it sets, and the registers of two operands."""
    constants: Floats
    registers: int
    tape_of_atom: Indexes
    first_input: Indexes
    """For each atom, where its part of `inputs` starts."""
    inputs: Indexes
    """The places in memory from which the atoms read."""
    first_output: Indexes
    """For each atom, the place in memory of its value. Its slopes and curvatures follow."""


class Derivatives(NamedTuple):
    """Each is that of an atom in one variable, or in a pair of them, and has a place in memory."""

    atoms: Positions
    places: Positions
    first: Positions
    second: Positions


class TapedAtoms:
    """Raises Unsupported."""

    def __init__(self, atoms: Atoms, variables: int) -> None:
        self.one = variables + len(atoms.parameters)
        """The place in memory of the number 1."""
        recorded = [_Recording(group) for group in atoms.groups]
        numbers, number_places = _laid_out(atoms.groups, self.one)
        counts = [group.count for group in atoms.groups]
        first_output = _starts(np.repeat([each.outputs for each in recorded], counts)) + self.one + len(numbers)
        self.rest_of_memory = np.append(numbers, np.zeros(first_output[-1] - first_output[0]))
        self.value_places = first_output[:-1]

        inputs, slopes, curvatures = [np.zeros(0)], [np.zeros((4, 0))], [np.zeros((4, 0))]
        atom, parameter = 0, variables
        for group, tape, places in zip(atoms.groups, recorded, number_places, strict=True):
            own, slots = atom + np.arange(group.count), np.reshape(group.variables, (group.count, -1))
            parameters = parameter + np.arange(group.count * group.parameter_slots).reshape(group.count, -1)
            inputs.append(np.hstack([slots, parameters, places]).ravel())
            for output, (i, j) in enumerate([*tape.slopes, *tape.curvatures], start=1):
                kind = slopes if output <= len(tape.slopes) else curvatures
                kind.append(np.array([own, first_output[own] + output, slots[:, i], slots[:, j]]))
                if i != j and (is_same := slots[:, i] == slots[:, j]).any():
                    kind.append(kind[-1][:, is_same])  # Both halves of the Hessian fall on its diagonal.
            atom, parameter = atom + group.count, parameter + parameters.size
        self.slopes, self.curvatures = (Derivatives(*np.hstack(each).astype(np.intp)) for each in (slopes, curvatures))

        self.tapes = Tapes(
            starts=indexes(_starts([len(each.instructions) for each in recorded])),
            instructions=indexes([number for each in recorded for line in each.instructions for number in line[:4]]),
            constants=np.array([line[4] for each in recorded for line in each.instructions], dtype=float),
            registers=max((each.registers for each in recorded), default=0),
            tape_of_atom=indexes(np.repeat(np.arange(len(counts)), counts)),
            first_input=indexes(_starts(np.repeat([each.inputs for each in recorded], counts))),
            inputs=indexes(np.concatenate(inputs)),
            first_output=indexes(first_output),
        )
        self._every_atom = indexes(np.arange(len(atoms)))

    def memory_at(self, x: Floats, atom_parameters: Floats) -> Floats:
        """Return the memory, with every atom worked out."""
        memory = np.concatenate([x, atom_parameters, self.rest_of_memory])
        run_tapes(self.tapes, self._every_atom, memory)
        return memory


def _laid_out(groups: list[Group], first_place: int) -> tuple[Floats, list[Positions]]:
    """Return the number 1 and the atoms' numbers. For each group, also return where each atom finds its own.

    Those are the numbers that vary, and then the start of each spline. Atoms share a spline, so that it stays in the
    processor's cache.
    """
    numbers, places, place = [np.ones(1)], [], first_place + 1
    for group in groups:
        varying = group.numbers[:, group.varying]
        numbers.append(varying.ravel())
        own, place = [place + np.arange(varying.size).reshape(varying.shape)], place + varying.size
        for spline in group.splines:
            distinct, positions = distinct_rows(group.numbers[:, spline.first : spline.last])
            numbers.append(distinct.ravel())
            own.append(place + distinct.shape[1] * positions[:, None])
            place += distinct.size
        places.append(np.hstack(own))
    return np.concatenate(numbers), places


def _starts(lengths: Any) -> Positions:
    return np.append(0, np.cumsum(lengths)).astype(np.intp)


class _Recording:
    """The tape of one shape. Its inputs are the atom's variables, parameters, numbers that vary, and splines."""

    def __init__(self, group: Group) -> None:
        x, p, n = group.symbols
        self.instructions: list[tuple[int, int, int, int, float]] = []
        self.registers = first_spline = x.numel() + p.numel() + n.numel()
        self.inputs, slots = first_spline + len(group.splines), list(range(first_spline))
        self.instructions += [(READ, slot, slot, 0, 0.0) for slot in slots]

        symbols = ca.vertcat(x, p, n)
        for slot, spline in enumerate(group.splines, start=first_spline):
            (storage,) = self._record(ca.vertcat(x, p, n), slots[:first_spline], spline.storage)
            pieces = (spline.last - spline.first) // _PIECE
            self.instructions.append((LOOK_UP, self.registers, storage, slot, pieces))
            symbols, slots = (
                ca.vertcat(symbols, spline.piece),
                [*slots, *range(self.registers, self.registers + _PIECE)],
            )
            self.registers += _PIECE

        gradient, hessian = ca.jacobian(group.expression, x), ca.triu(ca.hessian(group.expression, x)[0])
        self.slopes = [(slot, slot) for slot in gradient.sparsity().get_col()]
        self.curvatures = list(zip(*hessian.sparsity().get_triplet(), strict=True))
        outputs = ca.vertcat(ca.densify(group.expression), *gradient.nonzeros(), *hessian.nonzeros())
        registers = self._record(symbols, slots, outputs)
        self.instructions += [(WRITE, output, register, 0, 0.0) for output, register in enumerate(registers)]
        self.outputs = len(registers)

    def _record(self, symbols: Any, symbol_registers: list[int], outputs: Any) -> list[int]:
        """Add the instructions that work out some expressions, and return the registers that then hold them."""
        function = ca.Function("tape", [symbols], [outputs], {"cse": True})
        register_of, answers = dict[int, int](), [0] * outputs.numel()
        for line in range(function.n_instructions()):
            operation, operands = function.instruction_id(line), function.instruction_input(line)
            target = function.instruction_output(line)[-1]
            if operation == ca.OP_INPUT:
                register_of[target] = symbol_registers[operands[1]]
                continue
            if operation == ca.OP_OUTPUT:
                answers[target] = register_of[operands[0]]
                continue
            if operation == ca.OP_CONST:
                self.instructions.append((CONSTANT, self.registers, 0, 0, function.instruction_constant(line)))
            elif operation in _OPERATIONS:
                first, second = register_of[operands[0]], register_of[operands[-1]]
                self.instructions.append((_OPERATIONS[operation], self.registers, first, second, 0.0))
            else:
                raise Unsupported
            register_of[target], self.registers = self.registers, self.registers + 1
        return answers


@inlined
def _calculate(operation: int, registers: Floats, target: int, first: int, second: int, count: int) -> None:
    answer, a, b = registers[target], registers[first], registers[second]
    for i in range(count):
        if operation == MULTIPLY:
            answer[i] = a[i] * b[i]
        elif operation == ADD:
            answer[i] = a[i] + b[i]
        elif operation == SUBTRACT:
            answer[i] = a[i] - b[i]
        elif operation == DIVIDE:
            answer[i] = a[i] / b[i]
        elif operation == NEGATE:
            answer[i] = -a[i]
        elif operation == TWICE:
            answer[i] = 2 * a[i]
        elif operation == INVERT:
            answer[i] = 1 / a[i]
        elif operation == EXP:
            answer[i] = np.exp(a[i])
        elif operation == LOG:
            answer[i] = np.log(a[i])
        elif operation == ROOT:
            answer[i] = np.sqrt(a[i])
        elif operation == ONLY_IF:
            answer[i] = b[i] if a[i] else 0.0
        elif operation == AT_MOST:
            answer[i] = a[i] <= b[i]
        elif operation == BELOW:
            answer[i] = a[i] < b[i]
        elif operation == NOT:
            answer[i] = a[i] == 0
        else:
            answer[i] = a[i] ** b[i]


@inner
def _piece_at(memory: Floats, first: int, pieces: int, storage: float) -> int:
    """Return the place of the piece of a spline in which a storage lies, by bisection."""
    low, high = 0, pieces
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if storage >= memory[first + _PIECE * middle] else (low, middle)
    return first + _PIECE * low


@compiled
def run_tapes(tapes: Tapes, atoms: Indexes, memory: Floats) -> None:
    """Work out some atoms, which are given in rising order."""
    starts, instructions, constants, _, tape_of_atom, first_input, inputs, first_output = tapes
    registers, first = np.empty((tapes.registers, _BATCH)), 0
    while first < len(atoms):
        tape, count = tape_of_atom[atoms[first]], 1
        while count < _BATCH and first + count < len(atoms) and tape_of_atom[atoms[first + count]] == tape:
            count += 1
        batch = atoms[first : first + count]
        for line in range(starts[tape], starts[tape + 1]):
            operation, target = instructions[4 * line], instructions[4 * line + 1]
            a, b = instructions[4 * line + 2], instructions[4 * line + 3]
            if operation == READ:
                for i in range(count):
                    registers[target, i] = memory[inputs[first_input[batch[i]] + a]]
            elif operation == WRITE:
                for i in range(count):
                    memory[first_output[batch[i]] + target] = registers[a, i]
            elif operation == LOOK_UP:
                for i in range(count):
                    spline = int(inputs[first_input[batch[i]] + b])
                    piece = _piece_at(memory, spline, int(constants[line]), registers[a, i])
                    for field in range(_PIECE):
                        registers[target + field, i] = memory[piece + field]
            elif operation == CONSTANT:
                for i in range(count):
                    registers[target, i] = constants[line]
            else:
                _calculate(operation, registers, target, a, b, count)
        first += count
