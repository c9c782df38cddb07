"""What a routing fit found, and what to beware of."""

from collections.abc import Iterator

import numpy as np

from shom.basin.timeline import Positions
from shom.hydrology.routing.linear import Linear
from shom.hydrology.routing.trials import Trial
from shom.report.words import amount, count, fixed, listed, so_many_of
from shom.studies.routing import EFFICIENCY_DECIMALS, RoutingFit, backward_flows
from shom.studies.routing.gauges import NEARLY_COLLINEAR, Gauges, alike_inputs

_POOR_EFFICIENCY, _NOTICEABLE_GAIN = 0.5, 1.005


def routing_headlines(fit: RoutingFit) -> list[str]:
    return list(_headlines(fit))


def routing_warnings(fit: RoutingFit) -> list[str]:
    return list(_warnings(fit))


def _headlines(fit: RoutingFit) -> Iterator[str]:
    gauges, chosen, step = fit.gauges, fit.chosen, fit.gauges.timeline.step
    gauged = gauges.gauged
    yield (
        f"Fitted '{gauges.gauge.name}' to {listed(repr(each.series.name) for each in gauges.inputs)} on "
        f"{_period(gauges, gauged.fitted)}, with {_period(gauges, gauged.kept_aside)} kept aside."
    )
    if finer := [repr(series.name) for series in gauges.series if series.period != step]:
        yield f"The workbook's Time step is a {step}, so {listed(finer)} had to be averaged over each {step}."
    if skipped := int(gauged.usable[-1] - gauged.usable[0] + 1 - len(gauged.usable)):
        yield f"Gaps, and the lags that reach into them, rule out {count(skipped, step)}."
    yield (
        f"Chosen: {chosen.label}. Running free, as a reach does, its efficiency is {_shown(_merit(chosen))} on the "
        f"{step}s kept aside, and {_shown(chosen.running_free.fitted)} on those fitted."
    )
    if chosen.step_ahead:
        yield (
            f"One step ahead, given the gauge's own past, it is {_shown(chosen.step_ahead.kept_aside)} on the {step}s "
            "kept aside. That says how well it forecasts, and not how it will do in a run."
        )
    for yardstick in (trial for trial in fit.trials if trial.name == "sum" and trial is not chosen):
        yield f"The plain sum of the flows, with no reach at all, gets {_shown(_merit(yardstick))}."
    best = max(fit.trials, key=_merit)
    if _merit(best) > _merit(chosen) and not isinstance(best.model, Linear):
        yield f"The {best.name} model gets {_shown(_merit(best))}, but it cannot be written as a reach."


def _warnings(fit: RoutingFit) -> Iterator[str]:
    gauges, chosen = fit.gauges, fit.chosen
    if _merit(chosen) < _POOR_EFFICIENCY:
        yield (
            f"{gauges.gauge.place}: the fit is poor, with an efficiency of {_shown(_merit(chosen))} on the steps kept "
            "aside. Look for a missing input, too few lags, or a dam between the gauges."
        )
    for problem, series in alike_inputs(gauges, NEARLY_COLLINEAR):
        yield f"{series.place}: {problem} with much certainty. Its gain may mislead: try --response fixed-volume."
    yield from map(str, backward_flows(gauges, chosen))
    for each, gain in zip(gauges.inputs, chosen.model.gains, strict=True) if isinstance(chosen.model, Linear) else ():
        if gain > _NOTICEABLE_GAIN and not each.is_rain:
            yield (
                f"{each.series.place}: each m3 more of '{each.series.name}' arrives as {amount(gain)} m3, so a reach "
                "would make water, and overstate its value upstream. --response fixed-volume prevents that."
            )
    if negative := np.count_nonzero(chosen.flow < 0):
        steps = so_many_of(int(negative), int(np.isfinite(chosen.flow).sum()), gauges.timeline.step)
        yield (
            f"The fitted flow is negative in {steps}, down to {amount(np.nanmin(chosen.flow))} m3/s. At such flows the "
            "optimiser may find no plan, and rules take the flow as 0. Try --model simple --response gamma."
        )
    for failure in {failure.name: failure for failure in reversed(fit.failures)}.values():
        if all(trial.name != failure.name for trial in fit.trials) and failure.name != "sum":
            yield f"The {failure.name} model is left out, as {failure.reason}."


def _period(gauges: Gauges, steps: Positions) -> str:
    first, last = (gauges.timeline.name_of_step(step) for step in steps[[0, -1]].tolist())
    return f"{count(len(steps), gauges.timeline.step)} ({first} to {last})"


def _merit(trial: Trial) -> float:
    return round(trial.running_free.kept_aside, EFFICIENCY_DECIMALS)


def _shown(efficiency: float) -> str:
    return fixed(efficiency, EFFICIENCY_DECIMALS)
