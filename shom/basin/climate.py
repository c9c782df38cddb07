"""Evaporation and crop water on each day, from the weather of a station. Equal inputs are worked out only once."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from shom.basin import sheets
from shom.basin.basin import Basin
from shom.basin.columns import Row
from shom.basin.days import Days, Typed, typed_source
from shom.basin.entries import VaryingNumber
from shom.basin.sheets.climate import COEFFICIENTS, PENMAN, PENMAN_YOUSIF, REFERENCE_ET, STAGES, THORNTHWAITE
from shom.basin.timeline import Positions, Timeline
from shom.basin.values import Array
from shom.hydrology.weather import (
    LEAST_ADJUSTED_KC_END,
    Weather,
    between_months,
    crop_coefficient,
    effective_rain_mm,
    kc_adjustment,
    penman_mm,
    penman_yousif_mm,
    reference_mm,
    stressed_mm,
    thornthwaite_mm,
    wind_at_2_m,
)

MM_PER_M = 1000
READINGS = {
    column.attribute: column.entry for column in sheets.Station.columns() if isinstance(column.entry, VaryingNumber)
}
_METHODS = {
    PENMAN: penman_mm,
    THORNTHWAITE: thornthwaite_mm,
    PENMAN_YOUSIF: penman_yousif_mm,
}
OPEN_WATER_KC = 1.05
"""FAO-56, Table 12: open water in the tropics or a subhumid climate, or less than 2 m deep."""


@dataclass(frozen=True)
class Climate:
    """A station, with all else that its weather depends on. Arrays have an element for each month of the horizon."""

    station: sheets.Station
    timeline: Timeline
    sources: tuple[tuple[str, Typed], ...]

    def reading(self, attribute: str) -> Array:
        """Return the monthly means of a station's column. A total, such as rain, is per day. A blank column gives 0."""
        return self._readings.get(attribute, np.zeros(len(self.timeline.months)))

    @cached_property
    def weather(self) -> Weather:
        assert self.station.latitude_deg is not None
        return Weather(
            latitude_deg=self.station.latitude_deg,
            altitude_m=self.station.altitude_m or 0.0,
            month=self.timeline.calendar_months + 1,
            max_c=self.reading("max_temperature") + self.reading("warming"),
            min_c=self.reading("min_temperature") + self.reading("warming"),
            humidity=self.reading("humidity"),
            wind_m_per_s=wind_at_2_m(self.reading("wind"), self.station.wind_height_m),
            sunshine_h=self.reading("sunshine"),
        )

    @cached_property
    def reference_mm_per_day(self) -> Array:
        return self.reading("reference_et") if self.station.reference_et else reference_mm(self.weather)

    def daily_reference_mm(self, day: Array) -> Array:
        """Return the reference evapotranspiration on each day [mm a day].

        A Reference ET is used as it is given. One that is derived is interpolated between the middles of the months.
        """
        if self.station.reference_et:
            return self._daily["reference_et"] / self.timeline.days.day_weights
        return between_months(self.reference_mm_per_day, self.timeline.months.days, day)

    @cached_property
    def effective_rain_mm_per_day(self) -> Array:
        days = self.timeline.months.days
        return effective_rain_mm(self.reading("rain") * days) / days

    @cached_property
    def _readings(self) -> dict[str, Array]:
        months = self.timeline.months
        return {
            attribute: months.total(values) / months.days
            if READINGS[attribute].quantity.accrues
            else months.mean(values)
            for attribute, values in self._daily.items()
        }

    @cached_property
    def _daily(self) -> dict[str, Array]:
        daily = {}
        for attribute, source in self.sources:
            days = Days(self.timeline, READINGS[attribute])
            daily[attribute] = days.edited(days.of(source), getattr(self.station, attribute).edits)
        return daily


_shared_climate = lru_cache(maxsize=64)(Climate)


def climate_at(basin: Basin, station: sheets.Station) -> Climate:
    given = ((attribute, getattr(station, attribute)) for attribute in READINGS)
    sources = tuple((attribute, typed_source(basin, varying)) for attribute, varying in given if varying)
    return _shared_climate(station, basin.timeline, sources)


