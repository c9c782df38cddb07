"""Read the rows of a portfolio study: its projects, their years, and their Needs and Excludes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from shom.basin import names
from shom.basin.basin import Basin
from shom.basin.changes import locate
from shom.basin.numerals import split_quantity
from shom.basin.portfolio import Choices, with_range
from shom.basin.sheets import TABLES, Project, StudyRow
from shom.basin.sheets.common import NEVER
from shom.basin.spans import Span
from shom.basin.study import Axis, Candidate
from shom.core.words import listed
from shom.errors import BadEntry, Fault

_MOST_YEARS = 100


def candidates_of(basin: Basin, rows: Sequence[StudyRow], faults: list[Fault]) -> tuple[tuple[Candidate, ...], Choices]:
    """Return a portfolio's projects and the plans that they allow. Any faults are added to `faults`."""
    works: dict[str, tuple[StudyRow, Project]] = {}
    years, known = [], len(faults)
    for row in rows:
        if row.input is None:
            given = (name for name in ("values", "needs", "excludes") if getattr(row, name) and not row.unread)
            faults += (Fault(row.place(name), "this row names no project", "Enter one under Input") for name in given)
            continue
        try:
            work = _project(basin, row.input)
        except BadEntry as error:
            faults.append(error.at(row.place("input")))
            continue
        if (address := f"{work.sheet}.{work.name}") in works:
            problem = f"{row.study} already has {address}, at {works[address][0].place('input')}"
            faults.append(Fault(row.place("input"), problem, "Put all its years in one cell, with ; between them"))
            continue
        works[address] = row, work
        years.append(_years(row, work, faults))

    keys = [names.key(work.name) for _, work in works.values()]
    candidates = tuple(
        Candidate(f"{address}.Active", row, work.name if keys.count(key) == 1 else address)
        for key, (address, (row, work)) in zip(keys, works.items(), strict=True)
    )
    choices = Choices(tuple(works), tuple(years))
    if len(works) == sum(row.input is not None for row in rows):  # Otherwise a name may be of a row that has a fault.
        needs, excludes = (tuple(_pairs(candidates, choices, name, faults)) for name in ("needs", "excludes"))
        choices = replace(choices, needs=needs, excludes=excludes)
    if len(faults) == known and not any(row.unread for row in rows):
        faults += list(_loop_faults(candidates, choices)) or _unmet_faults(candidates, choices)
    return candidates, choices


def project_at(basin: Basin, address: str) -> Project:
    """Return the row of one of a portfolio's projects, given its sheet and name."""
    (row,) = locate(basin, f"{address}.Active").rows
    assert isinstance(row, Project)
    return row


def _project(basin: Basin, text: str) -> Project:
    """Return the project that an Input names, by its sheet and name or by its name alone. Raises BadEntry."""
    if named := [work for work in basin.works if names.match(text, [work.name])]:
        if len(named) > 1:
            several = listed(f"{work.sheet}.{work.name}" for work in named)
            raise BadEntry(f"'{text}' could be any of {several}", "Write the sheet before the name")
        return named[0]
    sheets = listed(kind.sheet for kind in TABLES.values() if issubclass(kind, Project))
    stem, _, last = text.rpartition(".")
    if not stem:
        remedy = names.suggest(text, (work.name for work in basin.works), f"Add it to one of {sheets}")
        raise BadEntry(f"there is no project '{text}'", remedy)
    if "*" in text:
        raise BadEntry(f"'{text}' stands for several rows", "Give each project a row of its own")
    kind = next((kind for kind in TABLES.values() if names.match(text.partition(".")[0], [kind.sheet])), None)
    has_column = "." in stem and kind and kind.column_titled(last)
    is_other_input = has_column and not names.match(last, ["Opens", "Active"])
    if not is_other_input and (issubclass(kind, Project) if kind else not names.match(stem, ["Settings"])):
        work = locate(basin, f"{stem if has_column else text}.Active").rows[0]
        if isinstance(work, Project) and work.can_be_built:
            return work
    raise BadEntry(
        f"'{text}' is not a project",
        f"Name works on one of {sheets}, as in Dams.NAME. To vary another input, list scenarios under Scenarios",
    )


