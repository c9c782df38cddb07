"""Each river's record beside its draws."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from shom.basin.values import Array
from shom.hydrology.record import Record
from shom.hydrology.segments import segments_of
from shom.studies.sample import Sample

Statistic = Callable[[Array], Array]


class Comparison(NamedTuple):
    """A statistic of the record, and its mean and its 5th and 95th percentiles over the draws."""

    observed: Array
    mean: Array
    low: Array
    high: Array

    @classmethod
    def of(cls, observed: Array, by_draw: Array) -> "Comparison":
        low, high = np.percentile(by_draw, [5, 95], axis=0)
        return cls(observed, by_draw.mean(axis=0), low, high)


@dataclass(frozen=True)
class River:
    name: str
    record: Record
    is_yearly: bool
    observed_mcm: Array
    """By year and month."""
    drawn_mcm: Array
    """By draw, year and month."""

    @cached_property
    def yearly_mcm(self) -> Array:
        return np.asarray(self.observed_mcm.sum(axis=1))

    @property
    def mean_mcm(self) -> float:
        """A year below this is dry."""
        return float(self.yearly_mcm.mean())

    @cached_property
    def segments(self) -> list[slice]:
        return segments_of(self.yearly_mcm)

    def of_years(self, statistic: Statistic) -> Comparison:
        """The statistic is given years along the last axis, with NaN for those that the record lacks."""
        drawn = self.record.spread(self.drawn_mcm.sum(axis=2).T).T
        return Comparison.of(statistic(self.record.spread(self.yearly_mcm)), statistic(drawn))

    def of_months(self, statistic: Statistic) -> Comparison:
        """For each month, over the years."""
        return Comparison.of(statistic(self.observed_mcm.T), statistic(self.drawn_mcm.swapaxes(1, 2)))


def rivers_of(sample: Sample) -> list[River]:
    record = sample.source.record
    return [
        River(name, record, record.is_yearly[i], record.mcm[..., i], sample.compared_mcm[..., i])
        for i, name in enumerate(sample.rivers)
    ]
