"""When the rules cannot all hold: which, where, when, by how much, and the smallest change that would do."""

from itertools import islice

from shom.basin.stepped import SteppedBasin
from shom.errors import Fault
from shom.solve.conflict.elastic import ElasticProgram, Shortfalls
from shom.solve.conflict.rules import rules_of
from shom.solve.conflict.words import conflict_in_words
from shom.solve.problem import Problem

_MOST_RIVALS = 6


def find_conflict(basin: SteppedBasin, problem: Problem, *, brief: bool) -> list[Fault]:
    """A fault for each rule that has to give way; none if the rules can all hold. `brief` names no other rules."""
    rules = rules_of(basin, problem)
    program = ElasticProgram(problem, rules)
    cheapest = program.cheapest([rule for rule in rules if not rule.adds_water])
    if cheapest is None:  # water is added only if no easing of the workbook's own rules would do
        return conflict_in_words(basin, program.cheapest(rules) or {})
    if not cheapest:
        return []

    shortfalls = _fewest(program, cheapest)
    if brief:
        return conflict_in_words(basin, shortfalls)
    rivals = list(islice(program.rivals(list(shortfalls)), _MOST_RIVALS))
    alternatives = [program.evenest([rule]) for rule in rivals] if len(shortfalls) == 1 else []
    return conflict_in_words(basin, shortfalls, rivals, [each for each in alternatives if each])


def _fewest(program: ElasticProgram, cheapest: Shortfalls) -> Shortfalls:
    """Leave out each rule whose part the others can take."""
    broken = list(cheapest)
    for rule in sorted(broken, key=lambda rule: -rule.penalty_weight):
        others = [other for other in broken if other is not rule]
        if others and program.cheapest(others):
            broken = others
    return program.evenest(broken) or cheapest
