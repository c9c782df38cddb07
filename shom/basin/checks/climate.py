"""Check that the weather is possible, and that each dam or crop has the inputs needed to derive values from it."""

from collections.abc import Iterator
from dataclasses import replace

from shom.basin import sheets
from shom.basin.basin import Basin
from shom.basin.checks import records
from shom.basin.checks.records import all_or_none
from shom.basin.climate import MM_PER_M, READINGS, climate_at
from shom.basin.columns import Row
from shom.basin.daily import daily
from shom.basin.days import periods_of_days
from shom.basin.entries import MONTHS
from shom.basin.gaps import record_in_use
from shom.basin.names import key
from shom.basin.numerals import plain
from shom.basin.sheets.climate import COEFFICIENTS, PENMAN, REFERENCE_ET, STAGES, STRESS, THORNTHWAITE
from shom.basin.timeline import name_of_period
from shom.basin.values import Series, station_in
from shom.errors import Fault

_FOR_THORNTHWAITE = ("latitude_deg", "max_temperature", "min_temperature")
_FOR_PENMAN = (*_FOR_THORNTHWAITE, "altitude_m", "humidity", "wind", "sunshine")
_FOR_CROP_HEIGHT = (*_FOR_THORNTHWAITE, "humidity", "wind")
_MONTH_DAYS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
_LEAST_LIKELY = {
    "humidity": (0.02, "air is never so dry. If 0.4 means 40%, clear the unit"),
    "wind": (0.2, "air is seldom so still. Check the unit: 2 m/s is 173 km/day"),
    "sunshine": (1.0, "few places are so dull. Give it in hours, not as a share of the day"),
}
"""A station gets a warning if its highest month does not exceed these values, which are in shom's own units."""
_MOST_LIKELY_RAIN_MM = 3000
_MOST_LIKELY_GAIN_MM = 1500
"""Both limits are for one year. The gain is a lake's rain less its evaporation."""
_LIKELY_REFERENCE_MM = (200, 4000)
"""The least and the most Reference ET of a year that get no warning."""


def stations_checked(basin: Basin) -> tuple[Basin, list[Fault]]:
    """Return the basin and its stations' faults. Faulty stations are marked unread, so nothing is derived from them."""
    stations, faults = [], []
    for station in basin.climate:
        found = list(records.faults(basin, station))
        is_read = not station.unread and all(records.is_readable(basin, getattr(station, name)) for name in READINGS)
        if not station.unread and not station.reference_et:
            found += _blanks(station, _FOR_THORNTHWAITE, "no Reference ET", "Enter one or the other")
        if station.active and is_read and not found and _has(station, _FOR_THORNTHWAITE):
            found = list(_weather_faults(basin, station))
        stations.append(station if is_read and not found else replace(station, unread=True))
        faults += found
    return replace(basin, climate=tuple(stations)) if any(s.unread for s in stations) else basin, faults


def _has(station: sheets.Station, attributes: tuple[str, ...]) -> bool:
    return all(getattr(station, attribute) is not None for attribute in attributes)


def _weather_faults(basin: Basin, station: sheets.Station) -> Iterator[Fault]:
    climate = climate_at(basin, station)
    high_c, low_c, weather = climate.reading("max_temperature"), climate.reading("min_temperature"), climate.weather
    if (excess := low_c - high_c)[month := int(excess.argmax())] > 1e-9:
        yield Fault(
            _cell(basin, station, "min_temperature", month),
            f"{station.name}'s Min temperature in {_when(basin, month)}, {plain(low_c[month])} °C, is above its Max "
            f"temperature of {plain(high_c[month])} °C ({_cell(basin, station, 'max_temperature', month)})",
            "Correct one of them, or swap them",
        )
    if (excess := weather.sunshine_h - weather.daylight_h)[month := int(excess.argmax())] > 1e-9:
        yield Fault(
            _cell(basin, station, "sunshine", month),
            f"{station.name} has {plain(weather.sunshine_h[month])} hours of Sunshine in {_when(basin, month)}, "
            f"when the day at its Latitude ({station.place('latitude_deg')}) is {weather.daylight_h[month]:.2f} hours",
            "Lower the Sunshine, or correct the Latitude: south of the equator it is negative",
        )


def _when(basin: Basin, month: int) -> str:
    return name_of_period(basin.timeline.months.dates[month], "month")


