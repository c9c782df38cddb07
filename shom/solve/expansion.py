"""Multiply Pyomo expressions out into terms that are linear in variables and atoms.

An atom is a part that is not linear. Atoms of one shape differ only in which variables and numbers fill their slots,
so they can be evaluated together. There are two sorts:

- A named expression of shom's own model, such as one plant's energy in one step, is one atom.
- Any other expression is cut into single operations, such as `log(u)` or `u * v`. An operand that is not a plain
  variable gets an auxiliary variable, which an equation defines. So the Hessian stays sparse even for a function of a
  sum over every step, and parameters stay in linear rows, where their shadow prices can be worked out.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from itertools import chain
from typing import Any, NamedTuple

import pyomo.core as pyo
from pyomo.common.numeric_types import native_types
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr import relational_expr as relations
from pyomo.core.expr.visitor import identify_mutable_parameters

from shom.errors import BadEntry
from shom.model.curves import SPLINE

CONSTANT = -1
"""The column of a term with no variable or atom."""
FIRST_ATOM = 2**30
"""The column of the first atom, until the number of variables is known."""
SMOOTH_FUNCTIONS = (
    *("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
)
_OF_POSITIVE_NUMBERS = ("log", "log10", "sqrt")

Term = tuple[int, float, tuple[int, ...]]
"""A column, a factor, and the parameters that multiply it."""
Shape = tuple[Any, ...]
"""An operation's name and its operands. The leaves are ("variable", slot), ("parameter", slot), ("number", slot) and
("constant", value).

