"""Lakes that dry up: evaporation takes what the area says, or all the water if there is less.

A smooth solver cannot choose between the two. So each step is declared wet or dry, and the model is solved. The search
starts with every step wet, and declares more steps dry while that raises the NPV. It gives a plan that is physically
right, which need not be the best such plan.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from shom.basin.stepped import SteppedBasin
from shom.basin.values import Array
from shom.errors import ConflictError, SolverError
from shom.model.parameters import Numbers
from shom.solve.search import Trial

T = TypeVar("T")
Pattern = NDArray[np.bool_]
"""Whether each lake that can dry up (a row) is dry in each step (a column)."""

_MOST_TRIALS = 60
_ROUND_OFF = 1e-7


def is_needed(basin: SteppedBasin) -> bool:
    return bool(basin.most_unevaporated_mcm)


def best_trial(basin: SteppedBasin, solve: Callable[[Numbers], Trial[T]], steps: slice, past: int) -> Trial[T]:
    if not is_needed(basin):
        return solve({})
    lakes = _Lakes(basin, steps, past)
    best, dry = _first_feasible(lakes, solve)
    tried, lengthening = {dry.tobytes()}, 0
    while len(tried) < _MOST_TRIALS:
        pattern = next((each for each in lakes.neighbours(best, dry, lengthening) if each.tobytes() not in tried), None)
        if pattern is None:
            break
        tried.add(pattern.tobytes())
        lengthening, doubled = 0, 2 * lengthening + 1
        with suppress(ConflictError, SolverError):
            trial = solve(lakes.numbers(pattern))
            # A lake that is bare already may as well be dry. Any other change must gain, or it would waste water.
            is_free = (pattern == dry | lakes.is_bare(best)).all()
            if trial.value > best.value + 1e-8 * (abs(best.value) + 1) * (-1 if is_free else 1):
                best, dry, lengthening = trial, pattern, doubled
    return best


def _first_feasible(lakes: "_Lakes", solve: Callable[[Numbers], Trial[T]]) -> tuple[Trial[T], Pattern]:
    """Try every step wet, and then the fewest dry steps that the limits allow.

    If that fails too, the limits conflict. The conflict is reported for the steps in which the lakes dry up by nature,
    with no End storage or demand to meet, so that it blames those cells and not the evaporation.
    """
    with suppress(ConflictError, SolverError):
        return solve({}), np.zeros(lakes.most_mcm.shape, dtype=bool)

    def with_fewest_dry_steps(changed: Numbers) -> tuple[Trial[T], Pattern]:
        dry = lakes.values(solve(lakes.least_drying() | changed), "unevaporated_mcm") > lakes.round_off_mcm
        return solve(lakes.numbers(dry)), dry

    with suppress(ConflictError, SolverError):
        return with_fewest_dry_steps({})
    return with_fewest_dry_steps(lakes.no_obligations)


class _Lakes:
    def __init__(self, basin: SteppedBasin, steps: slice, past: int) -> None:
        self._names = list(basin.most_unevaporated_mcm)
        self.most_mcm = np.array([most_mcm[steps] for most_mcm in basin.most_unevaporated_mcm.values()])
        self.most_mcm[:, :past] = 0
        self.no_obligations: Numbers = {
            "end_storage_mcm": dict.fromkeys(basin.reservoirs, 0.0),
            "demand_mcm": {demand.name: 0 * demand.demand_mcm[steps] for demand in basin.demands},
        }
        self.round_off_mcm = _ROUND_OFF * np.array([[basin.typical_volume_mcm[name]] for name in self._names])

    def numbers(self, dry: Pattern) -> Numbers:
        return {"is_dry": self._by_name(dry.astype(float)), "most_unevaporated_mcm": self._by_name(self.most_mcm * dry)}

    def least_drying(self) -> Numbers:
        """Return the parameters of a plan with no aim but to let the lakes dry up as little and as late as it can."""
        return {
            "weight": {"agriculture": 0.0, "rest": 0.0},
            "most_unevaporated_mcm": self._by_name(self.most_mcm),
            "drying_penalty": self._by_name(np.linspace(2, 1, self.most_mcm.shape[1]) * np.ones_like(self.most_mcm)),
        }

    def neighbours(self, trial: Trial[T], dry: Pattern, lengthening: int) -> Iterator[Pattern]:
        """Yield patterns to try next, the boldest first. It starts each dry spell `lengthening` steps sooner."""
        can_dry, is_bare = self.most_mcm > 0, self.is_bare(trial)
        sooner = is_bare.copy()
        for _ in range(lengthening):
            sooner[:, :-1] |= sooner[:, 1:] & can_dry[:, :-1]
        yield dry | sooner
        yield dry | is_bare
        yield dry | (can_dry & (self.values(trial, "left_in_lake_mcm") <= self.most_mcm))
        yield dry & (self.values(trial, "unevaporated_mcm") > self.round_off_mcm)

    def is_bare(self, trial: Trial[T]) -> Pattern:
        """Return where evaporation leaves nothing in a lake that can dry up."""
        return np.asarray((self.most_mcm > 0) & (self.values(trial, "left_in_lake_mcm") <= self.round_off_mcm))

    def values(self, trial: Trial[T], variable: str) -> Array:
        return np.array([trial.decisions[variable][name] for name in self._names])

    def _by_name(self, rows: Array) -> dict[str | tuple[str, ...], Array]:
        return dict(zip(self._names, rows, strict=True))
