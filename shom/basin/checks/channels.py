"""Reaches that can route water, and canals that can draw it."""

from collections.abc import Iterator

from shom.basin import sheets
from shom.basin.basin import Basin
from shom.basin.checks.dams import level_without_curve
from shom.basin.columns import Row
from shom.basin.daily import daily
from shom.basin.names import match
from shom.basin.numerals import rough
from shom.basin.stepped import Reach, SteppedBasin
from shom.basin.stepped.reaches import regression_of
from shom.errors import Fault
from shom.hydrology.routing.stability import persistence

_OF_A_REGRESSION = ("coefficients", "own_coefficients", "constant", "time_step")
_NOTICEABLE = 0.005
"""A share by which routing changes a water value."""


def faults(basin: Basin, row: Row) -> Iterator[Fault]:
    """Of an active row whose own cells are each usable."""
    if not isinstance(row, sheets.Reach | sheets.Canal) or not match(row.from_node, (n.name for n in basin.nodes)):
        return
    node = basin.node(row.from_node)
    if isinstance(row, sheets.Reach):
        yield from _place_faults(basin, row, node)
        yield from list(_cell_faults(row)) or _regression_faults(basin, row)
    else:
        yield from _canal_faults(row, node)


def _place_faults(basin: Basin, reach: sheets.Reach, node: sheets.Place) -> Iterator[Fault]:
    if not node.flows_to and not node.unread:
        problem = f"{node.name} leaves the basin, so there is no reach below it"
        yield Fault(reach.place("from_node"), problem, f"Add a junction for its end at {node.place('flows_to')}")
    if (first := basin.reach_below(node)) and first is not reach:
        problem = f"the river below {node.name} already has a reach, at {first.place('name')}"
        yield Fault(reach.place("from_node"), problem, "Keep one active, or put a junction between the two")


def _cell_faults(reach: sheets.Reach) -> Iterator[Fault]:
    if reach.travel_days is not None:
        given = [name for name in _OF_A_REGRESSION if getattr(reach, name)] + ["gives"] * (reach.gives == "loss")
        for name in given:
            problem = f"{reach.name} has Travel days, so its {reach.column(name).title} would not count"
            yield Fault(reach.place(name), problem, "Clear one of the two")
    elif not reach.coefficients:
        problem = f"{reach.name} has neither Travel days nor Coefficients"
        yield Fault(reach.place("travel_days"), problem, "Enter one of them, or remove the row")
    elif reach.time_step is None:
        problem = f"{reach.name}'s Coefficients hold only at the step that they were fitted for, which is not given"
        yield Fault(reach.place("time_step"), problem, "Enter day, dekad, month or year")


def _regression_faults(basin: Basin, reach: sheets.Reach) -> Iterator[Fault]:
    settings = basin.settings
    if not reach.coefficients:
        return
    if reach.time_step != settings.time_step and not settings.unread:
        yield Fault(
            reach.place("time_step"),
            f"{reach.name}'s Coefficients were fitted for steps of a {reach.time_step}, but the Time step is "
            f"{settings.time_step} ({settings.place('time_step')})",
            f"Set the Time step to {reach.time_step}, fit them again with shom fit routing, or use Travel days",
        )
    if (growth := persistence(reach.own_coefficients or ())) >= 1 - 1e-9:
        yield Fault(
            reach.place("own_coefficients"),
            f"{reach.name}'s Own coefficients are unstable: a disturbance is multiplied by {rough(growth, 4)} in "
            "each step, and never dies away",
            "Check their signs and order, or fit them again. A single one must lie between -1 and 1",
        )
    elif (gain := regression_of(reach).gain) < -1e-9:
        problem = f"each m3 more that enters {reach.name} would make {rough(-gain)} m3 less arrive"
        yield Fault(reach.place("coefficients"), problem, "Check their signs, and whether it Gives a flow or a loss")


def _canal_faults(canal: sheets.Canal, node: sheets.Place) -> Iterator[Fault]:
    kind, own, other = "junction", "above_flow", "above_level"
    if isinstance(node, sheets.Dam):
        kind, own, other = "dam", other, own
    if getattr(canal, other):
        problem = f"{canal.name} draws from a {kind}, where {canal.column(other).title} has no meaning"
        yield Fault(canal.place(other), problem, f"Use {canal.column(own).title}, or draw from another node")


