"""Treaties that are each a cap or a promise."""

from collections.abc import Iterator

from shom.basin import sheets
from shom.basin.basin import Basin
from shom.basin.checks.together import all_or_none
from shom.basin.columns import Row
from shom.errors import Fault


def faults(basin: Basin, row: Row) -> Iterator[Fault]:
    if not isinstance(row, sheets.Treaty):
        return
    yield from all_or_none(row, "node", "least_flow")
    if row.limit and row.least_flow:
        yield Fault(row.place("least_flow"), f"{row.name} has both a Limit and a Least flow", "Give each its own row")
    elif not (row.limit or row.least_flow or row.node):
        remedy = "Enter a Limit; or, for a promise, a Node and a Least flow"
        yield Fault(row.place("limit"), f"{row.name} neither caps nor promises anything", remedy)
    elif row.limit and not row.country:
        yield Fault(row.place("country"), f"{row.name} has a Limit but no Country", "Say whose water it counts")
    elif row.least_flow and row.counts != "withdrawals":
        yield Fault(row.place("counts"), f"{row.name} promises a flow, so Counts does not apply", "Clear it")