A spline has its storage as an operand, and then the range of number slots that its pieces fill.
"""


class Atom(NamedTuple):
    name: str
    """It is empty for a part of an expression."""
    index: Any
    shape: Shape
    variables: list[int]
    parameters: list[int]
    numbers: list[float]


class Auxiliary(NamedTuple):
    """A variable that the model itself does not have. It stands for an expression, or it is a slack."""

    definition: list[Term]
    """These terms sum to 0. A slack has none."""
    floor: float


class _NotLinear(Exception):
    """A named expression is not linear, so it is an atom."""


_OPERATIONS = (
    (nodes.SumExpression, "sum"),
    (nodes.ProductExpression, "product"),
    (nodes.NegationExpression, "negation"),
    (nodes.DivisionExpression, "division"),
    (nodes.PowExpression, "power"),
    (nodes.UnaryFunctionExpression, "function"),
    (nodes.Expr_ifExpression, "if_else"),
    (relations.RelationalExpression, "relation"),
    (nodes.NumericExpression, "other"),
)


class _OperationOf(dict[type, str]):
    def __missing__(self, kind: type) -> str:
        self[kind] = next((name for base, name in _OPERATIONS if issubclass(kind, base)), "")
        return self[kind]


class Expander:
    """Expands the expressions of one model, and gathers its atoms and auxiliary variables on the way.

    With no `known_atoms`, each named expression that is not linear becomes one atom. Otherwise only those do whose `id`
    is in `known_atoms`. A parameter that is not in `parameters` counts as the number that it holds.
    """

    def __init__(
        self, variables: list[Any], parameters: list[Any], known_atoms: Mapping[int, Atom] | None = None
    ) -> None:
        self.atoms: list[Atom] = []
        self.auxiliaries: list[Auxiliary] = []
        self.linearised: set[int] = set()
        self._variables = {id(variable): column for column, variable in enumerate(variables)}
        self._parameters = {id(parameter): position for position, parameter in enumerate(parameters)}
        self._known: dict[int, list[Term]] = {key: [(column, 1.0, ())] for key, column in self._variables.items()}
        self._known |= {key: [(CONSTANT, 1.0, (position,))] for key, position in self._parameters.items()}
        self._known |= {key: self._new_atom(atom) for key, atom in (known_atoms or {}).items()}
        self._makes_atoms_of_names, self._operation_of = known_atoms is None, _OperationOf()
        self._auxiliary_of: dict[tuple[tuple[Term, ...], float], int] = {}
        self._is_within_name = False

    def terms(self, expression: Any) -> list[Term]:
        """Raises BadEntry, whose problem follows the name of the constraint or objective."""
        known = self._known.get  # Most operands are variables or parameters, and looking them up here saves a call.
        if (terms := known(id(expression))) is not None:
            return terms
        operation = self._operation_of[type(expression)]
        if operation == "sum":
            terms = []
            for part in expression.args:
                terms += known(id(part)) or self.terms(part)
            return terms
        if operation == "product":
            left, right = expression.args
            terms = _product(known(id(left)) or self.terms(left), known(id(right)) or self.terms(right))
            if terms is not None:
                return terms
        if operation == "negation":
            return negated(self.terms(expression.args[0]))
        if operation:
            if self._is_within_name:
                raise _NotLinear
            self._known[id(expression)] = self._nonlinear(expression, operation)
            return self._known[id(expression)]
        if type(expression) is float or type(expression) is int or not _is_named(expression):
            return [(CONSTANT, number, ())] if (number := _number(expression)) else []
        self._known[id(expression)] = self._named(expression)
        return self._known[id(expression)]

    def new_slack(self) -> int:
        """Return the column of a new variable that is at least 0."""
        return self._new_variable(Auxiliary([], 0.0))

    def _new_variable(self, auxiliary: Auxiliary) -> int:
        self.auxiliaries.append(auxiliary)
        return len(self._variables) + len(self.auxiliaries) - 1

    def _new_atom(self, atom: Atom) -> list[Term]:
        self.atoms.append(atom)
        return [(FIRST_ATOM + len(self.atoms) - 1, 1.0, ())]

    def _named(self, expression: Any) -> list[Term]:
        if expression.expr is None:
            raise BadEntry(f"uses the expression {expression.name}, which is empty", "Give it a value")
        if not self._makes_atoms_of_names:
            return self.terms(expression.expr)
        was_within, self._is_within_name = self._is_within_name, True
        try:
            return self.terms(expression.expr)
        except _NotLinear:
            return self._whole(expression.expr, expression.parent_component().name, expression.index())
        finally:
            self._is_within_name = was_within

    def _whole(self, expression: Any, name: str = "", index: Any = None) -> list[Term]:
        slots: dict[str, list[Any]] = defaultdict(list)
        shape = self._shape(expression, slots)
        return self._new_atom(Atom(name, index, shape, slots["variable"], slots["parameter"], slots["number"]))

    def _nonlinear(self, expression: Any, operation: str) -> list[Term]:
        if _is_fixed(expression):
            return self._tangent(expression)
        first, last = expression.args[0], expression.args[-1]
        if operation == "product" and _is_fixed(first):
            return _product(self._tangent(first), self.terms(last)) or []
        if operation in ("product", "division") and _is_fixed(last):
            return _product(self.terms(first), self._tangent(last, inverted=operation == "division")) or []
        if operation == "if_else":  # It is kept whole, since a branch need have a value only where it is taken.
            return self._whole(expression)

        floors = [-math.inf, -math.inf]
        if operation == "function":
            operation = _smooth_function(expression)
            floors[0] = 0.0 if operation in _OF_POSITIVE_NUMBERS else -math.inf
        elif operation == "power":
            exponent = _number(last) if self._is_number(last) else math.nan
            if exponent in (0, 1):
                return self.terms(first if exponent else 1)
            operation, floors[0] = "plain power", -math.inf if exponent % 1 == 0 else 0.0
        elif operation not in ("product", "division"):
            raise _not_smooth(expression)

        slots: dict[str, list[Any]] = defaultdict(list)
        operands = [
            self._constant(part, slots, in_shape=operation == "plain power")
            if self._is_number(part)
            else _slot("variable", self._column(part, floor), slots)
            for part, floor in zip(expression.args, floors, strict=False)
        ]
        return self._new_atom(Atom("", None, (operation, *operands), slots["variable"], [], slots["number"]))

    def _column(self, expression: Any, floor: float = -math.inf) -> int:
        """Return the column of a variable that equals the expression, and is at least `floor`."""
        if id(expression) in self._variables and floor <= (-math.inf if expression.lb is None else expression.lb):
            return self._variables[id(expression)]
        terms = self.terms(expression)
        if (key := (tuple(terms), floor)) not in self._auxiliary_of:
            column = len(self._variables) + len(self.auxiliaries)
            auxiliary = Auxiliary([(column, 1.0, ()), *negated(terms)], floor)
            self._auxiliary_of[key] = self._new_variable(auxiliary)
        return self._auxiliary_of[key]

    def _own_parameters(self, expression: Any) -> list[Any]:
        return [each for each in identify_mutable_parameters(expression) if id(each) in self._parameters]

    def _is_number(self, expression: Any) -> bool:
        return _is_fixed(expression) and not self._own_parameters(expression)

    def _tangent(self, expression: Any, *, inverted: bool = False) -> list[Term]:
        """Return terms with the value of an expression that has no free variable, and its slope in each parameter."""
        expression = nodes.DivisionExpression((1, expression)) if inverted else expression
        constant, terms = _number(expression), []
        for parameter in self._own_parameters(expression):
            position, slope = self._parameters[id(parameter)], _slope(expression, parameter)
            self.linearised.add(position)
            constant -= slope * parameter.value
            terms.append((CONSTANT, slope, (position,)))
        return [(CONSTANT, constant, ()), *terms]

    def _shape(self, expression: Any, slots: dict[str, list[Any]]) -> Shape:
        operation = self._operation_of[type(expression)]
        if not operation:
            return self._leaf(expression, slots)
        if operation == "function" and expression.getname() == SPLINE:
            storage = self._shape(expression.args[0], slots)
            first = len(slots["number"])
            slots["number"] += chain.from_iterable(expression._fcn.pieces)
            return (SPLINE, storage, first, len(slots["number"]))
        if operation in ("function", "other"):
            if _is_fixed(expression):
                return _slot("variable", self._column(expression), slots)
            operation = _smooth_function(expression)
        if operation == "power" and self._is_number(exponent := expression.args[1]) and _number(exponent) % 1 == 0:
            return (operation, self._shape(expression.args[0], slots), self._constant(exponent, slots, in_shape=True))
        operands = [self._shape(part, slots) for part in expression.args]
        return _relation(expression, operands) if operation == "relation" else (operation, *operands)

    def _leaf(self, expression: Any, slots: dict[str, list[Any]]) -> Shape:
        if (position := self._variables.get(id(expression))) is not None:
            return _slot("variable", position, slots)
        if (position := self._parameters.get(id(expression))) is not None:
            if self._is_within_name:
                return _slot("parameter", position, slots)
            return _slot("variable", self._column(expression), slots)
        return self._shape(expression.expr, slots) if _is_named(expression) else self._constant(expression, slots)

    def _constant(self, expression: Any, slots: dict[str, list[Any]], *, in_shape: bool = False) -> Shape:
        """An exponent belongs in the shape, since a power of a negative number needs an exponent known to be whole."""
        if in_shape:
            return ("constant", _number(expression))
        slots["number"].append(_number(expression))
        return ("number", len(slots["number"]) - 1)


def _slot(kind: str, position: int, slots: dict[str, list[Any]]) -> Shape:
    if position not in slots[kind]:
        slots[kind].append(position)
    return (kind, slots[kind].index(position))


def _relation(expression: Any, operands: list[Shape]) -> Shape:
    if isinstance(expression, relations.EqualityExpression):
        return ("==", *operands)
    if isinstance(expression, relations.InequalityExpression):
        return ("<" if expression.strict else "<=", *operands)
    if isinstance(expression, relations.RangedExpression):
        first, second = ("<" if strict else "<=" for strict in expression.strict)
        return ("and", (first, *operands[:2]), (second, *operands[1:]))
    raise _not_smooth(expression)


def _smooth_function(expression: Any) -> str:
    if not isinstance(expression, nodes.UnaryFunctionExpression) or expression.getname() not in SMOOTH_FUNCTIONS:
        raise _not_smooth(expression)
    return str(expression.getname())


def _not_smooth(expression: Any) -> BadEntry:
    if isinstance(expression, nodes.ExternalFunctionExpression):
        problem = f"calls the external function {expression.getname()}, whose derivatives shom cannot work out"
        return BadEntry(problem, "Write it with Pyomo's own functions, such as exp, log and sqrt")
    return BadEntry(
        f"applies {expression.getname()} to a variable, which is not smooth",
        "State it with inequalities. For abs(x), add a variable y with y >= x and y >= -x",
    )


def _is_named(expression: Any) -> bool:
    return hasattr(expression, "is_named_expression_type") and bool(expression.is_named_expression_type())


def _is_fixed(expression: Any) -> bool:
    """Return whether it has no free variable. Pyomo's own test takes p * x as fixed while the parameter p is 0."""
    if type(expression) in native_types:
        return True
    if expression.is_expression_type():
        return all(map(_is_fixed, expression.args))
    return not expression.is_variable_type() or bool(expression.fixed)


