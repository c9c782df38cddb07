"""Which charts a study gets, by its shape."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from shom.report.study import draws, planes, sweeps
from shom.report.study.exhibits import Bars, Exhibit, HeatMap, Lines, Panel
from shom.report.study.stories import own_story, stories_of
from shom.report.study.terms import Terms
from shom.report.study.tornadoes import tornadoes


def exhibits_of(terms: Terms) -> Iterator[Exhibit]:
    for kind in [*_kinds(terms), *(story.exhibits for story in stories_of(terms))]:
        yield from with_numbers(kind(terms))


def with_numbers(exhibits: Iterable[Exhibit]) -> Iterator[Exhibit]:
    """A panel with nothing to show is left out, and so is a chart with no panel."""
    for exhibit in exhibits:
        if panels := [panel for panel in exhibit.panels if _has_numbers(panel)]:
            yield replace(exhibit, panels=panels)


def _kinds(terms: Terms) -> list[Callable[[Terms], Iterator[Exhibit]]]:
    study = terms.study
    if own_story(terms):
        return []
    if study.kind == "tornado":
        return [tornadoes]
    if study.kind == "front":
        return [planes.fronts, sweeps.differences]
    is_swept = sweeps.swept_input(terms) is not None
    wanted = {
        sweeps.outcomes: bool(terms.varied) or not study.draws,
        draws.spreads: study.draws > 0 and not is_swept,
        sweeps.differences: True,
        planes.paths: True,
        sweeps.heat_maps: True,
        sweeps.treaties: True,
        draws.seasonal_cycles: study.draws > 0 or not study.axes,
    }
    return [kind for kind, is_wanted in wanted.items() if is_wanted]


def _has_numbers(panel: Panel) -> bool:
    if isinstance(panel, HeatMap):
        return any(cell is not None for column in panel.cells for cell in column.cells)
    return not isinstance(panel, Lines | Bars) or any(cell is not None for cell in panel.y.cells)
