"""Multiply Pyomo expressions out into terms that are linear in variables and atoms.

An atom is a named Pyomo expression that is not linear, such as one plant's energy in one step. Atoms of one shape
differ only in which variables and numbers fill their slots, so they can be evaluated together.
"""

from collections import defaultdict
from itertools import chain
from typing import Any, NamedTuple

from pyomo.core.expr import numeric_expr as nodes

from shom.model.curves import SPLINE

CONSTANT = -1
"""The column of a term with no variable or atom."""

Term = tuple[int, float, tuple[int, ...]]
"""A column, a factor, and the parameters that multiply it. Atoms have the columns after the variables."""
Shape = tuple[Any, ...]
"""An operation's name and its operands. The leaves are ("variable", slot), ("parameter", slot) and ("number", slot).

A spline has its storage as an operand, and then the range of number slots that its pieces fill.
"""


class Atom(NamedTuple):
    name: str
    index: Any
    shape: Shape
    variables: list[int]
    parameters: list[int]
    numbers: list[float]


class NotLinear(Exception):
    """An expression multiplies variables together, or raises one to a power."""


_OPERATIONS = (
    (nodes.SumExpression, "sum"),
    (nodes.ProductExpression, "product"),
    (nodes.NegationExpression, "negation"),
    (nodes.DivisionExpression, "division"),
    (nodes.PowExpression, "power"),
    (nodes.UnaryFunctionExpression, "function"),
)


class _OperationOf(dict[type, str]):
    def __missing__(self, kind: type) -> str:
        self[kind] = next((name for base, name in _OPERATIONS if issubclass(kind, base)), "")
        return self[kind]


class Expander:
    """Expands the expressions of one model, gathering its atoms on the way."""

    def __init__(self, variables: list[Any], parameters: list[Any]) -> None:
        self.atoms: list[Atom] = []
        self._variables = {id(variable): column for column, variable in enumerate(variables)}
        self._parameters = {id(parameter): position for position, parameter in enumerate(parameters)}
        self._known: dict[int, list[Term]] = {key: [(column, 1.0, ())] for key, column in self._variables.items()}
        self._known |= {key: [(CONSTANT, 1.0, (position,))] for key, position in self._parameters.items()}
        self._operation_of = _OperationOf()

    def terms(self, expression: Any) -> list[Term]:
        """Raises NotLinear if a part that is not linear has no name."""
        if (known := self._known.get(id(expression))) is not None:
            return known
        operation = self._operation_of[type(expression)]
        if operation == "sum":
            return [term for part in expression.args for term in self.terms(part)]
        if operation == "product":
            return _product(*map(self.terms, expression.args))
        if operation == "negation":
            return negated(self.terms(expression.args[0]))
        if operation:
            raise NotLinear(expression)
        if isinstance(expression, int | float) or expression.is_constant():
            number = float(expression if isinstance(expression, int | float) else expression())
            return [(CONSTANT, number, ())] if number else []
        self._known[id(expression)] = self._named(expression)
        return self._known[id(expression)]

    def _named(self, expression: Any) -> list[Term]:
        try:
            return self.terms(expression.expr)
        except NotLinear:
            slots: dict[str, list[Any]] = defaultdict(list)
            shape = self._shape(expression.expr, slots)
            name = expression.parent_component().name
            self.atoms.append(
                Atom(name, expression.index(), shape, slots["variable"], slots["parameter"], slots["number"])
            )
            return [(len(self._variables) + len(self.atoms) - 1, 1.0, ())]

    def _shape(self, expression: Any, slots: dict[str, list[Any]]) -> Shape:
        operation = self._operation_of[type(expression)]
        if operation == "function" and expression.getname() == SPLINE:
            storage = self._shape(expression.args[0], slots)
            first = len(slots["number"])
            slots["number"] += chain.from_iterable(expression._fcn.pieces)
            return (SPLINE, storage, first, len(slots["number"]))
        if operation:
            return (operation, *[self._shape(part, slots) for part in expression.args])
        for kind, positions in (("variable", self._variables), ("parameter", self._parameters)):
            if (position := positions.get(id(expression))) is not None:
                if position not in slots[kind]:
                    slots[kind].append(position)
                return (kind, slots[kind].index(position))
        if isinstance(expression, int | float):
            slots["number"].append(expression)
            return ("number", len(slots["number"]) - 1)
        return self._shape(expression.expr, slots)


def negated(terms: list[Term]) -> list[Term]:
    return [(column, -factor, parameters) for column, factor, parameters in terms]


def _product(left: list[Term], right: list[Term]) -> list[Term]:
    terms = []
    for column, factor, parameters in left:
        for other_column, other_factor, other_parameters in right:
            if column != CONSTANT and other_column != CONSTANT:
                raise NotLinear
            terms.append((max(column, other_column), factor * other_factor, parameters + other_parameters))
    return terms
