"""An upper bound on the basin's NPV over a set of plans, from one solve of the basin's own model.

A project whose year is undecided may be built in part. Its capacity and its costs are then both in proportion to the
share that is open. It also loses its duties, such as a filling or a Min share. Every plan in the set is a feasible
point of this relaxation, and earns no less there, so none can earn more than its optimum.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from shom.basin.candidates import project_at
from shom.basin.filling import filling_dams, generating_from
from shom.basin.limits import all_limits
from shom.basin.portfolio import Box, Choices
from shom.basin.sheets import Project
from shom.basin.stepped import Filling, Node, SteppedBasin, project_of
from shom.basin.timeline import Positions
from shom.basin.values import Array
from shom.core.registry import hooks
from shom.methods.first_filling import with_soonest_filling
from shom.model import build_model
from shom.model.layout import Layout
from shom.model.parameters import Key, Numbers, times
from shom.solve.optimise import Extension, optimise_extended

_STORED = "stored_mcm"
_OF_LAKES = (
    *("least_loss_mcm", "most_loss_mcm", "least_stored_mcm", "most_stored_mcm", "first_stored_mcm"),
    *("stored_per_turbined", "dead_storage_slack"),
)


class Relaxed(NamedTuple):
    npv: float | None
    """It is None if an undecided project cannot be relaxed, so that there is no bound."""
    shares: list[list[float]]
    """For each project and each of its years, the share of it that is open by then."""
    is_loosened: list[bool]
    """Whether each project is spared duties that it would have if it were built."""

    @property
    def figures(self) -> dict[str, float | None]:
        """The same numbers, as a case's outcome keeps them."""
        shares = {f"share {p} {at}": share for p, own in enumerate(self.shares) for at, share in enumerate(own)}
        return {"npv": self.npv, **shares, **{f"loosened {p}": float(flag) for p, flag in enumerate(self.is_loosened)}}


class _Capacity(NamedTuple):
    """The limit that one cell sets on a project, and the option whose open share scales it in each period."""

    limit: str
    key: Key
    project: int
    options: tuple[int, ...]
    """It is -1 in a period before the project's first year."""


class _Row(NamedTuple):
    """A linear limit on the open shares: the sum of weight times share[project, option] is at most `most`."""

    terms: tuple[tuple[int, int, float], ...]
    most: float


def relaxed_optimum(basin: SteppedBasin, choices: Choices, box: Box, *, fills_soonest: bool) -> Relaxed:
    """Solve the relaxation of a box. Each project in `basin` opens in the first year that the box allows.

    Raises ConflictError if no plan in the box is feasible, or SolverError.
    """
    basin, rows = basin.in_name_order, [project_at(basin.basin, address) for address in choices.addresses]
    undecided = [project for project, (first, last) in enumerate(box) if first < last]
    dams = {project: node for project, row in enumerate(rows) for node in basin.nodes if node.row is row}
    of_lakes = _lake_numbers(basin, dams, undecided)
    is_loosened, can_relax = [project in dams and project in undecided for project in choices.projects], True
    for project in undecided:
        for loosen in hooks("model", "loosened"):
            loosened = loosen(basin, rows[project])
            is_loosened[project] |= loosened is not basin
            can_relax &= loosened is not None
            basin = loosened or basin
    if not can_relax:
        return Relaxed(None, [[0.5] * len(years) for years in choices.years], is_loosened)

    names = {dam.name for project, dam in dams.items() if project in undecided}
    basin = basin.with_nodes(tuple(_always_full(basin, node) if node.name in names else node for node in basin.nodes))
    capacities, most = _capacities(basin, choices, rows)
    for project, dam in dams.items():
        capacities.append(
            _Capacity(_STORED, dam.name, project, _options(basin, choices, project, basin.timeline.year_of_step))
        )
        most.append(of_lakes["most_stored_mcm"][dam.name])
    builder = _Builder(tuple(capacities), tuple(_rows(choices)))
    numbers = _numbers(basin, choices, box, rows, builder, most) | of_lakes
    volumes_mcm: dict[Key, float] = {dam.name: basin.typical_volume_mcm[dam.name] for dam in dams.values()}
    sizes: Numbers = {
        "open_share": dict.fromkeys(map(str, choices.projects), 1.0),
        "loss_mcm": volumes_mcm,
        _STORED: volumes_mcm,
    }
    start = {name: times(by_key, 0.3) for name, by_key in sizes.items()}
    basin = replace(basin, projects=tuple(each for each in basin.projects if not any(each.row is row for row in rows)))

    def solve(timed: SteppedBasin) -> Relaxed:
        may_dry: Numbers = {"most_unevaporated_mcm": dict(timed.most_unevaporated_mcm.items())}
        point = optimise_extended(timed, Extension(builder, numbers | may_dry, sizes, start)).point
        shares = point.problem.program.variables.split(point.x)["open_share"]
        return Relaxed(point.npv, [shares[str(project)].round(6).tolist() for project in choices.projects], is_loosened)

    if dams.keys() & undecided or not fills_soonest:
        return solve(_filling_freely(basin))  # When a dam first generates may depend on which others are built.
    return with_soonest_filling(basin, solve)[1]


