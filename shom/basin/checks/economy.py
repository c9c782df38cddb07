"""Warnings about markets, calibration and projects."""

from collections.abc import Iterator

from shom.basin import names
from shom.basin.daily import daily
from shom.basin.numerals import plain
from shom.basin.stepped import SteppedBasin

_FAR = 1.25
"""A ratio between a harvest and what buyers take of it."""
_MANY = 100_000
"""So many millions were probably meant as whole money."""


def warnings(stepped: SteppedBasin) -> Iterator[str]:
    for find in (_power, _projects, _calibration):
        yield from find(stepped)


def _power(stepped: SteppedBasin) -> Iterator[str]:
    basin = stepped.basin
    for dam in basin.dams:
        if dam.active and dam.power_price and (market := basin.power_market(dam.country)):
            yield f"{dam.place('power_price')}: {dam.name} sells to the market {market.name}, so this is not used."
    for line in stepped.lines:
        if line.target is None and names.match(line.row.exports_to or "", map(stepped.country_of, stepped.nodes)):
            yield (
                f"{line.row.place('exports_to')}: {line.row.exports_to} has no market on the Power sheet, so this "
                "power is taken to be worth its Price there, and no more."
            )


def _projects(stepped: SteppedBasin) -> Iterator[str]:
    for project in stepped.projects:
        if project.row.capital_cost and not project.capital_cost.any():
            yield (
                f"{project.row.place('capital_cost')}: {project.name} opened before the horizon, so its Capital cost "
                "is sunk, and is not counted."
            )
        for attribute in ("capital_cost", "running_cost"):
            unit = origin.unit if (origin := project.row.origins.get(attribute)) else None
            if unit and unit.size >= 1e6 and (typed := getattr(project.row, attribute) / unit.size) >= _MANY:
                yield (
                    f"{project.row.place(attribute)}: the unit here is {unit.text}, so {project.name} costs "
                    f"{plain(typed)} {unit.text}. If that is too much, enter {plain(typed / unit.size)}."
                )


def _calibration(stepped: SteppedBasin) -> Iterator[str]:
    basin = stepped.basin
    if not basin.settings.calibrate:
        return
    if free := [p.row.label for p in stepped.plantings.values() if p.row.observed_area_ha is None]:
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
