"""Schemes and plantings that make sense together."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from shom.basin import gaps, implied, physics, sheets
from shom.basin.basin import Basin
from shom.basin.checks.plausibility import by_period, follows_a_series, yearly_total
from shom.basin.checks.records import above_zero, all_or_none, coverage_faults, units_of
from shom.basin.columns import Row
from shom.basin.countries import Turn
from shom.basin.daily import daily
from shom.basin.entries import MONTHS
from shom.basin.names import key, some_of
from shom.basin.numerals import plain, rough
from shom.basin.stepped import Crop, Scheme, SteppedBasin
from shom.basin.values import Array, station_in
from shom.components.farms.inputs import crop_of, scheme_of
from shom.core.methods import METHODS
from shom.errors import Fault

_FAR_BELOW = 0.5
"""A share of the revenue that a crop was calibrated on."""
_LEAST_SEASON_M, _MOST_SEASON_M = 0.01, 3.0
"""Sugar cane and paddy rice, the thirstiest crops, take up to about 2.5 m."""

_MOST_RAIN_M = 3.0
"""Of effective rain in a year."""

_FAR = 1.25
"""A warning is given if a harvest and its Market quantity differ by more than this factor."""

_READ_AT_SOWING = ("price", "crop_yield", "cost")


def sheet_faults(basin: Basin) -> Iterator[Fault]:
    for crop in basin.crops:
        if not crop.unread and crop.season_months and (crop.sown + crop.season_months - 1 - crop.harvested) % 12:
            months = (crop.harvested - crop.sown) % 12 + 1
            yield Fault(
                crop.place("season_months"),
                f"{crop.season_months} months from {MONTHS[crop.sown - 1]} do not end in {MONTHS[crop.harvested - 1]}",
                f"Count both end months: enter {months}, {months + 12} or {months + 24}, or change Harvested",
            )
    if basin.settings.calibrate:
        yield from _calibration_faults(basin)
    for planting in basin.plantings:
        if not planting.unread and planting.min_share > planting.max_share:
            yield Fault(
                planting.place("min_share"),
                f"Min share {planting.min_share:g} is above Max share {planting.max_share:g} "
                f"({planting.place('max_share')})",
                "Lower the one or raise the other",
            )
    for scheme in basin.schemes:
        if not scheme.unread and scheme.active:
            if scheme.return_share and not scheme.returns_to:
                yield Fault(
                    scheme.place("returns_to"),
                    f"{scheme.name} has a Return share but nowhere to return it",
                    "Name the node that its drains reach, or clear Return share",
                )
            if scheme.is_rain_fed and not scheme.rain:
                yield Fault(
                    scheme.place("draws_from"),
                    f"Draws from is blank, and {scheme.name} has no Rain, so it has no water",
                    "Name the node that it takes water from, or an aquifer under Pumps from. For rain-fed land, "
                    "enter its Rain",
                )
            yield from _overplanted(basin, scheme)
    yield from _replacement_faults(basin)


def _replacement_faults(basin: Basin) -> Iterator[Fault]:
    schemes = {key(scheme.name): scheme for scheme in basin.schemes if scheme.active and not scheme.unread}
    taken_ha: dict[str, float] = defaultdict(float)
    for scheme in schemes.values():
        if not scheme.replaces or not (old := schemes.get(key(scheme.replaces))):
            continue
        place = scheme.place("replaces")
        taken_ha[old.name] += scheme.area_ha
        if old is scheme:
            yield Fault(
                place, f"{scheme.name} cannot replace itself", "Name the scheme whose land it takes, or clear it"
            )
        elif old.replaces:
            problem = f"{old.name} itself replaces {old.replaces} ({old.place('replaces')})"
            yield Fault(place, problem, "Name a scheme that replaces no other")
        elif taken_ha[old.name] > old.area_ha * (1 + 1e-9):
            yield Fault(
                place,
                f"the schemes that replace {old.name} take {plain(taken_ha[old.name])} ha, but its Area is "
                f"{plain(old.area_ha)} ha ({old.place('area_ha')})",
                "Raise that Area, or give the land that grew nothing before a row of its own",
            )


def faults(basin: Basin) -> Iterator[Fault]:
    """Refuse a rain-fed crop that lacks water, if it has no Ky to say what it then yields."""
    if rain_fed := [row for row in basin.schemes if row.active and row.is_rain_fed]:
        crops = {key(row.name): crop_of(basin, row) for row in basin.crops if row.active}
        for row in rain_fed:
            for crop in _thirsty_without_ky(scheme_of(basin, row, crops)):
                yield Fault(
                    crop.row.place("ky"),
                    f"{crop.name} has no Ky, but may be grown on {row.name}, which is rain-fed, and whose Rain "
                    f"({row.place('rain')}) does not meet all its need",
                    f"Enter its Ky, or list in Plantings only the other crops of {row.name}",
                )


def _thirsty_without_ky(scheme: Scheme) -> list[Crop]:
    crops = (planting.crop for planting in scheme.plantings)
    return [crop for crop in crops if not crop.row.ky and crop.unmet_share is not None and crop.unmet_share.any()]


def _overplanted(basin: Basin, scheme: sheets.Scheme) -> Iterator[Fault]:
    for month, standing in _standing(basin, scheme, "min_share"):
        if (total := sum(planting.min_share for planting in standing)) > 1 + 1e-9:
            yield Fault(
                ", ".join(dict.fromkeys(planting.place("min_share") for planting in standing)),
                f"the Min shares of the crops that stand on {scheme.name} in {month} add up to {total:.0%}",
                "Lower them to 100% or less",
            )
            return


def _standing(basin: Basin, scheme: sheets.Scheme, attribute: str) -> Iterator[tuple[str, list[sheets.Planting]]]:
    """For each month, the plantings in the ground that give this cell; twice if two years' crops stand at once."""
    crops = {key(crop.name): crop for crop in basin.crops if crop.active and not crop.unread}
    own = [planting for planting in basin.plantings_on(scheme) if planting.active and getattr(planting, attribute)]
    grown = [(planting, crops[key(planting.crop)]) for planting in own if key(planting.crop) in crops]
    for month, name in enumerate(MONTHS, start=1):
        yield name, [p for p, crop in grown for _ in range((month - crop.sown) % 12, crop.months_in_ground, 12)]


