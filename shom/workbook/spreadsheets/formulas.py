"""Work out a simple formula, to check the value that was stored with it. The result is never used as an input."""

import ast
import math
import operator
import re

from shom.workbook.cells import Cell

_LONGEST_FORMULA = 200
_LARGEST_RANGE = 400
_ODS_REFERENCE = re.compile(r"\[\.([A-Z]+\d+)(?:(:)\.([A-Z]+\d+))?\]")
_PERCENTAGE = re.compile(r"(?<![\w.])(\d+(?:\.\d+)?)%")
_CELL_OR_RANGE = re.compile(r"[A-Z]{1,3}[1-9]\d*(_[A-Z]{1,3}[1-9]\d*)?")


def _add(a: float, b: float) -> float:
    """Add as a spreadsheet does, in which 0.3 - 0.1 - 0.2 is exactly 0."""
    return 0.0 if math.isclose(a, -b) else a + b


def _total(numbers: list[float]) -> float:
    return _add(sum(n for n in numbers if n > 0), sum(n for n in numbers if n < 0))


_OPERATORS = {
    ast.Add: _add,
    ast.Sub: lambda a, b: _add(a, -b),
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
}


def value_of(formula: str, rows: list[list[Cell]]) -> float | None:
    """Return the value of arithmetic and SUM on numbers and on cells of `rows`, or None for any other formula."""
    if len(formula) > _LONGEST_FORMULA:
        return None
    text = _ODS_REFERENCE.sub(r"\1\2\3", formula.removeprefix("of:").removeprefix("=").replace("$", ""))
    text = _PERCENTAGE.sub(r"(\1/100)", text).replace("^", "**").replace(":", "_").replace(";", ",")
    if not re.fullmatch(r"[A-Z\d_.,+\-*/() ]+", text):
        return None
    try:
        return _value(ast.parse(text.strip(), mode="eval").body, rows)
    except (SyntaxError, ValueError, ArithmeticError):
        return None


def _value(node: ast.expr, rows: list[list[Cell]]) -> float:
    match node:
        case ast.Constant(value=int(number) | float(number)):
            return float(number)
        case ast.Name(id=name) if "_" not in name:
            return _numbers_in(name, rows)[0]
        case ast.UnaryOp(operand=ast.BinOp(op=ast.Pow())) | ast.BinOp(op=ast.Pow(), right=ast.BinOp(op=ast.Pow())):
            raise ValueError("a spreadsheet and Python read -2^2 and 2^3^2 differently")
        case ast.UnaryOp(op=sign, operand=operand):
            return _value(operand, rows) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _OPERATORS:
            return float(_OPERATORS[type(sign)](_value(left, rows), _value(right, rows)))
        case ast.Call(func=ast.Name(id="SUM"), args=terms):
            parts = (_numbers_in(t.id, rows) if isinstance(t, ast.Name) else [_value(t, rows)] for t in terms)
            return _total([number for part in parts for number in part])
    raise ValueError("the formula is not simple")


def _numbers_in(reference: str, rows: list[list[Cell]]) -> list[float]:
    """Return the numbers in a cell such as `B2`, or in a range such as `B2_B9`. A blank counts as 0."""
    from openpyxl.utils.cell import range_boundaries  # It is slow to import, and few workbooks need it.

    if not _CELL_OR_RANGE.fullmatch(reference):
        raise ValueError("the name is not that of a cell")
    left, top, right, bottom = range_boundaries(reference.replace("_", ":"))
    if not (left and top and right and bottom) or (right - left + 1) * (bottom - top + 1) > _LARGEST_RANGE:
        raise ValueError("the range is too large")
    cells = [cell for row in rows[top - 1 : bottom] for cell in row[left - 1 : right] if cell is not None]
    numbers = [float(cell) for cell in cells if isinstance(cell, int | float)]
    if len(numbers) < len(cells):
        raise ValueError("a cell holds something other than a plain number")
    return numbers or [0.0]