def _always_full(basin: SteppedBasin, dam: Node) -> Node:
    """Return an undecided dam whose lake stays full, so that it has its highest head, and that has no duties.

    The water that it really stores and evaporates is counted in two linear variables instead. With its own curves, the
    relaxation would have one local optimum with the lake full and another with it empty, and might miss the better.
    """
    assert dam.reservoir
    first, nothing = dam.opening_step, 0 * dam.inflow_mcm
    full_mcm = float(dam.reservoir.max_storage_mcm.max())
    lake = replace(
        dam.reservoir,
        min_storage_mcm=nothing + full_mcm,
        max_storage_mcm=nothing + full_mcm,
        initial_storage_mcm=full_mcm,
        end_storage_mcm=0.0,
        evaporation_m=None if dam.reservoir.evaporation_m is None else nothing,
        filling=Filling(nothing[:0], np.zeros(0, bool), nothing[:0], first, first, first, first, nothing),
    )
    all_water_mcm = sum(abs(node.inflow_mcm).sum() for node in basin.nodes)
    all_water_mcm += sum(each.initial_storage_mcm for each in basin.reservoirs.values())
    return replace(
        dam,
        reservoir=lake,
        min_release_mcm=None if dam.min_release_mcm is None else nothing,
        max_release_mcm=None if dam.max_release_mcm is None else dam.max_release_mcm + all_water_mcm,
    )


def _lake_numbers(basin: SteppedBasin, dams: dict[int, Node], undecided: list[int]) -> Numbers:
    """Return the limits on what each dam stores and evaporates in the relaxation. They are 0 once it is decided."""
    numbers: Numbers = defaultdict(dict)
    for project, dam in dams.items():
        lake = dam.reservoir
        assert lake
        is_free = (np.arange(len(dam.inflow_mcm)) >= dam.opening_step) * float(project in undecided)
        full_mcm = np.full(len(is_free), lake.max_storage_mcm.max())
        loss_mcm, dead_mcm = is_free * dam.evaporation_mcm(full_mcm), 0 * is_free
        if dam.plant:
            most_mcm = dam.plant.most_turbined_mcm(dam.head_m(full_mcm, 0 * full_mcm).max().clip(min=0))
            least_mcm = lake.filling.min_storage_mcm if lake.filling else lake.min_storage_mcm
            np.divide(is_free * least_mcm, most_mcm, out=dead_mcm, where=most_mcm > 0)
        own = {
            "least_loss_mcm": loss_mcm.clip(max=0),
            "most_loss_mcm": loss_mcm.clip(min=0),
            "least_stored_mcm": 0 * is_free,
            "most_stored_mcm": is_free * lake.max_storage_mcm,
            "first_stored_mcm": lake.initial_storage_mcm * (project in undecided),
            "stored_per_turbined": dead_mcm,
            "dead_storage_slack": 1.0 * (dead_mcm == 0),
        }
        for name, values in own.items():
            numbers[name][dam.name] = values
    return {name: numbers[name] for name in _OF_LAKES}


