"""Promises of a least yearly flow."""

import math
from collections.abc import Iterator

from shom.report import measures
from shom.report.document import Column, Table, labels
from shom.report.measures import NEGLIGIBLE_PER_M3, Pledge
from shom.report.sentences import on_average, whose_gain
from shom.report.words import Sentences, amount, so_many_of
from shom.result.result import Result


def promises(result: Result) -> Sentences:
    for pledge in measures.pledges(result):
        promise = pledge.treaty
        yield (
            f"{promise.name}: {amount(promise.least_flow_mcm.mean())} Mm3 a year is promised below {promise.node}, "
            f"and the flow is {on_average(result, pledge.flow_mcm, 'Mm3')}. {_when_binding(pledge)}"
            f"{measures.miss_of(result, pledge)}{_worth(result, pledge)}"
        )


def _when_binding(pledge: Pledge) -> str:
    binding, windows, years = int(pledge.is_reached.sum()), len(pledge.treaty.windows), pledge.window_years
    binds = f"binds in {so_many_of(binding, windows, pledge.period)}" if binding else "never binds"
    return f"The promise {binds}." if years == 1 else f"The promise is for {years} years together, and {binds}."


def _worth(result: Result, pledge: Pledge) -> str:
    price = pledge.price_when_reached
    if math.isnan(price):
        return ""
    if abs(price) < NEGLIGIBLE_PER_M3:
        return f" Even so, promising one m3 less would add nothing{_whose(result, pledge)}."
    gain = f"{amount(price)} {result.basin.settings.currency}{_whose(result, pledge)}"
    return (
        f" Promising one m3 less in {pledge.when} would gain {gain}{' on average' * int(pledge.is_reached.sum() > 1)}."
    )


def _whose(result: Result, pledge: Pledge) -> str:
    return whose_gain(result, result.basin.node(pledge.treaty.node).country)


def by_promise(result: Result) -> Table:
    pledges, currency = measures.pledges(result), result.basin.settings.currency
    return Table(
        [
            labels("Promise", [pledge.treaty.name for pledge in pledges]),
            labels("Binds", [pledge.how_often for pledge in pledges]),
            Column("Mean promise", [float(p.treaty.least_flow_mcm.mean()) for p in pledges], "Mm3 a year"),
            Column("Mean flow", [float(pledge.flow_mcm.mean()) for pledge in pledges], "Mm3 a year"),
            Column("Lowest year", [float(pledge.flow_mcm.min()) for pledge in pledges], "Mm3"),
            Column("Mean shadow price when it binds", [p.price_when_reached for p in pledges], f"{currency}/m3"),
        ]
    )


def sheets(result: Result) -> Iterator[Table]:
    table = result.promises
    columns = [
        labels("Promise", table["treaty"]),
        labels("Year", table["year"]),
        labels("Node", table["node"]),
        Column("Window", [p.window_years for p in measures.pledges(result) for _ in p.flow_mcm], "years"),
        Column("Flow", table["flow_mcm"], "Mm3"),
        Column("Promised", table["least_flow_mcm"], "Mm3"),
        Column("Shadow price", table["shadow_price_per_m3"], f"{result.basin.settings.currency}/m3"),
    ]
    note = "Flow and promise are summed over the window before they are compared."
    note += measures.is_optimum(result) * (
        " The shadow price is the gain"
        f"{whose_gain(result, 'the country of the node')} from promising one m3 less in the window that starts in that "
        "year, in that year's money."
    )
    yield Table(columns, "Promises", note, keys=2)
