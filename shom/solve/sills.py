"""Canals that flow only above a sill: a flow that the river must keep, or a level that the lake must reach.

Either the canal is dry or the sill is kept, and a smooth solver cannot choose between the two. So the model is first
solved with no sills. If that plan breaks one, each step is declared open or closed, and it is solved again.
"""

from collections.abc import Callable, Iterator
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from shom.basin.stepped import Canal, SteppedBasin
from shom.basin.values import Array
from shom.errors import ConflictError, SolverError
from shom.model.parameters import Numbers

T = TypeVar("T")
Gates = dict[Canal, Array]
"""For each step: 1 if the canal is open and its sill must be kept, 0 if it is closed."""

_HAIR = 1e-7
_WORTH_A_TRY = 1e-5
"""While the plan falls short of that with no sills by this share, other gates are tried."""
_MOST_REVISIONS = 2


class Trial(NamedTuple, Generic[T]):
    answer: T
    value: float
    decisions: Numbers


def within_sills(basin: SteppedBasin, solve: Callable[[Numbers], Trial[T]], steps: slice = slice(None)) -> T:
    """`solve` takes the parameters to replace, which cover these steps. It raises ConflictError or SolverError."""
    sills = _Sills(basin, steps)
    free = solve({})
    if not (broken := sills.broken_by(free.decisions)):
        return free.answer

    def falls_short(trial: Trial[T] | None) -> bool:
        return trial is None or free.value - trial.value > _WORTH_A_TRY * abs(free.value)

    best, failures, tried = None, [], []

    def candidates() -> Iterator[Gates]:
        yield sills.gates_suiting(free.decisions, at_sill=False)
        yield {canal: np.ones(len(sill_mcm)) for canal, sill_mcm in sills.mcm.items()}
        for revision in range(_MOST_REVISIONS if best else 0):
            assert best is not None
            yield sills.gates_suiting(best.decisions, at_sill=revision % 2 == 1)

    for gates in candidates():
        pattern = np.concatenate(list(gates.values())).tobytes()
        if falls_short(best) and pattern not in tried:
            tried.append(pattern)
            try:
                trial = solve(sills.numbers(gates))
                best = trial if best is None or trial.value > best.value else best
            except (ConflictError, SolverError) as failure:
                failures.append(failure)
    if best is not None:
        return best.answer
    if isinstance(failures[0], ConflictError):
        lead = f"with {broken[0].name} flowing only above its sill ({broken[0].sill_place}), "
        raise ConflictError(fault._replace(problem=lead + fault.problem) for fault in failures[0].faults)
    raise failures[0]


class _Sills:
    def __init__(self, basin: SteppedBasin, steps: slice) -> None:
        self._basin = basin
        self.mcm = {canal: canal.sill_mcm[steps] for canal in basin.canals if canal.sill_mcm is not None}

    def broken_by(self, decisions: Numbers) -> list[Canal]:
        return [
            canal
            for canal in self.mcm
            if (
                np.minimum(decisions["diverted_mcm"][canal.name], -self._spare_mcm(canal, decisions))
                > self._hair(canal)
            ).any()
        ]

    def gates_suiting(self, decisions: Numbers, *, at_sill: bool) -> Gates:
        """Open where the water would pass the sill if the canal took none; `at_sill`, also where it just reaches it."""
        return {
            canal: 1.0
            * (
                self._spare_mcm(canal, decisions) + decisions["diverted_mcm"][canal.name]
                > self._hair(canal) * (-1 if at_sill else 1)
            )
            for canal in self.mcm
        }

    def numbers(self, gates: Gates) -> Numbers:
        steps = len(next(iter(gates.values())))
        return {
            "is_open": {canal.name: gates.get(canal, np.ones(steps)) for canal in self._basin.canals},
            "sill_mcm": {canal.name: sill_mcm * gates[canal] for canal, sill_mcm in self.mcm.items()},
        }

    def _spare_mcm(self, canal: Canal, decisions: Numbers) -> Array:
        """How far the dam's storage, or the junction's flow, lies above the sill."""
        held_mcm = decisions["storage_mcm" if canal.node in self._basin.reservoirs else "spill_mcm"][canal.node]
        return np.asarray(held_mcm - self.mcm[canal])

    def _hair(self, canal: Canal) -> float:
        return _HAIR * self._basin.typical_volume_mcm[canal.node]