def _cell(basin: Basin, station: sheets.Station, attribute: str, month: int) -> str:
    """Where a station's value for a month of the horizon was typed."""
    varying, timeline = getattr(station, attribute), basin.timeline
    if varying.edits or not isinstance(varying.source, str):
        return station.place(attribute)
    record = record_in_use(basin, varying.source)
    if isinstance(record, Series):
        return record.place_of(periods_of_days(record, timeline)[timeline.months.first_days[month]])
    return record.place(list(record.amounts)[timeline.calendar_months[month]])


def use_faults(basin: Basin, row: Row) -> Iterator[Fault]:
    """Yield the faults that prevent a row's Evaporation, Rain or Water from being derived from a station."""
    if not (
        basin.climate and isinstance(row, sheets.Dam | sheets.Scheme | sheets.Crop | sheets.Planting) and row.active
    ):
        return
    attribute = "evaporation" if isinstance(row, sheets.Dam) else "rain" if isinstance(row, sheets.Scheme) else "water"
    if not (name := station_in(getattr(row, attribute))):
        return
    station, use = basin.station(name), f"{row.place(attribute)} derives {row.column(attribute).title} from {name}"
    if not station.active:
        yield Fault(station.place("active"), f"{use}, which is not active", "Make it active, or use another station")
    elif isinstance(row, sheets.Scheme):
        yield from () if station.unread else _blanks(station, ("rain",), use, "Enter it")
    elif not station.unread:
        yield from _lacking_weather(basin, row, station, use)
    if isinstance(row, sheets.Crop | sheets.Planting) and (crop := basin.crop_grown(row)) and not crop.unread:
        blanks = list(_blanks(crop, (*STAGES, *COEFFICIENTS), use, "Enter it; FAO-56 lists many in Tables 11 and 12"))
        yield from blanks or _season_faults(crop, thirty_day_months=basin.timeline.thirty_day_months)
        yield from all_or_none(crop, *STRESS) if crop.watering_days else ()


def _lacking_weather(
    basin: Basin, row: sheets.Dam | sheets.Crop | sheets.Planting, station: sheets.Station, use: str
) -> Iterator[Fault]:
    method = row.evaporation_method if isinstance(row, sheets.Dam) else REFERENCE_ET
    needed = _FOR_THORNTHWAITE if method == THORNTHWAITE else _FOR_PENMAN
    if not station.reference_et:
        farmed: list[sheets.Crop | sheets.Planting] = [*basin.crops, *basin.plantings]
        serves_crops = any(each.active and station_in(each.water) == station.name for each in farmed)
        other = "" if serves_crops else ", or set the dam's Evaporation method to Thornthwaite"
        yield from _blanks(station, needed, use, f"Enter it{other}")
    elif not isinstance(row, sheets.Dam):
        if (crop := basin.crop_grown(row)) and crop.height_m is not None:
            why = f"the Crop height of {crop.name} ({crop.place('height_m')}) adjusts its Kc for the weather"
            yield from _blanks(station, _FOR_CROP_HEIGHT, why, "Enter it, or clear the Crop height")
    elif method != REFERENCE_ET and not _has(station, needed):
        blank = next(attribute for attribute in needed if getattr(station, attribute) is None)
        yield Fault(
            row.place("evaporation_method"),
            f"{use} by {method}, which needs the weather, but it has no {station.column(blank).title}",
            f"Set Evaporation method to {REFERENCE_ET}, or enter the weather ({station.place(blank)})",
        )


def _blanks(row: Row, attributes: tuple[str, ...], use: str, remedy: str) -> Iterator[Fault]:
    for attribute in attributes:
        if getattr(row, attribute) is None:
            yield Fault(row.place(attribute), f"{row.label} has no {row.column(attribute).title}, and {use}", remedy)


def _season_faults(crop: sheets.Crop, *, thirty_day_months: bool) -> Iterator[Fault]:
    """Check that the growth stages end in the month Harvested, or in the month before, as a ripe crop may stand."""
    if crop.months_in_ground > 12:
        problem = f"{crop.name} stands for over a year, so its Water cannot be derived from a station"
        yield Fault(crop.place("season_months"), problem, "Give its Water as a number or a Monthly row")
        return
    month_days = [
        30 if thirty_day_months else _MONTH_DAYS[(crop.sown - 1 + k) % 12] for k in range(crop.months_in_ground)
    ]
    if crop.sowing_day > month_days[0]:
        problem = f"{MONTHS[crop.sown - 1]} has no day {crop.sowing_day}"
        yield Fault(crop.place("sowing_day"), problem, f"Enter 1 to {month_days[0]}")
        return
    days, most = sum(getattr(crop, stage) for stage in STAGES), sum(month_days) - crop.sowing_day + 1
    least = max(most - sum(month_days[-2:]) + 1, 1)
    if not least <= days <= most:
        yield Fault(
            ", ".join(dict.fromkeys(map(crop.place, STAGES))),
            f"{crop.name}'s stages take {days} days, which does not fit a season from {crop.sowing_day} "
            f"{MONTHS[crop.sown - 1]} to a harvest in {MONTHS[crop.harvested - 1]} ({crop.place('harvested')})",
            f"Make them add up to between {least} and {most} days, or change Sown, Sowing day or Harvested",
        )


