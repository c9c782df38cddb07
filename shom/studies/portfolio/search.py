"""The search for the best plan: enumeration, branch and bound, or local search.

A search is a generator. It yields the boxes that it wants solved next, and then reads their values. It knows nothing of
basins or workers, and what it asks for depends only on the values, so its path is the same for any number of workers.
"""

import itertools
import math
from bisect import bisect_left
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from shom.basin.portfolio import Box, Choices, is_plan

Steps = Generator[list[Box], None, None]

ROUND_OFF = 1e-7
"""Two values closer than this share of the NPV count as equal."""
_PLANS_A_ROUND = 48
_FEWEST_BRANCHES, _MOST_BRANCHES = 3, 32
"""The number of boxes that are split in one round grows from the first of these to the second."""
_UNWANTED = 0.05
"""The relaxation does not want a project if it builds less than this share of it."""


class Answer(NamedTuple):
    """The value of a plan, or the bound on a box of plans."""

    value: float
    """It is -inf if the limits conflict, and NaN if the solver failed or there is no bound."""
    shares: Sequence[Sequence[float]] = ()
    """Of a box: for each project and each of its years, the share that the relaxation opens by then."""
    is_loosened: Sequence[bool] = ()
    """Of a box: whether the relaxation spares each project its duties."""


@dataclass(eq=False)
class Search:
    """The search for the plan with the highest weighted mean over some futures, each a scenario with a draw."""

    choices: Choices
    answers: Sequence[Mapping[Box, Answer]]
    """For each future, all that has been solved so far, by this search or by another."""
    weights: Sequence[float]
    capital_costs: Sequence[float]
    gap: float

    is_finished: bool = False
    _leaves: dict[Box, float] = field(default_factory=dict)
    """Boxes that together hold every plan, each with its bound."""
    _values: dict[Box, float] = field(default_factory=dict)
    _seen: set[Box] = field(default_factory=set)

    # What is known

    def value(self, box: Box) -> float:
        """Return the mean value. A conflict in any future rules a plan out, whatever the solver did in the others."""
        values = [answers[box].value for answers in self.answers]
        return -math.inf if -math.inf in values else float(np.dot(self.weights, values))

    @property
    def values(self) -> dict[Box, float]:
        """The value of each allowed plan that has been solved in every future."""
        for box in self.answers[0].keys() - self._seen:
            if all(box in answers for answers in self.answers):
                self._seen.add(box)
                if is_plan(box) and self.choices.allows(box):
                    self._values[box] = self.value(box)
        return self._values

    @property
    def tolerance(self) -> float:
        return ROUND_OFF * max((abs(value) for value in self.values.values() if math.isfinite(value)), default=0.0)

    def ranked(self, most: int) -> list[Box]:
        """Return the best plans that have an answer. Of equal plans, one that builds less, or later, is first."""
        left = sorted(
            (plan for plan, value in self.values.items() if math.isfinite(value)), key=self._values.__getitem__
        )
        found: list[Box] = []
        tolerance = self.tolerance
        while left and len(found) < most:
            least = self._values[left[-1]] - tolerance
            found.append(min(left[bisect_left(left, least, key=self._values.__getitem__) :], key=self._effort))
            left.remove(found[-1])
        return found

    def _effort(self, plan: Box) -> tuple[float, int, list[int]]:
        built = self.choices.built(plan)
        return sum(self.capital_costs[project] for project in built), len(built), [-first for first, _ in plan]

    @property
    def best(self) -> Box | None:
        return next(iter(self.ranked(1)), None)

    @property
    def is_exhausted(self) -> bool:
        """Whether every plan has an answer, or is known to have none."""
        return sum(not math.isnan(value) for value in self.values.values()) == self.choices.count

    @property
    def bound(self) -> float:
        """The most that any plan can be worth, as far as the search has come. It is inf if there is no bound."""
        solved = [value for value in self.values.values() if not math.isnan(value)]
        unsolved = [] if self.is_exhausted else list(self._leaves.values()) or [math.inf]
        return max([*solved, *unsolved], default=-math.inf)

    # Enumeration

    def enumeration(self, *, with_bound: bool = False) -> Steps:
        """Solve every plan. The bound is for a search that may be stopped before that is done."""
        if with_bound:
            yield from self._from_root()
        plans = self.choices.plans()
        while some := list(itertools.islice(plans, _PLANS_A_ROUND)):
            yield some

    # Branch and bound

    def _from_root(self) -> Steps:
        root = self.choices.everything
        yield [root]
        self._leaves = {root: self._bound_of(root, math.inf)}
        yield [self._rounded(root)]

    def branch_and_bound(self) -> Steps:
        """Split the boxes with the highest bounds, until none can hold a plan that is much better than the next best.

        The search first dives, always into the best part of the last box, so that it soon has a good plan.
        """
        yield from self._from_root()
        diving: Box | None = self.choices.everything
        improved = None
        for rounds in itertools.count():
            least = self._worth_searching()
            live = [box for box, bound in self._leaves.items() if bound > least and not is_plan(box)]
            live.sort(key=lambda box: -self._leaves[box])
            diving = diving if diving in live else None
            if self.best not in (None, improved) and not diving and (improved is None or not live):
                yield from self.improve()
                improved = self.best
                continue
            if not live:
                return
            chosen = [diving] if diving else live[: min(_FEWEST_BRANCHES + rounds // 8, _MOST_BRANCHES)]
            parts = {box: self._parts(box) for box in chosen}
            nearly_plans = [box for box in chosen if not self._loosened(box)]
            yield [*itertools.chain(*parts.values()), *map(self._rounded, nearly_plans[:1])]
            for box, own in parts.items():
                inherited = self._leaves.pop(box)
                self._leaves |= {part: self._bound_of(part, inherited) for part in own}
            diving = diving and max(parts[diving], key=self._leaves.__getitem__)

    def _bound_of(self, box: Box, inherited: float) -> float:
        return inherited if math.isnan(value := self.value(box)) else value

    def _worth_searching(self) -> float:
        """Return the value that a box's bound must exceed. It is set by the next best plan, so that too is found."""
        ranked = [self._values[plan] for plan in self.ranked(2)]
        if len(ranked) < 2:
            return -math.inf
        nothing = self._values.get(self.choices.nothing, math.nan)
        gain = ranked[0] - nothing if math.isfinite(nothing) else abs(ranked[0])
        return ranked[1] + max(self.gap * gain, self.tolerance)

    def _shares(self, box: Box, project: int) -> list[float]:
        """Return the mean share of a project that the relaxations open by each of its years."""
        found = [answers[box].shares[project] for answers in self.answers if answers[box].shares]
        return np.mean(found, axis=0).tolist() if found else [0.5] * self.choices.never(project)

    def _loosened(self, box: Box) -> list[int]:
        flags = [answers[box].is_loosened for answers in self.answers if answers[box].is_loosened]
        return [project for project in self.choices.projects if any(each[project] for each in flags)]

    def _rounded(self, box: Box) -> Box:
        """Return the allowed plan that is nearest to the optimum of a box's relaxation."""
        if is_plan(box):
            return box
        shares = {project: self._shares(box, project) for project in self.choices.projects}
        order = sorted(shares, key=lambda project: -shares[project][-1])
        return self.choices.nearest({p: sum(share < 0.5 for share in shares[p]) for p in order}, box)

    def _parts(self, box: Box) -> list[Box]:
        """Split a box. Projects that are spared their duties come first, as they leave the most slack in the bound."""
        undecided = [project for project, (first, last) in enumerate(box) if first < last]
        shares = {project: self._shares(box, project) for project in undecided}
        sizes = [cost or 1e-3 * max(self.capital_costs) or 1.0 for cost in self.capital_costs]
        if loosened := self._loosened(box):
            project = max(loosened, key=lambda each: sizes[each] * (shares[each][-1] + _UNWANTED))
            first, last = box[project]
            if last == self.choices.never(project) and shares[project][-1] < _UNWANTED:
                option = last - 1
            elif last - first < 4:
                return self.choices.by_option(box, project)
            else:
                option = (first + last) // 2
        else:
            # A share that is already whole is split last, and near the year in which the relaxation opens the project.
            def doubt(cut: tuple[int, int]) -> tuple[float, float]:
                own, at = shares[cut[0]], cut[1]
                beside = own[max(at - 1, 0) : at + 2]
                return sizes[cut[0]] * round(min(own[at], 1 - own[at]), 3), sizes[cut[0]] * (
                    1 + np.ptp(beside) + own[at]
                )

            project, option = max(((each, at) for each in undecided for at in range(*box[each])), key=doubt)
        first, last = box[project]
        return self.choices.split(box, project, [(first, option), (option + 1, last)])

    # Local search

    def local_search(self) -> Steps:
        """Climb from building nothing and from building all that fits, and then try pairs of changes too.

        With a Gap of 0, it goes on to solve every plan.
        """
        everything = self.choices.nearest(dict.fromkeys(self.choices.projects, 0))
        for start in (self.choices.nothing, everything):
            yield from self._climb(start)
        searched = None
        while self.best not in (None, searched):
            yield from self.improve()
            searched = self.best
            assert searched
            yield list(self._pairs(searched))
        if not self.gap:
            yield from self.enumeration()

    def improve(self) -> Steps:
        """Go on until no change to one project improves the best plan."""
        climbed = None
        while (best := self.best) and best != climbed:
            yield from self._climb(climbed := best)

    def _climb(self, plan: Box) -> Steps:
        """Try each other option of each project. Then make the changes that helped together, the best first."""
        while True:
            moves = {move: self._moved(plan, [move]) for move in self._moves(plan)}
            yield [plan, *moves.values()]
            least = self._merit(plan) + self.tolerance
            helpful = [move for move, moved in moves.items() if self._merit(moved) > least]
            if not helpful:
                return
            best_moves: dict[int, int] = {}
            for project, option in sorted(helpful, key=lambda move: -self._merit(moves[move])):
                best_moves.setdefault(project, option)
            order = list(best_moves.items())
            together = [self._moved(plan, order[:number]) for number in range(1, len(order) + 1)]
            yield together
            plan = max(together, key=self._merit)

    def _merit(self, plan: Box) -> float:
        return -math.inf if math.isnan(value := self.value(plan)) else value

    def _moves(self, plan: Box) -> Iterator[tuple[int, int]]:
        for project, (first, last) in enumerate(self.choices.everything):
            yield from ((project, option) for option in range(first, last + 1) if option != plan[project][0])

    def _moved(self, plan: Box, moves: Iterable[tuple[int, int]]) -> Box:
        """Make these moves, and change no more of the rest than the Budget, the Needs and the Excludes require."""
        wanted = dict(moves)
        return self.choices.nearest(wanted | {p: plan[p][0] for p in self.choices.projects if p not in wanted})

    def _pairs(self, plan: Box) -> Iterator[Box]:
        """Yield the plans that add or drop two projects, or swap one for another.

        A project is added in the year in which it does best alone, or else in the year of the project that it joins.
        """
        never = self.choices.never

        def flips(project: int, other: int) -> set[int]:
            if plan[project][0] < never(project):
                return {never(project)}
            own = [move for move in self._moves(plan) if move[0] == project] or [(project, never(project))]
            best = max(own, key=lambda move: self._merit(self._moved(plan, [move])))[1]
            year = self.choices.opens(plan, other) or 0
            return {best, min(sum(each < year for each in self.choices.years[project]), never(project) - 1)}

        for one, other in itertools.combinations(self.choices.projects, 2):
            for pick in (min, max):
                yield self._moved(plan, [(one, pick(flips(one, other))), (other, pick(flips(other, one)))])


def most_excess(answers: Mapping[Box, Answer], choices: Choices) -> float:
    """Return the most by which an allowed plan, or a box of them, exceeds the bound of a box that holds it.

    It is above 0 only if the solver stopped at a local optimum of a relaxation. That bound then does not hold.
    """
    known = {box: each.value for box, each in answers.items() if not math.isnan(each.value) and choices.allows(box)}
    boxes, values = np.array(list(known)), np.array(list(known.values()))
    excess = 0.0
    for box, bound in known.items():
        if not is_plan(box):
            first, last = np.array(box).T
            inside = values[((boxes[:, :, 0] >= first) & (boxes[:, :, 1] <= last)).all(axis=1)]
            excess = max(excess, float(inside.max()) - bound if inside.max() > bound else 0.0)
    return excess
