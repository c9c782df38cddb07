"""Resample a record by whole years."""

from collections.abc import Sequence

import numpy as np


def drawn_years(record_years: Sequence[int], count: int, seed: int, draw: int) -> tuple[int, ...]:
    """Years picked at random, with replacement. A longer horizon only adds years to the end of the same draw."""
    # NumPy promises the bit generator's own stream for all its versions, and not what Generator makes of it.
    bits = np.random.PCG64([seed, draw]).random_raw(count)
    return tuple(record_years[int(number) % len(record_years)] for number in bits)
