"""Scenarios are named lists of changes. A scenario's changes apply after those of the scenario that it is based on."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from shom.basin import names
from shom.basin.basin import Basin
from shom.basin.changes import Change, apply_change, locate
from shom.basin.checks import checked, find_faults, observed, slips
from shom.basin.checks.slips import applied_twice, why_overridden
from shom.basin.checks.warnings import find_warnings
from shom.basin.sheets import BASE, ScenarioStep
from shom.basin.stepped import step_through
from shom.errors import BadEntry, Fault, InputError, refusal

_ALSO = " This also holds in "
_YEAR = re.compile(r"\b(in|from) \d{4}\b( on\b)?")


def scenario_named(basin: Basin, name: str) -> str:
    """Return the workbook's spelling of a scenario's name. Raises BadEntry if there is no such scenario."""
    if spelling := names.match(name, basin.scenario_names):
        return spelling
    raise BadEntry(f"there is no scenario '{name}'", basin.suggest_scenario(name))


def changes_of(basin: Basin, scenario: str) -> list[Change]:
    """Return a scenario's changes, after those of the scenarios that it is based on."""
    return [
        Change(step.input, step.how, step.value, step.place("input"), step.place("value"))
        for name in reversed(lineage_of(basin, scenario))
        for step in basin.steps_of(name)
        if step.active and step.input and step.value is not None and not step.unread
    ]


def with_changes(basin: Basin, changes: Iterable[Change]) -> Basin:
    """The basin after these changes, checked. Raises InputError with the faults of all of them."""
    changed = after_changes(basin, changes)
    return basin if changed is basin else checked(changed)


def after_changes(basin: Basin, changes: Iterable[Change]) -> Basin:
    """The basin after these changes, not yet checked as a whole. Raises InputError with the faults of all of them."""
    changed, faults = _applied(basin, changes)
    if faults:
        raise InputError(faults)
    return changed


def under_scenario(basin: Basin, scenario: str) -> Basin:
    return with_changes(basin, changes_of(basin, scenario))


def with_titles(basin: Basin) -> Basin:
    """Return the basin with each scenario renamed to its Title, for a report to show."""
    if not any(step.title for step in basin.scenarios):
        return basin
    title = basin.scenario_title
    steps = tuple(
        replace(step, scenario=title(step.scenario), based_on=step.based_on and title(step.based_on))
        for step in basin.scenarios
    )
    observed_in = basin.settings.observed_in and title(basin.settings.observed_in)
    return replace(basin, scenarios=steps, settings=replace(basin.settings, observed_in=observed_in))


def find_scenario_faults(basin: Basin, *, base_is_sound: bool) -> list[Fault]:
    """The faults of every scenario, and of the observations that the base is compared with.

    While the base has faults of its own, only a scenario's addresses are judged.
    """
    faults = [*observed.faults(basin), *row_faults(basin)]
    for name in basin.scenario_names[1:]:
        try:
            changes = changes_of(basin, name)
        except InputError as error:
            faults += error.faults
            continue
        if not base_is_sound:
            faults += _address_faults(basin, changes)
            continue
        changed, refused = _applied(basin, changes)
        known = {(fault.place, fault.problem.partition(", ")[2]) for fault in faults}
        faults += refused or [
            fault._replace(problem=f"in scenario {name}, {fault.problem}")
            for fault in find_faults(changed)
            if (fault.place, fault.problem) not in known
        ]
    return list(dict.fromkeys(faults))


def warnings_across(basin: Basin, scenarios: Iterable[str], tried: Iterable[Change] = ()) -> list[str]:
    """The warnings of the base, those that each of these scenarios adds, and those of the values that a study tries."""
    cases = {name: under_scenario(basin, name) for name in scenarios}
    of_cases = {name: find_warnings(step_through(case)) for name, case in cases.items()}
    found = each_warning_once(of_cases, find_warnings(step_through(basin)))
    tried = list(tried)
    scalings = [change for change in tried if change.how == "scale"]
    one_a_cell = {change.value_place: warning for change in scalings for warning in slips.warnings(basin, change)}
    given_values = {names.key(change.address) for change in tried if change.how in ("set", "add")}
    for change in {change.value_place: change for change in scalings}.values():
        idle = [next(slips.scaling_of_nothing(case, change), "") for case in cases.values() or [basin]]
        if all(idle) and names.key(change.address) not in given_values:
            one_a_cell[change.value_place] = idle[0]
    for place in dict.fromkeys(change.value_place for change in tried if change.how in ("set", "add")):
        of_cell = [change for change in tried if change.value_place == place]
        one_a_cell.update((place, warning) for warning in slips.fractions_read_as_percentages(basin, of_cell))
    return [*found, *one_a_cell.values()]


def each_warning_once(by_scenario: Mapping[str, list[str]], of_base: Iterable[str] = ()) -> list[str]:
    """Return the warnings of the base, and then the others, each with the scenarios that it holds in.

    Two scenarios share a warning if its first sentence is the same in both, apart from a year. Only its first wording
    is kept. Within one scenario, every warning stands.
    """
    wordings: dict[str, dict[str, str]] = {}
    for scenario, warnings in [("", list(of_base)), *by_scenario.items()]:
        unmatched = [first for first in wordings if first not in warnings]
        for warning in dict.fromkeys(warnings):
            alike = (first for first in unmatched if scenario not in wordings[first] and _is_alike(first, warning))
            wordings.setdefault(warning if warning in wordings else next(alike, warning), {})[scenario] = warning
    return [_once(by_name) for by_name in wordings.values()]


