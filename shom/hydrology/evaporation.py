"""Evaporation from open water, in mm a day, before rain is deducted. Dew and frost are not counted as gains."""

import numpy as np

from shom.hydrology.arrays import Array
from shom.hydrology.weather import LATENT_HEAT_MJ_PER_KG, Weather, saturation_kpa

_ALBEDO_OF_WATER = 0.08
_MILES_A_DAY_PER_M_PER_S = 86_400 / 1609.344
_HOT_C, _HOTTEST_C = 26.5, 37.5
"""Between these temperatures Thornthwaite gives a table in place of his formula. It levels off at the second."""


def penman_mm(weather: Weather) -> Array:
    """Penman's (1948) equation and wind function, with the radiation and vapour pressures of FAO-56."""
    radiation_mm = weather.net_radiation_mj_per_m2(_ALBEDO_OF_WATER) / LATENT_HEAT_MJ_PER_KG
    drying_mm = 2.626 * (1 + 0.536 * weather.wind_m_per_s) * weather.vapour_deficit_kpa
    return _combined(weather.slope_kpa_per_c / weather.psychrometric_kpa_per_c, radiation_mm, drying_mm)


def penman_yousif_mm(weather: Weather) -> Array:
    """Penman's equation as tabulated by Yousif (1999), who uses millibars with constants meant for mm of mercury."""
    weather = weather._replace(equinox_angle=1.405)
    psychrometric_kpa_per_c = 0.0016286 * weather.pressure_kpa / (2.501 - 0.002361 * weather.mean_c)
    saturation_mbar = 10 * saturation_kpa(weather.mean_c)
    vapour_mbar = weather.humidity * saturation_mbar
    kept_mm = 0.95 * weather.transmission * weather.top_of_air_mj_per_m2 / LATENT_HEAT_MJ_PER_KG
    black_body_mm = 2.0177e-9 * (weather.mean_c + 273.15) ** 4
    radiated_mm = black_body_mm * (0.56 - 0.092 * np.sqrt(vapour_mbar)) * (0.1 + 0.9 * weather.sunny_share)
    drying_mm = 0.35 * (1 + weather.wind_m_per_s * _MILES_A_DAY_PER_M_PER_S / 100) * (saturation_mbar - vapour_mbar)
    return _combined(weather.slope_kpa_per_c / psychrometric_kpa_per_c, kept_mm - radiated_mm, drying_mm)


def _combined(radiation_weight: Array, radiation_mm: Array, drying_mm: Array) -> Array:
    return np.maximum((radiation_weight * radiation_mm + drying_mm) / (radiation_weight + 1), 0)


def thornthwaite_mm(weather: Weather) -> Array:
    """Thornthwaite (1948), with the fit of Willmott et al. (1985) for hot months. The months make whole years."""
    mean_c = weather.mean_c.clip(0, _HOTTEST_C)
    heat = ((weather.mean_c.clip(min=0) / 5) ** 1.514).reshape(-1, 12).sum(axis=1).repeat(12)
    power = np.polyval([6.75e-7, -7.71e-5, 1.792e-2, 0.49239], heat)
    mild_mm = 16 * (10 * mean_c / np.where(heat > 0, heat, np.inf)) ** power
    hot_mm = np.polyval([-0.43, 32.24, -415.85], mean_c)
    return np.asarray(np.where(mean_c < _HOT_C, mild_mm, hot_mm) / 30 * weather.daylight_h / 12)
