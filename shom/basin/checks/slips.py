"""Changes that are allowed, but were probably meant another way."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from shom.basin import sheets
from shom.basin.addresses import locate
from shom.basin.basin import Basin
from shom.basin.changes import Change, current_value
from shom.basin.checks import overrides
from shom.basin.columns import Row
from shom.basin.entries import Context, VaryingNumber, read_amount
from shom.basin.numerals import plain, rough
from shom.basin.units import FLOW, NO_UNIT, SHARE
from shom.basin.values import Amount, FromClimate, Series, Varying
from shom.errors import BadEntry

_LIKELY_PERCENTAGE = 20
_LIKELY_FACTOR = 2
_FAR_BELOW = 5


def warnings(basin: Basin, change: Change) -> Iterator[str]:
    """Warn of a valid change that was probably meant another way. `basin` is the basin before the change."""
    with suppress(BadEntry):  # the value is a name or a word
        number, unit = read_amount("" if change.value is None else change.value, Context(basin.settings.currency))
        if change.how == "scale" and (factor := SHARE.convert(number, unit or NO_UNIT)) >= _LIKELY_PERCENTAGE:
            yield (
                f"{change.value_place}: this makes {change.address} {plain(factor)} times as large. If "
                f"{plain(factor)}% of it was meant, enter {plain(factor)}%; a fifth more is 1.2."
            )
        if change.how == "set" and unit is None and 0 < number <= _LIKELY_FACTOR:
            yield from _factor_set_as_flow(basin, change, number)


def scaling_of_nothing(basin: Basin, change: Change) -> Iterator[str]:
    """Warn of a change that is about to scale a value which is 0 or blank in every row that it names."""
    if change.how != "scale":
        return
    with suppress(BadEntry):  # A faulty address is reported elsewhere.
        _, rows, column, address = locate(basin, change.address)
        if all(_is_nothing(basin, current_value(basin, row, column)) for row in rows):
            yield f"{change.value_place}: scaling {address} has no effect, as it is 0 or blank. Use set or add."


def _is_nothing(basin: Basin, value: object) -> bool:
    if isinstance(value, Amount):
        return not value.number
    if not isinstance(value, Varying):
        return not value
    if isinstance(value.source, FromClimate) or any(edit.how == "add" and edit.by.number for edit in value.edits):
        return False
    if isinstance(value.source, Amount):
        return not value.source.number
    record = basin.record(value.source)
    if record.unread:
        return False
    if isinstance(record, Series):
        return not np.nan_to_num(record.values).any()
    return not any(amount.number for amount in record.amounts.values())


def why_idle(basin: Basin, change: Change) -> str | None:
    """Return a warning if a valid change has no effect, or is overridden in some rows. Otherwise return None."""
    return why_unused(basin, change) or overrides.why_overridden(basin, change)


def why_unused(basin: Basin, change: Change) -> str | None:
    """Return a warning if a valid change is to something that this basin does not use. Otherwise return None."""
    _, rows, column, address = locate(basin, change.address)
    lead = f"{change.value_place}: changing {address} has no effect, as"
    if address == basin.settings.address("power_price") and not any(d.active and d.turbine_flow for d in basin.dams):
        return f"{lead} the basin has no active plant."
    if column.attribute != "active" and all(map(_is_left_out, rows)):
        return f"{lead} Active is no in {'that row' if len(rows) == 1 else 'all those rows'}."
    return None


def _is_left_out(row: Row) -> bool:
    """Whether a row is inactive and so has no effect. This is never true of a node, which still passes water on."""
    return not (isinstance(row, sheets.Place) or getattr(row, "active", True))


def _factor_set_as_flow(basin: Basin, change: Change, number: float) -> Iterator[str]:
    _, rows, column, address = locate(basin, change.address)
    if not isinstance(column.entry, VaryingNumber) or column.entry.quantity is not FLOW:
        return
    usual = max(_usual_number(basin, getattr(row, column.attribute)) for row in rows)
    if usual > _FAR_BELOW * number:
        yield (
            f"{change.value_place}: this sets {address} to {plain(number)}, from about {rough(usual)}. "
            f"For {plain(100 * number)}% of it, use the Change scale in Scenarios. If {plain(number)} was meant, write "
            "its unit after it."
        )


def _usual_number(basin: Basin, varying: Varying | None) -> float:
    """The size of an input in the unit that it was typed in, which is also that of a bare number there."""
    if varying is None or isinstance(varying.source, FromClimate):
        return 0
    if not isinstance(varying.source, str):
        return varying.source.number
    record: sheets.Monthly | Series = basin.record(varying.source)
    if record.unread:
        return 0
    numbers = record.values if isinstance(record, Series) else np.array([a.number for a in record.amounts.values()])
    known = numbers[~np.isnan(numbers)]
    return float(known.mean()) if known.size else 0
