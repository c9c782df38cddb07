"""How the base case is run, what it misses, and what foresight is worth."""

from collections.abc import Iterator

from shom.report.brief.document import Bullets, Finding, Heading, Parts, Rank
from shom.report.brief.evidence import Evidence
from shom.report.brief.figures import first_of, titled
from shom.report.brief.rounding import from_to
from shom.report.study import foresight, sentences
from shom.report.study.terms import Terms
from shom.report.topics import farms, operating
from shom.report.words import listed
from shom.studies import statistics

_MOST_IN_A_FINDING = 2


def chapter(evidence: Evidence) -> Parts:
    base = evidence.base
    if way := " ".join([*operating.way(base), *operating.all_kept(base)]):
        yield way
        if base.missed:
            lead = next(operating.missed(base))
            yield Finding(Rank.MISSED, f"{lead.removesuffix('.')}: {listed(miss.rule for miss in base.missed)}.")
            yield operating.by_miss(base)
        yield from farms.shortfalls(base)
        yield " ".join(operating.end_storage(base))
    for terms in comparisons(evidence):
        yield from _comparison(terms)


def comparisons(evidence: Evidence) -> Iterator[Terms]:
    """The studies that give a value of foresight, and then the scenarios if they do."""
    every = (*evidence.studies, evidence.scenarios)
    return (terms for terms in every if terms.findings.twins and terms.table(statistics.foresight)["solved"].any())


def _comparison(terms: Terms) -> Parts:
    values = terms.table(statistics.foresight)["value"]
    span = from_to(terms.measures["npv"], values.min(), values.max())
    figure = titled(f"Foresight is worth {span}", first_of(foresight.exhibits(terms), "foresight", panels=2))
    yield Heading(f"{foresight.HEADING}: study {terms.study.name}")
    yield f"{sentences.scope(terms)} {foresight.MEANING}"
    verdicts = list(foresight.verdicts(terms))
    yield Finding(Rank.FORESIGHT, " ".join(verdicts[:_MOST_IN_A_FINDING]), figure)
    if others := verdicts[_MOST_IN_A_FINDING:]:
        yield Bullets(others)
    if figure:
        yield figure