def sill_faults(basin: Basin) -> Iterator[Fault]:
    """Of a basin that is otherwise sound, since these need the dams' curves."""
    for canal in basin.canals:
        dam = basin.node(canal.from_node)
        if not (canal.active and canal.above_level and dam.active and isinstance(dam, sheets.Dam)):
            continue
        if unread := list(level_without_curve(basin, dam, canal, "above_level")):
            yield from unread
            continue
        place = canal.place("above_level")
        sill_mcm, most_mcm = daily(basin, canal, "above_level"), daily(basin, dam, "max_storage")
        if (sill_mcm > most_mcm * (1 + 1e-9)).all():
            problem = f"this is above {dam.name}'s Max storage ({dam.place('max_storage')}), so no water would reach it"
            yield Fault(place, problem, "Check its unit and datum, or raise the Max storage")
        elif not sill_mcm.any() and daily(basin, dam, "min_storage").any():
            problem = f"this is at or below the floor of {dam.name}"
            yield Fault(place, problem, "Check its unit and datum, or leave it blank")


def warnings(stepped: SteppedBasin) -> Iterator[str]:
    """Of what distorts a plan, or the values that it puts on water."""
    if (way := stepped.basin.settings.operate) in (sheets.FORESIGHT, "rolling", "elqg"):
        fitted = {node: reach for node, reach in stepped.reaches.items() if reach.kind != "travel"}
        yield from _steady_distortions(stepped.basin, fitted) if way != "elqg" else ()
        if regulated := [reach for node, reach in fitted.items() if _is_regulated(stepped, node)]:
            yield from _passing_distortion(stepped, max(regulated, key=_passing_gain))
        yield from _sills(stepped) if way != "elqg" else ()


def _is_regulated(stepped: SteppedBasin, node: str) -> bool:
    return any(node in stepped.courses[dam] for dam in stepped.reservoirs)


def _sills(stepped: SteppedBasin) -> Iterator[str]:
    """It matters only where a dam can time its water to pass a sill, and the canal's water is of some use."""
    for canal in stepped.canals:
        if canal.sill_mcm is not None and canal.sill_mcm.any() and canal.to and _is_regulated(stepped, canal.node):
            yield (
                f"{canal.sill_place}: {canal.name} flows only above {canal.row.above_level or canal.row.above_flow}. "
                "The optimiser tries only a few patterns of steps in which it flows, so a better plan may exist."
            )


def _steady_distortions(basin: Basin, fitted: dict[str, Reach]) -> Iterator[str]:
    gains = {node: regression_of(reach.row).gain for node, reach in fitted.items()}
    making = [node for node, gain in gains.items() if gain > 1 + _NOTICEABLE]
    offset = [
        node
        for node, reach in fitted.items()
        if reach.kind == "regression"
        and gains[node] < 1 - _NOTICEABLE
        and daily(basin, reach.row, "constant").sum() > 0
    ]
    for nodes, verdict in (
        (making, "No river makes water, so values of water there and upstream are overstated by up to as much."),
        (offset, "A Constant adds water back, so values of water there and upstream may be understated."),
    ):
        if nodes:
            places = ", ".join(fitted[node].row.place("coefficients") for node in nodes)
            arrivals = ", ".join(f"{rough(gains[node])} m3 from {node}" for node in nodes)
            yield f"{places}: by regression, each m3 more that flows on arrives as {arrivals}. {verdict}"


def _passing_gain(reach: Reach) -> float:
    """By how much more the water of one step is multiplied than a steady flow is."""
    return float(reach.gains.max()) - max(regression_of(reach.row).gain, 1)


def _passing_distortion(stepped: SteppedBasin, reach: Reach) -> Iterator[str]:
    if _passing_gain(reach) > 10 * _NOTICEABLE:
        when = stepped.timeline.name_of_step(int(reach.gains.argmax()))
        yield (
            f"{reach.row.place('coefficients')}: each m3 more that enters the reach {reach.name} in the step of {when} "
            f"arrives as {rough(reach.gains.max())} m3, since a regression works on rates, and a short step or the "
            "horizon's end upsets its sum. Releases may be timed to gain by that, and single steps' water values "
            "show it. A Month length of 30 days makes the steps equal."
        )
