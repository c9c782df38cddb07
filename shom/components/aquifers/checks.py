"""Aquifers that make sense, and the methods and planners that can take them."""

from collections.abc import Iterator

from shom.basin import sheets
from shom.basin.basin import Basin
from shom.basin.checks.plausibility import follows_a_series
from shom.basin.columns import Row
from shom.basin.countries import Turn
from shom.basin.numerals import plain, rough
from shom.basin.stepped import SteppedBasin
from shom.components.aquifers import sheet
from shom.components.aquifers.inputs import Aquifer, aquifers_of, rows_of
from shom.errors import Fault

_METHODS = ("foresight", "rules", "rolling")
"""The others keep only reservoirs and reaches in their state."""


def row_faults(basin: Basin, row: Row) -> Iterator[Fault]:
    if not isinstance(row, sheet.Aquifer):
        return
    pairs = [("min", "initial"), ("initial", "max"), ("end", "max")]
    for low, high in ((f"{low}_storage_mcm", f"{high}_storage_mcm") for low, high in pairs):
        if None not in (ends := (getattr(row, low), getattr(row, high))) and ends[0] > ends[1]:
            yield Fault(
                row.place(low),
                f"the {row.column(low).title} of {row.name}, {plain(ends[0])} Mm3, is above its "
                f"{row.column(high).title}, {plain(ends[1])} Mm3 ({row.place(high)})",
                "Lower the one or raise the other",
            )


def faults(basin: Basin) -> Iterator[Fault]:
    for row in rows_of(basin) if basin.settings.operate not in _METHODS else ():
        problem = f"{row.name} is an aquifer, but {basin.settings.why_method}, which keeps track only of the river"
        yield Fault(row.place("name"), problem, "Set Operate to foresight, rules or rolling, or set Active to no here")
    for demand in basin.demands:
        is_dry = demand.active and not demand.draws_from and not basin.has_wells(demand)
        if is_dry and demand.shortage_cost_per_m3 is None and (source := basin.store(demand.pumps_from)):
            yield Fault(
                demand.place("pumps_from"),
                f"{demand.name} must be met, but its only source, {source.name}, is not active "
                f"({source.place('active')})",
                "Give it a Draws from or a Shortage cost, or switch it off too",
            )


def faults_apart(basin: Basin, why: str, turns: list[Turn]) -> Iterator[Fault]:
    """An aquifer is settled in its country's last turn. Its wells must be too, and its water must run to later ones."""
    user_turns = {user: at for at, turn in enumerate(turns) for user in turn.users}
    node_turns = {node: at for at, turn in enumerate(turns) for node in turn.nodes}
    together = "Set the Planner to basin"
    for row in rows_of(basin):
        country = basin.country_named(basin.country_of_store(row))
        own = next(at for at, turn in enumerate(turns) if turn.is_last and country in turn.group)
        outlets: list[tuple[Row, str]] = [(row, "drains_to")]
        for user in (user for user in basin.users if user.active):
            whose = basin.country_named(basin.country_of(user))
            if basin.store(user.pumps_from) is row:
                outlets.append((user, "returns_to"))
                if user_turns[user.name] != own:
                    problem = f"{user.name}, of {whose}, pumps from {row.name}, which {country} plans in another turn"
                    if whose == country:
                        problem = f"another country's plan comes between those of {user.name} and {row.name}"
                    remedy = f"{together}, or give the part of the aquifer under {user.name} a row of its own"
                    yield Fault(user.place("pumps_from"), f"{problem}, and {why}", remedy)
            elif basin.store(user.returns_to) is row and user_turns[user.name] > own:
                problem = f"{user.name}, of {whose}, returns water to {row.name}, which {country} has already planned"
                yield Fault(user.place("returns_to"), f"{problem}, and {why}", f"{together}, or clear this cell")
        for giver, attribute in outlets:
            node = getattr(giver, attribute)
            if node and not basin.store(node) and node_turns[basin.node(node).name] < own:
                problem = f"water from {row.name} reaches {node}, which is planned before {country} plans the aquifer"
                yield Fault(giver.place(attribute), f"{problem}, and {why}", f"{together}, or name a node further down")


def faults_in_hindsight(basin: SteppedBasin, dams: list[str]) -> Iterator[Fault]:
    """No record says what was pumped, so it is not known what an aquifer's users gave to the river or took from it."""
    recorded = {dam.name for dam in basin.basin.dams if dam.observed_level and dam.observed_release}
    for aquifer in aquifers_of(basin):
        intakes = {user.node for user in basin.users if user.node and user.name in aquifer.users}
        if intakes & recorded or any(dam in basin.courses[node] for node in aquifer.outlets | intakes for dam in dams):
            problem = f"there is no record of what {aquifer.name} gave to the river, or of what its wells pumped"
            remedy = "Set its Active to no, and give those flows as rows of Inflows and Demands"
            yield Fault(aquifer.row.place("name"), problem, remedy)


def warnings(stepped: SteppedBasin) -> Iterator[str]:
    basin = stepped.basin
    for aquifer in aquifers_of(stepped):
        yield from _idle_cells(aquifer)
        row, settings = aquifer.row, basin.settings
        if settings.method.uses_forecasts and follows_a_series(basin, row.recharge):
            yield (
                f"{row.place('recharge')}: Operate is {settings.operate}, which forecasts only the rivers. Its plans "
                f"know the Recharge of {row.name} in advance, so they may do better than operators could."
            )
    for user in stepped.users:
        yield from _switched_off(basin, user.row)


def _idle_cells(aquifer: Aquifer) -> Iterator[str]:
    row = aquifer.row
    if row.drains_to and not row.drain_rate and not _is_changed(row, "drain_rate"):
        yield (
            f"{row.place('drain_rate')}: {row.name} drains to {row.drains_to}, but has no Drain rate, so nothing "
            "drains. Enter the share of its storage that does in a year."
        )
    if row.drain_rate and not row.drains_to:
        yield (
            f"{row.place('drains_to')}: {row.name} has a Drain rate but no Drains to, so about "
            f"{rough(row.drain_rate * row.initial_storage_mcm)} Mm3 a year leave the basin. If they reach the river, "
            "name the node."
        )
    if not aquifer.wells and not aquifer.drains_to:
        yield (
            f"{row.place('name')}: nobody pumps from {row.name}, and it drains to no node, so it changes nothing. Name "
            "it under Pumps from, in Schemes or Demands."
        )
    elif aquifer.wells and row.end_storage_mcm is None and not (row.recharge or aquifer.seepage):
        yield (
            f"{row.place('end_storage_mcm')}: {row.name} has no Recharge, and must end with its Initial storage, so a "
            "plan can pump nothing from it. Enter a lower End storage to let it be mined."
        )


def _switched_off(basin: Basin, user: sheets.Scheme | sheets.Demand) -> Iterator[str]:
    """Warn of a user that names an aquifer which the workbook itself, and not a scenario, switches off."""
    for attribute, effect in (("pumps_from", "pumps nothing"), ("returns_to", "loses its return flow")):
        if (store := basin.store(getattr(user, attribute))) and not store.active and not _is_changed(store, "active"):
            place, switch = user.place(attribute), store.place("active")
            yield f"{place}: {store.name} is not active ({switch}), so {user.name} {effect}."


def _is_changed(row: Row, attribute: str) -> bool:
    return attribute in row.origins and row.origins[attribute].is_change
