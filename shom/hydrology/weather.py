"""Monthly radiation and properties of the air. Equations are numbered as in FAO-56 (Allen et al. 1998)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shom.hydrology.arrays import Array

LATENT_HEAT_MJ_PER_KG = 2.45
_SOLAR_CONSTANT_MJ_PER_M2_DAY = 0.0820 * 24 * 60
_STEFAN_BOLTZMANN_MJ_PER_M2_DAY_K4 = 4.903e-9


def saturation_kpa(temperature_c: Array) -> Array:
    """The vapour pressure of saturated air (eq. 11)."""
    return 0.6108 * np.exp(17.27 * temperature_c / (temperature_c + 237.3))


def wind_at_2_m(wind_m_per_s: Array, height_m: float) -> Array:
    """Convert a wind speed measured at `height_m` to the speed at 2 m (eq. 47)."""
    return wind_m_per_s if height_m == 2 else wind_m_per_s * 4.87 / float(np.log(67.8 * height_m - 5.42))


class Weather(NamedTuple):
    """The mean weather at one place in each of a series of months."""

    latitude_deg: float
    altitude_m: float
    month: NDArray[np.intp]
    """The calendar month, with 1 for January."""
    max_c: Array
    min_c: Array
    humidity: Array
    """The relative humidity, from 0 to 1."""
    wind_m_per_s: Array
    """The wind speed at 2 m above the ground."""
    sunshine_h: Array
    equinox_angle: float = 1.39
    """The time of year of the March equinox, in radians."""

    @property
    def mean_c(self) -> Array:
        return (self.max_c + self.min_c) / 2

    @property
    def vapour_kpa(self) -> Array:
        """The actual vapour pressure (eq. 19)."""
        return self.humidity * self._saturation_kpa

    @property
    def min_humidity(self) -> Array:
        """The relative humidity at the day's highest temperature, from 0 to 1 (eq. 63)."""
        return self.vapour_kpa / saturation_kpa(self.max_c)

    @property
    def vapour_deficit_kpa(self) -> Array:
        return self._saturation_kpa - self.vapour_kpa

    @property
    def slope_kpa_per_c(self) -> Array:
        """The slope of the saturation vapour pressure curve (eq. 13)."""
        return 4098 * saturation_kpa(self.mean_c) / (self.mean_c + 237.3) ** 2

    @property
    def pressure_kpa(self) -> float:
        """The atmospheric pressure at this altitude (eq. 7)."""
        return float(101.3 * (1 - 0.0065 * self.altitude_m / 293) ** 5.26)

    @property
    def psychrometric_kpa_per_c(self) -> float:
        """The psychrometric constant (eq. 8)."""
        return 0.665e-3 * self.pressure_kpa

    @property
    def daylight_h(self) -> Array:
        """The hours from sunrise to sunset (eq. 34)."""
        return 24 / np.pi * self._sunset_angle

    @property
    def sunny_share(self) -> Array:
        """The hours of sunshine as a share of the hours of daylight, or 0 in a polar night."""
        daylight_h = self.daylight_h
        return self.sunshine_h / np.where(daylight_h > 0, daylight_h, np.inf)

    @property
    def top_of_air_mj_per_m2(self) -> Array:
        """A day's radiation above the atmosphere (eqs. 21 and 23)."""
        latitude, declination, sunset = np.radians(self.latitude_deg), self._declination, self._sunset_angle
        nearness = 1 + 0.033 * np.cos(self._year_angle)
        exposure = sunset * np.sin(latitude) * np.sin(declination)
        exposure += np.cos(latitude) * np.cos(declination) * np.sin(sunset)
        return np.asarray(_SOLAR_CONSTANT_MJ_PER_M2_DAY / np.pi * nearness * exposure)

    @property
    def transmission(self) -> Array:
        """The share of that radiation which reaches the ground (eq. 35)."""
        return 0.25 + 0.5 * self.sunny_share

    def net_radiation_mj_per_m2(self, albedo: float) -> Array:
        """Return the daily net radiation: absorbed shortwave less outgoing longwave (eqs. 37 to 40)."""
        clearness = np.minimum(self.transmission / (0.75 + 2e-5 * self.altitude_m), 1)
        black_body = _STEFAN_BOLTZMANN_MJ_PER_M2_DAY_K4 * ((self.max_c + 273.16) ** 4 + (self.min_c + 273.16) ** 4) / 2
        radiated = black_body * (0.34 - 0.14 * np.sqrt(self.vapour_kpa)) * (1.35 * clearness - 0.35)
        return np.asarray((1 - albedo) * self.transmission * self.top_of_air_mj_per_m2 - radiated)

    @property
    def _saturation_kpa(self) -> Array:
        """The mean saturation vapour pressure (eq. 12)."""
        return (saturation_kpa(self.max_c) + saturation_kpa(self.min_c)) / 2

    @property
    def _year_angle(self) -> Array:
        """The time of year at the middle of the month, in radians."""
        return np.asarray(2 * np.pi * np.floor(30.42 * self.month - 15.23) / 365)

    @property
    def _declination(self) -> Array:
        """The solar declination in radians (eq. 24)."""
        return 0.409 * np.sin(self._year_angle - self.equinox_angle)

    @property
    def _sunset_angle(self) -> Array:
        """The sunset hour angle (eq. 25). It is 0 where the sun never rises, and pi where it never sets."""
        return np.asarray(np.arccos((-np.tan(np.radians(self.latitude_deg)) * np.tan(self._declination)).clip(-1, 1)))
