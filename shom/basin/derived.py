"""Describe the inputs that shom derives: net supplies, filled gaps, evaporation, crop water and power."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from shom.basin import gaps, sheets
from shom.basin.basin import Basin
from shom.basin.climate import MM_PER_M, OPEN_WATER_KC, climate_at
from shom.basin.daily import daily
from shom.basin.implied import season_water_m
from shom.basin.names import key
from shom.basin.numerals import plain
from shom.basin.power_tables import MW_PER_M3S_METRE, largest_miss, power_curve, tabled_plants
from shom.basin.sheets.climate import PENMAN, PENMAN_YOUSIF, REFERENCE_ET, THORNTHWAITE
from shom.basin.stepped import Crop, step_through
from shom.basin.timeline import name_of_period
from shom.basin.values import Array, Series, Varying, station_in

_METHODS = {
    PENMAN: "Penman (1948) for open water",
    THORNTHWAITE: "Thornthwaite (1948)",
    PENMAN_YOUSIF: "Penman with the constants of Yousif (1999)",
    REFERENCE_ET: f"{OPEN_WATER_KC} times the Reference ET",
}


class Derived(NamedTuple):
    place: str
    """The cell that caused the value to be derived."""
    what: str
    value: str
    """The value as text, with its unit."""
    method: str


def net_supplies(basin: Basin) -> Iterator[Derived]:
    for river in _balanced(basin):
        yield _net_supply(basin, river)
    for series, regression, filled in gaps.regressions_in_use(basin):
        values = regression.estimates[filled]
        extremes = " to ".join(dict.fromkeys(f"{value:,.5g}" for value in (values.min(), values.max())))
        value = f"{extremes} {series.unit.text}".strip()
        what = f"{series.name}: {gaps.by_cell(series, filled)}"
        yield Derived(basin.settings.place("gaps"), what, value, f"By regression: {regression}")


def net_supply_warnings(basin: Basin) -> Iterator[str]:
    """Warn of water that a net supply would count twice, or not at all."""
    for river in _balanced(basin):
        lake = basin.node(river.enters)
        if isinstance(lake, sheets.Dam) and lake.active and lake.evaporation:
            yield (
                f"{lake.place('evaporation')}: the net supply at {river.place('flow')} already counts {lake.name}'s "
                "evaporation, so it is taken twice. Clear it, unless it is meant as a change from the record."
            )
        above = [node for node in basin.nodes if key(node.flows_to or "") == key(lake.name)]
        others = (row for row in basin.inflows if row.active and row.name != river.name)
        beside = [row for row in others if key(row.enters) == key(lake.name)]
        feeders = ", ".join(row.name for row in (*above, *beside))
        place = river.place("upstream_outflow")
        if feeders and not river.upstream_outflow:
            yield (
                f"{place}: {lake.name} also gets the water of {feeders}, which its net supply already counts. "
                "Name the record of that water under Upstream outflow."
            )
        if river.upstream_outflow and not feeders:
            yield (
                f"{place}: this is taken out of the net supply, but nothing else flows into {lake.name}, so that "
                "water is lost. Add the node or the inflow that brings it, or clear this cell."
            )


def _balanced(basin: Basin) -> list[sheets.Inflow]:
    """Return the original Inflows rows whose net supply is in use. A scenario may have replaced a row's Flow."""
    used = {series.name for series in gaps.river_records(basin)}
    return [river for river in (basin.base or basin).inflows if river.lake_levels and river.flow.source in used]


def _net_supply(basin: Basin, river: sheets.Inflow) -> Derived:
    series = (basin.base or basin).record(str(river.flow.source))
    assert isinstance(series, Series)
    first, last = (name_of_period(day, series.period) for day in series.edges[[0, -2]])
    value = f"a mean of {np.nanmean(series.values):,.5g} Mm3 a {series.period}, {first} to {last}"
    method = (
        f"The change in {river.enters}'s storage, from '{river.lake_levels}' at each period's {river.levels_at}, "
        f"plus '{river.outflow}'" + "".join(f", less '{name}'" for name in river.upstream_outflows) + " (Zaake 2015)"
    )
    return Derived(river.place("flow"), f"{series.name}: net supply", value, method)


