"""What must hold for a row of Constraints to mean one thing."""

from collections.abc import Iterator

from shom.basin import names, sheets, units
from shom.basin.basin import Basin
from shom.basin.checks import records, years_beyond
from shom.basin.checks.observed import subject_of
from shom.basin.countries import Turn
from shom.basin.stepped import SteppedBasin, step_through
from shom.basin.units import NO_UNIT
from shom.basin.values import Amount, Varying
from shom.components.constraints import amounts
from shom.components.constraints.inputs import Requirement, requirements_of, rows_of, things_of
from shom.components.constraints.sheet import ALL_MONTHS, OF_CROPS, OF_USERS, SIDES, Constraint
from shom.errors import BadEntry, Fault

_ONE_PLACE = "Give each dam, scheme or demand a row of its own, with its name under Of"


def faults(basin: Basin) -> Iterator[Fault]:
    rows = rows_of(basin)
    found = [fault for row in rows if not row.unread for fault in _row_faults(basin, row)]
    yield from found
    if not found and not any(row.unread for row in rows) and any(row.at_least and row.at_most for row in rows):
        for each in requirements_of(step_through(basin)).values():
            if len(each.bounds) == 2 and (each.bounds["at_least"] > each.bounds["at_most"] * (1 + 1e-9)).any():
                problem = f"{each.name}'s At least is above its At most ({each.row.place('at_most')})"
                yield Fault(each.row.place("at_least"), problem, "Lower the one or raise the other")


def faults_apart(basin: Basin, why: str, turns: list[Turn]) -> Iterator[Fault]:
    if rows_of(basin) and not any(faults(basin)):
        for each in requirements_of(step_through(basin)).values():
            if len(each.countries) > 1:
                problem = f"{each.name} adds up {each.row.measure} in {' and '.join(each.countries)}, and {why}"
                remedy = "Give each country a row of its own, with its name under Of"
                yield Fault(each.row.place("of"), problem, remedy if "" in each.payers else _ONE_PLACE)
            elif _turns_taken(each, turns) > 1:
                problem = (
                    f"{each.name} adds up {each.row.measure} at places that {each.countries[0]} settles in different "
                    f"turns, as another country's plan comes between them, and {why}"
                )
                yield Fault(each.row.place("of"), problem, _ONE_PLACE)


def _turns_taken(requirement: Requirement, turns: list[Turn]) -> int:
    places = {thing if isinstance(thing, str) else thing[0] for thing in requirement.things}
    is_of_users = requirement.measure in OF_USERS
    return sum(bool(places & (turn.users if is_of_users else turn.nodes)) for turn in turns)


def warnings(basin: SteppedBasin) -> Iterator[str]:
    settings, rows = basin.basin.settings, rows_of(basin.basin)
    if rows and settings.operate != sheets.FORESIGHT:
        yield (
            f"{names.some_of([row.place('name') for row in rows])}: the method {settings.operate} does not try to meet "
            "the rows of Constraints; only foresight does. This run reports each miss, and pays any Penalty."
        )
    for row in rows:
        if not things_of(basin, row):
            yield f"{row.place('of')}: nothing that {row.name} adds up has any {row.measure} in this run, so it is 0."
        elif row.name not in requirements_of(basin):
            yield f"{row.place('of')}: none of {row.name}'s crops has a season within the horizon, so it never applies."


def _row_faults(basin: Basin, row: Constraint) -> Iterator[Fault]:
    yield from _window_faults(basin, row)
    if row.per == "horizon":
        yield from years_beyond.window_faults(basin, row, "per", basin.settings.years)
    try:
        kind, _ = subject_of(basin, row.measure, row.of)
    except BadEntry as error:
        yield error.at(row.place("of"))
        return
    if not row.at_least and not row.at_most:
        yield Fault(row.place("at_least"), f"{row.name} sets no limit", "Fill in At least, At most or both")
    elif unit_faults := list(_unit_faults(basin, row)):
        yield from unit_faults
    elif all(records.is_readable(basin, getattr(row, side)) for side in SIDES):
        found = [fault for side in SIDES if getattr(row, side) for fault in _bound_faults(basin, row, side, kind)]
        yield from found or _penalty_faults(basin, row)


