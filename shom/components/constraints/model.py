"""The algebra of the Constraints sheet: what each row adds up, and what a miss costs."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import pyomo.core as pyo

from shom.basin.columns import Row
from shom.basin.stepped import SteppedBasin
from shom.components.constraints.amounts import Windows
from shom.components.constraints.inputs import requirements_of, things_of
from shom.model import water
from shom.model.layout import Layout
from shom.model.objective import Term, total
from shom.model.parameters import Numbers, share_of

if TYPE_CHECKING:
    from shom.basin.countries import Turn
    from shom.methods.planners import Settled

INDEXES = {"constraint_missed": "name, window"}
_OF_ONE_THING: dict[str, Callable[[pyo.ConcreteModel, Any, int], Any]] = {
    "energy": lambda m, plant, step: m.energy_mwh[plant, step],
    "generation": lambda m, generator, step: m.step_generation_mwh[generator, step],
    "emissions": lambda m, generator, step: m.emissions_t_per_mwh[generator] * m.step_generation_mwh[generator, step],
    "withdrawal": water.withdrawal_mcm,
    "pumping": lambda m, user, step: m.pumped_mcm[user, step],
    "stored": lambda m, store, step: m.aquifer_storage_mcm[store, step],
    "outflow": water.release_mcm,
    "basin outflow": water.entering_mcm,
    "storage": lambda m, dam, step: m.storage_mcm[dam, step],
    "evaporation": water.evaporation_mcm,
    "area": lambda m, key, year: _member(m.area_ha, (*key, year)),
    "harvest": lambda m, key, year: _member(m.harvest_t, (*key, year)),
}


class Sum(NamedTuple):
    name: str
    measure: str
    things: tuple[Any, ...]
    windows: Windows


def structure(basin: SteppedBasin) -> tuple[Sum, ...]:
    return tuple(sorted(Sum(e.name, e.measure, e.things, e.windows) for e in requirements_of(basin).values()))


def in_turn(stretch: SteppedBasin, turn: "Turn", settled: "Settled") -> SteppedBasin:
    """Keep the rows that lie wholly within a group's stretch. It pays only its own share of a Penalty."""
    if not (requirements := requirements_of(settled.basin)):
        return stretch
    rows = []
    for each in requirements.values():
        row, share = each.row, sum(each.payers.get(country, 0) for country in turn.group)
        if each.things and len(things_of(stretch, row)) == len(each.things) and (row.penalty is None or share):
            rows.append(replace(row, penalty=row.penalty and row.penalty._replace(number=share * row.penalty.number)))
    return replace(stretch, basin=stretch.basin.with_tables(constraints=rows))


def loosened(basin: SteppedBasin, row: Row) -> SteppedBasin | None:
    """The lake of a dam that may never open has no true storage or evaporation in a portfolio's bound."""
    of_lakes = (each for each in requirements_of(basin).values() if each.measure in ("storage", "evaporation"))
    return None if any(basin.node(dam).row is row for each in of_lakes for dam in each.things) else basin


def numbers(basin: SteppedBasin) -> Numbers:
    return {
        "constraint_share": {
            (name, thing): share
            for name, each in sorted(requirements_of(basin).items())
            for thing, share in each.shares.items()
            if share < 1
        },
        "present_penalty": {
            name: each.penalty * basin.discount_factors[each.years]
            for name, each in sorted(requirements_of(basin).items())
            if each.penalty is not None
        },
    }


def sizes(basin: SteppedBasin) -> Numbers:
    return {"constraint_missed": {name: each.size for name, each in requirements_of(basin).items()}}


def add_variables(m: pyo.ConcreteModel, layout: Layout) -> None:
    sums: dict[str, Sum] = {each.name: each for each in layout.structure_of("constraints")}
    windows = [(name, window) for name, each in sums.items() for window in range(len(each.windows))]

    @m.Expression(windows, doc="What a row of Constraints adds up in a window, in Mm3, MWh, ha or t")
    def constraint_value(m: pyo.ConcreteModel, name: str, window: int) -> Any:
        _, measure, things, periods = sums[name]
        return pyo.quicksum(
            share_of(m.constraint_share, (name, thing), _OF_ONE_THING[measure](m, thing, period))
            for thing in things
            for period in periods[window]
        )

    doc = "By how much a row of Constraints that has a Penalty is missed"
    m.constraint_missed = pyo.Var(list(m.present_penalty), within=pyo.NonNegativeReals, doc=doc)

    # This changes no answer, but the upper bound on the NPV needs a range for every variable. Net evaporation may be
    # below 0, so it has no such range.
    ranged = [(name, window) for name, window in m.constraint_missed if sums[name].measure != "evaporation"]

    @m.Constraint(ranged, doc="A row of Constraints is missed by no more than its floor and its value together")
    def most_missed(m: pyo.ConcreteModel, name: str, window: int) -> Any:
        floor = _member(m.constraint_floor, (name, window))
        return m.constraint_missed[name, window] <= floor + m.constraint_value[name, window]


def present_values(m: pyo.ConcreteModel) -> Iterator[Term]:
    yield "shortages", -total(m.present_penalty, m.constraint_missed)


def _member(component: Any, index: Any) -> Any:
    """Return a member of a Pyomo component, or 0 if it has none with that index."""
    return component[index] if index in component else 0  # noqa: SIM401 (Pyomo components have no get)