def row_faults(basin: Basin, row: Row) -> Iterator[Fault]:
    """Yield the faults of a crop's demand curve."""
    if not isinstance(row, sheets.Crop):
        return
    yield from all_or_none(row, "market_quantity", "elasticity")
    if row.market_quantity:
        yield from _real_costs(basin, f"{row.name} has a market ({row.place('market_quantity')})")
        timeline = basin.timeline
        yield from above_zero(row, "market_quantity", timeline.years.total(daily(basin, row, "market_quantity")))
        prices = timeline.months.mean(daily(basin, row, "price"))[timeline.calendar_months == row.sown - 1]
        yield from above_zero(row, "price", prices)


def _calibration_faults(basin: Basin) -> Iterator[Fault]:
    place = basin.settings.place("calibrate")
    if not basin.settings.agm or any(crop.active and crop.cost is None for crop in basin.crops):
        yield from _real_costs(basin, f"Calibrate is yes ({place})")
    if not any(p.unread or (p.active and p.observed_area_ha is not None) for p in basin.plantings):
        yield Fault(place, "Calibrate is yes, but no planting has an Observed area", "Enter some in Plantings")
    if basin.base is None and basin.observed_scenario == sheets.BASE:  # A scenario is checked as it is calibrated.
        yield from observed_faults(basin)


