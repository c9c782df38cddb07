"""What deserves a warning in studies that can be run."""

from collections.abc import Iterable, Iterator
from functools import reduce

from shom.basin.addresses import locate
from shom.basin.basin import Basin
from shom.basin.changes import apply_change
from shom.basin.checks.slips import why_idle
from shom.basin.scenarios import changes_of, warnings_across
from shom.basin.study import Axis
from shom.studies.plan import Plan


def warnings_of(basin: Basin, scenarios: Iterable[str], plans: Iterable[Plan]) -> list[str]:
    """Those of the base, of these scenarios, and of the values that these studies try."""
    axes = [(plan, axis) for plan in plans for axis in plan.study.axes]
    tried = (axis.change(value) for _, axis in axes for value in axis.values)
    of_axes = (warning for plan, axis in axes for find in (_idle, _erasures) for warning in find(plan, axis))
    return [*warnings_across(basin, scenarios, tried), *of_axes]


def _idle(plan: Plan, axis: Axis) -> list[str]:
    """An input that nothing uses: told once if that is so in every scenario."""
    found = {name: warning for name in plan.study.scenarios if (warning := _why_idle_in(plan, axis, name))}
    if len(found) == len(plan.study.scenarios):
        return list(dict.fromkeys(found.values()))
    return [f"In scenario {name}, {warning}" for name, warning in found.items()]


def _why_idle_in(plan: Plan, axis: Axis, scenario: str) -> str | None:
    """None if another of the study's inputs puts this one to use."""
    change = axis.change(axis.values[0])
    variants = (each for each in plan.variants if each.scenario == scenario and axis.address in each.values)
    basins = (reduce(apply_change, variant.changes, plan.basin) for variant in variants)
    warning = why_idle(plan.in_scenario[scenario], change)
    return warning if warning and all(why_idle(basin, change) for basin in basins) else None


def _erasures(plan: Plan, axis: Axis) -> Iterator[str]:
    """A value that is set takes the place of whatever a scenario made of that input."""
    if axis.row.how != "set":
        return
    varied = _cells(plan.basin, axis.address)
    for scenario in plan.study.scenarios:
        changes = changes_of(plan.basin, scenario)
        if lost := [change.value_place for change in changes if varied & _cells(plan.basin, change.address)]:
            yield (
                f"{axis.row.place('values')}: each value replaces {axis.address}, so the change that scenario "
                f"{scenario} makes to it at {', '.join(lost)} is lost. To keep both, use the Change scale or add in "
                "Studies."
            )


def _cells(basin: Basin, address: str) -> set[tuple[int, str]]:
    target = locate(basin, address)
    return {(id(row), target.column.attribute) for row in target.rows}