def without_repeats(warnings: Iterable[str]) -> list[str]:
    """Keep one of the warnings that differ only in the further scenarios that they name: the one that says most."""
    kept: dict[str, str] = {}
    for warning in warnings:
        wording = warning.partition(_ALSO)[0]
        kept[wording] = max(kept.get(wording, ""), warning, key=len)
    return list(kept.values())


def _is_alike(*warnings: str) -> bool:
    return len({_YEAR.sub("", warning.partition(". ")[0]) for warning in warnings}) == 1


def _once(by_scenario: dict[str, str]) -> str:
    """Write a warning that has these wordings, by scenario. The base has an empty name."""

    def named(scenarios: list[str]) -> str:
        return f"scenario{'s' * (len(scenarios) > 1)} {names.some_of(scenarios)}"

    first = next(iter(by_scenario.values()))
    alike = [name for name, warning in by_scenario.items() if warning == first]
    others = [name for name in by_scenario if name not in alike]
    lead = "" if "" in alike else f"In {named(alike)}, "
    return f"{lead}{first}" + f"{_ALSO}{named(others)}, with other details." * bool(others)


def _applied(basin: Basin, changes: Iterable[Change]) -> tuple[Basin, list[Fault]]:
    faults: list[Fault] = []
    made, unused = [], []
    for change in changes:
        try:
            changed = apply_change(basin, change)
        except InputError as error:
            faults += error.faults
        else:
            made.append(change)
            unused += [change] if slips.why_unused(basin, change) else []
            finders = (slips.warnings, slips.scaling_of_nothing, applied_twice)
            slipped = [warning for find in finders for warning in find(basin, change)]
            basin = replace(changed, notices=(*basin.notices, *slipped))
    # These are judged last, as a later change may put an input to use, or override it.
    idle = [slips.why_unused(basin, change) for change in unused]
    idle += [why_overridden(basin, change) for change in made]
    if any(idle):
        basin = replace(basin, notices=(*basin.notices, *filter(None, idle)))
    return basin, faults


def _address_faults(basin: Basin, changes: list[Change]) -> Iterator[Fault]:
    for change in changes:
        try:
            locate(basin, change.address)
        except BadEntry as error:
            yield error.at(change.address_place)


def lineage_of(basin: Basin, scenario: str) -> list[str]:
    """The scenario, its parent, and so on up to the base."""
    lineage = [scenario]
    while step := next((step for step in basin.steps_of(lineage[-1]) if step.based_on), None):
        assert step.based_on is not None
        if names.match(step.based_on, lineage):
            problem = f"scenarios are based on one another in a loop: {' > '.join([*lineage, step.based_on])}"
            raise refusal(step.place("based_on"), problem, f"Base one of them on {BASE}")
        lineage.append(step.based_on)
    return lineage


def parent_of(basin: Basin, scenario: str) -> str:
    """Return the scenario that this one is Based on, as the workbook spells it. A blank means the base."""
    return scenario_named(basin, [*lineage_of(basin, scenario), BASE][1])


def row_faults(basin: Basin) -> Iterator[Fault]:
    """Yield the faults of Scenarios rows that are incomplete or that contradict one another."""
    yield from _title_faults(basin)
    parents: dict[str, ScenarioStep] = {}
    for step in basin.scenarios:
        if step.unread:
            continue
        if names.key(step.scenario) == BASE:
            yield Fault(step.place("scenario"), f"'{BASE}' means the workbook as it stands", "Choose another name")
        if step.input and step.value is None:
            yield Fault(step.place("value"), f"{step.input} has no Value", "Enter one, or the word blank to empty it")
        if step.value is not None and not step.input:
            yield Fault(step.place("input"), "the Value has no Input", "Enter an address, such as Settings.AGM")
        if step.based_on:
            first = parents.setdefault(names.key(step.scenario), step)
            if names.key(first.based_on or "") != names.key(step.based_on):
                yield Fault(
                    step.place("based_on"),
                    f"{step.scenario} is based on '{step.based_on}' here, but on '{first.based_on}' at "
                    f"{first.place('based_on')}",
                    "Give a scenario one parent",
                )


def _title_faults(basin: Basin) -> Iterator[Fault]:
    """Yield a fault if a scenario has two Titles or Descriptions, or a reader could not tell two scenarios apart."""
    owners = {names.key(name): name for name in basin.scenario_names}
    firsts: dict[tuple[str, str], ScenarioStep] = {}
    for step in (step for step in basin.scenarios if not step.unread):
        for attribute in (attribute for attribute in ("title", "description") if getattr(step, attribute)):
            first = firsts.setdefault((names.key(step.scenario), attribute), step)
            if getattr(first, attribute) != getattr(step, attribute):
                problem = f"{step.scenario} has another {attribute.capitalize()} at {first.place(attribute)}"
                yield Fault(step.place(attribute), problem, "Give it in one of its rows only")
        if step.title and names.key(owner := owners.setdefault(names.key(step.title), step.scenario)) != names.key(
            step.scenario
        ):
            problem = f"'{step.title}' is also the name or the Title of scenario {owner}"
            yield Fault(step.place("title"), problem, "Give each scenario a Title of its own")
