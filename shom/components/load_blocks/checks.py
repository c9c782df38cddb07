"""Check that each market's blocks fill a step, and that markets which trade have the same blocks."""

from collections.abc import Iterator

from shom.basin import names
from shom.basin.basin import Basin
from shom.basin.daily import means
from shom.basin.numerals import plain
from shom.basin.stepped import SteppedBasin
from shom.components.load_blocks.inputs import ROUNDING, active_rows, joined_countries, row_with_shape, rows_for
from shom.components.load_blocks.sheet import SHAPES, LoadBlock
from shom.errors import Fault


def sheet_faults(basin: Basin) -> Iterator[Fault]:
    """The Hours are checked here, before any other check lays the blocks on the timeline."""
    rows = active_rows(basin)
    if not rows or any(row.unread for row in (*rows, *basin.power)):
        return
    markets = [row.country for row in basin.power if row.demand and not row.exports_to]
    strays = [row for row in rows if row.country and not names.match(row.country, markets)]
    for row in strays:
        remedy = names.suggest(row.country or "", markets, "Add its market to Power, or set Active to no")
        yield Fault(row.place("country"), f"{row.country} has no market for power to divide into blocks", remedy)
    if not strays:
        unfilled = [fault for country in markets or [""] for fault in _hours_faults(rows_for(basin, country))]
        yield from unfilled or (fault for country in _with_markets(basin) for fault in _trade_faults(basin, country))


def _with_markets(basin: Basin) -> list[str]:
    return [row.country for row in basin.power if row is basin.power_market(row.country)]


def _hours_faults(rows: list[LoadBlock]) -> Iterator[Fault]:
    if rows and abs((total := sum(row.share_of_step for row in rows)) - 1) > ROUNDING:
        last = next((row for row in reversed(rows) if row.country), rows[-1])
        whose = f"{last.country}'s blocks" if last.country else "the blocks"
        yield Fault(
            last.place("share_of_step"),
            f"the Hours of {whose} ({names.some_of([row.name for row in rows])}) add up to "
            f"{plain(round(100 * total, 4))}% of a step",
            "Make them add up to 100%",
        )


def _trade_faults(basin: Basin, country: str) -> Iterator[Fault]:
    """Compare a market's blocks with those of the first market that it is joined to."""
    first = next((each for each in sorted(joined_countries(basin, country)) if rows_for(basin, each)), country)
    theirs = {names.key(row.name): row for row in rows_for(basin, first)}
    for row in rows_for(basin, country):
        other = theirs.get(names.key(row.name))
        lead = f"lines join the markets of {country} and {first}, but"
        remedy = "Give both the same blocks and Hours. Their Load, Sun and Wind may differ"
        if other is None:
            yield Fault(row.place("name"), f"{lead} {first} has no block {row.name}", remedy)
            return
        if abs(other.share_of_step - row.share_of_step) > ROUNDING:
            problem = f"{lead} {row.name} has other Hours at {other.place('share_of_step')}"
            yield Fault(row.place("share_of_step"), problem, remedy)
            return
    if rows_for(basin, country) and (extra := theirs.keys() - {names.key(r.name) for r in rows_for(basin, country)}):
        row = theirs[min(extra)]
        yield Fault(row.place("name"), f"{lead} {country} has no block {row.name}", remedy)


def faults(basin: Basin) -> Iterator[Fault]:
    if any(row.unread for row in active_rows(basin)):
        return
    for country in _with_markets(basin) if active_rows(basin) else ():
        rows = rows_for(basin, country)
        for shape in SHAPES:
            sources, title = [row_with_shape(basin, row, shape) for row in rows], LoadBlock.column(shape).title
            for row in (row for row, source in zip(rows, sources, strict=True) if any(sources) and not source):
                problem = f"{row.name} has no {title}, though other blocks have one"
                yield Fault(row.place(shape), problem, "Enter it" + ", as 0 if there is none" * (shape != "load"))
        for source in filter(None, (row_with_shape(basin, row, "load") for row in rows)):
            if means(basin, source, "load").min() <= 0:
                yield Fault(source.place("load"), f"the Load of {source.name} is 0 at times", "Keep it above 0")


def warnings(stepped: SteppedBasin) -> Iterator[str]:
    if not (rows := active_rows(stepped.basin)):
        return
    markets = [grid for grid in stepped.grids if grid.has_market]
    if not markets:
        yield f"{rows[0].place('name')}: no country has a market on the Power sheet, so the Load blocks are not used."
    for grid in markets:
        if grid.blocks.is_divided and not rows_for(stepped.basin, grid.country):
            yield (
                f"{grid.row.place('country')}: {grid.country} has no rows in Load blocks, but trades with a country "
                "that has. Its demand, sun and wind are taken to be the same in every block."
            )
