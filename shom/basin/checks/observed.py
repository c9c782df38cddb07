"""Check that each observation refers to something in the basin, and has a suitable unit."""

from collections.abc import Iterator
from typing import Any

from shom.basin import names, sheets
from shom.basin.basin import Basin
from shom.basin.sheets.observed import QUANTITIES
from shom.basin.units import read_unit
from shom.errors import BadEntry, Fault

Subject = tuple[str, str | None]
"""The kind and the name of what is observed. The name is None for the whole basin."""


def faults(basin: Basin) -> Iterator[Fault]:
    for row in basin.observed:
        if row.active and not row.unread:
            yield from _figure_faults(row)
            for check, attribute in ((_check_unit, "unit"), (_check_subject, "of")):
                try:
                    check(basin, row)
                except BadEntry as error:
                    yield error.at(row.place(attribute))


def subject_of(basin: Basin, measure: str, of: str | None) -> Subject:
    """Return what a row's Of names, as the workbook spells it. Raises BadEntry."""
    if of is None:
        return "basin", None
    subjects = _subjects(basin, measure, of)
    found = [(kind, name) for kind, known in subjects.items() if (name := names.match(of, known))]
    if len(found) > 1:
        problem = f"'{of}' is the name of both a {found[0][0]} and a {found[1][0]}"
        raise BadEntry(problem, "Rename one of them")
    if not found:
        known = [name for each in subjects.values() for name in each]
        remedy = names.suggest(of, known, "Leave it blank for the whole basin")
        raise BadEntry(f"nothing named '{of}' has any {measure} in this basin", remedy)
    return found[0]


def subjects_of(basin: Basin, row: sheets.Observation) -> list[Subject]:
    """Return the things whose figures add up to an observation. Raises BadEntry."""
    try:
        return [subject_of(basin, row.measure, row.of)]  # A single name may itself have a semicolon.
    except BadEntry:
        parts = [part.strip() for part in (row.of or "").split(";") if part.strip()]
        if not parts or parts == [row.of]:
            raise
    found = [subject_of(basin, row.measure, part) for part in parts]
    if twice := next((name for kind, name in found if found.count((kind, name)) > 1), None):
        raise BadEntry(f"'{row.of}' names {twice} twice", "Give each name once")
    kinds = {kind for kind, _ in found}
    if len(kinds) > 1 and kinds != {"dam", "generator"}:
        raise BadEntry(
            f"'{row.of}' lists different kinds of thing, so one of them may include another",
            "List things of one kind, such as only countries or only crops. Dams may be listed with generators",
        )
    return found


def _subjects(basin: Basin, measure: str, of: str) -> dict[str, list[str]]:
    """The names that Of may hold, by kind."""
    if measure == "outflow":
        return {"node": [node.name for node in basin.nodes]}
    subjects = {}
    generators: tuple[Any, ...] = basin.rows_in("generators")
    if measure in ("energy", "emissions"):
        subjects["generator"] = [row.name for row in generators]
    if measure == "emissions":
        return subjects | {"country": [basin.country_named(row.country) for row in generators]}
    if measure in ("energy", "evaporation", "storage"):
        subjects["dam"] = [dam.name for dam in basin.dams]
        countries = [dam.country for dam in basin.dams]
        if measure == "storage":
            subjects["store"] = [store.name for store in basin.stores]
        else:
            countries += [share.country for dam in basin.dams for share in dam.shared_by or ()]
    else:
        users = basin.schemes if measure in ("area", "harvest") else basin.users
        if measure == "pumping":
            subjects["store"] = [store.name for store in basin.stores]
        subjects["user"] = [user.name for user in users]
        countries = [basin.country_of(user) for user in users]
    if measure in ("area", "harvest"):
        subjects["crop"] = [crop.name for crop in basin.crops]
        # A large basin has millions of pairs, so only those of the scheme that seems to be meant are listed.
        schemes = [scheme.name for scheme in basin.schemes if names.key(of).startswith(f"{names.key(scheme.name)}/")]
        if not schemes and (meant := names.nearest(of.partition("/")[0], (s.name for s in basin.schemes))):
            schemes = [meant]
        subjects["planting"] = [f"{scheme}/{crop.name}" for scheme in schemes for crop in basin.crops]
    return subjects | {"country": [basin.country_named(country) for country in countries if country]}


def _check_subject(basin: Basin, row: sheets.Observation) -> None:
    subjects_of(basin, row)


def _check_unit(basin: Basin, row: sheets.Observation) -> None:
    quantity = QUANTITIES[row.measure]
    if not quantity.fits(read_unit(row.unit, basin.settings.currency), as_total=True):
        raise BadEntry(f"'{row.unit}' is not a unit of {row.measure}", f"Use one such as {quantity.units[0]}")


def _figure_faults(row: sheets.Observation) -> Iterator[Fault]:
    if row.high is not None and row.high < row.value:
        yield Fault(row.place("high"), f"High is {row.high:g}, below the Value of {row.value:g}", "Swap them")
    if row.value < 0 and row.measure != "evaporation":
        yield Fault(row.place("value"), f"{row.measure} cannot be {row.value:g}", "Enter 0 or more")
