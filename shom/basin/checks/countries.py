"""Check for cells that name several countries, and check that countries can plan separately."""

import re
from collections.abc import Collection, Iterable, Iterator

from shom.basin import sheets
from shom.basin.basin import Basin
from shom.basin.columns import Row, Thing
from shom.basin.countries import groups_with, turns_of
from shom.basin.names import key, some_of
from shom.core.registry import gathered
from shom.errors import Fault

_SEPARATOR = re.compile(r"[;,/\\|+&،؛、，；]|\s(?:and|or|et|und|y|و)\s|\s[-–—]\s", re.I)
_HYPHEN_OR_SPACE = re.compile(r"[-–—\s]+")
_NAMES_OF_ONE_COUNTRY = re.compile(
    r"(bosnia|trinidad|antigua|(saint|st\.?) (kitts|vincent)|s[aã]o tom[eé]|turks|jammu) (and|&|et|und|y) [\w ]+"
    r"|[^,;/]+, (the|[^,;/]*\b(rep|republic|dem|state|states|kingdom|rb|pdr|dr)\b[^,;/]*)"
    r"|guinea.bissau|congo.(kinshasa|brazzaville)|n/a",
    re.I,
)
"""Names that hold a separator, such as Bosnia and Herzegovina, or Egypt, Arab Rep."""
_OWN_ROWS = "Give each country a row of its own"
_REMEDIES = {
    sheets.Dam: "Enter the country that runs the dam, and list its owners in a column Shared by, as A 50%; B 50%",
    sheets.Junction: "Enter one of them. At a border, enter the country upstream",
    sheets.Scheme: "Give each country's part of the scheme a row of its own",
    sheets.Demand: "Give each country's part of the demand a row of its own",
}


def warnings(basin: Basin) -> Iterator[str]:
    """Warn of each cell that seems to list several countries, as it is read as the name of one."""
    rows: list[sheets.Place | sheets.Store | sheets.User | sheets.Treaty | sheets.Power]
    rows = [*basin.nodes, *(row for row in (*basin.stores, *basin.users, *basin.treaties, *basin.power) if row.active)]
    cells: list[tuple[Row, str]] = [(row, "country") for row in rows if row.country]
    cells += [(row, "exports_to") for row in basin.power if row.active and row.exports_to]
    known = {key(getattr(*cell)) for cell in cells}
    bound = [treaty.country for treaty in basin.treaties if treaty.active and treaty.country]
    # A name that is nearly that of a treaty's country has a warning of its own.
    yield from _stray_punctuation([cell for cell in cells if not _is_nearly_among(getattr(*cell), bound)], "country")
    yield from _stray_punctuation([(row, "study") for row in basin.studies if row.active], "study")
    for dam in (dam for dam in basin.dams if dam.active):
        for owner in (owner for owner, _ in dam.shared_by or () if lists_several(owner, known)):
            yield (
                f"{dam.place('shared_by')}: '{owner}' seems to list several countries, but is read as the name of one. "
                "Give each country its own share, as in Left 30%; Right 70%."
            )
    alike: dict[tuple[type[Row], str, str], list[Row]] = {}
    for row, attribute in cells:
        if lists_several(text := getattr(row, attribute), known):
            alike.setdefault((type(row), attribute, text), []).append(row)
    for (kind, attribute, text), same in alike.items():
        yield (
            f"{some_of([row.place(attribute) for row in same])}: {kind.column(attribute).title} is '{text}', which "
            "seems to list several countries. It is read as the name of one more country, so it counts toward the "
            f"treaties, markets and benefits of none of them. {_REMEDIES.get(kind, _OWN_ROWS)}. If it is one "
            "country, write its name in a way that cannot be taken for a list."
        )


def _is_nearly_among(name: str, others: list[str]) -> bool:
    return _without_punctuation(name) in map(key, others)


def _without_punctuation(name: str) -> str:
    return key(name.rstrip(".,;:"))


def _stray_punctuation(cells: list[tuple[Row, str]], noun: str) -> Iterator[str]:
    """Warn of a name that differs from another only by a full stop or the like at its end."""
    spellings = {key(getattr(*cell)): getattr(*cell) for cell in cells}
    for row, attribute in cells:
        name = getattr(row, attribute)
        if key(name) != _without_punctuation(name) and (meant := spellings.get(_without_punctuation(name))):
            yield (
                f"{row.place(attribute)}: '{name}' is taken to be another {noun} than '{meant}'. If they are the same, "
                "spell them alike."
            )


def lists_several(text: str, known: Collection[str]) -> bool:
    """Whether a cell seems to name two countries or more. `known` has the keys of the countries in the workbook.

    Single names often hold a hyphen or a space. So a hyphen counts only if a known country stands on one side of it,
    and a space only if one stands on both sides.
    """
    if _NAMES_OF_ONE_COUNTRY.fullmatch(text):
        return False
    if sum(bool(part.strip()) for part in _SEPARATOR.split(text)) > 1:
        return True
    for gap in _HYPHEN_OR_SPACE.finditer(text):
        are_known = [key(side.strip("()")) in known for side in (text[: gap.start()], text[gap.end() :])]
        if all(are_known) or (any(are_known) and not gap[0].isspace()):
            return True
    return False


def faults_apart(basin: Basin, why: str, coalitions: Iterable[Collection[str]] = ((),)) -> Iterator[Fault]:
    """Yield the faults that prevent countries from planning separately. The basin's names must be valid.

    `why` is the reason to give in each message, such as "the Planner is upstream first". Each of `coalitions` is tried
    until one has faults. The first must be one country, or none.
    """
    stateless: list[Thing] = [node for node in basin.nodes if not node.country]
    stateless += [user for user in basin.users if user.active and not (user.draws_from or basin.country_of(user))]
    stateless += [store for store in basin.stores if store.active and not basin.country_of_store(store)]
    if stateless:
        for row in stateless:
            yield Fault(row.place("country"), f"{row.name} has no Country, and {why}", "Say whose it is")
        return
    for position, coalition in enumerate(coalitions):
        turns = turns_of(basin, groups_with(basin, coalition))
        yield from (faults := gathered("checks", "faults_apart", basin, why, turns))
        # If no country needs a second turn when it is alone, then no coalition does.
        is_one_way = all(turn.is_last for turn in turns) and not any(dam.shared_by for dam in basin.dams)
        if faults or (is_one_way and not position):
            return