def _filling_freely(basin: SteppedBasin) -> SteppedBasin:
    """Let each new dam generate from its earliest step, and hold it to its Min storage only from its latest."""
    fillings = {node.name: node.filling for node in filling_dams(basin) if node.filling}
    late = generating_from(basin, {dam: filling.latest_step for dam, filling in fillings.items()})

    def generating_early(node: Node) -> Node:
        if node.name not in fillings or not node.reservoir:
            return node
        filling = fillings[node.name]._replace(generating_step=fillings[node.name].earliest_step)
        return replace(node, reservoir=replace(node.reservoir, filling=filling))

    return late.with_nodes(tuple(map(generating_early, late.nodes)))


def _capacities(basin: SteppedBasin, choices: Choices, rows: list[Project]) -> tuple[list[_Capacity], list[Array]]:
    """Return the limits that are in proportion to the projects' sizes, and the value of each in every period."""
    capacities, values = [], []
    for limit in all_limits():
        for cell in limit.cells(basin) if limit.is_capacity else ():
            project = next((project for project, row in enumerate(rows) if row is cell.row), None)
            if project is not None:
                most, years = limit.capacity(basin, cell)
                capacities.append(_Capacity(limit.name, cell.key, project, _options(basin, choices, project, years)))
                values.append(most)
    return capacities, values


def _options(basin: SteppedBasin, choices: Choices, project: int, years: Positions) -> tuple[int, ...]:
    """Return a project's latest option that is open in each of these years of the horizon, or -1 if none is."""
    return tuple((np.searchsorted(choices.years[project], basin.timeline.year_labels[years], "right") - 1).tolist())


def _rows(choices: Choices) -> Iterator[_Row]:
    """Yield the order of the years, and then the Needs, the Excludes and the Budget."""
    last = [len(years) - 1 for years in choices.years]
    for project in choices.projects:
        yield from (_Row(((project, k, 1), (project, k + 1, -1)), 0) for k in range(last[project]))
    for project, needed in choices.needs:
        for option, year in enumerate(choices.years[project]):
            if by_then := sum(each <= year for each in choices.years[needed]):
                yield _Row(((project, option, 1), (needed, by_then - 1, -1)), 0)
    for pair in choices.excludes:
        yield _Row(tuple((project, last[project], 1) for project in pair), 1)
    for most, costs in choices.budgets:
        if terms := tuple((p, last[p], cost / max(costs)) for p, cost in enumerate(costs) if cost):
            yield _Row(terms, most / max(costs))


def _numbers(
    basin: SteppedBasin, choices: Choices, box: Box, rows: list[Project], builder: "_Builder", capacities: list[Array]
) -> Numbers:
    """Return the added parameters. A row whose shares are all fixed gets some slack, so that it has no effect."""
    options = [np.arange(len(years)) for years in choices.years]
    least, most = ([1.0 * (own >= ends[end]) for own, ends in zip(options, box, strict=True)] for end in (1, 0))
    numbers: Numbers = {
        "least_open_share": {str(project): shares for project, shares in enumerate(least)},
        "most_open_share": {str(project): shares for project, shares in enumerate(most)},
        "present_cost_of_share": {},
        "full_capacity": {},
        "capacity_slack": {},
        "plan_limit": {
            str(at): row.most + all(least[p][k] == most[p][k] for p, k, _ in row.terms)
            for at, row in enumerate(builder.rows)
        },
    }
    for project, row in enumerate(rows):
        costs = (project_of(basin.basin, replace(row, opens=year)).cost for year in choices.years[project])
        # A share that is open by one year is open by all later ones, so it pays only for being that much earlier.
        present_costs = [basin.discounting.present_value(yearly) for yearly in costs]
        numbers["present_cost_of_share"][str(project)] = -np.diff(present_costs, append=0)
    for at, (capacity, values) in enumerate(zip(builder.capacities, capacities, strict=True)):
        is_fixed = (least[capacity.project] == most[capacity.project])[list(capacity.options)] | (values == 0)
        numbers["full_capacity"][str(at)] = values * ~is_fixed
        numbers["capacity_slack"][str(at)] = (2 * values.max() + 1) * is_fixed
    return numbers


