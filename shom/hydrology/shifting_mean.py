"""Yearly flows whose mean shifts now and then (Zaake 2015)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize

from shom.hydrology.chance import Stream, mixing_for, normal, uniform
from shom.hydrology.lane import Lane
from shom.hydrology.normalising import Normaliser
from shom.hydrology.record import Array, Record
from shom.hydrology.statistics import autocorrelation, correlations

_MOST_LAGS = 10
_RAREST_SHIFT = 0.02


class ShiftingMean(NamedTuple):
    """A year's normal score is a level plus noise. Each year, the levels of all rivers may be drawn afresh.

    The autocorrelation at lag k is level_share x (1 - shift_chance) ** k.
    """

    shift_chance: float
    level_shares: Array
    """Of each river's variance."""
    mixing: Array

    @classmethod
    def of(cls, scores: Array) -> "ShiftingMean":
        """By least squares on the autocorrelations of scores that are by river and year."""
        lags = np.arange(1, min(scores.shape[1] // 4, _MOST_LAGS) + 1)
        is_known = np.isfinite(scores)
        varying = np.where(is_known.any(axis=1, keepdims=True), scores, 0)
        observed = np.column_stack([autocorrelation(varying, int(lag)) for lag in lags])

        def misfit(numbers: Array) -> Array:
            return np.ravel(np.outer(numbers[1:], (1 - numbers[0]) ** lags) - observed)

        least = np.append(_RAREST_SHIFT, np.zeros(len(scores)))
        best = optimize.least_squares(misfit, np.full(len(least), 0.5), bounds=(least, 1), gtol=1e-12).x
        shares = best[1:].round(4)
        parts = np.sqrt([shares, 1 - shares])
        return cls(float(best[0]), shares, mixing_for(correlations(scores) / (parts.T @ parts).clip(min=1e-9)))

    def scores(self, seed: int, draws: Sequence[int], years: int) -> Array:
        """By draw, year and river."""
        shifts = uniform(seed, draws, Stream.SHIFTS, years, 1) < self.shift_chance
        last_shift = np.maximum.accumulate(np.where(shifts, np.arange(years)[:, None], 0), axis=1)
        levels = np.take_along_axis(normal(seed, draws, Stream.LEVELS, years, self.mixing), last_shift, axis=1)
        noise = normal(seed, draws, Stream.SHOCKS, years, self.mixing)
        return np.asarray(np.sqrt(self.level_shares) * levels + np.sqrt(1 - self.level_shares) * noise)


class ShiftingMeanFlows:
    def __init__(self, record: Record) -> None:
        flows = record.yearly_mcm[:, None]
        self.normaliser, self.lane = Normaliser.of(flows, record.is_signed), Lane(record)
        self.model = ShiftingMean.of(record.spread(self.normaliser.scores(flows)[:, 0]).T)

    def flows_mcm(self, seed: int, draws: Sequence[int], years: int) -> Array:
        scores = self.model.scores(seed, draws, Lane.WARM_UP + years)
        return self.lane.months_mcm(self.normaliser.flows(scores[:, :, None])[:, :, 0], seed, draws)
