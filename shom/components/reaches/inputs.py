"""Reaches on the timeline. Travel times, regressions and wetlands are all expressed as one linear filter."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest
from typing import Any, Literal, NamedTuple

import numpy as np

from shom.basin import sheets
from shom.basin.basin import Basin
from shom.basin.daily import totals
from shom.basin.values import Array
from shom.hydrology.routing.lags import delay, lagged

_ROUNDING = 1e-12


class Regression(NamedTuple):
    """A regression of a reach's outflow rate on its inflow (from lag 0), its outflow (from lag 1) and its Constant."""

    entering: tuple[float, ...]
    own: tuple[float, ...]
    constant_sign: int

    @property
    def gain(self) -> float:
        """The steady-state gain: the extra outflow for each extra unit of steady inflow."""
        return sum(self.entering) / (1 - sum(self.own))


@dataclass(frozen=True, eq=False)
class Reach:
    """A river reach. Its outflow in a step is a base, plus weighted sums of its inflows and earlier outflows."""

    row: sheets.Reach
    name: str
    kind: Literal["travel", "regression", "wetland"]
    base_mcm: Array
    """The outflow that no decision changes: the Constant, and the water from before the horizon."""
    entering_weights: Array
    """The weights on inflow, with a row for each step and a column for each lag from 0.

    Lags before the horizon get 0.
    """
    routed_weights: Array
    """The weights on earlier outflow, in the same layout but from lag 1."""
    gain: float
    """The total extra outflow, over all time, for each extra unit of inflow in any step."""
    constant_mcm: Array
    """The total outflow, over all time, that each step's Constant causes."""

    def made_mcm(self, entering_mcm: Array) -> Array:
        """Return the water that the reach creates in each step, as opposed to delaying it. A loss is negative."""
        return (self.gain - 1) * entering_mcm + self.constant_mcm

    @property
    def may_turn_negative(self) -> bool:
        return any((terms < 0).any() for terms in (self.base_mcm, self.entering_weights, self.routed_weights))

    def carried_mcm(self, step: int, entered_mcm: Any, routed_mcm: Any) -> Any:
        """What arrives in a step even if nothing enters in it, given what entered and arrived in the steps before."""
        carried_mcm = self.base_mcm.item(step)
        of_entered, of_routed = self._earlier_weights
        for lag, weights in of_entered[:step]:
            carried_mcm = carried_mcm + weights[step] * entered_mcm[step - lag]
        for lag, weights in of_routed[:step]:
            carried_mcm = carried_mcm + weights[step] * routed_mcm[step - lag]
        return carried_mcm

    def routed_mcm(self, entering_mcm: Array) -> Array:
        """Return the reach's outflow in each step, given its inflow in each step."""
        routed_mcm = (self.entering_weights[:, 0] * entering_mcm.T).T
        for step in range(len(routed_mcm)):
            routed_mcm[step] += self.carried_mcm(step, entering_mcm, routed_mcm)
        return np.asarray(routed_mcm)

    def spread_mcm(self, entering_spread_mcm: Array) -> Array:
        """Return the most by which each step's outflow can change, if each inflow may change by the given amount."""
        weights = {name: abs(getattr(self, name)) for name in ("entering_weights", "routed_weights")}
        return replace(self, base_mcm=0 * self.base_mcm, **weights).routed_mcm(entering_spread_mcm)

    @cached_property
    def gains(self) -> Array:
        """For each step: how much more arrives within the horizon, for each unit more that enters in that step."""
        steps = len(self.base_mcm)
        echoes, gains = np.ones(steps), np.zeros(steps)
        for step in reversed(range(steps)):
            for lag, own in self._earlier_weights[1][:step]:
                echoes[step - lag] += own[step] * echoes[step]
        for lag, weights in enumerate(self.entering_weights.T[:steps]):
            gains[: steps - lag] += (weights * echoes)[lag:]
        return gains

    @cached_property
    def _earlier_weights(self) -> list[list[tuple[int, list[float]]]]:
        """For inflow and then for outflow: each lag from 1, with its weight in each step."""
        return [list(enumerate(own.T.tolist(), start=1)) for own in (self.entering_weights[:, 1:], self.routed_weights)]


def regression_of(row: sheets.Reach) -> Regression:
    """Return a reach's regression for outflow. A wetland's regression for loss is restated as inflow less loss."""
    entering, own = row.coefficients or (), row.own_coefficients or ()
    if row.gives == "flow":
        return Regression(entering, own, 1)
    whole = (1.0, *(-coefficient for coefficient in own))
    return Regression(tuple(kept - lost for kept, lost in zip_longest(whole, entering, fillvalue=0.0)), own, -1)


def reach_of(basin: Basin, row: sheets.Reach) -> Reach:
    days = basin.timeline.steps.days
    initial_per_day = float(totals(basin, row, "initial_flow")[0] / days[0])
    if row.travel_days is not None:
        weights, first_days = delay(row.travel_days, days)
        no_own_weights = np.zeros((len(days), 0))
        return Reach(row, row.name, "travel", initial_per_day * first_days, weights, no_own_weights, 1.0, 0 * days)
    return _regressed(basin, row, initial_per_day)


def _regressed(basin: Basin, row: sheets.Reach, initial_per_day: float) -> Reach:
    """Build a reach from its regression. It starts in a steady state at its Initial flow and first year's Constant.

    The Constant is taken as its mean over that year.
    """
    days, regression = basin.timeline.steps.days, regression_of(row)
    constant_mcm = regression.constant_sign * totals(basin, row, "constant")
    first_year, settling = basin.timeline.year_of_step == 0, 1 - sum(regression.own)
    constant_per_day = constant_mcm[first_year].sum() / days[first_year].sum()
    steady_per_day = regression.gain * initial_per_day + constant_per_day / settling

    entering, entered_before_days = lagged(regression.entering, days)
    routed, routed_before_days = lagged((0.0, *regression.own), days)
    base_mcm = constant_mcm + entered_before_days * initial_per_day + routed_before_days * steady_per_day
    # In a long step, some delayed flow arrives within the same step. The outflow is then on both sides of the equation,
    # so solve for it.
    scale = 1 / (1 - routed[:, :1])
    return Reach(
        row,
        row.name,
        kind="wetland" if row.gives == "loss" else "regression",
        base_mcm=scale[:, 0] * base_mcm,
        entering_weights=scale * entering,
        routed_weights=scale * routed[:, 1:],
        gain=1.0 if abs(regression.gain - 1) < _ROUNDING else regression.gain,
        constant_mcm=constant_mcm / settling,
    )