def water_needs(basin: Basin) -> Iterator[Derived]:
    """Yield a description of each derived input. Depths are means over the horizon."""
    for dam in basin.dams:
        if dam.active and dam.evaporation and (station := station_in(dam.evaporation)):
            yield _evaporation(basin, dam, dam.evaporation, basin.station(station))
    if basin.climate:
        stepped = step_through(basin)
        own = {f"{name} on {scheme}": p.crop for (scheme, name), p in stepped.plantings.items() if p.row.water}
        for name, crop in ({crop.name: crop for crop in stepped.crops} | own).items():
            if crop.seasons and (station := station_in(crop.row.water)):
                yield _crop_water(basin, name, crop, basin.station(station))
    for scheme in basin.schemes:
        if scheme.active and scheme.rain and (station := station_in(scheme.rain)):
            yearly_mm = MM_PER_M * daily(basin, scheme, "rain").sum() / basin.settings.years
            method = f"The effective part of the rain at {basin.station(station).name}{_edits(scheme.rain)}"
            yield Derived(scheme.place("rain"), f"{scheme.name}: rain", f"{yearly_mm:,.0f} mm a year", method)
        if scheme.active and scheme.efficiency is None and (parts := scheme.efficiency_parts):
            method = " x ".join(f"{scheme.column(part).title} {share:.1%}" for part, share in parts.items())
            place = scheme.place(next(iter(parts)))
            yield Derived(place, f"{scheme.name}: efficiency", f"{scheme.overall_efficiency:.1%}", method)


def _evaporation(basin: Basin, dam: sheets.Dam, varying: Varying, station: sheets.Station) -> Derived:
    yearly_mm = MM_PER_M * daily(basin, dam, "evaporation").sum() / basin.settings.years
    rain_mm = _yearly(basin, climate_at(basin, station).reading("rain"))
    rain = f"less {rain_mm:,.0f} mm of rain" if station.rain else "with no Rain given"
    at = _at(basin, station, uses_weather=dam.evaporation_method != REFERENCE_ET or not station.reference_et)
    method = f"{_METHODS[dam.evaporation_method]}, {at}, {rain}{_edits(varying)}"
    return Derived(dam.place("evaporation"), f"{dam.name}: evaporation", f"{yearly_mm:,.0f} mm a year", method)


def _crop_water(basin: Basin, name: str, crop: Crop, station: sheets.Station) -> Derived:
    reference_mm = _yearly(basin, climate_at(basin, station).reference_mm_per_day)
    stress = f", as the soil dries over {crop.row.watering_days} days" if crop.row.watering_days else ""
    rain = "less effective rain" if station.rain else "with no Rain given"
    kc = "Kc, adjusted for dry air and wind," if crop.row.height_m else "Kc"
    at = _at(basin, station, uses_weather=not station.reference_et)
    source = "the given Reference ET" if station.reference_et else "FAO-56 Penman-Monteith"
    method = f"{kc} times {source} ({reference_mm:,.0f} mm a year {at}){stress}, {rain}{_edits(crop.row.water)}"
    season_mm = MM_PER_M * season_water_m(crop)
    return Derived(crop.row.place("water"), f"{name}: water", f"{season_mm:,.0f} mm a season", method)


def _yearly(basin: Basin, per_day_by_month: Array) -> float:
    return float(per_day_by_month @ basin.timeline.months.days) / basin.settings.years


def _at(basin: Basin, station: sheets.Station, *, uses_weather: bool) -> str:
    warming_c = climate_at(basin, station).reading("warming").mean() * uses_weather
    change = f", {abs(warming_c):.3g} °C {'warmer' if warming_c > 0 else 'cooler'}" if warming_c else ""
    return f"at {station.name}{change}"


def _edits(varying: Varying) -> str:
    return "".join(f", {edit}" for edit in varying.edits)


def power_curves(basin: Basin) -> Iterator[Derived]:
    for dam in tabled_plants(basin):
        points, curve, miss = basin.turbine_points(dam), power_curve(basin, dam), largest_miss(basin, dam)
        factor = MW_PER_M3S_METRE * curve.efficiency
        form = (
            f"{factor * curve.fixed_head_m:.4g} x flow"
            if curve.fixed_head_m
            else f"{factor:.4g} x flow x (level - {plain(curve.tailwater_m)} - {curve.rise_m_per_m3s:.4g} x flow)"
        )
        method = (
            f"Least squares on its {len(points)} rows in Turbines. The largest miss is {miss.mw:,.2f} MW, "
            f"{miss.share:.1%} of its most, at {miss.point.place('power_mw')}"
        )
        yield Derived(points[0].place("dam"), f"{dam.name}: power", f"{form} MW, with flow in m3/s", method)
