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
    _add_opening(m, layout)


def _add_deficits(m: pyo.ConcreteModel) -> None:
    """Add the variables of deficit irrigation.

    Yield falls linearly with the water withheld. So a deficit over a whole field is equivalent to leaving part of the
    field unwatered, which keeps the model linear.
    """
    deficit_irrigated = [index for index in m.area_ha if index[:2] in m.ky]
    m.unwatered_ha = pyo.Var(
        deficit_irrigated, within=pyo.NonNegativeReals, doc="The area times the share of water withheld"
    )


def watered_ha(m: pyo.ConcreteModel, index: tuple[str, str, int]) -> Any:
    return m.area_ha[index] - m.unwatered_ha[index] if index in m.unwatered_ha else m.area_ha[index]


def harvest_t(m: pyo.ConcreteModel, index: tuple[str, str, int]) -> Any:
    deficit = (m.ky[index[:2]], m.unwatered_ha[index]) if index in m.unwatered_ha else (0, 0)
    return physics.harvest_t(m.yield_t_per_ha[index], m.area_ha[index], *deficit)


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


def _add_opening(m: pyo.ConcreteModel, layout: Layout) -> None:
    opening_year = {planting.scheme: planting.opening_year for planting in layout.plantings}
    too_early = [(scheme, crop, year) for scheme, crop, year in m.area_ha if year < opening_year[scheme]]

    @m.Constraint(too_early, doc="Nothing is sown before a scheme Opens")
    def unopened(m: pyo.ConcreteModel, scheme: str, crop: str, year: int) -> Any:
        return m.area_ha[scheme, crop, year] <= 0
