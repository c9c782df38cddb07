"""The charts of a routing fit."""

from collections.abc import Iterator, Mapping

import numpy as np

from shom.basin.timeline import Positions
from shom.basin.values import Array
from shom.hydrology.routing.linear import Linear
from shom.report.charts.panels import MOST_PANELS
from shom.report.document import Column, labels
from shom.report.exhibits.exhibit import Exhibit, Lines
from shom.report.routing.tables import unit_of_ordinates
from shom.studies.routing import RoutingFit
from shom.studies.routing.gauges import FLOW_UNIT

_MOST_STEPS = {"day": 731, "dekad": 216, "month": 144, "year": 144}
"""That can be told apart on a page."""
_TAIL_STEPS = 6


def exhibits_of(fit: RoutingFit) -> Iterator[Exhibit]:
    gauges, chosen = fit.gauges, fit.chosen
    periods = {"Kept aside": gauges.gauged.kept_aside, "Fitted on": gauges.gauged.fitted}
    note = f"The model ({chosen.label}) runs free, from the inputs alone. Of a long period, only the start is shown."
    panels = [_flows(fit, title, steps) for title, steps in periods.items()]
    yield Exhibit("flows", f"{gauges.gauge.name}, as gauged and as fitted", note, panels)

    if isinstance(chosen.model, Linear) and (gauges.lags or chosen.step_ahead):
        note = f"What arrives in each step for one unit of an input, by each response of the {chosen.name} model."
        if chosen.step_ahead:
            note += f" Beyond lag {gauges.lags}, the last that was fitted, the gauge's own past carries it on."
        panels = [_pulse(fit, position) for position in range(min(len(gauges.inputs), MOST_PANELS))]
        yield Exhibit("responses", f"How each input arrives at {gauges.gauge.name}", note, panels)


def _flows(fit: RoutingFit, title: str, steps: Positions) -> Lines:
    timeline = fit.gauges.timeline
    shown = np.arange(steps[0], steps[-1] + 1)[: _MOST_STEPS[timeline.step]]
    years = (timeline.steps.dates[shown] - timeline.steps.dates[steps[0]]).astype(float) / 365.25
    lines = {"Gauged": fit.gauges.gauged.flow[shown], "Fitted": fit.chosen.flow[shown]}
    x = Column(f"Years from {timeline.name_of_step(int(steps[0]))}", years)
    return _panel(title, x, lines, "Flow", FLOW_UNIT.text)


def _pulse(fit: RoutingFit, position: int) -> Lines:
    gauges, each = fit.gauges, fit.gauges.inputs[position]
    steps = gauges.lags + 1 + (_TAIL_STEPS if fit.chosen.step_ahead else 0)
    lines = {
        f"{trial.response or trial.name}{', chosen' * (trial is fit.chosen)}": trial.model.pulse_responses(steps)[
            position
        ]
        for trial in fit.trials
        if trial.name == fit.chosen.name and isinstance(trial.model, Linear)
    }
    x = Column("Lag", np.arange(steps), f"{gauges.timeline.step}s")
    return _panel(each.series.name, x, lines, "Ordinate", unit_of_ordinates(each))


def _panel(title: str, x: Column, lines: Mapping[str, Array], measure: str, unit: str) -> Lines:
    names = [name for name in lines for _ in x.cells]
    return Lines(
        title=title,
        names=labels("Line", names),
        x=Column(x.title, np.tile(x.values, len(lines)), x.unit),
        y=Column(measure, np.concatenate(list(lines.values())), unit),
        failed=Column("Failed", [None] * len(names)),
        form="from zero",
    )
