"""Which charts a study gets, by its shape."""

from collections.abc import Callable, Iterator

from shom.report.exhibits.exhibit import Exhibit, with_numbers
from shom.report.study import draws, planes, sweeps
from shom.report.study.stories import own_story, stories_of
from shom.report.study.terms import Terms
from shom.report.study.tornadoes import tornadoes


def exhibits_of(terms: Terms) -> Iterator[Exhibit]:
    for kind in [*_kinds(terms), *(story.exhibits for story in stories_of(terms))]:
        yield from with_numbers(kind(terms))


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
