"""What the canals carry."""

from collections.abc import Iterator

from shom.basin.daily import opening_year
from shom.basin.stepped import Canal, SteppedBasin
from shom.core.blocks import Column, Table, labels
from shom.core.sections import Section
from shom.core.words import Sentences, amount, how_often, so_many_of
from shom.report.run import measures
from shom.report.run.details import yearly_totals
from shom.report.run.measures import ByName, on_average
from shom.result.books import TOLERANCE
from shom.result.result import Result


def _steps_at(result: Result, share: float) -> list[int]:
    """Return the number of time steps in which each canal flows at no less than this share of its capacity."""
    flows_mcm = _of_canals(result, "flow_mcm")
    return [
        int(((flows_mcm[canal.name] >= share * canal.capacity_mcm) & (canal.capacity_mcm > 0)).sum())
        for canal in result.stepped.canals
    ]


def _yearly_capacity_mcm(stepped: SteppedBasin, canal: Canal) -> float:
    """Return the mean over the years in which the canal is open."""
    return float(stepped.timeline.yearly(canal.capacity_mcm)[opening_year(stepped.basin, canal.row) :].mean())


def canals(result: Result) -> Sentences:
    timeline, yearly_mcm = result.stepped.timeline, measures.by_year(result, _of_canals(result, "flow_mcm"))
    for canal, flowing in zip(result.stepped.canals, _steps_at(result, TOLERANCE), strict=True):
        way = f"from {canal.node} {f'to {canal.to}' if canal.to else 'out of the basin'}"
        if flowing:
            when = so_many_of(flowing, len(timeline.steps), timeline.step)
            yield f"{canal.name}, {way}, flows in {when}. It takes {on_average(result, yearly_mcm[canal.name], 'Mm3')}."
        else:
            yield f"{canal.name}, {way}, never flows."


def by_canal(result: Result) -> Table:
    timeline, built = result.stepped.timeline, result.stepped.canals
    flows_mcm, losses_mcm = (
        measures.yearly_means(result, _of_canals(result, column)) for column in ("flow_mcm", "loss_mcm")
    )
    full = [how_often(steps, len(timeline.steps), timeline.step) for steps in _steps_at(result, 1 - TOLERANCE)]
    return Table(
        [
            labels("Canal", list(flows_mcm)),
            labels("Full", full),
            Column("Capacity", [_yearly_capacity_mcm(result.stepped, canal) for canal in built], "Mm3 a year"),
            Column("Takes", list(flows_mcm.values()), "Mm3 a year"),
            Column("Loses", list(losses_mcm.values()), "Mm3 a year"),
        ]
    )


def _echo(stepped: SteppedBasin) -> Iterator[str]:
    for canal in stepped.canals:
        yearly_mcm, sill = _yearly_capacity_mcm(stepped, canal), canal.row.above_flow or canal.row.above_level
        route = f"from {canal.node} {f'to {canal.to}' if canal.to else 'out of the basin'}"
        yield f"{canal.name}: {route}; up to {amount(yearly_mcm)} Mm3 a year{f', above {sill}' if sill else ''}"


def sheet(result: Result) -> Table:
    series = {"Takes": _of_canals(result, "flow_mcm"), "Loses": _of_canals(result, "loss_mcm")}
    return yearly_totals(result, "Canals", series, always=("Takes",))


def _of_canals(result: Result, column: str) -> ByName:
    return {canal: row[column] for canal, row in result.books.canal.items()}


SECTIONS = (Section("Canals", canals, by_canal, sheets=[sheet]),)
ECHO = {"Canals": _echo}
