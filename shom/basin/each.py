"""NumPy's choices, element by element, that stay quick on a single number.

A simulation of one draw spends its time on single numbers, where NumPy's own functions cost twenty times the work.
"""

from typing import Any

import numpy as np
from numpy import ndarray


def larger(a: Any, b: Any) -> Any:
    return np.maximum(a, b) if type(a) is ndarray or type(b) is ndarray else b if a < b else a


def smaller(a: Any, b: Any) -> Any:
    return np.minimum(a, b) if type(a) is ndarray or type(b) is ndarray else b if a > b else a


def within(value: Any, least: float, most: float) -> Any:
    if type(value) is ndarray:
        return np.minimum(np.maximum(value, least), most)
    return least if value < least else most if value > most else value


def where(condition: Any, then: Any, otherwise: Any) -> Any:
    return np.where(condition, then, otherwise) if type(condition) is ndarray else then if condition else otherwise


def some(condition: Any) -> bool:
    return bool(condition.any() if type(condition) is ndarray else condition)
