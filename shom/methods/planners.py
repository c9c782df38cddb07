"""Who decides: one planner for the basin, or groups of countries one after another down the river."""

from collections import defaultdict
from dataclasses import dataclass, field, fields, replace
from typing import NamedTuple

import numpy as np

from shom.basin.countries import Groups, Turn, groups_with, turns_of
from shom.basin.limits import all_limits
from shom.basin.links import Withdrawal
from shom.basin.objective import Objective
from shom.basin.stepped import Node, SteppedBasin
from shom.basin.values import Array
from shom.core.registry import hooks
from shom.errors import ConflictError
from shom.methods.clearing import clear_markets, sales
from shom.methods.plan import Plan, SolveOptions, best_plan, operation_of
from shom.model.parameters import Key, Numbers
from shom.result.accounts import ledger_of
from shom.result.operation import PricedLimit, ShadowPrices
from shom.result.tables import tabulate


@dataclass
class Settled:
    """What the turns so far have settled."""

    basin: SteppedBasin
    decisions: Numbers = field(default_factory=lambda: defaultdict(dict))
    """These include first plans for nodes and users that are not yet settled. A later turn replaces them."""
    turns: list[Turn] = field(default_factory=list)

    @property
    def nodes(self) -> set[str]:
        return {node for turn in self.turns for node in turn.nodes}

    @property
    def users(self) -> set[str]:
        return {user for turn in self.turns for user in turn.users}

    def add(self, turn: Turn, plan: Plan) -> None:
        self.turns.append(turn)
        for node in turn.in_view:  # Only some plans of a lake have this decision.
            self.decisions["unevaporated_mcm"].pop(node, None)
        for name, by_key in plan.decisions.items():
            self.decisions[name] |= by_key if turn.is_last or name not in sales() else {}


class _Solved(NamedTuple):
    turn: Turn
    stretch: SteppedBasin
    plan: Plan


def plan_of(basin: SteppedBasin, aim: Objective, search: SolveOptions) -> Plan:
    groups = aim.groups or (() if basin.basin.settings.planner == "basin" else groups_with(basin.basin))
    return _in_turn(basin, groups, aim, search) if len(groups) > 1 else best_plan(basin, aim, search)


def _in_turn(basin: SteppedBasin, groups: Groups, aim: Objective, search: SolveOptions) -> Plan:
    """Each group solves the same model, cut down to its own stretch of river, with what the earlier ones send it."""
    assert search.extra is None, "an extra is refused where countries plan apart"
    search = search._replace(breaks_ties=True)  # Plans that tie for one group may send different flows to the next.
    settled, solved = Settled(basin), list[_Solved]()
    for turn in turns_of(basin.basin, groups):
        stretch = _stretch_of(turn, settled)
        try:
            plan = (
                best_plan(stretch, aim, search)
                if stretch.nodes or stretch.grids or stretch.users or stretch.stores
                else None
            )
        except ConflictError as error:
            lead = f"with {' and '.join(turn.group)} planning alone, "
            raise ConflictError(fault._replace(problem=lead + fault.problem) for fault in error.faults) from None
        if plan:
            settled.add(turn, plan)
            solved.append(_Solved(turn, stretch, plan))

    decided, plans = settled.decisions, [each.plan for each in solved]
    for line in basin.lines:
        decided["sent_mwh"] = line.blocks.keyed(line.name, 0 * line.capacity_mwh) | decided["sent_mwh"]
    change = sum(_resell(basin, stretch, plan, decided, search) for turn, stretch, plan in solved if turn.is_last)
    whole = Plan(
        dict(decided),
        _joined_prices(basin, solved),
        sum(plan.npv for plan in plans) + change,
        np.sum([plan.npv_by_start for plan in plans], axis=0) + change,
        tuple(dict.fromkeys(note for plan in plans for note in plan.notes)),
        npv_of_planner={node: plan.npv for turn, _, plan in solved for node in turn.nodes},
    )
    is_divided = all(turn.is_last and turn.in_view == turn.nodes for turn in settled.turns)
    is_shared = any(getattr(row, "shared_by", None) for row in basin.basin.works)
    return whole if is_divided and not is_shared else _valued(basin, whole, solved)


def _valued(basin: SteppedBasin, whole: Plan, solved: list[_Solved]) -> Plan:
    """Take the NPVs from the accounts. Those of the turns do not add up where a turn covers more than it settles."""
    books, npvs = tabulate(basin, operation_of(basin, whole.decisions), whole.prices), defaultdict[str, float](float)
    for entry in ledger_of(books):
        npvs[entry.country] += basin.discounting.present_value(entry.benefit)
    npv = sum(npvs.values())
    return whole._replace(
        npv=npv,
        npv_by_start=whole.npv_by_start - whole.npv + npv,
        npv_of_planner={node: sum(npvs[each] for each in turn.group) for turn, *_ in solved for node in turn.nodes},
    )


