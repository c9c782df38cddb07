"""Fit models of a gauge to the series above it, and choose one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import get_args

from shom.basin import names
from shom.errors import Fault, InputError
from shom.hydrology.routing.linear import Linear
from shom.hydrology.routing.responses import RESPONSES
from shom.hydrology.routing.trials import LINEAR, Failure, ModelName, Trial, trials_of
from shom.studies.routing.gauges import Gauges

EFFICIENCY_DECIMALS = 3
"""Models whose efficiencies agree to this many decimals count as equal, and the simplest is chosen."""


@dataclass(frozen=True, eq=False)
class RoutingFit:
    gauges: Gauges
    trials: list[Trial]
    failures: list[Failure]
    chosen: Trial


def fit_routing(gauges: Gauges, model: str | None = None, response: str | None = None) -> RoutingFit:
    """Fit every model, and choose the best of the kind named, or else the best linear one. May raise InputError."""
    model, response = _known("--model", model, get_args(ModelName)), _known("--response", response, list(RESPONSES))
    if response and model not in (None, *LINEAR):
        remedy = f"Leave it out, or use --model with one of: {', '.join(LINEAR)}"
        raise InputError([Fault("--response", f"the {model} model has no choice of response", remedy)])

    outcomes = list(trials_of(gauges.gauged, gauges.basin.settings.seed))
    asked = [each for each in outcomes if each.name in ([model] if model else LINEAR)]
    asked = [each for each in asked if response in (None, each.response)]
    failures, candidates = [e for e in asked if isinstance(e, Failure)], [e for e in asked if isinstance(e, Trial)]
    if not candidates:
        name, reason = failures[0].name, failures[0].reason
        problem = f"the {name} model of '{gauges.gauge.name}' cannot be used, as {reason.problem}"
        raise InputError([Fault(gauges.gauge.place, problem, reason.remedy)])

    def merit(trial: Trial) -> tuple[bool, float]:
        return not backward_flows(gauges, trial), round(trial.running_free.kept_aside, EFFICIENCY_DECIMALS)

    trials = [each for each in outcomes if isinstance(each, Trial)]
    return RoutingFit(gauges, trials, [e for e in outcomes if isinstance(e, Failure)], max(candidates, key=merit))


def backward_flows(gauges: Gauges, trial: Trial) -> list[Fault]:
    """Return a fault for each upstream flow that has a negative gain in a linear model. A reach may not have one."""
    gains = zip(gauges.inputs, trial.model.gains, strict=True) if isinstance(trial.model, Linear) else ()
    return [
        Fault(
            each.series.place,
            f"by this fit, each m3 more of '{each.series.name}' makes {-gain:.3g} m3 less arrive, as no reach may",
            "Leave that input out, or use --response fixed-volume",
        )
        for each, gain in gains
        if gain < 0 and not each.is_rain
    ]


def _known(option: str, name: str | None, known: Sequence[str]) -> str | None:
    if name is not None and not names.match(name, known):
        raise InputError([Fault(option, f"there is no {option[2:]} '{name}'", names.suggest(name, known))])
    return name and names.match(name, known)
