"""A reservoir's level or area as a Pyomo expression of its storage."""

from collections.abc import Sequence
from typing import Any

import pyomo.core as pyo
from pyomo.core.expr.numeric_expr import UnaryFunctionExpression

from shom.basin.curves import Piece, Spline, StorageCurve, cubic

SPLINE = "spline"
"""The name of the function that stands for a whole spline in a compact model."""


def on_curve(curve: StorageCurve, storage_mcm: Any, *, compact: bool) -> Any:
    """Return the curve's value at a storage.

    A spline is a tree of `Expr_if`, with a cubic at each leaf, which any solver that reads NL files can take. In a
    `compact` model it is one call of a function. That is far quicker to build, but only shom's own compiler reads it.
    """
    if not isinstance(curve, Spline):
        return curve(storage_mcm)
    if compact and len(curve.pieces) > 1:
        return UnaryFunctionExpression((storage_mcm,), SPLINE, curve)
    return _piecewise(curve.pieces, storage_mcm)


def _piecewise(pieces: Sequence[Piece], storage_mcm: Any) -> Any:
    if len(pieces) > 1:
        lower, upper = pieces[: len(pieces) // 2], pieces[len(pieces) // 2 :]
        is_upper = storage_mcm >= upper[0].start_mcm
        return pyo.Expr_if(is_upper, _piecewise(upper, storage_mcm), _piecewise(lower, storage_mcm))
    start_mcm, constant, linear, square, cube = pieces[0]
    if square or cube:
        return cubic(pieces[0], storage_mcm)
    return constant + linear * (storage_mcm - start_mcm) if linear else constant
