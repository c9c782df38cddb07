"""What crops evaporate, and how much of it rain supplies. Equations are numbered as in FAO-56 (Allen et al. 1998)."""

from collections.abc import Sequence

import numpy as np

from shom.hydrology.arrays import Array
from shom.hydrology.weather import LATENT_HEAT_MJ_PER_KG, Weather

_ALBEDO_OF_GRASS = 0.23
LEAST_ADJUSTED_KC_END = 0.45
"""A crop with a lower Kc end dries in the field, so the air has little effect on it (eq. 65)."""


def reference_mm(weather: Weather) -> Array:
    """A day's evapotranspiration from well-watered grass, by Penman-Monteith (eq. 6)."""
    slope, psychrometric, wind = weather.slope_kpa_per_c, weather.psychrometric_kpa_per_c, weather.wind_m_per_s
    radiation_mm = (
        weather.net_radiation_mj_per_m2(_ALBEDO_OF_GRASS) - _soil_heat_mj_per_m2(weather)
    ) / LATENT_HEAT_MJ_PER_KG
    drying_mm = 900 / (weather.mean_c + 273) * wind * weather.vapour_deficit_kpa
    return np.maximum(
        (slope * radiation_mm + psychrometric * drying_mm) / (slope + psychrometric * (1 + 0.34 * wind)), 0
    )


def _soil_heat_mj_per_m2(weather: Weather) -> Array:
    """Return the daily soil heat flux (eq. 44). The months make whole years, so the first follows the last."""
    return 0.14 * (weather.mean_c - np.roll(weather.mean_c, 1))


def between_months(means: Array, month_days: Array, day: Array) -> Array:
    """Interpolate monthly means linearly between the middles of the months. Day 1 starts the first month."""
    middles = np.cumsum(month_days) - (month_days - 1) / 2
    return np.asarray(np.interp(day, middles, means, period=month_days.sum()))


def crop_coefficient(day: Array, stage_days: Sequence[int], initial: float, mid: float, end: float) -> Array:
    """Kc through the four stages (eq. 66), and 0 after them. The day of sowing is day 1."""
    return np.asarray(np.interp(day, np.cumsum(stage_days), [initial, mid, mid, end], right=0))


def kc_adjustment(wind_m_per_s: Array, min_humidity: Array, height_m: float) -> Array:
    """Return the adjustment of a tabulated Kc mid or Kc end for humidity and wind (eqs. 62 and 65).

    The tables are for a wind of 2 m/s and a minimum relative humidity of 45%. The equations hold from 1 to 6 m/s and
    from 20% to 80%, so the weather is clipped to those ranges.
    """
    of_weather = 0.04 * (wind_m_per_s.clip(1, 6) - 2) - 0.004 * (100 * min_humidity.clip(0.2, 0.8) - 45)
    return np.asarray(of_weather * (height_m / 3) ** 0.3)


def effective_rain_mm(rain_mm: Array) -> Array:
    """The part of a month's rain that a crop can use, by the formula of the USDA Soil Conservation Service."""
    return np.where(rain_mm < 250, rain_mm * (1 - 0.2 * rain_mm / 125), 125 + 0.1 * rain_mm)


def stressed_mm(unstressed_mm: Array, soil_water_mm: float, depletion: float, interval_days: float) -> Array:
    """Return the mean daily evapotranspiration between two irrigations (Yousif 1999).

    The crop draws freely on the share `depletion` of the soil's water, and then in proportion to what is left.
    """
    wanted_mm, easy_mm = unstressed_mm * interval_days, depletion * soil_water_mm
    hard_mm = soil_water_mm - easy_mm
    drawn_hard_mm = -hard_mm * np.expm1(-np.maximum(wanted_mm - easy_mm, 0) / hard_mm)
    return np.asarray((np.minimum(wanted_mm, easy_mm) + drawn_hard_mm) / interval_days)