def observed_faults(base: Basin) -> Iterator[Fault]:
    """Observed areas that the land of the base cannot hold. A scenario may well leave less room than was observed."""
    for scheme in (scheme for scheme in base.schemes if scheme.active and not scheme.unread):
        for planting in base.plantings_on(scheme):
            observed_ha = planting.observed_area_ha
            if planting.active and not planting.unread and observed_ha is not None:
                least_ha, most_ha = planting.min_share * scheme.area_ha, planting.max_share * scheme.area_ha
                if not least_ha * (1 - 1e-9) <= observed_ha <= most_ha * (1 + 1e-9):
                    yield Fault(
                        planting.place("observed_area_ha"),
                        f"{plain(observed_ha)} ha of {planting.label} is observed, but the scheme's Area and these "
                        f"shares allow {plain(least_ha)} to {plain(most_ha)} ha",
                        "Correct the area, or widen the shares",
                    )
        for month, standing in _standing(base, scheme, "observed_area_ha"):
            total_ha = sum(planting.observed_area_ha or 0 for planting in standing)
            if len(standing) > 1 and total_ha > scheme.area_ha * (1 + 1e-9):
                yield Fault(
                    ", ".join(dict.fromkeys(planting.place("observed_area_ha") for planting in standing)),
                    f"the Observed areas that stand on {scheme.name} in {month} add up to {plain(total_ha)} ha, "
                    f"but its Area is {plain(scheme.area_ha)} ha ({scheme.place('area_ha')})",
                    "Lower them, or raise the Area",
                )
                break


def warnings(stepped: SteppedBasin) -> Iterator[str]:
    yield from _seasons_and_schemes(stepped)
    yield from _unsown(stepped)
    yield from _drains(stepped)
    yield from _rain(stepped)
    yield from _dear_water(stepped)
    yield from _uncalibrated(stepped)
    yield from _beyond_calibration(stepped)
    yield from _crop_water(stepped)
    basin = stepped.basin
    for crop in stepped.crops:
        yield from _market_by_period(basin, crop.row)
    farmed: list[sheets.Crop | sheets.Planting] = [*basin.crops, *basin.plantings]
    for row in farmed:
        yield from _read_at_sowing(basin, row) if row.active else ()


def _drains(stepped: SteppedBasin) -> Iterator[str]:
    """Crops use the Efficiency's share of a withdrawal, so only the rest can drain back."""
    for scheme in stepped.schemes:
        unused = round(1 - scheme.efficiency, 9)
        if not scheme.is_rain_fed and (excess := round(scheme.row.return_share - unused, 9)) > 0:
            parts = [] if scheme.row.efficiency else list(scheme.row.efficiency_parts)
            cells = ", ".join(map(scheme.row.place, parts or ["efficiency"]))
            yield (
                f"{scheme.row.place('return_share')}: the Return share of {scheme.name} is "
                f"{plain(scheme.row.return_share)}, but its crops use {rough(scheme.efficiency)} of each withdrawal "
                f"({cells}). So each m3 withdrawn creates {rough(excess)} m3 of water that does not exist, and the "
                f"benefits may be overstated. Lower the Return share to {plain(unused)}, or lower the efficiency."
            )


def _rain(stepped: SteppedBasin) -> Iterator[str]:
    basin, recorded = stepped.basin, []
    for scheme in stepped.schemes:
        row = scheme.row
        of_intake = ["canal_capacity", "water_cost"] * (not row.draws_from) + ["returns_to"] * row.is_rain_fed
        for attribute in (attribute for attribute in of_intake if getattr(row, attribute)):
            yield (
                f"{row.place(attribute)}: {row.name} has no Draws from, so its {row.column(attribute).title} is not "
                "used. Clear it, or name the node that the scheme takes water from."
            )
        if scheme.is_rain_fed and (thirsty := _thirsty_without_ky(scheme)):
            yield (
                f"{row.place('pumps_from')}: {row.name} is rain-fed while {row.pumps_from} is not active. Crops with "
                f"no Ky yield nothing there in a season that lacks rain: {', '.join(crop.name for crop in thirsty)}."
            )
        if not row.rain:
            continue
        place, yearly_m = row.place("rain"), daily(basin, row, "rain").sum() / basin.settings.years
        if yearly_m > _MOST_RAIN_M:
            yield (
                f"{place}: the Rain of {row.name} comes to {rough(1000 * yearly_m)} mm a year, and crops can seldom "
                "use so much. Check the unit, and that it is the effective rain."
            )
        elif yearly_m and not station_in(row.rain) and any(unit.per == "year" for unit in units_of(basin, row.rain)):
            yield (
                f"{place}: the Rain of {row.name} is given per year, so it falls evenly in every month. If there is a "
                "wet season, name a Monthly row or a Series column of months."
            )
        rain = basin.station(station).rain if (station := station_in(row.rain)) else row.rain
        recorded += [row] * follows_a_series(basin, rain)
    if recorded and basin.settings.method.uses_forecasts:
        yield (
            f"{some_of([row.place('rain') for row in recorded])}: Operate is {basin.settings.operate}, which forecasts "
            f"only the rivers. Its plans know the Rain of {some_of([row.name for row in recorded])} in advance, so "
            "they may do better than farmers could."
        )