@dataclass(frozen=True)
class _Builder:
    """Builds the relaxation. It is the same for every box of a portfolio, so the model is compiled only once."""

    capacities: tuple[_Capacity, ...]
    rows: tuple[_Row, ...]

    def __call__(self, layout: Layout, numbers: Numbers) -> pyo.ConcreteModel:
        m = build_model(layout, numbers)
        m.open_share = pyo.Var(list(m.least_open_share))
        m.loss_mcm = pyo.Var(list(m.most_loss_mcm), doc="Evaporated at an undecided dam")
        m.stored_mcm = pyo.Var(list(m.most_stored_mcm), doc="Held at an undecided dam")
        for name in ("open_share", "loss_mcm", _STORED):
            variable = m.component(name)
            least, most = m.component(f"least_{name}"), m.component(f"most_{name}")
            _add_rows(m, f"{name}_floor", {index: least[index] <= each for index, each in variable.items()})
            _add_rows(m, f"{name}_ceiling", {index: each <= most[index] for index, each in variable.items()})
        for (dam, step), stored_mcm in m.stored_mcm.items():
            left, right = m.water_balance[dam, step].expr.args
            gain_mcm = stored_mcm - (m.stored_mcm[dam, step - 1] if step else m.first_stored_mcm[dam])
            m.water_balance[dam, step].set_value(left - right + gain_mcm + m.loss_mcm[dam, step] == 0)

        # Turbines run only above the Min storage, so to use a share of them takes at least that share of it.
        at_plants = (at for at in m.stored_mcm if at in m.turbined_mcm)
        lacks_mcm = {at: m.stored_per_turbined[at] * m.turbined_mcm[at] - m.stored_mcm[at] for at in at_plants}
        _add_rows(m, "dead_storage", {at: mcm <= m.dead_storage_slack[at] for at, mcm in lacks_mcm.items()})
        _add_rows(m, "built_capacity", dict(self._capacity_rows(m, layout)))
        sums = (sum(weight * m.open_share[str(p), k] for p, k, weight in row.terms) for row in self.rows)
        _add_rows(m, "allowed_plan", {str(at): total <= m.plan_limit[str(at)] for at, total in enumerate(sums)})
        m.npv.expr -= sum(m.present_cost_of_share[index] * share for index, share in m.open_share.items())
        return m

    def _capacity_rows(self, m: pyo.ConcreteModel, layout: Layout) -> Iterator[tuple[tuple[str, int], Any]]:
        limits = {limit.name: limit for limit in all_limits()}
        for at, (name, key, project, options) in enumerate(self.capacities):
            stem, rows = key if isinstance(key, tuple) else (key,), m.component(name)
            for period, option in enumerate(options):
                if option >= 0 and (*stem, period) in rows:
                    index, share = (str(at), period), m.open_share[str(project), option]
                    quantity = rows[key, period] if name == _STORED else limits[name].modelled(m, layout, *stem, period)
                    yield index, quantity - m.full_capacity[index] * share <= m.capacity_slack[index]


def _add_rows(m: pyo.ConcreteModel, name: str, rows: dict[Any, Any]) -> None:
    m.add_component(name, pyo.Constraint(list(rows), rule=rows))
