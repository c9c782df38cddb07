"""The models that were fitted to the record, in words and tables."""

from collections.abc import Iterator, Sequence
from typing import Any

from shom.hydrology.arma_flows import ArmaFlows
from shom.hydrology.bootstrap import BlockBootstrap
from shom.hydrology.normalising import Constant, Power, Ranks, Transform, WilsonHilferty
from shom.hydrology.shifting_mean import ShiftingMeanFlows
from shom.report.document import Column, Table, labels
from shom.report.words import amount, listed, percent
from shom.studies.sample import Sample


def model_sentences(sample: Sample) -> Iterator[str]:
    match generator := sample.source.generator:
        case ArmaFlows():
            steps = "years, which are then split into months" if generator.lane else "months"
            yield f"Each river has a model of its {steps}. Of AR(1), AR(2) and ARMA(1,1), it is the one of least AIC."
            for name, fits in zip(sample.rivers, generator.fits, strict=True):
                if not fits:
                    yield f"{name} varies too seldom to fit a model, so each of its steps is drawn afresh."
                    continue
                failed = [verdict.test.lower() for verdict in fits[0].verdicts() if not verdict.passes]
                tests = f"fail the test of {listed(failed)}" if failed else "pass all three tests"
                yield f"{name} takes {fits[0].name}, whose residuals {tests}."
        case ShiftingMeanFlows() if not generator.model.has_shifts:
            yield "The model found no shifts in the record's mean, so each year is drawn afresh."
        case ShiftingMeanFlows():
            chance = percent(generator.model.shift_chance)
            yield f"Each year is a level plus noise, and the level has a chance of {chance} a year of shifting."
        case BlockBootstrap():
            yield f"Draws take runs of years from the record, {generator.mean_block_years} years long on average."
        case _:
            yield "Draws take years of the record one at a time, so runs of dry years come only by chance."


def model_tables(sample: Sample) -> Iterator[Table]:
    generator = sample.source.generator
    if isinstance(generator, ArmaFlows):
        yield _fits(sample, generator)
        yield _tests(sample, generator)
    if isinstance(generator, ShiftingMeanFlows):
        model = generator.model
        chance = model.shift_chance if model.has_shifts else None
        columns = [
            labels("River", sample.rivers),
            labels("Transform", list(map(_in_words, generator.normaliser.transforms))),
            Column("Chance of a shift each year", [chance] * len(sample.rivers), style="share"),
            Column("Variance that is due to shifts", model.level_shares * model.has_shifts, style="share"),
        ]
        yield Table(columns, "Models", "Fitted to the autocorrelations of the transformed years.")


def _fits(sample: Sample, generator: ArmaFlows) -> Table:
    rows = [
        (
            name,
            _in_words(transforms),
            fit.name,
            "yes" if fit is fits[0] else "no",
            *(number or None for number in fit.model),
            fit.variance,
            fit.aic,
        )
        for name, transforms, fits in zip(sample.rivers, generator.normaliser.transforms, generator.fits, strict=True)
        for fit in fits
    ]
    titles = ("River", "Transform", "Model", "Chosen", "phi1", "phi2", "theta", "Residual variance", "AIC")
    note = "z(t) = phi1 z(t-1) + phi2 z(t-2) + e(t) - theta e(t-1), where z is the transformed and standardised flow."
    return Table(_columns(titles, rows), "Models", note)


def _tests(sample: Sample, generator: ArmaFlows) -> Table:
    rows = [
        (name, fit.name, *verdict, "yes" if verdict.passes else "no")
        for name, fits in zip(sample.rivers, generator.fits, strict=True)
        for fit in fits
        for verdict in fit.verdicts()
    ]
    note = "A model passes if the statistic is within the limit: at the 5% level, or 2% for skewness."
    return Table(_columns(("River", "Model", "Test", "Statistic", "Limit", "Passes"), rows), "Residual tests", note)


def _columns(titles: Sequence[str], rows: Sequence[tuple[Any, ...]]) -> list[Column]:
    columns = zip(titles, map(list, zip(*rows, strict=True)), strict=bool(rows))
    return [labels(title, cells) if isinstance(cells[0], str) else Column(title, cells) for title, cells in columns]


def _in_words(transforms: list[Transform]) -> str:
    return listed(dict.fromkeys(map(_name_of, transforms)))


def _name_of(transform: Transform) -> str:
    match transform:
        case Power():
            return f"power {amount(transform.power)}"
        case WilsonHilferty():
            return "Wilson-Hilferty"
        case Ranks():
            return "ranks"
        case Constant():
            return "constant"
