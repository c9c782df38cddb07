"""Canals that flow only above a sill: a flow that the river must keep, or a level that the lake must reach.

Either the canal is dry or the sill is kept, and a smooth solver cannot make that choice. So the model is first solved
without sills. If that plan breaks one, the canal is fixed as open or closed in each step, and the model is solved
again. Only a few such patterns are tried, so the answer keeps the sills but may not be optimal.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from shom.basin.stepped import Canal, SteppedBasin
from shom.basin.values import Array
from shom.errors import ConflictError, SolverError
from shom.model.parameters import Numbers
from shom.solve.edited import EditedModel
from shom.solve.search import Trial

T = TypeVar("T")

_TOLERANCE = 1e-7
_WORTH_A_TRY = 5e-3
"""More patterns are tried only while the best plan is worse than the plan without sills by more than this share."""


def is_needed(basin: SteppedBasin) -> bool:
    return any(canal.sill_mcm is not None for canal in basin.canals)


def as_edited(basin: SteppedBasin, edited: EditedModel) -> SteppedBasin:
    """Where an extra deactivated a sill, the canal is always above it."""
    if "sill" not in edited.edits.waived:
        return basin

    def lifted(canal: Canal) -> Canal:
        if canal.sill_mcm is None:
            return canal
        below_mcm = -basin.typical_volume_mcm[canal.node]
        return replace(canal, sill_mcm=np.where(edited.keeps("sill", canal.name), canal.sill_mcm, below_mcm))

    return replace(basin, canals=tuple(map(lifted, basin.canals)))


def best_trial(basin: SteppedBasin, solve: Callable[[Numbers], Trial[T]], steps: slice, past: int) -> Trial[T]:
    """Return the best trial found that keeps every sill."""
    sills, free = _Sills(basin, steps), solve({})
    if not is_needed(basin) or not (broken := sills.broken_by(free.decisions)):
        return free

    trials: list[Trial[T]] = []
    failures: list[ConflictError | SolverError] = []
    tried: set[bytes] = set()

    def best() -> Trial[T]:
        return max(trials, key=lambda trial: trial.value, default=free)

    patterns: list[Callable[[], Numbers]] = [
        lambda: sills.suiting(free.decisions, at_sill=False),
        lambda: sills.suiting(solve(sills.sought()).decisions, at_sill=True),
        lambda: sills.suiting(best().decisions, at_sill=False),
    ]
    for pattern in patterns:
        if trials and free.value - best().value <= _WORTH_A_TRY * abs(free.value):
            break
        try:
            gates = pattern()
            if (key := np.concatenate(list(gates["is_open"].values())).tobytes()) not in tried:
                tried.add(key)
                trials.append(solve(gates))
        except (ConflictError, SolverError) as failure:
            failures.append(failure)
    if trials:
        return best()
    if isinstance(failures[0], ConflictError):
        lead = f"with {broken[0].name} flowing only above its sill ({broken[0].sill_place}), "
        raise ConflictError(fault._replace(problem=lead + fault.problem) for fault in failures[0].faults)
    raise failures[0]


class _Sills:
    def __init__(self, basin: SteppedBasin, steps: slice) -> None:
        self._basin = basin
        self._mcm = {canal: canal.sill_mcm[steps] for canal in basin.canals if canal.sill_mcm is not None}
        self._open = {canal.name: canal.is_built[steps] for canal in basin.canals}

    def broken_by(self, decisions: Numbers) -> list[Canal]:
        def breach_mcm(canal: Canal) -> Array:
            return np.asarray(np.minimum(decisions["diverted_mcm"][canal.name], -self._spare_mcm(canal, decisions)))

        return [canal for canal in self._mcm if breach_mcm(canal).max() > self._tolerance_mcm(canal)]

    def suiting(self, decisions: Numbers, *, at_sill: bool) -> Numbers:
        """Return parameters that open each canal in the steps where the water would be above the sill without it.

        With `at_sill`, the canal is also open where the water just reaches the sill.
        """
        gates: Numbers = {"is_open": dict(self._open.items()), "sill_mcm": {}}
        for canal, sill_mcm in self._mcm.items():
            above_mcm = self._spare_mcm(canal, decisions) + decisions["diverted_mcm"][canal.name]
            is_open = self._open[canal.name] * (above_mcm > self._tolerance_mcm(canal) * (-1 if at_sill else 1))
            gates["is_open"][canal.name], gates["sill_mcm"][canal.name] = is_open, sill_mcm * is_open
        return gates

    def sought(self) -> Numbers:
        """Return parameters that make the only objective to come as near to every sill as possible."""
        return {
            "weight": {"agriculture": 0.0, "rest": 0.0},
            "sill_mcm": {canal.name: sill_mcm for canal, sill_mcm in self._mcm.items()},
            "is_sill_sought": {canal.name: 1.0 for canal in self._mcm},
        }

    def _spare_mcm(self, canal: Canal, decisions: Numbers) -> Array:
        """How far the dam's storage, or the junction's flow, lies above the sill."""
        held_mcm = decisions["storage_mcm" if canal.node in self._basin.reservoirs else "spill_mcm"][canal.node]
        return np.asarray(held_mcm - self._mcm[canal])

    def _tolerance_mcm(self, canal: Canal) -> float:
        return _TOLERANCE * self._basin.typical_volume_mcm[canal.node]
