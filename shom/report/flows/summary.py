"""The first sheet of the report on flows."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from shom.hydrology import statistics
from shom.report.document import Column, Section, Summary, Table, labels
from shom.report.flows.models import model_sentences
from shom.report.flows.rivers import Comparison, River, Statistic
from shom.report.words import count, listed
from shom.studies.sample import Sample


def provenance(sample: Sample) -> str:
    settings = sample.basin.settings
    about = f"{count(sample.draws, 'draw')} by {sample.source.method}, with seed {settings.seed}"
    return f"{settings.name}: {about}" if settings.name else about


def flow_headlines(sample: Sample) -> list[str]:
    years, horizon = sample.source.record.years, sample.basin.settings.years
    missing = [str(year) for year in range(years[0], years[-1]) if year not in years]
    gaps = f" It leaves out {listed(missing)}, for gaps." if missing else ""
    return [
        f"{count(sample.draws, 'draw')} of {count(horizon, 'year')} by {sample.source.method}, "
        f"for {listed(sample.rivers)}.",
        f"The record has {count(len(years), 'whole year')}, {years[0]} to {years[-1]}.{gaps}",
        *model_sentences(sample),
    ]


def summarise(sample: Sample, rivers: list[River]) -> Summary:
    return Summary("Drawn flows against the record", provenance(sample), list(_sections(sample, rivers)))


def _sections(sample: Sample, rivers: list[River]) -> Iterator[Section]:
    yield Section("Draws", flow_headlines(sample))
    if sample.warnings:
        yield Section("Warnings", sample.warnings)
    note = (
        f"Over {count(len(sample.compared_mcm), 'draw')}, each run for as long as the record. "
        "A drought is a run of years below the record's mean."
    )
    for river in rivers:
        yield Section(f"{river.name}: yearly flow", [], _compared("Statistic", _of_years(river), note))
    if len(rivers) > 1:
        pairs = {f"{one.name} and {other.name}": _correlation(one, other) for one, other in combinations(rivers, 2)}
        note = "Of yearly flows. A river that never varies counts as 0."
        yield Section("Correlation between rivers", [], _compared("Rivers", pairs, note))
    yield Section("Shifts in the record's mean", list(map(_shifts, rivers)), _segments(rivers))


def _of_years(river: River) -> dict[str, Comparison]:
    measures: dict[str, Statistic] = {
        "Mean (Mm3)": lambda years: np.nanmean(years, axis=-1),
        "Standard deviation (Mm3)": statistics.standard_deviation,
        "Skewness": statistics.skewness,
        "Correlation, year to year": lambda years: statistics.autocorrelation(years, 1),
        "Driest year (Mm3)": lambda years: np.nanmin(years, axis=-1),
        "Wettest year (Mm3)": lambda years: np.nanmax(years, axis=-1),
        "Longest drought (years)": lambda years: statistics.years_into_drought(years, river.mean_mcm).max(axis=-1),
        "Worst drought deficit (Mm3)": lambda years: statistics.deepest_deficit(years, river.mean_mcm),
    }
    return {name: river.of_years(statistic) for name, statistic in measures.items()}


def _correlation(one: River, other: River) -> Comparison:
    drawn = statistics.correlation(one.drawn_mcm.sum(axis=2), other.drawn_mcm.sum(axis=2))
    return Comparison.of(statistics.correlation(one.yearly_mcm, other.yearly_mcm), drawn)


def _compared(title: str, rows: dict[str, Comparison], note: str) -> Table:
    titles, numbers = ("Record", "Mean of draws", "5th percentile", "95th percentile"), np.array(list(rows.values()))
    columns = (Column(name, values, style="mixed") for name, values in zip(titles, numbers.T, strict=True))
    return Table([labels(title, list(rows)), *columns], note=note)


def _shifts(river: River) -> str:
    years = [str(river.record.years[segment.start]) for segment in river.segments[1:]]
    return f"The mean of {river.name} shifts in {listed(years, most=20)}." if years else f"{river.name} shows no shift."


def _segments(rivers: list[River]) -> Table:
    segments = [(river, years) for river in rivers for years in river.segments]
    columns = [
        labels("River", [river.name for river, _ in segments]),
        labels("From", [river.record.years[years][0] for river, years in segments]),
        labels("To", [river.record.years[years][-1] for river, years in segments]),
        Column("Mean", [float(river.yearly_mcm[years].mean()) for river, years in segments], "Mm3/year"),
    ]
    note = "By least squares and Scheffe's test at 5%. The test is generous: a short level may be chance alone."
    return Table(columns, note=note)
