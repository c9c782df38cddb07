"""Put the chapters in order, and choose the first page."""

from collections.abc import Callable, Iterable, Iterator

from shom.report.brief.chapters import (
    appendix,
    assumptions,
    bad_years,
    basin,
    caveats,
    foresight,
    scenarios,
    trade_off,
    treaties,
    winners,
)
from shom.report.brief.document import Block, Brief, Bullets, Chapter, Figure, Finding, Parts, Rank
from shom.report.brief.evidence import Evidence
from shom.report.document import Table
from shom.report.sentences import on_built_flows, scope
from shom.result.result import KNOWING_THE_FLOWS
from shom.version import __version__

_FEWEST_FINDINGS, _MOST_FINDINGS = 3, 5
_APPENDIX = "Appendix"
_CHAPTERS: dict[str, Callable[[Evidence], Parts]] = {
    "The basin": basin.chapter,
    "Running without foresight": foresight.chapter,
    "Scenarios compared": scenarios.chapter,
    "Irrigation against hydropower": trade_off.chapter,
    "Treaties": treaties.chapter,
    "Bad years": bad_years.chapter,
    "Who gains and who loses": winners.chapter,
    "Which assumptions matter": assumptions.chapter,
    "Caveats": caveats.chapter,
    _APPENDIX: appendix.chapter,
}


def compose(evidence: Evidence, workbook: str, digest: str) -> Brief:
    """A chapter with nothing to say is left out."""
    written = {heading: list(write(evidence)) for heading, write in _CHAPTERS.items()}
    parts = [part for chapter in written.values() for part in chapter]
    findings = chosen(part for part in parts if isinstance(part, Finding))
    figures = [part for part in parts if isinstance(part, Figure)]
    lead = next((finding.figure for finding in findings if finding.figure), figures[0])
    said = [finding.sentence for finding in findings]

    chapters = [Chapter("Main findings", [Bullets(said), *_notices(evidence), lead])]
    for heading, own in written.items():
        if blocks := list(_blocks(part for part in own if part is not lead)):
            chapters.append(Chapter(heading, blocks, starts_page=len(chapters) == 1 or heading == _APPENDIX))
    settings = evidence.basin.settings
    stamp = f"Written by shom {__version__} from {workbook}, with seed {settings.seed}. Workbook SHA-256: {digest}"
    period = scope(evidence.base).partition(": ")[2].removesuffix(" Mm3 is a million m3.")
    units = " A bcm is 1,000 million m³." * (evidence.scenarios.water_unit == "bcm")
    return Brief(settings.name or workbook, f"Policy brief on {period}{units}", said, chapters, stamp)


def chosen(findings: Iterable[Finding]) -> list[Finding]:
    """The first of each rank, up to five. Plain totals serve only to make up three."""
    firsts: dict[Rank, Finding] = {}
    for finding in findings:
        firsts.setdefault(finding.rank, finding)
    ranked = [firsts[rank] for rank in sorted(firsts)]
    telling = sum(rank < Rank.ENERGY for rank in firsts)
    return ranked[: min(max(telling, _FEWEST_FINDINGS), _MOST_FINDINGS)]


def _notices(evidence: Evidence) -> Iterator[str]:
    failed = " Some scenarios or studies have cases with no answer, which are left out." * evidence.has_failures
    assumed = ", and some of its inputs are assumed" * any(row.is_assumed for row in appendix.input_rows(evidence.base))
    knows = "every" if evidence.basin.settings.operate in KNOWING_THE_FLOWS else "no"
    unless = " unless this brief says otherwise" * evidence.has_other_ways
    model = f"The model knows {knows} future flow{unless}{assumed}."
    built = "The flows are built, not observed, so the results are not history. " * bool(on_built_flows(evidence.basin))
    yield f"{built}{model}{failed} Read the caveats before quoting these figures."


def _blocks(parts: Iterable[Block | Finding]) -> Iterator[Block]:
    for part in parts:
        if isinstance(part, Finding):
            yield part.sentence
        elif not isinstance(part, str | Table) or part:
            yield part
