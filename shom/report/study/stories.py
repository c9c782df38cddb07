"""Which topics a study tells of, beyond the outcomes of its cases."""

from shom.report.study import appraisal, cooperation, countries, waterfall
from shom.report.study.story import Story
from shom.report.study.terms import Terms

_OF_KIND = {"cooperation": cooperation.STORY, "appraisal": appraisal.STORY, "waterfall": waterfall.STORY}


def own_story(terms: Terms) -> Story | None:
    """That of the study's kind, which takes the place of a comparison of scenarios."""
    return _OF_KIND.get(terms.study.kind)


def stories_of(terms: Terms) -> list[Story]:
    own = own_story(terms)
    return [*([own] if own else []), *([countries.STORY] if terms.findings.countries else [])]
