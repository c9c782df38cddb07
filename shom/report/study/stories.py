"""Which topics a study tells of, beyond the outcomes of its cases."""

from shom.report.study import appraisal, cooperation, countries, foresight, waterfall
from shom.report.study.story import Story
from shom.report.study.terms import Terms

_OF_KIND = {"cooperation": cooperation.STORY, "appraisal": appraisal.STORY, "waterfall": waterfall.STORY}


def own_story(terms: Terms) -> Story | None:
    """That of the study's kind, which takes the place of a comparison of scenarios."""
    return _OF_KIND.get(terms.study.kind)


def stories_of(terms: Terms) -> list[Story]:
    own, findings = own_story(terms), terms.findings
    others = ((foresight.STORY, findings.twins), (countries.STORY, findings.countries))
    return [*([own] if own else []), *(story for story, applies in others if applies)]
