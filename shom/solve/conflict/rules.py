"""The rules that might give way in a conflict."""

from dataclasses import dataclass, replace

import numpy as np

from shom.basin.changes import units_in
from shom.basin.columns import Row
from shom.basin.daily import daily
from shom.basin.stepped import Node, SteppedBasin
from shom.basin.timeline import Positions
from shom.basin.units import FLOW, LAND, PER_CENT, VOLUME, Unit, read_unit
from shom.basin.values import Amount, Array, Varying
from shom.model.parameters import Key
from shom.model.rules import DEMAND, FILLING, INFLOW, KINDS, Kind, source_of
from shom.solve.problem import Problem

_RELUCTANCE = {
    "end_storage_mcm": 0.9,
    "least_filled_mcm": 0.95,
    "min_release_mcm": 1.0,
    "max_release_mcm": 1.0,
    "demand_mcm": 1.1,
    "min_share": 0.002,
    "treaty_limit_mcm": 2.0,
    "promised_mcm": 2.0,
    "canal_capacity_mcm": 2.5,
    "diversion_capacity_mcm": 2.5,
    "min_storage_mcm": 3.0,
    "max_storage_mcm": 4.0,
    "inflow_mcm": 1000.0,
}
"""For each Mm3 or ha by which a rule is missed. Wishes give way before treaties, and treaties before concrete.

Land, turbines and Max shares are not here, since to grow nothing and to generate nothing always meets them.
"""


@dataclass(frozen=True, eq=False)
class Rule:
    """One cell of the workbook. Arrays have an element for each period in which it applies."""

    kind: Kind
    key: Key
    row: Row
    attribute: str
    parameters: Positions
    unit: Unit
    """In which a change to the cell is stated."""
    per_unit: Array
    """What one such unit comes to in the model."""

    @property
    def reluctance(self) -> float:
        return _RELUCTANCE[self.kind.parameter]

    @property
    def is_changed_evenly(self) -> bool:
        """A floor that varies through time is better lowered only where it must be."""
        value = getattr(self.row, self.attribute)
        return self.kind.eased > 0 or not (isinstance(value, Varying) and isinstance(value.source, str))

    @property
    def adds_water(self) -> bool:
        return self.kind is INFLOW


def rules_of(basin: SteppedBasin, problem: Problem) -> list[Rule]:
    priced = {demand.name for demand in basin.demands if demand.shortage_cost_per_mcm is not None}
    blameless = {(DEMAND, name) for name in priced} | {
        (INFLOW, n.name) for n in basin.nodes if not _may_run_dry(basin, n)
    }
    # A run-of-river plant or a fixed pool has no room to give. More storage there would be another project.
    fixed = (name for name, lake in basin.reservoirs.items() if (lake.max_storage_mcm <= lake.min_storage_mcm).all())
    blameless |= {(kind, name) for name in fixed for kind in KINDS if kind.parameter == "max_storage_mcm"}
    return [
        _rule(basin, kind, key, parameters)
        for kind in (*KINDS, DEMAND, FILLING, INFLOW)
        if kind.parameter in _RELUCTANCE
        for key, parameters in problem.program.parameters.positions[kind.parameter].items()
        if (kind.eased > 0 or problem.parameters[parameters].any()) and (kind, key) not in blameless
    ]


def _may_run_dry(basin: SteppedBasin, node: Node) -> bool:
    """Whether anything but a rule takes water there. Only then can it need more, once all the rules have given way."""
    evaporates = node.reservoir is not None and node.reservoir.evaporation_m is not None
    reaches = (above.reach for above in basin.nodes if above.reach and above.flows_to == node.name)
    return bool(evaporates or node.inflow_mcm.min() < 0 or any(reach.may_turn_negative for reach in reaches))


def _rule(basin: SteppedBasin, kind: Kind, key: Key, parameters: Positions) -> Rule:
    row, attribute = source_of(basin, kind, key)
    unit, per_unit = VOLUME.unit, np.ones(len(parameters))
    if attribute == "observed_area_ha":
        unit, per_unit = LAND.unit, per_unit / next(s.area_ha for s in basin.schemes if s.name == key[0])
    elif kind is FILLING:
        filling = basin.reservoirs[str(key)].filling
        assert filling is not None
        per_unit = np.where(filling.progress > 0, filling.progress, 1)
    elif kind.unit == "percentage point":
        unit, per_unit = PER_CENT, per_unit / 100
    elif kind is INFLOW:
        unit, per_unit = FLOW.unit, basin.timeline.steps.total(basin.timeline.months.day_shares)
    elif kind.unit != "Mm3":
        usual = read_unit("Mm3/year") if kind.period == "window" else FLOW.unit
        source = getattr(row, attribute).source
        units = [source.unit] if isinstance(source, Amount) else units_in(basin.basin, row, row.column(attribute))
        unit = next(iter(units), usual)
        per_unit = _totals_of_one(basin, row, attribute, unit, kind, len(parameters))
    return Rule(kind, key, row, attribute, parameters, unit, per_unit)


def _totals_of_one(basin: SteppedBasin, row: Row, attribute: str, unit: Unit, kind: Kind, periods: int) -> Array:
    """Mm3 in each step or window, if the cell held 1."""
    days_mcm = daily(basin.basin, replace(row, **{attribute: Varying(Amount(1, unit))}), attribute)  # type: ignore[arg-type]
    if kind.period == "step":
        return basin.timeline.steps.total(days_mcm)
    years_mcm = basin.timeline.years.total(days_mcm)
    return np.convolve(years_mcm, np.ones(len(years_mcm) - periods + 1), "valid")
