"""What reaches do to the water that passes through them, and what canals carry."""

from collections.abc import Iterator

import pandas as pd

from shom.core.blocks import Column, Table, labels
from shom.core.words import Sentences, amount, how_often, percent, so_many_of
from shom.report.run import measures
from shom.report.run.measures import ByName, on_average
from shom.result.blocks import grid
from shom.result.check import TOLERANCE
from shom.result.result import Result

_OF_REACHES = {
    "entering_mcm": "Enters",
    "wetland_loss_mcm": "Lost in wetlands",
    "routing_gain_mcm": "Made by routing",
    "transit_gain_mcm": "Added to water on its way",
    "arriving_mcm": "Arrives",
}


def of_reaches(result: Result, column: str) -> ByName:
    """Return a column of the reaches table by reach, with a value for each time step."""
    return _by_name(result, result.reaches, "reach", column)


def of_canals(result: Result, column: str) -> ByName:
    """Return a column of the canals table by canal, with a value for each time step."""
    return _by_name(result, result.canals, "canal", column)


def _by_name(result: Result, table: pd.DataFrame, key: str, column: str) -> ByName:
    steps = len(result.stepped.timeline.steps)
    return dict(zip(table[key].to_numpy()[::steps], grid(table, column, steps), strict=True))


def reaches(result: Result) -> Sentences:
    entering_mcm = of_reaches(result, "entering_mcm")
    for name, lost_mcm in measures.by_year(result, of_reaches(result, "wetland_loss_mcm")).items():
        if lost_mcm.any():
            entered_mcm = entering_mcm[name].sum()
            share = f" That is {percent(lost_mcm.sum() / entered_mcm)} of what enters." if entered_mcm else ""
            yield f"The loss in {name} is {on_average(result, lost_mcm, 'Mm3')}.{share}"
    if any(gains_mcm.any() for gains_mcm in of_reaches(result, "routing_gain_mcm").values()):
        net_mcm = result.years["routing_gain_mcm"].mean()
        yield (
            "A reach that is routed by a regression can deliver more or less water than enters it. Together, such "
            f"reaches here {'add' if net_mcm > 0 else 'lose'} {amount(abs(net_mcm))} Mm3 a year."
        )
    for node in result.stepped.nodes:
        if node.reach and (days := node.reach.row.travel_days) is not None:
            yield f"Water takes {amount(days)} day{'s' * (days != 1)} to pass {node.reach.name}."


def by_reach(result: Result) -> Table:
    means_mcm = {
        title: measures.yearly_means(result, of_reaches(result, column)) for column, title in _OF_REACHES.items()
    }
    columns = [
        Column(title, list(means.values()), "Mm3 a year")
        for title, means in means_mcm.items()
        if title in ("Enters", "Arrives") or any(means.values())
    ]
    note = (
        "Any Reach loss is taken off before the water enters. Where a regression loses water, Made by routing is "
        "negative."
    )
    return Table([labels("Reach", list(means_mcm["Enters"])), *columns], note=note)


def _steps_at(result: Result, share: float) -> list[int]:
    """Return the number of time steps in which each canal flows at no less than this share of its capacity."""
    flows_mcm = of_canals(result, "flow_mcm")
    return [
        int(((flows_mcm[canal.name] >= share * canal.capacity_mcm) & (canal.capacity_mcm > 0)).sum())
        for canal in result.stepped.canals
    ]


def canals(result: Result) -> Sentences:
    timeline, yearly_mcm = result.stepped.timeline, measures.by_year(result, of_canals(result, "flow_mcm"))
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
        measures.yearly_means(result, of_canals(result, column)) for column in ("flow_mcm", "loss_mcm")
    )
    full = [how_often(steps, len(timeline.steps), timeline.step) for steps in _steps_at(result, 1 - TOLERANCE)]
    return Table(
        [
            labels("Canal", list(flows_mcm)),
            labels("Full", full),
            Column("Capacity", [float(canal.capacity_mcm.sum()) / len(result.years) for canal in built], "Mm3 a year"),
            Column("Takes", list(flows_mcm.values()), "Mm3 a year"),
            Column("Loses", list(losses_mcm.values()), "Mm3 a year"),
        ]
    )


def sheets(result: Result) -> Iterator[Table]:
    for title, of, titles, always in (
        ("Reaches", of_reaches, _OF_REACHES, ("Enters", "Arrives")),
        ("Canals", of_canals, {"flow_mcm": "Takes", "loss_mcm": "Loses"}, ("Takes",)),
    ):
        values = {what: measures.by_year(result, of(result, column)) for column, what in titles.items()}
        columns = [
            Column(f"{name}:\n{what.lower()}", by_name[name], "Mm3")
            for name in values[always[0]]
            for what, by_name in values.items()
            if what in always or by_name[name].any()
        ]
        note = f"Totals for each year. Those of each step are in {title.lower()}.csv, in the folder 'tables'."
        yield Table([labels("Year", result.years["year"]), *columns] if columns else [], title, note)
