"""Check that demand curves are complete, and that each Power row is either a market or a line."""

from collections.abc import Iterator

from shom.basin import names, sheets
from shom.basin.basin import Basin
from shom.basin.checks.references import lookalike
from shom.basin.checks.together import all_or_none
from shom.basin.columns import Row
from shom.basin.daily import daily
from shom.errors import Fault

_OF_A_MARKET = ("demand", "elasticity", "alternative_cost", "firm_premium_per_mwh")
_OF_A_LINE = ("capacity_mw", "line_loss")


def faults(basin: Basin, row: Row) -> Iterator[Fault]:
    """Yield the faults of a Crops or Power row whose cells are each valid alone."""
    if isinstance(row, sheets.Crop):
        yield from all_or_none(row, "market_quantity", "elasticity")
        if row.market_quantity:
            yield from real_costs(basin, f"{row.name} has a market ({row.place('market_quantity')})")
            yield from _above_zero(basin, row, "market_quantity", "price")
    elif isinstance(row, sheets.Power):
        yield from _line_faults(basin, row) if row.exports_to else _market_faults(basin, row)


def real_costs(basin: Basin, why: str) -> Iterator[Fault]:
    if basin.settings.agm != 1:
        yield Fault(
            basin.settings.place("agm"),
            f"AGM is {basin.settings.agm:g}, but {why}, which needs real costs",
            "Set AGM to 1, and give each crop its Cost",
        )


def _above_zero(basin: Basin, row: Row, *attributes: str) -> Iterator[Fault]:
    for attribute in attributes:
        if not getattr(row, attribute):
            continue
        values = daily(basin, row, attribute)
        if isinstance(row, sheets.Crop):
            timeline = basin.timeline
            in_sowing = timeline.months.mean(values)[timeline.calendar_months == row.sown - 1]
            values = in_sowing if attribute == "price" else timeline.years.total(values)
        if values.min() <= 0:
            problem = f"the {row.column(attribute).title} of {row.label} is 0 at times, so it fixes no demand curve"
            yield Fault(row.place(attribute), problem, "Keep it above 0")


def _market_faults(basin: Basin, row: sheets.Power) -> Iterator[Fault]:
    yield from _misplaced(row, _OF_A_LINE, "has no Exports to, so it is a market", "Name the buyer, or clear this cell")
    yield from all_or_none(row, "demand", "price", "elasticity")
    yield from _above_zero(basin, row, "demand", "price")
    if not row.demand and (row.alternative_cost or not row.firm_premium_per_mwh):
        yield Fault(row.place("demand"), f"{row.name} has no Demand", "Enter its Demand, Price and Elasticity")
    markets = (other for other in basin.power if other.active and not other.exports_to)
    first = next(other for other in markets if names.key(other.country or "") == names.key(row.country))
    if first is not row:
        problem = f"{row.country} already has a market, at {first.place('name')}"
        yield Fault(row.place("country"), problem, "Keep one row for its market, or name the buyer in Exports to")


def _line_faults(basin: Basin, row: sheets.Power) -> Iterator[Fault]:
    assert row.exports_to
    yield from _misplaced(row, _OF_A_MARKET, "has Exports to, so it is a line", "Move this to the country's market row")
    yield from all_or_none(row, "exports_to", "capacity_mw", "price")
    if basin.power_market(row.country) is None:
        yield Fault(
            row.place("country"),
            f"{row.country} has no market for {row.name} to start from",
            "Add an active row with its Demand, Price and Elasticity",
        )
    with_markets = [other.country for other in basin.power if other.country and not other.exports_to]
    if names.match(row.exports_to, [row.country]):
        yield Fault(row.place("exports_to"), f"{row.country} exports to itself", "Name the buyer")
    elif meant := lookalike(row.exports_to, with_markets):
        problem = f"'{row.exports_to}' is nearly '{meant}', whose market would not get this power"
        yield Fault(row.place("exports_to"), problem, f"Write '{meant}', or a name that is clearly another")


def _misplaced(row: sheets.Power, attributes: tuple[str, ...], kind: str, remedy: str) -> Iterator[Fault]:
    for attribute in attributes:
        if getattr(row, attribute):
            problem = f"{row.name} {kind}, and takes no {row.column(attribute).title}"
            yield Fault(row.place(attribute), problem, remedy)
