"""The first page of a study's workbook, and the few lines for the terminal."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import islice

from shom.report.document import Section, Summary, Table
from shom.report.study import countries, foresight, sentences, tables
from shom.report.study.stories import own_story, stories_of
from shom.report.study.story import Story
from shom.report.study.terms import Terms
from shom.studies.findings import Findings
from shom.studies.statistics import HYDROPOWER, IRRIGATION, PROJECT_COST
from shom.studies.statistics.groups import ENERGY, WITHDRAWAL

_MOST_ROWS, _MOST_COLUMNS = 15, 8
"""A larger table is left to its own sheet."""
_Part = tuple[str, Iterable[str], Table]


def study_headlines(findings: Findings) -> list[str]:
    """Warnings are not among them."""
    terms = Terms(findings)
    if story := own_story(terms):
        return [*islice(sentences.failures(terms), 2), *story.sentences(terms), *foresight.verdicts(terms)]
    most = {
        sentences.failures: 2,
        foresight.verdicts: 4,
        sentences.outcomes: 1,
        sentences.years_drawn: 1,
        sentences.comparison: 4,
        sentences.unvalued: 1,
        sentences.fronts: 1,
        sentences.swings: 1,
        countries.STORY.sentences: 2 * len(findings.countries),
        sentences.thresholds: 2,
        sentences.treaties: 2,
    }
    return [sentence for finding, lines in most.items() for sentence in islice(finding(terms), lines)]


def summarise(terms: Terms) -> Summary:
    """A section is left out if there is nothing to say under it."""
    told = [_told(terms, story) for story in stories_of(terms)]
    parts = [
        ("Cases with no answer", sentences.failures(terms), Table([])),
        *([*told, ("Draws", sentences.years_drawn(terms), Table([]))] if own_story(terms) else _usual(terms, told)),
        ("Warnings", terms.findings.warnings, Table([])),
    ]
    sections = [Section(heading, said, _if_small(table)) for heading, words, table in parts if (said := list(words))]
    return Summary(terms.settings.name or "Results", sentences.scope(terms), sections)


def _told(terms: Terms, story: Story) -> _Part:
    return story.heading, story.sentences(terms), next(story.tables(terms))


def _usual(terms: Terms, told: list[_Part]) -> list[_Part]:
    sectors, nothing = terms.some("npv", HYDROPOWER, IRRIGATION, PROJECT_COST), Table([])
    outcomes = tables.trade_offs(terms, [*sectors, *([] if terms.study.draws else terms.some(ENERGY, WITHDRAWAL))])
    return [
        ("Outcomes", [*sentences.outcomes(terms), *sentences.years_drawn(terms)], outcomes),
        (
            "Scenarios compared",
            [*sentences.comparison(terms), *sentences.unvalued(terms)],
            tables.comparison(terms, sectors),
        ),
        ("Irrigation against hydropower", sentences.fronts(terms), nothing),
        ("The inputs that matter most", sentences.swings(terms), nothing),
        *told,
        ("Treaties", [*sentences.treaties(terms), *sentences.thresholds(terms)], nothing),
    ]


def _if_small(table: Table) -> Table:
    return table if len(table) <= _MOST_ROWS and len(table.columns) <= _MOST_COLUMNS else replace(table, columns=[])
