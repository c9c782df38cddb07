"""The constraints for lakes that can dry up. `solve/drying.py` decides in which steps each lake is dry."""

from typing import Any

import pyomo.environ as pyo

from shom.model.layout import Layout
from shom.model.water import evaporation_mcm, outflow_mcm


def add_dry_beds(m: pyo.ConcreteModel, layout: Layout) -> None:
    """Let a lake evaporate less than depth x area, but only in a step in which evaporation takes all its water."""

    @m.Constraint(list(m.is_dry), doc="A lake evaporates in full, unless it dries up")
    def evaporates_in_full(m: pyo.ConcreteModel, dam: str, step: int) -> Any:
        return m.unevaporated_mcm[dam, step] <= m.most_unevaporated_mcm[dam, step]

    m.left_in_lake_mcm = pyo.Var(list(m.is_dry), doc="What evaporation leaves in a lake that can dry up")

    @m.Constraint(list(m.is_dry), doc="What evaporation leaves is stored, released, withdrawn or diverted")
    def left_in_lake(m: pyo.ConcreteModel, dam: str, step: int) -> Any:
        return m.storage_mcm[dam, step] + outflow_mcm(m, layout, dam, step) - m.left_in_lake_mcm[dam, step] == 0

    # In a step that is not dry, each of the next two constraints reduces to 0 <= 1, and so has no effect.
    @m.Constraint(list(m.is_dry), doc="A lake that dries up keeps no water and passes none on")
    def dry_bed(m: pyo.ConcreteModel, dam: str, step: int) -> Any:
        return m.is_dry[dam, step] * m.left_in_lake_mcm[dam, step] <= 1 - m.is_dry[dam, step]

    @m.Constraint(list(m.is_dry), doc="A dry lake makes no water")
    def dry_evaporation(m: pyo.ConcreteModel, dam: str, step: int) -> Any:
        return -m.is_dry[dam, step] * evaporation_mcm(m, dam, step) <= 1 - m.is_dry[dam, step]
