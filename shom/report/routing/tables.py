"""The tables of a routing fit."""

from collections.abc import Iterator

import numpy as np

from shom.basin.values import Array
from shom.hydrology.routing.linear import Linear
from shom.hydrology.routing.trials import Trial
from shom.hydrology.routing.varying_gain import VaryingGain
from shom.report.document import Column, Table, labels
from shom.studies.routing import EFFICIENCY_DECIMALS, RoutingFit
from shom.studies.routing.gauges import FLOW_UNIT, RAIN_UNIT, Gauges, Input

ABOUT_THE_COMPARISON = (
    "Each figure is a Nash-Sutcliffe efficiency: 1 is perfect, and 0 is no better than the mean of those steps. "
    "The first counts most, since a reach runs free. As it also guides the choice, it is slightly flattering.",
    "One step ahead, a model is given the gauge's own past. The varying models and the network are there for "
    "comparison: they are not linear, so they cannot be written as reaches.",
)


def comparison(fit: RoutingFit) -> Table:
    def scores(title: str, values: list[float | None]) -> Column:
        return labels(title, [value and round(value, EFFICIENCY_DECIMALS) for value in values])

    ahead = [trial.step_ahead for trial in fit.trials]
    columns = [
        labels("Model", [trial.label for trial in fit.trials]),
        scores("Kept aside, running free", [trial.running_free.kept_aside for trial in fit.trials]),
        scores("Fitted, running free", [trial.running_free.fitted for trial in fit.trials]),
        scores("Kept aside, one step ahead", [each and each.kept_aside for each in ahead]),
        scores("Fitted, one step ahead", [each and each.fitted for each in ahead]),
        labels("Chosen", ["chosen" * (trial is fit.chosen) for trial in fit.trials]),
    ]
    return Table(columns)


def unit_of_ordinates(each: Input) -> str:
    return f"{FLOW_UNIT.text} per {RAIN_UNIT.text}" if each.is_rain else "m3 per m3"


def gains(fit: RoutingFit) -> Table:
    models = {trial.label: trial.model for trial in fit.trials if isinstance(trial.model, Linear)}
    columns = [
        Column(each.series.name, [model.gains[position] for model in models.values()], unit_of_ordinates(each))
        for position, each in enumerate(fit.gauges.inputs)
    ]
    note = "What arrives in the end for each unit more of an input. A flow's gain above 1 makes water."
    return Table([labels("Model", list(models)), *columns], "Gains", note)


def coefficients(fit: RoutingFit) -> Table:
    rows = [
        (trial.label, term, lag, value)
        for trial in sorted(fit.trials, key=lambda trial: trial is not fit.chosen)
        for term, first_lag, values in _terms(fit.gauges, trial)
        for lag, value in ([(None, values[0])] if first_lag is None else enumerate(values, start=first_lag))
    ]
    models, terms, lags, values = zip(*rows, strict=True)
    columns = [labels("Model", models), labels("Term", terms), labels("Lag", lags)]
    note = (
        f"The chosen model is first. Flows and constants are in {FLOW_UNIT.text}, and rain in {RAIN_UNIT.text}. Where "
        "each season has a constant, this is their mean. Wetness is the simple model's flow over the mean flow."
    )
    return Table([*columns, labels("Coefficient", np.round(values, 6))], "Ordinates", note, keys=3)


def _terms(gauges: Gauges, trial: Trial) -> Iterator[tuple[str, int | None, Array]]:
    """Each with its first lag and its coefficients. A network's weights would tell a reader nothing."""
    model, inputs = trial.model, [each.series.name for each in gauges.inputs]
    if isinstance(model, VaryingGain):
        yield from ((f"Wetness x {name}", 0, row) for name, row in zip(inputs, model.wet_ordinates, strict=True))
        model = model.fixed
    if isinstance(model, Linear) and trial.name != "sum":
        yield from ((name, 0, row) for name, row in zip(inputs, model.ordinates, strict=True) if row.any())
        yield "Its own past", 1, model.own
        if model.constants.any():
            yield "Constant", None, model.constants.mean(keepdims=True)


def flows(fit: RoutingFit) -> Table:
    gauges, gauged = fit.gauges, fit.gauges.gauged
    period = np.full(len(gauged.flow), "not scored")
    period[gauged.fitted], period[gauged.kept_aside] = "fitted", "kept aside"
    shown = slice(gauged.stretches[0].start, gauged.stretches[-1].stop)
    columns = [
        Column("Date", gauges.timeline.steps.dates[shown], style="month" if gauges.timeline.step == "month" else "day"),
        labels("Period", period[shown]),
        *(
            Column(each.series.name, rates[shown], (RAIN_UNIT if each.is_rain else FLOW_UNIT).text)
            for each, rates in zip(gauges.inputs, gauged.inputs.T, strict=True)
        ),
        Column(gauges.gauge.name, gauged.flow[shown], FLOW_UNIT.text),
        Column(f"Fitted: {fit.chosen.label}", fit.chosen.flow[shown], FLOW_UNIT.text),
    ]
    return Table(columns, "Flows", "The mean rate in each step. The fitted flow runs free, from the inputs alone.")