def _dear_water(stepped: SteppedBasin) -> Iterator[str]:
    """Warn of a Water cost that is more than any crop sells for, as when cents are typed as whole units of money."""
    for scheme in stepped.schemes:
        crops = [planting.crop for planting in scheme.plantings if planting.crop.watering.water_m.any()]
        if scheme.water_cost_per_mcm is None or not crops or not scheme.node:
            continue
        revenue_per_m3 = max(_most_revenue_per_m3(scheme, crop) for crop in crops)
        steps = np.concatenate([crop.watering.step for crop in crops])
        if (cost_per_m3 := scheme.water_cost_per_mcm[steps].min() / physics.M3_PER_MCM) > revenue_per_m3:
            unit = f"{stepped.basin.settings.currency}/m3"
            yield (
                f"{scheme.row.place('water_cost')}: the Water cost of {scheme.name} is {rough(cost_per_m3)} {unit} or "
                f"more, but its best crop sells for {rough(revenue_per_m3)} {unit} of water withdrawn. Check the unit."
            )


def _most_revenue_per_m3(scheme: Scheme, crop: Crop) -> float:
    price_per_t = crop.market.choke_price if crop.market else crop.price_per_t
    mcm_per_ha = physics.withdrawal_mcm(implied.season_water_m(crop), 1, scheme.efficiency)
    return float((price_per_t * crop.yield_t_per_ha).max() / mcm_per_ha / physics.M3_PER_MCM)


def _beyond_calibration(stepped: SteppedBasin) -> Iterator[str]:
    """A calibrated supply curve is a straight line through the observed point, and need not pass through zero."""
    basin = stepped.basin
    rents = {(rent.scheme, rent.crop): rent for rent in basin.calibration if rent.observed_ha}
    unpriced: dict[str, list[str]] = defaultdict(list)
    cheap: dict[str, list[str]] = defaultdict(list)
    for at, planting in stepped.plantings.items():
        if (rent := rents.get(at)) and planting.crop.seasons:
            revenue_per_ha = planting.crop.revenue_at_sowing_per_ha(basin.settings.discount_rate)
            if not rent.revenue_per_ha:
                unpriced[planting.crop.row.place("price")].append(planting.row.label)
            elif revenue_per_ha.any() and revenue_per_ha.mean() < _FAR_BELOW * rent.revenue_per_ha:
                cheap[planting.crop.row.place("price")].append(planting.row.label)
    for place, labels in unpriced.items():
        yield (
            f"{place}: {', '.join(labels)} is calibrated with a Price or Yield of 0, so only a fitted gain keeps it at "
            "its Observed area. Enter what the harvest is worth, even if it is not sold."
        )
    for place, labels in cheap.items():
        yield (
            f"{place}: a hectare of {', '.join(labels)} sells for less than half of what it was calibrated on. The "
            "calibration does not hold so far from the base, so its area and benefit may be much too high."
        )


