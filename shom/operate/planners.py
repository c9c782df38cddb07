"""Who decides: one planner for the basin, or groups of countries one after another down the river."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import fields, replace
from typing import Any

import numpy as np

from shom.basin.aim import Aim
from shom.basin.countries import Groups, groups_with
from shom.basin.stepped import Line, Node, SteppedBasin
from shom.basin.values import Array
from shom.errors import ConflictError
from shom.model.parameters import Numbers
from shom.operate.plan import Plan, Search, best_plan
from shom.result.operation import ShadowPrices
from shom.result.tables import scheme_withdrawal_mcm


def plan_of(basin: SteppedBasin, aim: Aim, search: Search) -> Plan:
    groups = aim.groups or (() if basin.basin.settings.planner == "basin" else groups_with(basin.basin))
    return _in_turn(basin, groups, aim, search) if len(groups) > 1 else best_plan(basin, aim, search)


def _in_turn(basin: SteppedBasin, groups: Groups, aim: Aim, search: Search) -> Plan:
    """Each group solves the same model, cut down to its own stretch of river, with what the earlier ones send it."""
    decided: Numbers = defaultdict(dict)
    plans = []
    for group in groups:
        try:
            plans.append(best_plan(_stretch_of(basin, group, decided), aim, search))
        except ConflictError as error:
            lead = f"with {' and '.join(group)} planning alone, "
            raise ConflictError(fault._replace(problem=lead + fault.problem) for fault in error.faults) from None
        for name, by_key in plans[-1].decisions.items():
            decided[name] |= by_key

    # What one group counted as sales, another has to pay for.
    discount, payments = basin.discount_factors[basin.timeline.year_of_step], 0.0
    group_of = {grid.name: next(g for g in groups if grid.country in g) for grid in basin.grids}
    for line in basin.lines:
        sent_mwh = decided["sent_mwh"].setdefault(line.name, 0 * discount)
        if line.target and group_of[line.target] != group_of[line.source]:
            payments += float(sent_mwh * line.price_per_mwh @ discount)
    npvs = np.sum([plan.npv_by_start for plan in plans], axis=0) - payments
    return Plan(dict(decided), _joined([plan.prices for plan in plans]), sum(p.npv for p in plans) - payments, npvs)


def _stretch_of(basin: SteppedBasin, group: Collection[str], decided: Numbers) -> SteppedBasin:
    nodes = {node.name: node for node in basin.nodes if basin.country_of(node) in group}
    grids = {grid.name: grid for grid in basin.grids if grid.country in group}

    def imported_mwh(grid: str) -> Any:
        arriving = (line for line in basin.lines if line.target == grid)
        return sum(decided["sent_mwh"].get(line.name, 0) * (1 - line.loss) for line in arriving)

    def as_seen(line: Line) -> Line:
        return line if line.target in grids else replace(line, target=None)

    return replace(
        basin,
        nodes=tuple(
            replace(
                node,
                inflow_mcm=node.inflow_mcm + _arriving_mcm(basin, node, decided),
                flows_to=node.flows_to if node.flows_to in nodes else None,
            )
            for node in nodes.values()
        ),
        schemes=tuple(scheme for scheme in basin.schemes if scheme.node in nodes),
        demands=tuple(demand for demand in basin.demands if demand.node in nodes),
        treaties=tuple(treaty for treaty in basin.treaties if basin.basin.country_named(treaty.row.country) in group),
        promises=tuple(promise for promise in basin.promises if promise.node in nodes),
        grids=tuple(replace(grid, given_mwh=grid.given_mwh + imported_mwh(name)) for name, grid in grids.items()),
        lines=tuple(as_seen(x) for x in basin.lines if x.source in grids and x.target not in decided["consumed_mwh"]),
        projects=tuple(project for project in basin.projects if project.country in group),
    )


def _arriving_mcm(basin: SteppedBasin, node: Node, decided: Numbers) -> Array:
    """From the nodes and drains that are already planned."""
    arriving_mcm, planned = 0 * node.inflow_mcm, decided["spill_mcm"]
    for above in basin.nodes:
        if above.flows_to == node.name and above.name in planned:
            arriving_mcm += (planned[above.name] + decided["turbined_mcm"].get(above.name, 0)) * (1 - above.reach_loss)
    for scheme in basin.schemes:
        if scheme.returns_to == node.name and scheme.node in planned:
            keys = [(scheme.name, planting.crop.name) for planting in scheme.plantings]
            areas_ha = [decided["area_ha"].get(key, np.zeros(0)) - decided["unwatered_ha"].get(key, 0) for key in keys]
            arriving_mcm += scheme.return_share * scheme_withdrawal_mcm(scheme, areas_ha, len(arriving_mcm))
    return arriving_mcm


def _joined(parts: list[ShadowPrices]) -> ShadowPrices:
    by_name = {
        field.name: {name: value for part in parts for name, value in getattr(part, field.name).items()}
        for field in fields(ShadowPrices)
        if field.name != "limits"
    }
    return ShadowPrices(**by_name, limits=tuple(limit for part in parts for limit in part.limits))
