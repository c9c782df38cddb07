"""What is allowed, but may not be what was meant."""

from collections import Counter
from collections.abc import Iterator

from shom.basin import names, net_supply, sheets
from shom.basin.basin import Basin
from shom.basin.checks import channels, climate, economy, gaps, plausibility, silt, synthetic
from shom.basin.checks.records import units_of
from shom.basin.checks.references import lookalike
from shom.basin.daily import daily
from shom.basin.draws import flow_records
from shom.basin.numerals import plain, rough
from shom.basin.stepped import SteppedBasin
from shom.basin.units import PER_CENT

_POOR_FIT = 0.05
"""A curve that misses a point by this share of the largest area, or of the range of levels."""
_NEGLIGIBLE_WEIGHT = 1e-4


def find_warnings(stepped: SteppedBasin) -> list[str]:
    of_money = (_percentages, _economics, economy.warnings)
    finders = (*of_money, _farms, _unsown, _dams, channels.warnings, _countries, plausibility.warnings)
    found = [*(warning for find in finders for warning in find(stepped)), *climate.warnings(stepped.basin)]
    of_flows = [*synthetic.warnings(stepped.basin), *gaps.warnings(stepped.basin)]
    return [*stepped.basin.notices, *of_flows, *found, *silt.warnings(stepped.basin)]


def flow_record_warnings(basin: Basin) -> list[str]:
    """Those that bear on the records that flows are drawn from."""
    records = [series for series in basin.series if series.name in flow_records(basin)]
    sheets_read = {series.place.rpartition("!")[0] for series in records}
    notices = (notice for notice in basin.notices if notice.partition("!")[0] in sheets_read)
    marks = plausibility.missing_marks(records)
    return [*notices, *synthetic.warnings(basin), *net_supply.warnings(basin), *marks, *gaps.left_out_of_draws(basin)]


def _percentages(stepped: SteppedBasin) -> Iterator[str]:
    """A fraction typed where the unit is %."""
    for row in stepped.basin.rows():
        for attribute, origin in row.origins.items():
            if origin.unit == PER_CENT and isinstance(share := getattr(row, attribute), float) and 0 < share <= 0.01:
                yield (
                    f"{origin.place}: the unit here is %, so {row.column(attribute).title} is {plain(100 * share)}%. "
                    f"If {plain(10_000 * share)}% was meant, enter {plain(10_000 * share)}."
                )


def _economics(stepped: SteppedBasin) -> Iterator[str]:
    settings = stepped.basin.settings
    costed = [crop.row for crop in stepped.crops if daily(stepped.basin, crop.row, "cost").any()]
    if settings.agm != 1 and costed:
        yield (
            f"{settings.place('agm')}: AGM stands in for costs, and {costed[0].place('cost')} gives a Cost too, "
            "so costs may be counted twice. Set AGM to 1, or clear the costs."
        )
    if stepped.discount_factors[-1] < _NEGLIGIBLE_WEIGHT:
        year = stepped.timeline.year_labels[(stepped.discount_factors < _NEGLIGIBLE_WEIGHT).argmax()]
        yield (
            f"{settings.place('discount_rate')}: from {year} on, a year counts for less than {_NEGLIGIBLE_WEIGHT:.2%} "
            "of the first, so the plan and water values of those years are rough."
        )


