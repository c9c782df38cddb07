"""Check that each treaty is either a cap or a guaranteed flow, and that it counts the intended water."""

import math
from collections import Counter
from collections.abc import Iterator

from shom.basin import names, sheets
from shom.basin.basin import Basin
from shom.basin.checks.plausibility import by_period, yearly_total
from shom.basin.checks.records import all_or_none, units_of
from shom.basin.checks.references import lookalike
from shom.basin.checks.years_beyond import window_faults
from shom.basin.columns import Row
from shom.basin.stepped import SteppedBasin
from shom.basin.values import Varying
from shom.errors import Fault

_LOOSE = 1.1
"""A warning is given if the settled years could use more than this multiple of a cap."""


def row_faults(basin: Basin, row: Row) -> Iterator[Fault]:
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


def faults(basin: Basin) -> Iterator[Fault]:
    for treaty in (treaty for treaty in basin.treaties if treaty.active):
        yield from window_faults(basin, treaty, "window", _window_years(basin, treaty))


def _window_years(basin: Basin, treaty: sheets.Treaty) -> int:
    return basin.settings.years if treaty.window == "horizon" else treaty.window


def _loosely_repeated(stepped: SteppedBasin) -> Iterator[str]:
    """Warn if a treaty's windows fit the settled years so badly that the mean of those years could be far beyond it."""
    settled = len(stepped.discounting.settled)
    for treaty in (treaty for treaty in stepped.basin.treaties if treaty.active and settled):
        years = _window_years(stepped.basin, treaty)
        if math.ceil(settled / years) * years > _LOOSE * settled:
            yield (
                f"{treaty.place('window')}: {treaty.name} holds over {years} years, and Years beyond repeats "
                f"{settled}, so the mean of those years may break it. Choose Years or Settled from so that the settled "
                f"years are a multiple of {years}."
            )


def warnings(stepped: SteppedBasin) -> Iterator[str]:
    yield from _uncounted(stepped)
    yield from _loosely_repeated(stepped)
    for treaty in stepped.basin.treaties:
        yield from _given_by_period(stepped.basin, treaty) if treaty.active else ()


def _uncounted(stepped: SteppedBasin) -> Iterator[str]:
    """Warn of water that a cap may have been meant to count, but does not."""
    basin = stepped.basin
    bound = [treaty.row.country or "" for treaty in stepped.treaties]
    if not bound:
        return
    for user in stepped.users:
        if user.node and basin.country_of(user.row) is None:
            yield f"{user.row.place('country')}: {user.name} has no Country, so no treaty counts its water."
    rows: list[sheets.Place | sheets.User] = [*basin.nodes, *basin.users]
    mentions = Counter(names.key(row.country or "") for row in rows)
    mentions.update(names.key(share.country) for dam in basin.dams for share in dam.shared_by or ())
    intakes = {names.key(user.node) for user in stepped.users if user.node and user.row.country is None}
    for row in rows:
        if not row.country or names.match(row.country, bound):
            continue
        if meant := lookalike(row.country, bound):
            yield f"{row.place('country')}: '{row.country}' is taken to be another country than '{meant}'."
        elif mentions[names.key(row.country)] == 1 and (
            getattr(row, "draws_from", None) or names.key(row.name) in intakes
        ):
            yield (
                f"{row.place('country')}: the Country '{row.country}' is named nowhere else, and no treaty counts the "
                f"water taken at {row.name}. Check its spelling."
            )


def _given_by_period(basin: Basin, treaty: sheets.Treaty) -> Iterator[str]:
    attribute = "limit" if treaty.limit else "least_flow"
    if not (form := by_period(basin, getattr(treaty, attribute)) or _as_rate(basin, getattr(treaty, attribute))):
        return
    if treaty.limit:
        effect = "A month may take more than its own figure"
        other = "To limit each month, give each scheme a Canal capacity"
    else:
        effect = "The flow of a month may be below its own figure"
        limit = "Min release" if isinstance(basin.node(treaty.node or ""), sheets.Dam) else "Min flow"
        other = f"To hold it in each month, give {treaty.node} a {limit}"
    if treaty.limit and not basin.schemes:
        other = "To limit each month, lower the Demands"
    yield (
        f"{treaty.place(attribute)}: the {treaty.column(attribute).title} of {treaty.name} is given {form}, but a "
        f"treaty holds only on yearly totals, here {yearly_total(basin, treaty, attribute)} Mm3 a year. {effect}. "
        f"{other}. If the yearly total is meant, enter it in Mm3/year."
    )


def _as_rate(basin: Basin, varying: Varying) -> str | None:
    """Words such as "in m3/s", if the input is a rate for less than a year."""
    return next((f"in {unit.text}" for unit in units_of(basin, varying) if unit.per not in (None, "year")), None)
