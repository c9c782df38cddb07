"""The limits that may be relaxed to resolve a conflict."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from shom.basin.columns import Row
from shom.basin.limits import AT_MOST, Cell, Limit, all_limits
from shom.basin.stepped import Node, SteppedBasin
from shom.basin.timeline import Positions
from shom.basin.units import FLOW, Unit
from shom.basin.values import Array, Varying
from shom.solve.problem import Problem


@dataclass(frozen=True, eq=False)
class Rule:
    """A limit set by one cell of the workbook. Arrays have an element for each period in which it applies."""

    limit: Limit
    cell: Cell
    parameters: Positions
    penalty_weight: float
    unit: Unit
    """The unit in which a change to the cell is stated."""
    per_unit: Array
    """The size of that unit in the model's units, for each period."""

    @property
    def row(self) -> Row:
        return self.cell.row

    @property
    def attribute(self) -> str:
        return self.cell.attribute

    @property
    def is_changed_evenly(self) -> bool:
        """Whether one change applies to all periods. A lower limit that varies in time is lowered only where needed."""
        value = getattr(self.row, self.attribute)
        return self.limit.side == AT_MOST or not (isinstance(value, Varying) and isinstance(value.source, str))

    @property
    def adds_water(self) -> bool:
        return isinstance(self.limit, _Inflow)


class _Inflow(Limit):
    """A node gets no more than its inflow. It is the last resort in a conflict, and no constraint of the model."""

    name, parameter, side, penalty_weight = "water_balance", "inflow_mcm", AT_MOST, 1000.0

    def cells(self, basin: SteppedBasin) -> Iterator[Cell]:
        return (Cell.at(basin, node, "name", node.inflow_mcm) for node in basin.nodes if _may_run_dry(basin, node))

    def modelled(self, m: Any, layout: Any, node: str, step: int) -> Any:
        return m.inflow_mcm[node, step]

    def measured(self, books: Any, cell: Cell) -> Array:
        return books.stepped.node(cell.key).inflow_mcm  # type: ignore[no-any-return]

    def as_typed(self, basin: SteppedBasin, cell: Cell) -> tuple[Unit, Array]:
        return FLOW.unit, basin.timeline.steps.total(basin.timeline.months.day_shares)


def rules_of(basin: SteppedBasin, problem: Problem) -> list[Rule]:
    rules = []
    for limit in (*all_limits(), _Inflow()):
        for cell in limit.cells(basin):
            parameters = problem.program.parameters.positions[limit.parameter].get(cell.key)
            if parameters is None or (weight := limit.conflict_weight(basin, cell)) is None:
                continue
            if limit.side == AT_MOST or problem.parameters[parameters].any():
                rules.append(Rule(limit, cell, parameters, weight, *limit.as_typed(basin, cell)))
    return rules


def only_evaporates(basin: SteppedBasin, rule: Rule) -> bool:
    """Whether the water that a rule adds can be needed for nothing but evaporation."""
    return not _has_negative_flow(basin, basin.node(rule.row.label))


def _may_run_dry(basin: SteppedBasin, node: Node) -> bool:
    """Return whether evaporation, a negative inflow or a regression can take water from a node.

    Only such a node can still lack water after every rule has been relaxed.
    """
    evaporates = node.reservoir is not None and node.reservoir.evaporation_m is not None
    return evaporates or _has_negative_flow(basin, node)


def _has_negative_flow(basin: SteppedBasin, node: Node) -> bool:
    reaches = (above.reach for above in basin.nodes if above.reach and above.flows_to == node.name)
    return bool(node.inflow_mcm.min() < 0 or any(reach.may_turn_negative for reach in reaches))