def _farms(stepped: SteppedBasin) -> Iterator[str]:
    years = stepped.timeline.year_labels.tolist()
    for sown in sorted({len(crop.seasons) for crop in stepped.crops} - {len(years)}, reverse=True):
        when = f"in {years[sown]}" if sown + 1 == len(years) else f"from {years[sown]} on"
        cut_short = [crop.name for crop in stepped.crops if len(crop.seasons) == sown]
        yield (
            f"Not sown {when}, as the season would end past the horizon: {', '.join(cut_short)}. The NPV lacks those "
            "harvests; a Year starts that falls between seasons would keep them."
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


def _unsown(stepped: SteppedBasin) -> Iterator[str]:
    """Where no optimiser chooses the areas, a scheme that states none lies idle."""
    way = stepped.basin.settings.operate
    if way in (sheets.FORESIGHT, "rolling"):
        return
    for scheme in stepped.schemes:
        areas_ha = {area for row, *_ in scheme.plantings for area in (row.planned_area_ha, row.observed_area_ha)}
        if areas_ha == {None}:
            yield (
                f"{scheme.row.place('name')}: {scheme.name} has no Planned or Observed area, and Operate is {way}, "
                "so it grows nothing. Enter a Planned area on the sheet Plantings."
            )


def _dams(stepped: SteppedBasin) -> Iterator[str]:
    basin = stepped.basin
    used = [*(dam.curve or dam.name for dam in basin.dams), *(str(step.value) for step in basin.scenarios)]
    for point in {names.key(point.dam): point for point in reversed(basin.curves)}.values():
        if not names.match(point.dam, [*used, *(dam.name for dam in basin.dams)]):
            yield f"{point.place('dam')}: no dam uses the curve '{point.dam}'."
    for node in stepped.nodes:
        dam, reservoir = node.row, node.reservoir
        if reservoir is None or not isinstance(dam, sheets.Dam):
            continue
        floor, ceiling = node.min_release_mcm, node.max_release_mcm
        if floor is not None and ceiling is not None and (floor > ceiling * (1 + 1e-9)).any():
            yield (
                f"{dam.place('min_release')}: {dam.name}'s Min release is above its Max release "
                f"({dam.place('max_release')}), so the two cannot both hold."
            )
        if node.plant and dam.head_m is not None and dam.tailwater_m is not None:
            yield f"{dam.place('head_m')}: {dam.name} has a fixed Head, so its Tailwater is not used."
        least = min(reservoir.min_storage_mcm.min(), reservoir.initial_storage_mcm)
        most = reservoir.max_storage_mcm.max()
        level, area = reservoir.curve
        uses = (("level", "m", level, node.plant and dam.head_m is None), ("area", "km2", area, dam.evaporation))
        for word, unit, fit, matters in uses:
            if fit is None or not matters:
                continue
            low, high = fit.storage_range_mcm
            if least < low - 0.01 * high or most > 1.01 * high:
                yield (
                    f"{dam.place('max_storage' if most > 1.01 * high else 'min_storage')}: {dam.name} may hold "
                    f"{plain(least)} to {plain(most)} Mm3, but its {word} is given only from {plain(low)} to "
                    f"{plain(high)} Mm3. The curve is carried beyond its rows."
                )
            size = fit(high) if word == "area" else fit(high) - fit(low)
            if fit.error > _POOR_FIT * size:
                yield (
                    f"{stepped.basin.curve_points(dam)[0].place('dam')}: the smooth curve of {dam.name}'s {word} "
                    f"misses a row by {rough(fit.error)} {unit}. Check the rows for a slip."
                )


def _countries(stepped: SteppedBasin) -> Iterator[str]:
    basin = stepped.basin
    bound = [treaty.row.country or "" for treaty in stepped.treaties]
    if not bound:
        return
    for user in stepped.users:
        if basin.country_of(user.row) is None:
            yield f"{user.row.place('country')}: {user.name} has no Country, so no treaty counts its water."
    rows: list[sheets.Place | sheets.User] = [*basin.nodes, *basin.users]
    mentions = Counter(names.key(row.country or "") for row in rows)
    intakes = {names.key(user.row.draws_from) for user in stepped.users if user.row.country is None}
    for row in rows:
        if not row.country or names.match(row.country, bound):
            continue
        if meant := lookalike(row.country, bound):
            yield f"{row.place('country')}: '{row.country}' is taken to be another country than '{meant}'."
        elif mentions[names.key(row.country)] == 1 and (isinstance(row, sheets.User) or names.key(row.name) in intakes):
            yield (
                f"{row.place('country')}: the Country '{row.country}' is named nowhere else, and no treaty counts the "
                f"water taken at {row.name}. Check its spelling."
            )
