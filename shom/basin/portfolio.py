"""The plans that a portfolio allows: which projects open and when, under a Budget and under Needs and Excludes.

A project's options are numbered in order of time, and the last is never. A `Box` gives each project a range of its
options, and so stands for a set of plans. A plan is a box with one option for each project.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

Box = tuple[tuple[int, int], ...]
"""For each project, the first and the last of the options that are still allowed."""

_MOST_COUNTED = 30_000
"""Counting the plans is given up after so many distinct steps."""


class Budget(NamedTuple):
    most: float
    capital_costs: tuple[float, ...]
    """What each project takes from it."""


def is_plan(box: Box) -> bool:
    return all(first == last for first, last in box)


def with_range(box: Box, project: int, first: int, last: int) -> Box:
    return (*box[:project], (first, last), *box[project + 1 :])


@dataclass(frozen=True)
class Choices:
    addresses: tuple[str, ...]
    """Each project's sheet and name, such as `Dams.Kajbar`. The other fields give a project by its position here."""
    years: tuple[tuple[int, ...], ...]
    """The years in which each project may open, in order."""
    needs: tuple[tuple[int, int], ...] = ()
    """Pairs in which the first project may open only once the second is open, or in the same year."""
    excludes: tuple[tuple[int, int], ...] = ()
    """Pairs of projects that may not both be built."""
    budgets: tuple[Budget, ...] = ()
    """A plan keeps within all of these. Scenarios may differ in their Budget and in their costs."""

    @property
    def projects(self) -> range:
        return range(len(self.years))

    def never(self, project: int) -> int:
        """Return the number of the option in which a project is not built."""
        return len(self.years[project])

    @cached_property
    def nothing(self) -> Box:
        """The plan that builds nothing."""
        return tuple((len(years), len(years)) for years in self.years)

    @cached_property
    def everything(self) -> Box:
        """The box that holds every plan that is allowed."""
        box = self.narrowed(tuple((0, len(years)) for years in self.years))
        assert box is not None, "building nothing is always allowed"
        return box

    def opens(self, box: Box, project: int) -> int | None:
        """Return the first year in which a project may open, or None if it is not built."""
        first = box[project][0]
        return self.years[project][first] if first < self.never(project) else None

    def built(self, box: Box) -> list[int]:
        """Return the projects that every plan in a box builds."""
        return [project for project in self.projects if box[project][1] < self.never(project)]

    def rivals(self, project: int) -> set[int]:
        """Return the projects that may not be built together with this one."""
        return {other for pair in self.excludes if project in pair for other in pair} - {project}

    def allows(self, plan: Box) -> bool:
        return self.narrowed(plan) is not None

    def narrowed(self, box: Box) -> Box | None:
        """Return the box without the options that its forced choices rule out, or None if it holds no allowed plan.

        In a narrowed box, the plan that takes each project's last option is allowed.
        """
        first, last = map(list, zip(*box, strict=True))
        while True:
            before = first + last
            for project, needed in self.needs:
                years, needed_years = (*self.years[project], math.inf), (*self.years[needed], math.inf)
                first[project] = max(first[project], bisect_left(years, needed_years[first[needed]]))
                last[needed] = min(last[needed], bisect_right(needed_years, years[last[project]]) - 1)
                if last[needed] < 0:
                    return None
            built = {project for project in self.projects if last[project] < self.never(project)}
            ruled_out = {other for pair in self.excludes for one, other in (pair, pair[::-1]) if one in built}
            for most, costs in self.budgets:
                left = most * (1 + 1e-9) - sum(costs[project] for project in built)
                if left < 0:
                    return None
                ruled_out |= {project for project in self.projects if project not in built and costs[project] > left}
            for project in ruled_out:
                first[project] = self.never(project)
            if any(low > high for low, high in zip(first, last, strict=True)):
                return None
            if first + last == before:
                return tuple(zip(first, last, strict=True))

    def split(self, box: Box, project: int, ranges: Iterable[tuple[int, int]]) -> list[Box]:
        """Return the narrowed box for each of these ranges of a project's options, where it holds a plan."""
        return [part for each in ranges if (part := self.narrowed(with_range(box, project, *each)))]

    def by_option(self, box: Box, project: int) -> list[Box]:
        first, last = box[project]
        return self.split(box, project, ((option, option) for option in range(first, last + 1)))

    def plans(self, box: Box | None = None) -> Iterator[Box]:
        """Yield every allowed plan, or every one in a narrowed box."""
        box = box or self.everything
        project = next((project for project, (first, last) in enumerate(box) if first < last), None)
        if project is None:
            yield box
            return
        for part in self.by_option(box, project):
            yield from self.plans(part)

    def nearest(self, wanted: Mapping[int, int], box: Box | None = None) -> Box:
        """Return an allowed plan that gives each project the option nearest to the one wanted, in the order given."""
        box = box or self.everything
        for project, option in wanted.items():
            box = min(
                self.by_option(box, project), key=lambda part: (abs(part[project][0] - option), -part[project][0])
            )
        return tuple((last, last) for _, last in box)

    @cached_property
    def count(self) -> int | None:
        """The number of allowed plans, or None if they are too many and too entangled to count."""
        counts: dict[object, int] = {}

        def counted(box: Box, project: int) -> int:
            if project == len(box) or len(counts) > _MOST_COUNTED:
                return 1
            built = self.built(box)
            state = box[project:], tuple(sum(costs[each] for each in built) for _, costs in self.budgets)
            if state not in counts:
                counts[state] = sum(counted(part, project + 1) for part in self.by_option(box, project))
            return counts[state]

        total = counted(self.everything, 0)
        return total if len(counts) <= _MOST_COUNTED and total < 2**63 else None