def warnings(basin: Basin) -> Iterator[str]:
    dams = [dam for dam in basin.dams if dam.active]
    for dam in dams:
        if dam.evaporation_method != PENMAN and not station_in(dam.evaporation):
            yield f"{dam.place('evaporation_method')}: {dam.name}'s Evaporation names no station, so this is not used."
        gain_mm = -MM_PER_M * daily(basin, dam, "evaporation").sum() / basin.settings.years if dam.evaporation else 0
        if gain_mm > _MOST_LIKELY_GAIN_MM:
            station_name = station_in(dam.evaporation)
            cause = f"the Rain ({basin.station(station_name).place('rain')})" if station_name else "its sign"
            yield (
                f"{dam.place('evaporation')}: {dam.name}'s net evaporation is {-gain_mm:,.0f} mm a year, so its lake "
                f"makes water as few lakes do. Check {cause}, and the unit."
            )
    if not basin.climate:
        return
    farmed: list[sheets.Crop | sheets.Planting] = [*basin.crops, *basin.plantings]
    depths = [*(dam.evaporation for dam in dams), *(row.water for row in farmed if row.active)]
    used = {key(station_in(depth) or "") for depth in depths}
    warmed = [
        station for station in basin.climate if station.active and climate_at(basin, station).reading("warming").any()
    ]
    if warmed:
        yield from _unwarmed(basin, warmed[0].place("warming"), is_felt=any(key(s.name) in used for s in warmed))
    used |= {key(station_in(scheme.rain) or "") for scheme in basin.schemes if scheme.active}
    for station in basin.climate:
        if key(station.name) in used:
            yield from _unlikely(basin, station)
            if station.reference_et and station in warmed:
                yield (
                    f"{station.place('warming')}: Warming does not change the Reference ET that is given for "
                    f"{station.name} ({station.place('reference_et')}). To raise that too, scale it in a scenario."
                )


def _unwarmed(basin: Basin, place: str, *, is_felt: bool) -> Iterator[str]:
    typed = [dam.name for dam in basin.dams if dam.active and dam.evaporation and not station_in(dam.evaporation)]
    typed += [crop.name for crop in basin.crops if crop.active and not station_in(crop.water)]
    typed += [p.label for p in basin.plantings if p.active and p.water and not station_in(p.water)]
    if not is_felt:
        yield f"{place}: Warming has no effect, as no dam's Evaporation and no crop's Water names a warmed station."
    elif typed:
        yield f"{place}: Warming does not reach these, whose Evaporation or Water names no station: {', '.join(typed)}."


def _unlikely(basin: Basin, station: sheets.Station) -> Iterator[str]:
    rain_mm = climate_at(basin, station).reading("rain") @ basin.timeline.months.days / basin.settings.years
    if rain_mm > _MOST_LIKELY_RAIN_MM:
        yield (
            f"{station.place('rain')}: {station.name}'s Rain comes to {rain_mm:,.0f} mm a year, and few places are so "
            "wet. Check the unit: a year's total is in mm/year, and a month's in mm/month."
        )
    reference_mm = (
        climate_at(basin, station).reading("reference_et") @ basin.timeline.months.days / basin.settings.years
    )
    if station.reference_et and not _LIKELY_REFERENCE_MM[0] <= reference_mm <= _LIKELY_REFERENCE_MM[1]:
        yield (
            f"{station.place('reference_et')}: {station.name}'s Reference ET comes to {reference_mm:,.0f} mm a year, "
            "where most places have 500 to 3,000 mm. Check the unit: 5 mm/day is about 150 mm/month."
        )
    for attribute, (least, advice) in _LEAST_LIKELY.items():
        if getattr(station, attribute) and (highest := climate_at(basin, station).reading(attribute).max()) <= least:
            unit = "".join(READINGS[attribute].quantity.units[:1])
            amount = f"{highest:.2g} {unit}" if unit else f"{highest:.2%}"
            title = station.column(attribute).title
            yield f"{station.place(attribute)}: {station.name}'s {title} never passes {amount}, and {advice}."
