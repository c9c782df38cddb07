"""Sparse L D L' factors of a symmetric matrix, without pivoting, by right-looking elimination of supernodes.

Column j of the factor holds 1 / D[j] first, and then the column of L times D[j].
"""

import numpy as np

from shom.solve.interior.compiling import Floats, Index, Indexes, compiled, inlined, inner
from shom.solve.interior.pattern import Pattern, is_small, pattern_of

_0, _1, _2, _3, _4 = (Index(number) for number in range(5))
"""An index stays without a sign only if what is added to it has none."""


@inlined
def _eliminate_small(
    starts: Indexes, targets: Indexes, target: Index, column: Index, height: Index, entries: Floats
) -> None:
    """Subtract one column from the rest of its supernode, and then from the supernode's targets."""
    diagonal, bottom = Index(starts[column]), Index(starts[column + _1])
    inverse = entries[diagonal] = 1 / entries[diagonal]
    within = bottom
    for top in range(diagonal + _1, bottom - height):
        multiple = entries[top] * inverse
        for at in range(top, bottom):
            entries[within] -= multiple * entries[at]
            within += _1
    for last in range(bottom - height, bottom):
        multiple = entries[last] * inverse
        for at in range(bottom - height, last + _1):
            entries[targets[target]] -= multiple * entries[at]
            target += _1


@inner
def _sum_columns(starts: Indexes, first: Index, end: Index, length: Index, entries: Floats, sums: Floats) -> None:
    """Sum what some columns of a supernode subtract from a later one. It has their last `length` rows."""
    for i in range(length):
        sums[i] = 0.0
    k = first
    while k + _4 <= end:  # Four at a time keeps the sums in registers for longer.
        a, b, c, d = starts[k + _1] - length, starts[k + _2] - length, starts[k + _3] - length, starts[k + _4] - length
        of_a, of_b = entries[a] * entries[starts[k]], entries[b] * entries[starts[k + _1]]
        of_c, of_d = entries[c] * entries[starts[k + _2]], entries[d] * entries[starts[k + _3]]
        for i in range(length):
            sums[i] += (of_a * entries[a + i] + of_b * entries[b + i]) + (of_c * entries[c + i] + of_d * entries[d + i])
        k += _4
    while k < end:
        a = starts[k + _1] - length
        of_a = entries[a] * entries[starts[k]]
        for i in range(length):
            sums[i] += of_a * entries[a + i]
        k += _1


@inner
def _eliminate_dense(pattern: Pattern, first: Index, end: Index, entries: Floats, sums: Floats, up: Indexes) -> None:
    """Eliminate a whole supernode. `up` is room to note how far each row lies above the bottom of a column."""
    starts, rows = pattern.starts, pattern.rows
    for column in range(first, end):
        diagonal = Index(starts[column])
        length = starts[column + _1] - diagonal
        _sum_columns(starts, first, column, length, entries, sums)
        for i in range(length):
            entries[diagonal + i] -= sums[i]
        entries[diagonal] = 1 / entries[diagonal]

    noted = _0
    for top in range(starts[end - _1] + _1, Index(starts[end])):
        later, length = Index(rows[top]), starts[end] - top
        bottom = Index(starts[later + _1])
        if later >= noted:  # The note holds for every column of the same supernode.
            noted = Index(pattern.supernode_ends[later])
            for at in range(Index(starts[later]), bottom):
                up[rows[at]] = bottom - at
        _sum_columns(starts, first, end, length, entries, sums)
        for i in range(length):
            entries[bottom - up[rows[top + i]]] -= sums[i]


@compiled
def factorise(pattern: Pattern, entries: Floats) -> int:
    """Turn the entries of the matrix into those of its factor. Return the number of negative pivots."""
    starts, ends, targets = pattern.starts, pattern.supernode_ends, pattern.targets
    sums, up = np.empty(len(ends)), np.empty(len(ends), np.uint32)
    first = first_target = _0
    while first < len(ends):
        end = Index(ends[first])
        height = starts[end] - (starts[end - _1] + _1)
        if is_small(end - first, height):
            for column in range(first, end):
                _eliminate_small(starts, targets, first_target, column, height, entries)
            first_target += height * (height + _1) // _2
        else:
            _eliminate_dense(pattern, first, end, entries, sums, up)
        first = end
    negative = 0
    for diagonal in starts[:-1]:
        negative += int(entries[diagonal] < 0)
    return negative


@compiled
def substitute(pattern: Pattern, factor: Floats, vector: Floats) -> None:
    """Turn a right-hand side into the solution."""
    starts, rows, size = pattern.starts, pattern.rows, Index(len(vector))
    for column in range(size):
        diagonal = Index(starts[column])
        multiple = vector[column] * factor[diagonal]
        for at in range(diagonal + _1, Index(starts[column + _1])):
            vector[rows[at]] -= multiple * factor[at]
    for done in range(size):
        column = size - _1 - done
        diagonal, at, total = Index(starts[column]), Index(starts[column + _1]), vector[column]
        while at > diagonal + _1:  # From the bottom up, the processor need not wait for the latest unknown to begin.
            at -= _1
            total -= factor[at] * vector[rows[at]]
        vector[column] = total * factor[diagonal]


@compiled
def factorise_normal(
    size: int, rows: Indexes, columns: Indexes, values: Floats, shift: float
) -> tuple[Pattern, Floats]:
    """Factorise A A' + shift I. The entries of A come column by column."""
    count, top = 0, 0
    for entry in range(len(rows)):
        top = top if columns[entry] == columns[top] else entry
        count += entry - top + 1
    first, second, products = np.zeros(count, np.uint32), np.zeros(count, np.uint32), np.zeros(count)
    count, top = 0, 0
    for entry in range(len(rows)):
        top = top if columns[entry] == columns[top] else entry
        for other in range(top, entry + 1):
            first[count], second[count], products[count] = rows[entry], rows[other], values[entry] * values[other]
            count += 1

    pattern = pattern_of(size, first, second)
    entries = np.zeros(len(pattern.rows))
    for at in range(count):
        entries[pattern.places[at]] += products[at]
    for column in range(size):
        entries[pattern.starts[column]] += shift
    factorise(pattern, entries)
    return pattern, entries
