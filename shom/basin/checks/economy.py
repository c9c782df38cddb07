"""Warnings about percentages, costs, markets, calibration and projects."""

from collections.abc import Iterator

from shom.basin import names
from shom.basin.daily import daily
from shom.basin.numerals import plain
from shom.basin.stepped import SteppedBasin
from shom.basin.units import PER_CENT

_FAR = 1.25
"""A warning is given if a harvest and its Market quantity differ by more than this factor."""
_NEGLIGIBLE_WEIGHT = 1e-4
_MANY = 100_000
"""A cost of this many millions was probably meant in whole units of money."""


def warnings(stepped: SteppedBasin) -> Iterator[str]:
    for find in (_percentages, _costs_and_weights, _power, _projects, _calibration):
        yield from find(stepped)


def _percentages(stepped: SteppedBasin) -> Iterator[str]:
    """Warn of a value that seems to be a fraction typed where the unit is %."""
    for row in stepped.basin.rows():
        for attribute, origin in row.origins.items():
            if origin.unit == PER_CENT and isinstance(share := getattr(row, attribute), float) and 0 < share <= 0.01:
                yield (
                    f"{origin.place}: the unit here is %, so {row.column(attribute).title} is {plain(100 * share)}%. "
                    f"If {plain(10_000 * share)}% was meant, enter {plain(10_000 * share)}."
                )


def _costs_and_weights(stepped: SteppedBasin) -> Iterator[str]:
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
