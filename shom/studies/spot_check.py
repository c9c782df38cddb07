"""Choose a sample of a large study's cases to check, because checking them all would take minutes.

Most of an input's faults lie at the ends of its range, and two inputs conflict when each is at one of its ends.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from shom.basin.numerals import split_quantity
from shom.basin.study import Axis, Study

MOST_TRIED_IN_FULL = 500
"""A study with more combinations of scenarios and values than this is large."""
_SPREAD = 9
"""How many numbers are tried along an input's range."""
_MOST_CORNERS = 64


def is_large(study: Study) -> bool:
    return combination_count(study) > MOST_TRIED_IN_FULL


def combination_count(study: Study) -> int:
    """Count the combinations of scenarios and values. Draws and the points of a front need no check of their own."""
    counts = [len(axis.values) for axis in study.axes]
    return len(study.scenarios) * (1 + sum(counts) if study.kind == "tornado" else math.prod(counts))


def combinations(study: Study) -> list[dict[Axis, str]]:
    """Return the combinations to check: each input's sample values one at a time, and the corners of the grid."""
    telling = {axis: telling_values(axis) for axis in study.axes}
    if study.kind == "tornado":
        return [{}, *({axis: value} for axis, values in telling.items() for value in values)]
    firsts = tuple(values[0] for values in telling.values())
    singly = (
        (*firsts[:position], value, *firsts[position + 1 :])
        for position, values in enumerate(telling.values())
        for value in values
    )
    chosen = dict.fromkeys([*singly, *_corners([(values[0], values[-1]) for values in telling.values()])])
    return [dict(zip(study.axes, values, strict=True)) for values in chosen]


def telling_values(axis: Axis) -> list[str]:
    """Return the values most likely to show a fault: every word, and numbers spread over the range in each unit.

    The first number with a fraction is included, because some inputs take only whole numbers.
    """
    by_unit: dict[str, list[tuple[float, str]]] = {}
    chosen = []
    for value in axis.values:
        if parts := split_quantity(value):
            by_unit.setdefault(parts[1], []).append((parts[0], value))
        else:
            chosen.append(value)
    for numbers in map(sorted, by_unit.values()):
        positions = {*np.linspace(0, len(numbers) - 1, _SPREAD).round().astype(int).tolist()}
        positions.add(next((at for at, (number, _) in enumerate(numbers) if number % 1), 0))
        chosen += [numbers[position][1] for position in sorted(positions)]
    return chosen


def _corners(ends: Sequence[tuple[str, str]]) -> Iterator[tuple[str, ...]]:
    """Yield every corner if there are few. Otherwise yield enough for any two inputs to meet at each pair of ends."""
    distinct = [dict.fromkeys(pair) for pair in ends]
    if math.prod(map(len, distinct)) <= _MOST_CORNERS:
        yield from itertools.product(*distinct)
        return
    for flip in (0, 1):
        for bit in range(len(ends).bit_length() + 1):
            yield tuple(pair[(position >> bit & 1) ^ flip] for position, pair in enumerate(ends))
