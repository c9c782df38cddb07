"""What a crop yields when it gets less water than was planned."""

from collections.abc import Mapping

import numpy as np

from shom.basin import physics
from shom.basin.stepped import Crop
from shom.basin.timeline import Timeline
from shom.basin.values import Array

_SPECK_MCM = 1e-8


def water_short(timeline: Timeline, crop: Crop, scheme: Mapping[str, Array]) -> Array:
    """Return, for each season, the share of its water that the scheme lacked in the crop's worst month.

    The optimiser cannot make up for a dry month with a wet one, so the other methods may not either.
    """
    shares, shortage_mcm = np.zeros(len(crop.seasons)), scheme["shortage_mcm"]
    if shortage_mcm.any():
        month = timeline.month_of_step
        short_mcm, asked_mcm = (
            np.bincount(month, mcm) for mcm in (shortage_mcm, shortage_mcm + scheme["withdrawal_mcm"])
        )
        by_month = np.divide(short_mcm, asked_mcm, out=0 * short_mcm, where=short_mcm > _SPECK_MCM)
        season, step, water_m = crop.watering
        np.maximum.at(shares, season, by_month[month[step]] * (water_m > 0))
    return shares


def harvest_t(crop: Crop, area_ha: Array, deficit: Array, short: Array) -> Array:
    """Return each season's harvest.

    Up to its Max deficit, a crop is deficit-irrigated and loses yield by its Ky. Beyond that, part of its area is lost.
    """
    lacking = 1 - (1 - deficit) * (1 - short)
    deficit = np.minimum(lacking, np.maximum(deficit, crop.max_deficit))  # An extra may raise the Max deficit.
    kept_ha = area_ha * np.divide(1 - lacking, 1 - deficit, out=np.ones(len(deficit)), where=deficit < 1)
    return np.asarray(physics.harvest_t(crop.yield_t_per_ha, kept_ha, crop.ky, deficit * kept_ha))
