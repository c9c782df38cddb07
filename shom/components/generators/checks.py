"""Check that each generator has a market, a working life, and no more output in any block than its Capacity."""

import math
from collections.abc import Iterator

from shom.basin import names
from shom.basin.basin import Basin
from shom.basin.columns import Row
from shom.basin.daily import daily, is_open, means
from shom.basin.numerals import plain, rough
from shom.basin.stepped import SteppedBasin
from shom.components.generators.inputs import all_rows
from shom.components.generators.sheet import Generator
from shom.components.load_blocks.inputs import active_rows, blocks_of
from shom.errors import Fault

_MOST_T_PER_MWH = 3.0
"""Lignite emits about 1.2 t/MWh, so a figure above this was probably meant in kg."""
_MOST_CAPACITY_FACTORS = {"sun": 0.5, "wind": 0.9}


def row_faults(basin: Basin, row: Row) -> Iterator[Fault]:
    if not isinstance(row, Generator):
        return
    if basin.power_market(row.country) is None and not any(each.unread for each in basin.power):
        markets = [each.country for each in basin.power if each is basin.power_market(each.country)]
        remedy = "Add an active row to Power with its Demand, its Price, and an Unserved cost or an Elasticity"
        problem = f"{row.country} has no market for {row.name} to supply"
        yield Fault(row.place("country"), problem, names.suggest(row.country, markets, remedy))
    if row.closes and row.opens and row.closes <= row.opens:
        problem = f"{row.name} Closes at the start of {row.closes}, and Opens in {row.opens}, so it never runs"
        yield Fault(row.place("closes"), problem, "Close it later, or set Active to no")


def lacks(basin: Basin, row: Row) -> str | None:
    for attribute in ("capacity_mw", "availability") if isinstance(row, Generator) else ():
        if not daily(basin, row, attribute).any():
            return f"no {row.column(attribute).title}"
    return None


def faults(basin: Basin) -> Iterator[Fault]:
    """A shape keeps each step's Availability, which must then fit within the Capacity in every block."""
    if any(row.unread for row in active_rows(basin)):
        return
    for row in all_rows(basin):
        if not (row.active and row.follows) or row.unread:
            continue
        blocks, availability = blocks_of(basin, row.country), means(basin, row, "availability") * is_open(basin, row)
        loading = blocks.spread(availability, row.follows) / blocks.shares
        title, place = row.follows.capitalize(), row.place("availability")
        if (is_dark := (availability > 0) & ~loading.any(axis=0)).any():
            when = basin.timeline.name_of_step(int(is_dark.argmax()))
            problem = f"{row.name} is available in {when}, but the {title} of every load block is 0 then"
            yield Fault(place, problem, f"Enter a {title} above 0 in some block, or make the Availability 0 then")
        elif loading.max() > 1 + 1e-9:
            block, step = divmod(int(loading.argmax()), len(availability))
            most = math.floor(1000 * availability[step] / loading.max() + 1e-6) / 10
            yield Fault(
                place,
                f"with an Availability of {rough(100 * availability[step], 3)}% and the {title} of Load blocks, "
                f"{row.name} would give {rough(100 * loading.max(), 4)}% of its Capacity in the block "
                f"{blocks.labels[block]} of {basin.timeline.name_of_step(step)}",
                f"Enter its capacity factor, which can be at most {plain(most)}% then, or make the {title} more even",
            )


def warnings(stepped: SteppedBasin) -> Iterator[str]:
    basin, settings = stepped.basin, stepped.basin.settings
    generators, last = stepped.generators, settings.first_year + settings.years - 1
    for generator in generators:
        row, blocks = generator.row, generator.blocks
        if row.emissions_t_per_mwh > _MOST_T_PER_MWH:
            yield (
                f"{row.place('emissions_t_per_mwh')}: {row.name} emits {plain(row.emissions_t_per_mwh)} t/MWh, and "
                "coal emits about 1. If the figure is in kg/MWh, give that unit."
            )
        if row.follows and (factor := means(basin, row, "availability").mean()) > _MOST_CAPACITY_FACTORS[row.follows]:
            yield (
                f"{row.place('availability')}: {row.name} Follows the {row.follows}, but gives {factor:.0%} of its "
                "Capacity over all the hours of the year. Enter its capacity factor as its Availability."
            )
        if row.follows and blocks.is_divided and row.follows not in blocks.shapes:
            yield (
                f"{row.place('follows')}: Load blocks gives no {row.follows.capitalize()} for {row.country}, so "
                f"{row.name} is taken to give the same power in every block, even at the peak."
            )
        if row.closes and row.closes <= settings.first_year:
            yield f"{row.place('closes')}: {row.name} Closes at the start of {row.closes}, so it never runs."
        elif row.closes and last < row.closes <= last + settings.years_beyond:
            yield (
                f"{row.place('closes')}: {row.name} Closes in {row.closes}, but the Years beyond repeat years in which "
                f"it runs, up to {last + settings.years_beyond}. Its costs are counted for those years too."
            )
    if settings.carbon_price and not any(row.emissions_t_per_mwh for row in all_rows(basin)):
        yield f"{settings.place('carbon_price')}: no generator has any Emissions, so the Carbon price is not used."
