"""What each lake stores and evaporates. `search.py` decides in which steps a lake is dry."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.core as pyo

from shom.basin.stepped import SteppedBasin
from shom.basin.values import Array
from shom.components.dams.inputs import of_filling
from shom.model.curves import on_curve
from shom.model.layout import Layout
from shom.model.objective import Term, total
from shom.model.parameters import Numbers, given
from shom.model.water import evaporation_mcm, mean_storage_mcm, outflow_mcm

INDEXES = dict.fromkeys(("storage_mcm", "unevaporated_mcm", "left_in_lake_mcm"), "dam, step")


def numbers(basin: SteppedBasin) -> Numbers:
    never_dry: dict[Any, Any] = {dam: 0 * most_mcm for dam, most_mcm in basin.most_unevaporated_mcm.items()}
    steps, new = len(basin.timeline.steps), basin.new_dams
    return {
        "is_filling_checked": {dam.name: of_filling(dam.filling, "is_checked", steps) for dam in new},
        "is_release_limited": {
            dam.name: 1.0 * (np.arange(steps) >= dam.opening_step) for dam in new if dam.max_release_mcm is not None
        },
        "initial_storage_mcm": given(basin.reservoirs, "initial_storage_mcm"),
        "evaporation_m": given(basin.reservoirs, "evaporation_m"),
        "is_dry": never_dry,
        "most_unevaporated_mcm": never_dry,
        "drying_penalty": never_dry,
    }


def sizes(basin: SteppedBasin) -> Numbers:
    volume_mcm = basin.typical_volume_mcm
    return {
        "storage_mcm": {dam: volume_mcm[dam] for dam in basin.reservoirs},
        "unevaporated_mcm": {dam: volume_mcm[dam] for dam in basin.most_unevaporated_mcm},
        "left_in_lake_mcm": {dam: volume_mcm[dam] for dam in basin.most_unevaporated_mcm},
    }


def start(basin: SteppedBasin, size: Numbers, flow_mcm: dict[str, Array]) -> Numbers:
    """Each lake starts three-quarters full."""
    lakes = basin.reservoirs.items()
    return {"storage_mcm": {dam: 0.25 * lake.min_storage_mcm + 0.75 * lake.max_storage_mcm for dam, lake in lakes}}


def add_variables(m: pyo.ConcreteModel, layout: Layout) -> None:
    m.storage_mcm = pyo.Var(layout.dams, m.steps, doc="Held at the end of the step")
    m.unevaporated_mcm = pyo.Var(
        list(m.is_dry), within=pyo.NonNegativeReals, doc="Not evaporated, as the lake dried up"
    )
    m.left_in_lake_mcm = pyo.Var(list(m.is_dry), doc="What evaporation leaves in a lake that can dry up")
    areas = {node.name: node.area_km2 for node in layout.nodes if node.area_km2}

    @m.Expression(list(areas), m.steps, doc="The lake's area at its mean storage")
    def lake_area_km2(m: pyo.ConcreteModel, dam: str, step: int) -> Any:
        return on_curve(areas[dam].at(step), mean_storage_mcm(m, dam, step), compact=layout.is_compact)


def add_constraints(m: pyo.ConcreteModel, layout: Layout) -> None:
    """Let a lake evaporate less than depth x area, but only in a step in which evaporation takes all its water."""

    @m.Constraint(list(m.is_dry), doc="A lake evaporates in full, unless it dries up")
    def evaporates_in_full(m: pyo.ConcreteModel, dam: str, step: int) -> Any:
        return m.unevaporated_mcm[dam, step] <= m.most_unevaporated_mcm[dam, step]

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


def present_values(m: pyo.ConcreteModel) -> Iterator[Term]:
    """This cost is 0, except while shom searches for the dry steps."""
    yield "search", -total(m.drying_penalty, m.unevaporated_mcm)