def _number(expression: Any) -> float:
    try:
        is_plain = type(expression) is float or type(expression) is int
        number = float(expression if is_plain else pyo.value(expression, exception=False))
    except (TypeError, ValueError, ArithmeticError):
        number = math.nan
    if not math.isfinite(number):
        problem = f"holds {str(expression)[:80]}, which is not a finite number"
        raise BadEntry(problem, "Give each parameter a value, and check the numbers that it is built from")
    return number


def _slope(expression: Any, parameter: Any) -> float:
    """Return the slope by a central difference, or 0 at the edge of the expression's domain."""
    value = parameter.value
    step, ends = 1e-6 * (abs(value) or 1.0), []
    try:
        for parameter.value in (value - step, value + step):
            ends.append(_number(expression))
    except BadEntry:
        return 0.0
    finally:
        parameter.value = value
    return float((ends[1] - ends[0]) / (2 * step))


def negated(terms: list[Term]) -> list[Term]:
    return [(column, -factor, parameters) for column, factor, parameters in terms]


def _product(left: list[Term], right: list[Term]) -> list[Term] | None:
    """Return None if both sides have variables."""
    terms = []
    for column, factor, parameters in left:
        for other_column, other_factor, other_parameters in right:
            if column != CONSTANT and other_column != CONSTANT:
                return None
            kept = other_column if column == CONSTANT else column
            terms.append((kept, factor * other_factor, parameters + other_parameters))
    return terms
