"""Resample a record by whole years: one at a time, or in blocks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shom.hydrology.arrays import Array, Positions
from shom.hydrology.chance import Stream, uniform
from shom.hydrology.record import Record


def drawn_years(record_years: Sequence[int], count: int, seed: int, draw: int) -> tuple[int, ...]:
    """Pick `count` years at random, with replacement. A longer horizon only adds years to the end of the same draw."""
    bits = np.random.PCG64([seed, draw]).random_raw(count)
    return tuple(record_years[int(number) % len(record_years)] for number in bits)


@dataclass(frozen=True)
class Bootstrap:
    """Resamples single years of the record. All rivers take the same years."""

    record: Record

    def picks(self, seed: int, draws: Sequence[int], years: int) -> Positions:
        """Return the position in the record of each picked year, by draw and year."""
        return np.array([drawn_years(range(len(self.record.years)), years, seed, draw) for draw in draws])

    def flows_mcm(self, seed: int, draws: Sequence[int], years: int) -> Array:
        return self.record.mcm[self.picks(seed, draws, years)]


class BlockBootstrap(Bootstrap):
    """The stationary bootstrap: years follow in the record's order, but each may start a new block at random.

    The record's first year follows its last, so that all years are equally likely and the mean is kept.
    """

    @property
    def mean_block_years(self) -> int:
        return round(float(np.sqrt(len(self.record.years))))

    def picks(self, seed: int, draws: Sequence[int], years: int) -> Positions:
        count, year = len(self.record.years), np.arange(years)
        chance, start = uniform(seed, draws, Stream.BLOCKS, years, 2).transpose(2, 0, 1)
        began = np.maximum.accumulate(np.where(chance * self.mean_block_years < 1, year, 0), axis=1)
        first = np.take_along_axis((start * count).astype(np.intp), began, axis=1)
        return np.asarray((first + year - began) % count)