def derived_depth_m(basin: Basin, row: Row, station: sheets.Station) -> Array:
    """Return a dam's Evaporation, a scheme's Rain, or the Water of a crop or planting, for each day [m]."""
    climate = climate_at(basin, station)
    if isinstance(row, sheets.Dam):
        mm_per_day = _net_evaporation_mm(climate, row.evaporation_method)
    elif isinstance(row, sheets.Scheme):
        mm_per_day = climate.effective_rain_mm_per_day[basin.timeline.months.of_day]
    else:
        assert isinstance(row, sheets.Crop | sheets.Planting)
        mm_per_day = _irrigation_mm(climate, basin.crop_grown(row))
    return mm_per_day * basin.timeline.days.day_weights / MM_PER_M


@lru_cache(maxsize=64)
def _net_evaporation_mm(climate: Climate, method: str) -> Array:
    gross_mm = (
        OPEN_WATER_KC * climate.reference_mm_per_day if method == REFERENCE_ET else _METHODS[method](climate.weather)
    )
    return (gross_mm - climate.reading("rain"))[climate.timeline.months.of_day]


@lru_cache(maxsize=128)
def _irrigation_mm(climate: Climate, crop: sheets.Crop) -> Array:
    """Return the crop's water use less effective rain for each day [mm]. Surplus rain is lost, not stored."""
    timeline = climate.timeline
    day = np.cumsum(timeline.days.day_weights).round(6)
    stage_days, coefficients = ([getattr(crop, name) for name in names] for names in (STAGES, COEFFICIENTS))
    season, day_of_season = _seasons(timeline, crop, day)
    kc = crop_coefficient(day_of_season, stage_days, *coefficients)
    if crop.height_m is not None:
        kc = np.maximum(kc + _kc_adjustment(climate, crop, season, day_of_season), 0)
    used_mm = kc * climate.daily_reference_mm(day)
    if crop.watering_days:
        assert crop.soil_water and crop.root_depth_m and crop.depletion is not None
        soil_water_mm = crop.soil_water * crop.root_depth_m * MM_PER_M
        used_mm = stressed_mm(used_mm, soil_water_mm, crop.depletion, crop.watering_days)
    return np.maximum(used_mm - climate.effective_rain_mm_per_day[timeline.months.of_day], 0)


def _kc_adjustment(climate: Climate, crop: sheets.Crop, season: Positions, day_of_season: Array) -> Array:
    """Return what to add to Kc on each day. Kc mid and Kc end follow the mean weather of their stage in each season."""
    assert crop.height_m is not None and crop.kc_end is not None
    timeline, weather = climate.timeline, climate.weather
    stage_days = [getattr(crop, name) for name in STAGES]
    stage_ends = np.cumsum(stage_days)

    def of_stage(stage: int, height_m: float) -> Array:
        # The part of each day that lies in the stage. With months of 30 days, a day may weigh more or less than 1.
        start, end = stage_ends[stage - 1 : stage + 1]
        weights = day_of_season.clip(start, end) - (day_of_season - timeline.days.day_weights).clip(start, end)
        days = np.maximum(np.bincount(season, weights), 1e-9)
        wind, humidity = (
            np.bincount(season, weights * by_month[timeline.months.of_day]) / days
            for by_month in (weather.wind_m_per_s, weather.min_humidity)
        )
        return kc_adjustment(wind, humidity, height_m)[season]

    added = of_stage(2, crop.height_m) * crop_coefficient(day_of_season, stage_days, 0, 1, 0)
    if crop.kc_end >= LEAST_ADJUSTED_KC_END:
        added += of_stage(3, crop.height_m) * crop_coefficient(day_of_season, stage_days, 0, 0, 1)
    return np.asarray(added)


def _seasons(timeline: Timeline, crop: sheets.Crop, day: Array) -> tuple[Positions, Array]:
    """For each day, the number of the latest sowing, and the day counted from 1 at that sowing.

    A season that began before the horizon has the number 0. It is never grown, and gets no water.
    """
    month_starts = np.cumsum(timeline.months.days) - timeline.months.days
    sowings = np.append(-np.inf, month_starts[timeline.calendar_months + 1 == crop.sown] + crop.sowing_day - 1)
    season = sowings.searchsorted(day) - 1
    return season, np.asarray(day - sowings[season])