def _resell(basin: SteppedBasin, stretch: SteppedBasin, plan: Plan, decided: Numbers, search: SolveOptions) -> float:
    """Power that a later country declined goes back on the seller's own market. Returns the change in its NPV."""
    grids, offered = {grid.name for grid in stretch.grids}, plan.decisions["sent_mwh"]
    used = {line.name for line in stretch.lines}
    crossing = [x for x in basin.lines if x.name in used and x.target and (x.source in grids) != (x.target in grids)]
    declined = {
        x.name: x.blocks.stacked(offered, x.name) - x.blocks.stacked(decided["sent_mwh"], x.name) for x in crossing
    }
    if not any(energy_mwh.any() for energy_mwh in declined.values()):
        return 0.0
    home = replace(stretch, lines=tuple(line for line in stretch.lines if line.name not in declined))

    def cleared(sent_mwh: dict[Key, Array]) -> Plan:
        imported_mwh = {grid.name: 0 * grid.given_mwh for grid in stretch.grids}
        for line in crossing:
            if line.source in grids:
                imported_mwh[line.source] -= line.blocks.stacked(sent_mwh, line.name)
            elif line.target:
                imported_mwh[line.target] += line.blocks.stacked(sent_mwh, line.name) * (1 - line.loss)
        return clear_markets(home, plan.decisions, search, imported_mwh)

    hoped, real = cleared(offered), cleared(decided["sent_mwh"])
    for name in sales():
        decided[name] |= real.decisions[name]
    discount = basin.step_discount_factors
    unpaid = sum(float(declined[line.name].sum(axis=0) * line.price_per_mwh @ discount) for line in crossing)
    return real.npv - hoped.npv - unpaid


def _stretch_of(turn: Turn, settled: Settled) -> SteppedBasin:
    """Return the basin as a group sees it in one turn. Each component then keeps only what counts for that group.

    Where it looks ahead to another group's nodes, it keeps their limits and the demands that must be met there.
    """
    basin = settled.basin
    nodes = [_node_in(turn, node, settled) for node in basin.nodes if node.name in turn.in_view]
    stretch, done = basin.cut_to(nodes, keeps_off_river=True), settled.users
    own = {user.name for user in basin.users if basin.country_of(user) in turn.group} - done
    owed = {demand.name for demand in basin.demands if demand.shortage_cost_per_mcm is None} - done
    owed -= basin.store_of.keys()  # Their own planner may meet these from wells.
    stretch = replace(
        stretch,
        schemes=tuple(scheme for scheme in stretch.schemes if scheme.name in own),
        demands=tuple(demand for demand in stretch.demands if demand.name in own | owed),
        stores=tuple(store for store in basin.stores if store.country in turn.group),
        projects=tuple(project for project in basin.projects if project.shares.keys() & turn.group),
    )
    for in_turn in hooks("model", "in_turn"):
        stretch = in_turn(stretch, turn, settled)
    return stretch


def _node_in(turn: Turn, node: Node, settled: Settled) -> Node:
    """Add to a node's inflow what the settled nodes and links bring, less what settled users have taken there."""
    basin, decided, nodes, users = settled.basin, settled.decisions, settled.nodes, settled.users
    arriving_mcm, taken_mcm = 0 * node.inflow_mcm, 0 * node.inflow_mcm
    for above in basin.nodes:
        if above.flows_to == node.name and above.name in nodes:
            release_mcm = decided["spill_mcm"][above.name] + decided["turbined_mcm"].get(above.name, 0)
            arriving_mcm += above.delivered_mcm(release_mcm)
    for link in basin.links:
        is_settled = link.source in nodes or (isinstance(link, Withdrawal) and link.name in users)
        if is_settled and node.name in (link.source, link.target):
            flow_mcm = link.kind.decided(basin, decided, link.name)
            arriving_mcm += (link.target == node.name) * link.share * flow_mcm
            taken_mcm += (link.source == node.name) * flow_mcm
    for store in basin.stores:
        if node.name in store.outlets and any(past.is_last and store.country in past.group for past in settled.turns):
            arriving_mcm += store.decided(decided)[node.name]
    flows_to = node.flows_to if node.flows_to in turn.in_view else None
    return replace(node, inflow_mcm=node.inflow_mcm + arriving_mcm - taken_mcm, taken_mcm=taken_mcm, flows_to=flows_to)


def _joined_prices(basin: SteppedBasin, solved: list[_Solved]) -> ShadowPrices:
    """Price each thing in the turn that settles it, and a cap in the first turn of its own country."""
    by_name = {
        each.name: {name: value for *_, plan in solved for name, value in getattr(plan.prices, each.name).items()}
        for each in fields(ShadowPrices)
        if each.name != "limits"
    }
    firsts = {country: at for at, each in reversed(list(enumerate(solved))) for country in each.turn.group}
    cap_turns = {cap.name: firsts.get(basin.basin.country_named(cap.row.country)) for cap in basin.treaties}
    for cap in basin.treaties:
        at, zeros = cap_turns[cap.name], np.zeros(len(cap.windows))
        for name, idle in (("treaty_per_m3", zeros), ("treaty_binds", zeros > 0)):
            by_name[name][cap.name] = idle if at is None else getattr(solved[at].plan.prices, name)[cap.name]

    limits: list[PricedLimit] = []
    of_markets = [*(line.row for line in basin.lines), *(generator.row for generator in basin.generators)]
    covered_later: set[tuple[str, Key]] = set()
    for at, (turn, stretch, plan) in reversed(list(enumerate(solved))):
        cells, provisional = [(each.name, cell) for each in all_limits() for cell in each.cells(stretch)], set()
        for limit, cell in cells:
            if limit == "treaty_limit":
                is_final = cap_turns[str(cell.key)] == at
            else:
                is_final = turn.is_last if cell.row in of_markets else (limit, cell.key) not in covered_later
            provisional |= set() if is_final else {cell.row.address(cell.attribute)}
        covered_later |= {(limit, cell.key) for limit, cell in cells}
        limits[:0] = (limit for limit in plan.prices.limits if limit.address not in provisional)
    return ShadowPrices(**by_name, limits=tuple(limits))
