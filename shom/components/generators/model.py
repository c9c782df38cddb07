"""What each generator gives in each load block, and what that costs."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import pyomo.core as pyo

from shom.basin.stepped import SteppedBasin
from shom.basin.values import Array
from shom.model.layout import Layout
from shom.model.objective import Term, total
from shom.model.parameters import Numbers

INDEXES = {"generation_mwh": "generator, step"}
SALES = ("generation_mwh",)


def numbers(basin: SteppedBasin) -> Numbers:
    generators, discount = basin.generators, basin.step_discount_factors
    return {
        "present_generation_cost_per_mwh": {each.name: each.cost_per_mwh * discount for each in generators},
        "emissions_t_per_mwh": {each.name: each.row.emissions_t_per_mwh for each in generators},
    }


def sizes(basin: SteppedBasin) -> Numbers:
    """A Capacity may be far above any demand, as that of a plant of last resort is."""
    size_mwh: dict[Any, float] = {}
    for each in basin.generators:
        most_mwh = each.blocks.shares[:, 0] * sum(grid.size_mwh for grid in basin.grids)
        own_mwh = each.available_mwh.max(axis=1).clip(max=most_mwh)
        size_mwh |= {key: mwh or 1.0 for key, mwh in zip(each.blocks.keys(each.name), own_mwh.tolist(), strict=True)}
    return {"generation_mwh": size_mwh}


def start(basin: SteppedBasin, size: Numbers, flow_mcm: dict[str, Array]) -> Numbers:
    """Each generator starts halfway between its limits."""
    halves = (each.blocks.keyed(each.name, each.available_mwh / 2) for each in basin.generators)
    sizes = size["generation_mwh"]
    return {"generation_mwh": {key: mwh.clip(max=sizes[key]) for own in halves for key, mwh in own.items()}}


def add_variables(m: pyo.ConcreteModel, layout: Layout) -> None:
    m.generation_mwh = pyo.Var(list(m.available_mwh), within=pyo.NonNegativeReals, doc="By a row of Generators")
    by_step = defaultdict(list)
    for at, mwh in m.generation_mwh.items():
        by_step[at[0], at[-1]].append(mwh)

    @m.Expression(list(by_step), doc="What a generator gives in all the load blocks of a step")
    def step_generation_mwh(m: pyo.ConcreteModel, generator: str, step: int) -> Any:
        return sum(by_step[generator, step])


def present_values(m: pyo.ConcreteModel) -> Iterator[Term]:
    yield "hydropower", -total(m.present_generation_cost_per_mwh, m.step_generation_mwh)
