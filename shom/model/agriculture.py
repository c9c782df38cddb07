"""Land under crops, and the water that it takes. Area is chosen by scheme, crop and year of sowing."""

from collections import defaultdict
from typing import Any

import pyomo.environ as pyo

from shom.basin import physics
from shom.model.layout import Layout


def add_farms(m: pyo.ConcreteModel, layout: Layout) -> None:
    m.area_ha = pyo.Var(list(m.yield_t_per_ha), within=pyo.NonNegativeReals, doc="Held from sowing to harvest")
    _add_deficits(m)
    _add_irrigation(m, layout)
    _add_land(m, layout)


def _add_deficits(m: pyo.ConcreteModel) -> None:
    """Yield falls in a straight line with the water withheld, so stinting all of a field is like drying part of it."""
    stinted = [index for index in m.area_ha if index[:2] in m.ky]
    m.unwatered_ha = pyo.Var(stinted, within=pyo.NonNegativeReals, doc="The area times the share of water withheld")

    @m.Constraint(stinted, doc="At most the Max deficit of a crop's water is withheld")
    def deficit(m: pyo.ConcreteModel, scheme: str, crop: str, year: int) -> Any:
        return m.unwatered_ha[scheme, crop, year] <= m.max_deficit[scheme, crop] * m.area_ha[scheme, crop, year]


def watered_ha(m: pyo.ConcreteModel, index: tuple[str, str, int]) -> Any:
    return m.area_ha[index] - m.unwatered_ha[index] if index in m.unwatered_ha else m.area_ha[index]


def harvest_t(m: pyo.ConcreteModel, index: tuple[str, str, int]) -> Any:
    stint = (m.ky[index[:2]], m.unwatered_ha[index]) if index in m.unwatered_ha else (0, 0)
    return physics.harvest_t(m.yield_t_per_ha[index], m.area_ha[index], *stint)


def _add_irrigation(m: pyo.ConcreteModel, layout: Layout) -> None:
    needs = defaultdict(list)
    for scheme, crop, seasons, _ in layout.plantings:
        for position, (year, step) in enumerate((season.year, step) for season in seasons for step in season.steps):
            needs[scheme, step].append(
                m.withdrawal_mcm_per_ha[scheme, crop, position] * watered_ha(m, (scheme, crop, year))
            )

    @m.Expression([scheme.name for scheme in layout.schemes], m.steps, doc="Water x area / efficiency, over all crops")
    def irrigation_mcm(m: pyo.ConcreteModel, scheme: str, step: int) -> Any:
        return sum(needs.get((scheme, step), ()))

    @m.Constraint(
        [index for index in m.canal_capacity_mcm if index in needs], doc="A canal carries at most its capacity"
    )
    def canal_capacity(m: pyo.ConcreteModel, scheme: str, step: int) -> Any:
        return m.irrigation_mcm[scheme, step] <= m.canal_capacity_mcm[scheme, step]


def _add_land(m: pyo.ConcreteModel, layout: Layout) -> None:
    standing = defaultdict(set)
    for scheme, crop, seasons, _ in layout.plantings:
        for season in seasons:
            for month in season.months:
                standing[scheme, month].add((crop, season.year))
    # The land is fullest just before a harvest that follows a sowing; other months would only repeat those limits.
    sowings = {(scheme, season.months[0]) for scheme, _, seasons, _ in layout.plantings for season in seasons}
    fullest = [
        (scheme, month)
        for scheme, month in sorted(sowings)
        if not any(standing[scheme, month] < standing.get((scheme, later), set()) for later in range(month, month + 12))
    ]

    @m.Constraint(fullest, doc="In each month, the area under crops is at most the scheme's Area")
    def land(m: pyo.ConcreteModel, scheme: str, month: int) -> Any:
        return sum(m.area_ha[scheme, crop, year] for crop, year in sorted(standing[scheme, month])) <= m.land_ha[scheme]

    opening_year = {planting.scheme: planting.opening_year for planting in layout.plantings}
    opened = [(scheme, crop, year) for scheme, crop, year in m.area_ha if year >= opening_year[scheme]]

    @m.Constraint(sorted({*m.area_ha} - {*opened}), doc="Nothing is sown before a scheme Opens")
    def unopened(m: pyo.ConcreteModel, scheme: str, crop: str, year: int) -> Any:
        return m.area_ha[scheme, crop, year] <= 0

    @m.Constraint([index for index in opened if index[:2] in m.min_share], doc="A crop gets at least its Min share")
    def least_planted(m: pyo.ConcreteModel, scheme: str, crop: str, year: int) -> Any:
        return m.min_share[scheme, crop] * m.land_ha[scheme] <= m.area_ha[scheme, crop, year]

    @m.Constraint([index for index in opened if index[:2] in m.max_share], doc="A crop gets at most its Max share")
    def most_planted(m: pyo.ConcreteModel, scheme: str, crop: str, year: int) -> Any:
        return m.area_ha[scheme, crop, year] <= m.max_share[scheme, crop] * m.land_ha[scheme]
