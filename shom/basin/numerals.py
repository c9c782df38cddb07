"""Numbers as people type them."""

import math
import re

from shom.errors import BadEntry

_QUANTITY = re.compile(r"(?P<number>[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(?P<unit>(?:[^\d\s.,+-].*)?)", re.S)


def split_quantity(text: str) -> tuple[float, str] | None:
    """The number and the unit's text in `18.5 bcm`, or None if the text does not start with a number."""
    found = _QUANTITY.fullmatch(text.strip())
    return (finite(float(found["number"])), found["unit"]) if found else None


def finite(number: float) -> float:
    """The number, unless it is infinite or not a number at all."""
    if not math.isfinite(number):
        raise BadEntry(f"{number} is not a usable number", "Enter an ordinary number")
    return number


def plain(number: float) -> str:
    """A number for a message: to six figures, with no needless zeros."""
    return f"{number:,.0f}" if 1e5 <= abs(number) < 1e15 else f"{number + 0.0:,.6g}"