def _window_faults(basin: Basin, row: Constraint) -> Iterator[Fault]:
    if row.months != ALL_MONTHS and row.measure in OF_CROPS:
        yield Fault(row.place("months"), f"a crop's {row.measure} has one figure a year, not one a month", "Clear it")
    elif row.months != ALL_MONTHS and basin.settings.time_step == "year":
        problem = f"the Time step is year ({basin.settings.place('time_step')}), so months cannot be told apart"
        yield Fault(row.place("months"), problem, "Clear it, or use a shorter Time step")
    if row.measure == "storage" and row.per != "step":
        problem = f"storage is held at the end of each step, so it has no sum over a {row.per}"
        yield Fault(row.place("per"), problem, "Use step. For one date in the year, name its month under Months")


def _unit_faults(basin: Basin, row: Constraint) -> Iterator[Fault]:
    remedy = f"Use {amounts.EXAMPLES[row.measure]}"
    try:
        unit = amounts.stated_unit(basin, row)
    except BadEntry as error:
        yield error.at(row.place("unit"))
        return
    if row.unit and amounts.quantity_of(basin, row, Varying(Amount(1, unit))) is None:
        yield Fault(row.place("unit"), f"'{row.unit}' is not a unit of {row.measure}", remedy)
    for side in SIDES:
        bound, origin = getattr(row, side), row.origins.get(side)
        if bound and isinstance(bound.source, Amount):
            if bound.source.unit == NO_UNIT and (unit == NO_UNIT or not row.unit):
                yield Fault(row.place("unit"), f"{row.name}'s {row.column(side).title} has no unit", remedy)
                return
            if row.unit and bound.source.unit not in (NO_UNIT, unit) and not (origin and origin.is_change):
                problem = f"the unit here is '{bound.source.unit.text}', but Measured in is '{row.unit}'"
                yield Fault(row.place(side), problem, "Give the unit once")


def _bound_faults(basin: Basin, row: Constraint, side: str, kind: str) -> Iterator[Fault]:
    bound, place = amounts.with_units(basin, row, getattr(row, side)), row.place(side)
    quantity = amounts.quantity_of(basin, row, bound)
    if quantity is None:
        yield Fault(
            place, f"'{bound.source}' is not in a unit of {row.measure}", f"Use {amounts.EXAMPLES[row.measure]}"
        )
    elif quantity is units.HEIGHT and not _has_levels(basin, row, kind):
        yield Fault(place, "a level needs one dam under Of, with its levels in Curves", "Give a volume, such as Mm3")
    elif unfit := [edit.by for edit in bound.edits if edit.how == "add" and not quantity.fits(edit.by.unit)]:
        yield Fault(place, f"{unfit[0]} cannot be added to {bound.source}", f"Give it in {quantity.units[0]}")
    elif isinstance(bound.source, Amount) and bound.source.number < 0 and quantity is not units.HEIGHT:
        yield Fault(place, f"{row.measure} cannot be {bound.source}", "Enter 0 or more")
    else:
        yield from records.faults(basin, amounts.as_row(row, side, bound, quantity))


def _has_levels(basin: Basin, row: Constraint, kind: str) -> bool:
    dam = basin.node(row.of) if kind == "dam" and row.of else None
    return isinstance(dam, sheets.Dam) and basin.curve_of(dam).level_m is not None


def _penalty_faults(basin: Basin, row: Constraint) -> Iterator[Fault]:
    if row.penalty is None:
        return
    place, currency, unit = row.place("penalty"), basin.settings.currency, row.penalty.unit
    price = f"{currency}/{amounts.model_unit(row).text}"
    if row.penalty.number < 0:
        yield Fault(place, f"the Penalty is {row.penalty}, which would reward a miss", "Enter 0 or more")
    elif not amounts.is_money(unit) and not amounts.is_price_of_measure(row, unit):
        yield Fault(place, f"'{unit.text}' is neither money nor a price of {row.measure}", f"Use {currency} or {price}")
    elif amounts.is_money(unit) and units.HEIGHT.fits(amounts.stated_unit(basin, row)):
        yield Fault(place, "a Penalty cannot be charged by the metre of level", f"Give a price, in {price}")