def _seasons_and_schemes(stepped: SteppedBasin) -> Iterator[str]:
    years = stepped.timeline.year_labels.tolist()
    for sown in sorted({len(crop.seasons) for crop in stepped.crops} - {len(years)}, reverse=True):
        when = f"in {years[sown]}" if sown + 1 == len(years) else f"from {years[sown]} on"
        cut_short = [crop.name for crop in stepped.crops if len(crop.seasons) == sown]
        yield (
            f"Not sown {when}, as the season would end past the horizon: {', '.join(cut_short)}. The NPV lacks those "
            f"harvests; {_keeping_harvests(stepped)}."
        )
    for crop in stepped.crops:
        if any(unit.per == "year" for unit in units_of(stepped.basin, crop.row.water)):
            yield (
                f"{crop.row.place('water')}: the water of {crop.name} is given per year, and only the months of its "
                "season count. If that figure is for a season, give it per month."
            )
    if stepped.timeline.step == "year" and stepped.crops and stepped.schemes:
        yield (
            f"{stepped.basin.settings.place('time_step')}: with yearly steps, a crop can use water from any month of "
            "the year, so dry seasons do not limit it."
        )
    for scheme in stepped.schemes:
        if not scheme.plantings:
            yield f"{scheme.row.place('name')}: {scheme.name} has no active crop to grow."
        if scheme.row.efficiency and scheme.row.efficiency_parts:
            yield (
                f"{scheme.row.place('efficiency')}: {scheme.name} has an Efficiency, so its Conveyance, Distribution "
                "and Field efficiency are not used. Clear it to use them."
            )


def _keeping_harvests(stepped: SteppedBasin) -> str:
    """Advise a Year starts that falls between seasons, with any other change that the records then need."""
    basin, settings = stepped.basin, stepped.basin.settings
    crops = [crop.row for crop in stepped.crops]
    months = [m for m in range(1, 13) if all((crop.sown - m) % 12 + crop.months_in_ground <= 12 for crop in crops)]
    for later, fewer in ((0, 0), (1, 0), (0, 1), (1, 1)):
        first_year, years = settings.first_record_year + later, settings.years - fewer
        start: dict[str, Any] = {settings.record_start.attribute: first_year}
        for month in months if years else ():
            moved = replace(settings, year_starts=month, years=years, **start)
            if _is_accepted(replace(basin, settings=moved)):
                others = [f"{settings.record_start.title} set to {first_year}"] * later + [
                    f"Years set to {years}"
                ] * fewer
                needs = f", with {' and '.join(others)} to fit the records" if others else ""
                return f"a Year starts of {MONTHS[month - 1]}, which falls between seasons, would keep them{needs}"
    return "with more Years, that loss would count for less"


def _is_accepted(basin: Basin) -> bool:
    """The records are checked first, because that is quick and rules out most horizons."""
    from shom.basin.checks import find_faults  # It calls this module's checks.

    is_covered = not any(any(coverage_faults(basin, series)) for series in gaps.series_in_use(basin))
    return is_covered and not find_faults(basin)


def _unsown(stepped: SteppedBasin) -> Iterator[str]:
    """Where no optimiser chooses the areas, a scheme that states none lies idle."""
    way = stepped.basin.settings.operate
    if METHODS[way].chooses_areas:
        return
    for scheme in stepped.schemes:
        areas_ha = {area for row, *_ in scheme.plantings for area in (row.planned_area_ha, row.observed_area_ha)}
        if areas_ha == {None}:
            yield (
                f"{scheme.row.place('name')}: {scheme.name} has no Planned or Observed area, and Operate is {way}, "
                "so it grows nothing. Enter a Planned area on the sheet Plantings."
            )


def _crop_water(stepped: SteppedBasin) -> Iterator[str]:
    for crop in stepped.crops:
        water_m = implied.season_water_m(crop)
        if water_m and not _LEAST_SEASON_M <= water_m <= _MOST_SEASON_M:
            yield (
                f"{crop.row.place('water')}: {crop.name} takes {rough(water_m, 4)} m of water in a season of "
                f"{len(crop.seasons[0].months)} months, where crops take about 0.3 to 2.5 m. Check the unit, and that "
                "the figure is not for the whole season."
            )


def _real_costs(basin: Basin, why: str) -> Iterator[Fault]:
    if basin.settings.agm != 1:
        yield Fault(
            basin.settings.place("agm"),
            f"AGM is {basin.settings.agm:g}, but {why}, which needs real costs",
            "Set AGM to 1, and give each crop its Cost",
        )


