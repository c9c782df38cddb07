"""Find where the L D L' factor of a sparse symmetric matrix has entries (Davis, 2006).

The order of elimination is chosen beforehand, so the pattern is found once and serves every iteration. A supernode is
a run of columns that have the same rows below the run. Its columns are eliminated together.
"""

from typing import NamedTuple

import numpy as np

from shom.solve.interior.compiling import Indexes, compiled, inner


class Pattern(NamedTuple):
    """Its rows and columns are numbered in the order of elimination. Each column starts with its diagonal entry."""

    starts: Indexes
    """The position of each column's first entry, and then the number of entries."""
    rows: Indexes
    supernode_ends: Indexes
    """For each column, the first column after its supernode."""
    targets: Indexes
    """The entries of later columns from which each small supernode subtracts, row by row."""
    places: Indexes
    """The entry of the factor to which each given entry of the matrix adds."""


@inner
def is_small(width: int, height: int) -> bool:
    """Return whether a supernode is too small to gain from dense arithmetic. `height` counts the rows below it."""
    return width < 8 and width * height * height < 600


@inner
def _doubled(values: Indexes) -> Indexes:
    longer = np.zeros(2 * len(values), np.uint32)
    for at in range(len(values)):
        longer[at] = values[at]
    return longer


@compiled
def pattern_of(size: int, first: Indexes, second: Indexes) -> Pattern:
    """Return the pattern for a matrix that has an entry at each pair of `first` and `second`. Pairs may repeat."""
    # Link the entries of each row of the lower triangle into a list.
    heads, following = np.full(size, -1), np.full(len(first), -1)
    for entry in range(len(first)):
        row = max(first[entry], second[entry])
        following[entry], heads[row] = heads[row], entry

    # Row r of L has an entry in each column on the way up the elimination tree from an entry of row r of the matrix.
    parents, visits = np.full(size, -1), np.full(size, -1)
    lengths, row_starts = np.zeros(size, np.int64), np.zeros(size + 1, np.uint32)
    row_columns, count = np.zeros(4 * (size + len(first)), np.uint32), 0
    for row in range(size):
        if count + size > len(row_columns):
            row_columns = _doubled(row_columns)
        visits[row], entry = row, heads[row]
        while entry >= 0:
            column = int(min(first[entry], second[entry]))
            while visits[column] != row:
                visits[column], row_columns[count] = row, column
                lengths[column] += 1
                count += 1
                if parents[column] < 0:
                    parents[column] = row
                column = parents[column]
            entry = following[entry]
        row_starts[row + 1] = count

    # A column's rows are among its parent's. So they are the same if there are as many.
    starts, ends, next_target = np.zeros(size + 1, np.uint32), np.zeros(size, np.uint32), np.full(size, -1)
    begin = target_count = 0
    for column in range(size):
        height = lengths[column]
        starts[column + 1] = starts[column] + 1 + height
        if parents[column] != column + 1 or lengths[column + 1] != height - 1:
            if is_small(column + 1 - begin, height):
                next_target[column] = target_count
                target_count += height * (height + 1) // 2
            for member in range(begin, column + 1):
                ends[member] = column + 1
            begin = column + 1

    rows, targets = np.zeros(count + size, np.uint32), np.zeros(target_count, np.uint32)
    places, latest = np.zeros(len(first), np.uint32), np.zeros(size, np.uint32)
    for row in range(size):
        latest[row], rows[starts[row]] = starts[row], row
        for at in range(row_starts[row], row_starts[row + 1]):
            latest[row_columns[at]] += 1
            rows[latest[row_columns[at]]] = row
        for at in range(row_starts[row], row_starts[row + 1]):
            source = row_columns[at]
            if next_target[source] >= 0:
                for above in range(starts[source] + 1, latest[source] + 1):
                    targets[next_target[source]] = latest[rows[above]]
                    next_target[source] += 1
        entry = heads[row]
        while entry >= 0:
            places[entry] = latest[min(first[entry], second[entry])]
            entry = following[entry]
    return Pattern(starts, rows, ends, targets, places)
