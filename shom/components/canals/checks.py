"""Check the canals' intakes."""

from collections.abc import Iterator

from shom.basin import sheets
from shom.basin.basin import Basin
from shom.basin.checks.records import level_without_curve
from shom.basin.columns import Row
from shom.basin.daily import daily
from shom.basin.names import match
from shom.basin.stepped import SteppedBasin
from shom.errors import Fault


def row_faults(basin: Basin, canal: Row) -> Iterator[Fault]:
    if not isinstance(canal, sheets.Canal) or not match(canal.from_node, (node.name for node in basin.nodes)):
        return
    kind, own, other = "junction", "above_flow", "above_level"
    if isinstance(basin.node(canal.from_node), sheets.Dam):
        kind, own, other = "dam", other, own
    if getattr(canal, other):
        problem = f"{canal.name} draws from a {kind}, where {canal.column(other).title} has no meaning"
        yield Fault(canal.place(other), problem, f"Use {canal.column(own).title}, or draw from another node")


def faults(basin: Basin) -> Iterator[Fault]:
    """Yield the faults of the canals' intake levels. The rest of the basin must be valid, as this needs the curves."""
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
            remedy = "Check its unit and datum, or raise the Max storage"
            yield Fault(place, problem, remedy if most_mcm.any() else f"Clear it, as {dam.name} stores no water")
        elif not sill_mcm.any() and daily(basin, dam, "min_storage").any():
            problem = f"this is at or below the floor of {dam.name}"
            yield Fault(place, problem, "Check its unit and datum, or leave it blank")


def lacks(basin: Basin, row: Row) -> str | None:
    return "no Capacity" if isinstance(row, sheets.Canal) and not daily(basin, row, "capacity").any() else None


def warnings(stepped: SteppedBasin) -> Iterator[str]:
    """Warn that the optimum may be missed if a canal has a sill, leads to a node, and has a dam at or above it."""
    for canal in stepped.canals if stepped.basin.settings.method.chooses_areas else ():
        if canal.sill_mcm is not None and canal.sill_mcm.any() and canal.to and stepped.is_regulated(canal.node):
            yield (
                f"{canal.sill_place}: {canal.name} flows only above {canal.row.above_level or canal.row.above_flow}. "
                "The optimiser tries only a few patterns of steps in which it flows, so a better plan may exist."
            )
