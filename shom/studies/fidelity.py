"""Warn where a generator's flows differ from the record that it was fitted to."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import combinations

import numpy as np

from shom.basin.values import Array
from shom.hydrology.statistics import correlation, standard_deviation, varies
from shom.studies.flows import Source

_TRIAL_DRAWS = range(1, 301)
_MEAN_SLACK = 0.15
"""The tolerance on the mean, in standard deviations of the record's yearly flows."""
_SPREAD_SLACK, _CORRELATION_SLACK = 0.2, 0.2
_SHORTER_THAN_A_MONTH = ("day", "pentad", "week", "dekad", "fortnight", "half-month")
_REMEDY = "Compare them with shom flows, or use block bootstrap."


def like_the_record(source: Source, seed: int, draws: Sequence[int]) -> Array:
    """Return draws with the same length and missing years as the record, because statistics depend on both."""
    record = source.record
    return source.generator.flows_mcm(seed, draws, record.span)[:, record.offsets]


def flow_warnings(source: Source, time_step: str) -> Iterator[str]:
    for series in source.generated.values():
        if series.period in _SHORTER_THAN_A_MONTH and time_step in _SHORTER_THAN_A_MONTH:
            yield (
                f"{series.place}: {source.method} makes monthly flows, so '{series.name}' runs evenly through each "
                "month of a draw, and short floods are lost. To keep them, use block bootstrap."
            )
    if not any(map(varies, source.record.mcm.reshape(len(source.record.years), -1).T)):
        places = ", ".join(series.place for series in source.rivers)
        yield f"{places}: the record is the same every year, so all draws are alike. Enter flows as they were gauged."
    elif not source.is_resampled:
        yield from _misfits(source)


@lru_cache(maxsize=8)
def _misfits(source: Source) -> list[str]:
    observed, drawn = source.record.yearly_mcm.T, np.moveaxis(like_the_record(source, 0, _TRIAL_DRAWS).sum(2), -1, 0)
    rivers, found = {i: series for i, series in source.generated.items() if varies(observed[i])}, []
    for i, series in rivers.items():
        deviation = float(standard_deviation(observed[i]))
        for name, theirs, ours, slack in (
            ("mean", observed[i].mean(), drawn[i].mean(), _MEAN_SLACK),
            ("standard deviation", deviation, standard_deviation(drawn[i]).mean(), _SPREAD_SLACK),
        ):
            if abs(ours - theirs) > slack * deviation:
                found.append(
                    f"{series.place}: the yearly flow of '{series.name}' has a {name} of {ours:,.1f} Mm3 in draws by "
                    f"{source.method}, and of {theirs:,.1f} in the record. {_REMEDY}"
                )
    for (i, one), (j, other) in combinations(rivers.items(), 2):
        theirs, ours = float(correlation(observed[i], observed[j])), correlation(drawn[i], drawn[j]).mean()
        if abs(ours - theirs) > _CORRELATION_SLACK:
            found.append(
                f"{one.place}, {other.place}: the yearly flows of '{one.name}' and '{other.name}' have a correlation "
                f"of {ours:.2f} in draws by {source.method}, and of {theirs:.2f} in the record. {_REMEDY}"
            )
    return found
