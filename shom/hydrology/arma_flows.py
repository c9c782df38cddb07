"""Flows from an ARMA model for each river, with shocks that are correlated between rivers."""

from collections.abc import Sequence

import numpy as np

from shom.hydrology.arma import Arma, fits_to
from shom.hydrology.arrays import Array
from shom.hydrology.chance import Stream, mixing_for, normal
from shom.hydrology.lane import Lane
from shom.hydrology.normalising import Normaliser
from shom.hydrology.record import Record
from shom.hydrology.statistics import correlations

_LONGEST_MEMORY = 2400
_FORGOTTEN = 1e-4
"""The share of the variance that may still be missing when the warm-up ends."""


class ArmaFlows:
    """Generates monthly flows. If any river has only yearly data, it generates years and splits them into months."""

    def __init__(self, record: Record) -> None:
        self.lane = Lane(record) if any(record.is_yearly) else None
        flows = record.yearly_mcm[:, None] if self.lane else record.mcm
        self.normaliser = Normaliser.of(flows, record.is_signed)
        scores = record.spread(self.normaliser.scores(flows)).reshape(-1, flows.shape[-1]).T
        self.fits = [fits_to(river) for river in scores]
        self.models = [fits[0].model if fits else Arma() for fits in self.fits]

        # The shocks are sized and correlated so that the scores have a variance of 1 and the record's correlation.
        responses = np.array([model.scores(np.eye(1, _LONGEST_MEMORY)[0]) for model in self.models])
        self._shock_sizes = 1 / np.linalg.norm(responses, axis=1)
        responses *= self._shock_sizes[:, None]
        self._mixing = mixing_for(correlations(scores) / (responses @ responses.T))
        self._warm_up = int((np.cumsum(responses**2, axis=1) < 1 - _FORGOTTEN).sum(axis=1).max())

    def flows_mcm(self, seed: int, draws: Sequence[int], years: int) -> Array:
        if self.lane:
            return self.lane.months_mcm(self._flows(seed, draws, Lane.WARM_UP + years, 1)[:, :, 0], seed, draws)
        return self._flows(seed, draws, years, 12)

    def _flows(self, seed: int, draws: Sequence[int], years: int, seasons: int) -> Array:
        shocks = normal(seed, draws, Stream.SHOCKS, self._warm_up + years * seasons, self._mixing) * self._shock_sizes
        scores = np.stack([model.scores(shocks[..., river]) for river, model in enumerate(self.models)], axis=-1)
        return self.normaliser.flows(scores[:, self._warm_up :].reshape(len(draws), years, seasons, -1))
