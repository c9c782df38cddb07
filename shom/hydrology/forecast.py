"""Forecasts of river flow from its own past, and their skill.

Flows have a row for each period, from the start of a year, and a column for each river. An unknown year is NaN. A
method is handed only the past, and returns an ensemble: for each member, the flows of the twelve months that come next.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from shom.hydrology.arrays import Array

Method = Callable[[Array, int], Array]
"""Of the past, and the number of periods in a year."""

_MONTHS_COMPARED = 4
_SHARE_CHOSEN = 1 / 3
_FEWEST_CHOSEN = 3


def climatology(past: Array, per_year: int) -> Array:
    """What followed today's date in every earlier year. A member is NaN where it runs into an unknown year."""
    padded = np.concatenate([np.full((-len(past) % per_year, past.shape[1]), np.nan), past])
    return padded.reshape(-1, per_year, past.shape[1])


def analogues(past: Array, per_year: int) -> Array:
    """What followed in the years whose last few months were nearest to this year's (Yao and Georgakakos 2003)."""
    years = climatology(past, per_year)
    lead_ups, sequels = years[:, -max(per_year * _MONTHS_COMPARED // 12, 1) :], years[1:]
    distances = ((lead_ups[:-1] - lead_ups[-1]) ** 2).sum(axis=(1, 2))
    known = np.flatnonzero(~np.isnan(distances + sequels.sum(axis=(1, 2))))
    if len(known) < _FEWEST_CHOSEN:
        return years
    nearest = known[distances[known].argsort(kind="stable")]
    return np.asarray(sequels[nearest[: max(round(_SHARE_CHOSEN * len(known)), _FEWEST_CHOSEN)]])


METHODS: dict[str, Method] = {"analogues": analogues, "climatology": climatology}


def expected(method: Method, past: Array, per_year: int, periods: int) -> Array:
    """The ensemble's mean for a year, and the mean of all years after that."""
    near, usual = (np.nanmean(each(past, per_year), axis=0) for each in (method, climatology))
    return np.concatenate([near, *[usual] * (periods // per_year)])[:periods]


class Errors(NamedTuple):
    """Traces of how far flows may come to depart from those expected. Each keeps a real year's runs of wet and dry."""

    traces: Array
    """By period, river and trace. Their variance is that of a year not yet seen about the ensemble's mean."""
    members: int
    """The number of years that the first twelve months rest on."""


def errors(method: Method, past: Array, per_year: int, periods: int) -> Errors:
    """The ensemble's departures from its mean for a year, and then those of all years, each followed by the next."""
    (near, members), (usual, _) = (_departures(each(past, per_year)) for each in (method, climatology))
    trace = np.arange(len(near) * math.ceil(len(usual) / len(near)))
    years = [near[trace % len(near)], *(usual[(trace + year + 1) % len(usual)] for year in range(periods // per_year))]
    return Errors(np.moveaxis(np.concatenate(years, axis=1)[:, :periods], 0, -1), members)


def _departures(ensemble: Array) -> tuple[Array, int]:
    """Widened, since a few members only estimate the mean and the variance. An unknown flow departs by nothing."""
    ensemble = ensemble[~np.isnan(ensemble).all(axis=(1, 2))]
    known = (~np.isnan(ensemble)).sum(axis=0)
    widening = np.sqrt(len(ensemble) / (known - 1) * (1 + 1 / known))
    return np.nan_to_num(ensemble - np.nanmean(ensemble, axis=0)) * widening, int(known.min())


class Skill(NamedTuple):
    """Each has a row for each lead, up to a year, and a column for each river."""

    bias: Array
    rmse: Array
    skill: Array
    """The share of climatology's squared error that is saved; NaN where it has none."""
    reliability: Array
    """The share of flows that fell within the ensemble's range."""
    relative_range: Array
    """The ensemble's range as a share of that of all earlier years."""


def skill_of(method: Method, flows: Array, per_year: int, first: int) -> Skill:
    """Of the forecasts made in each period from `first` on, which must be a year or more before the end."""
    scores = np.full((len(flows) - first, 6, per_year, flows.shape[1]), np.nan)
    for now in range(first, len(flows)):
        came = flows[now : now + per_year]
        own, usual = (each(flows[:now], per_year)[:, : len(came)] for each in (method, climatology))
        low, high = np.nanmin(own, axis=0), np.nanmax(own, axis=0)
        error, usual_error = np.nanmean(own, axis=0) - came, np.nanmean(usual, axis=0) - came
        usual_range = np.nanmax(usual, axis=0) - np.nanmin(usual, axis=0)
        is_within = (low <= came) & (came <= high)
        scores[now - first, :, : len(came)] = error, error**2, usual_error**2, is_within, high - low, usual_range
    bias, square, usual_square, reliability, own_range, usual_range = np.nanmean(scores, axis=0)
    return Skill(bias, np.sqrt(square), 1 - _ratio(square, usual_square), reliability, _ratio(own_range, usual_range))


def _ratio(part: Array, whole: Array) -> Array:
    return np.asarray(np.divide(part, whole, out=np.full(part.shape, np.nan), where=whole > 0))
