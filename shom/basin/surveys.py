"""A surveyed reservoir's curves in any year."""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

from shom.basin import sheets
from shom.basin.curves import Curve, PowerCurve, curve_through
from shom.hydrology.sediment import PowerLaw, Trend


def fits_by_year(dam: sheets.Dam, points: Sequence[sheets.SurveyPoint]) -> dict[int, PowerLaw]:
    """Fit a power law to each year's survey, giving storage [Mm3] from the depth above the Bed level."""
    by_year = defaultdict(list)
    for point in points:
        by_year[point.year].append((point.level_m - (dam.bed_level_m or 0), point.storage_mcm))
    return {year: PowerLaw.through(*zip(*by_year[year], strict=True)) for year in sorted(by_year)}


def age_in(dam: sheets.Dam, year: int) -> int:
    return 1 if dam.first_filled is None else year - dam.first_filled


@lru_cache(maxsize=256)
def trend_of(dam: sheets.Dam, points: tuple[sheets.SurveyPoint, ...]) -> Trend:
    fits = fits_by_year(dam, points)
    return Trend.through({age_in(dam, year): fit for year, fit in fits.items()})


def storage_law(dam: sheets.Dam, points: tuple[sheets.SurveyPoint, ...], year: int) -> PowerLaw:
    return trend_of(dam, points).at(max(age_in(dam, year), 1))


def silting_years(dam: sheets.Dam, settings: sheets.Settings) -> list[int]:
    """Return, for each year of the horizon, the calendar year whose storage curve applies."""
    first = dam.silted_to or settings.first_year
    return [first + year * dam.keeps_silting for year in range(settings.years)]


@lru_cache(maxsize=1024)
def surveyed_curve(law: PowerLaw, bed_m: float, top_m: float, areas_km2: tuple[tuple[float, float], ...]) -> Curve:
    """Return the level and area curves for a fitted storage law.

    If Curves gives areas, the area at each level stays as given there. Otherwise the area is the derivative of storage
    with respect to level.
    """
    depth_m, full_mcm = top_m - bed_m, float(law(top_m - bed_m))
    level_m = PowerCurve(bed_m, depth_m, 1 / law.power, (0.0, full_mcm))
    rows = tuple((float(law(level - bed_m)), None, area) for level, area in areas_km2 if level >= bed_m)
    if len(rows) >= 2:
        return Curve(level_m, curve_through(rows).area_km2)
    return Curve(level_m, PowerCurve(0.0, law.power * full_mcm / depth_m, 1 - 1 / law.power, (0.0, full_mcm)))