def _years(row: StudyRow, work: Project, faults: list[Fault]) -> tuple[int, ...]:
    """Return the years in which a project may open. With no Values, that is the year on its own sheet."""
    place, remedy = row.place("values"), "Enter years, as in 2030; 2035 or 2030 to 2040 step 5"
    axis = Axis("", replace(row, values=row.values and work.column("opens").entry.regrouped(row.values)))
    if row.how != "set":
        faults.append(Fault(row.place("how"), f"a portfolio sets a project's year, and cannot {row.how}", "Clear it"))
    if span := next((item for item in row.values or () if isinstance(item, Span) and item.step is None), None):
        faults.append(Fault(place, f"'{span}' has no step", "Add one, as in 2030 to 2040 step 5"))
    elif axis.count > _MOST_YEARS:
        faults.append(
            Fault(place, f"{work.name} has {axis.count:,} years to choose from", f"Give at most {_MOST_YEARS}")
        )
    elif typed := [value for value in axis.values if names.key(value) != "never"]:
        numbers = [parts[0] if (parts := split_quantity(value)) and not parts[1] else 0.0 for value in typed]
        wrong = [value for value, year in zip(typed, numbers, strict=True) if year % 1 or not 0 < year < NEVER]
        faults += [Fault(place, f"'{value}' is not a year", remedy) for value in wrong[:1]]
        return tuple(sorted({int(year) for year in numbers}))
    elif work.opens and row.values is None:
        return (work.opens,)
    elif not row.unread:
        faults.append(Fault(place, f"{work.name} has no year in which it may open", remedy))
    return ()


def _pairs(
    candidates: Sequence[Candidate], choices: Choices, attribute: str, faults: list[Fault]
) -> Iterator[tuple[int, int]]:
    """Yield each project with every other that its cell of Needs or of Excludes names."""
    for project, candidate in enumerate(candidates):
        place, verb = candidate.row.place(attribute), attribute.removesuffix("s")
        for text in filter(None, map(str.strip, (getattr(candidate.row, attribute) or "").split(";"))):
            meant = [p for p, each in enumerate(candidates) if names.match(text, [each.name, choices.addresses[p]])]
            if not meant:
                others = [each.title for each in candidates if each is not candidate]
                remedy = "Put ; between the names" if "," in text else names.suggest(text, others, "Give it a row too")
                faults.append(Fault(place, f"'{text}' is not a project of {candidate.row.study}", remedy))
            elif len(meant) > 1:
                problem = f"'{text}' could be any of {listed(choices.addresses[each] for each in meant)}"
                faults.append(Fault(place, problem, "Write the sheet before the name"))
            elif meant == [project]:
                faults.append(Fault(place, f"{candidate.title} cannot {verb} itself", "Name another project"))
            else:
                yield project, meant[0]


def _loop_faults(candidates: Sequence[Candidate], choices: Choices) -> Iterator[Fault]:
    graph = {project: [needed for each, needed in choices.needs if each == project] for project in choices.projects}
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        loop = [candidates[project] for project in sorted(set(error.args[1]))]
        yield Fault(
            ", ".join(each.row.place("needs") for each in loop),
            f"{listed(each.title for each in loop)} need each other, so none of them can come first",
            "Clear one of these Needs. Projects that pay only together are found together without it",
        )


def _unmet_faults(candidates: Sequence[Candidate], choices: Choices) -> Iterator[Fault]:
    """Yield a fault for each project that no plan can build, unless that is only because of one that it needs."""

    def can_build(rules: Choices, project: int) -> bool:
        box = tuple((0, len(years)) for years in rules.years)
        return rules.narrowed(with_range(box, project, 0, rules.never(project) - 1)) is not None

    unmet = {project for project in choices.projects if not can_build(choices, project)}
    for project in sorted(unmet):
        needed = [other for each, other in choices.needs if each == project]
        if unmet.intersection(needed):
            continue
        own, last = candidates[project], choices.years[project][-1]
        if not can_build(replace(choices, excludes=()), project):
            yield Fault(
                own.row.place("needs"),
                f"{own.title} opens by {last} at the latest, and {listed(candidates[p].title for p in needed)} cannot "
                f"{'all ' * (len(needed) > 1)}be open by then, so it can never be built",
                f"Give it a later year ({own.row.place('values')}), or give what it needs an earlier one",
            )
            continue
        pair = next(pair for pair in choices.excludes if not can_build(replace(choices, excludes=(pair,)), project))
        one, other = (candidates[each] for each in pair)
        yield Fault(
            f"{own.row.place('needs')}, {one.row.place('excludes')}",
            f"{own.title} can never be built, as it would take both {one.title} and {other.title}, and {one.title} "
            f"excludes {other.title}",
            "Clear one of these cells",
        )
