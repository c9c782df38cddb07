"""Schemes and plantings that make sense together."""

from collections.abc import Iterator

from shom.basin import sheets
from shom.basin.basin import Basin
from shom.basin.checks.markets import real_costs
from shom.basin.entries import MONTHS
from shom.basin.names import key
from shom.basin.numerals import plain
from shom.errors import Fault


def faults(basin: Basin) -> Iterator[Fault]:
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
            yield from _overplanted(basin, scheme)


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


def _calibration_faults(basin: Basin) -> Iterator[Fault]:
    place = basin.settings.place("calibrate")
    yield from real_costs(basin, f"Calibrate is yes ({place})")
    if not any(p.unread or (p.active and p.observed_area_ha is not None) for p in basin.plantings):
        yield Fault(place, "Calibrate is yes, but no planting has an Observed area", "Enter some in Plantings")
    if basin.base is None:
        yield from observed_area_faults(basin)


def observed_area_faults(base: Basin) -> Iterator[Fault]:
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