def _uncalibrated(stepped: SteppedBasin) -> Iterator[str]:
    basin = stepped.basin
    if not basin.settings.calibrate:
        return
    # A new scheme or crop can have no Observed area, so it is not named. A Planned area shows that none was meant.
    base = basin.calibration_base
    schemes = {row.name for row in base.schemes if row.active and (row.opens or 0) < base.settings.first_year}
    crops = {row.name for row in base.crops if row.active}
    existing = [p.row for (scheme, crop), p in stepped.plantings.items() if scheme in schemes and crop in crops]
    if free := [row.label for row in existing if row.observed_area_ha is None and row.planned_area_ha is None]:
        yield f"Not calibrated, for want of an Observed area, and so grown wherever it pays: {', '.join(free)}."
    for crop in stepped.market_crops:
        own = [planting for planting in stepped.plantings.values() if planting.crop.name == crop.name]
        harvest_t = sum((p.row.observed_area_ha or 0) * p.crop.yield_t_per_ha.mean() for p in own)
        bought_t = daily(basin, crop.row, "market_quantity").sum() / basin.settings.years
        if harvest_t and not 1 / _FAR <= harvest_t / bought_t <= _FAR:
            yield (
                f"{crop.row.place('market_quantity')}: the Observed areas of {crop.name} yield about "
                f"{plain(round(harvest_t))} t a year, but its Market quantity is {plain(round(bought_t))} t, so the "
                "calibrated base will not sell at its Price. Bring the two into line."
            )


def _market_by_period(basin: Basin, crop: sheets.Crop) -> Iterator[str]:
    if form := by_period(basin, crop.market_quantity):
        yield (
            f"{crop.place('market_quantity')}: the Market quantity of {crop.name} is given {form}, but a harvest is "
            f"sold against the yearly total, here {yearly_total(basin, crop, 'market_quantity')} t a year. If that "
            "total is meant, enter it in t/year."
        )


def _read_at_sowing(basin: Basin, row: sheets.Crop | sheets.Planting) -> Iterator[str]:
    crop = basin.crop_grown(row)
    for attribute in _READ_AT_SOWING if crop and crop.active else ():
        form = by_period(basin, getattr(row, attribute, None))
        if crop and form and _varies_within_years(basin, basin.timeline.months.mean(daily(basin, row, attribute))):
            yield (
                f"{row.place(attribute)}: the {row.column(attribute).title} of {row.label} is given {form}, but only "
                f"its value in {MONTHS[crop.sown - 1]}, the month of sowing, counts. It is not summed over the season, "
                "or read at harvest. Give one figure for the whole season, as a number or a series by year."
            )


def _varies_within_years(basin: Basin, by_month: Array) -> bool:
    by_year = by_month.reshape(basin.settings.years, len(MONTHS))
    return not np.allclose(by_year, by_year[:, :1], rtol=1e-9, atol=0)


def faults_apart(basin: Basin, why: str, turns: list[Turn]) -> Iterator[Fault]:
    """One plan must settle all that is sold in a crop's market."""
    for crop in (crop for crop in basin.crops if crop.active and crop.market_quantity):
        growers = [scheme for scheme in basin.schemes if scheme.active and _may_grow(basin, scheme, crop)]
        countries = sorted({basin.country_named(basin.country_of(scheme)) for scheme in growers})
        by_turn = [own[0] for turn in turns if (own := [each.name for each in growers if each.name in turn.users])]
        if len(countries) > 1:
            problem = f"{' and '.join(countries)} sell {crop.name} in one market, and {why}"
            remedy = "Give each country its own row of that crop, and list them in Plantings"
            yield Fault(crop.place("market_quantity"), problem, remedy)
        elif len(by_turn) > 1:
            problem = (
                f"{' and '.join(by_turn)} sell {crop.name} in one market, but another country's plan comes between "
                f"theirs, and {why}"
            )
            remedy = "Give each of those schemes its own row of that crop, and list them in Plantings"
            yield Fault(crop.place("market_quantity"), problem, remedy)


def _may_grow(basin: Basin, scheme: sheets.Scheme, crop: sheets.Crop) -> bool:
    listed = basin.plantings_on(scheme)
    return not listed or any(row.active and key(row.crop) == key(crop.name) for row in listed)
