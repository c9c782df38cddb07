"""Solve each case once: from the store if it is there, and otherwise by the workers."""

import pickle
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from shom.basin.basin import Basin
from shom.studies.cases import Case, Outcome
from shom.studies.extra import PackedExtra
from shom.studies.findings import SOLVED
from shom.studies.identity import key_of
from shom.studies.store import Store
from shom.studies.task import Task
from shom.studies.workers import MOST_TRIES, Workers

_DIED = Outcome("failed", f"Its worker died {MOST_TRIES} times, perhaps for want of memory.", {}, {})


class Solved(NamedTuple):
    case: Case
    key: bytes
    outcome: Outcome
    """The outcome without its details, which stay in the store."""
    reused: bool

    @property
    def has_answer(self) -> bool:
        return self.outcome.status == SOLVED

    def figure(self, name: str) -> float:
        return self.outcome.figures.get(name) or 0.0


@dataclass
class Solver:
    store: Store
    workers: Workers
    progress: Callable[[int, int], None] = lambda done, total: None
    saved: set[bytes] = field(default_factory=set)
    """The keys of the cases asked for so far that are in the store."""
    extra: PackedExtra | None = None
    """The user's code that edits the model of every case."""

    def solve(self, basin: Basin, cases: Sequence[Case]) -> list[Solved]:
        """Solve the cases, and return them in the order given, whatever the order in which they finish."""
        keys = [key_of(case, self.extra.digest if self.extra else None) for case in cases]
        outcomes = {key: outcome for key in keys if (outcome := self.store.get(key))}
        new = {key: case for key, case in zip(keys, cases, strict=True) if key not in outcomes}
        self.saved.update(outcomes)
        if new:
            pickled = pickle.dumps(replace(basin, scenarios=(), studies=()))
            jobs = (
                (key, Task(pickled, case.variant.changes, case.flows, case.aim, self.extra))
                for key, case in new.items()
            )
            self.progress(0, len(new))
            for done, (key, outcome) in enumerate(self.workers.solve(jobs, len(new)), start=1):
                if outcome:
                    self.store.put(key, outcome)
                    self.saved.add(key)
                outcomes[key] = (outcome or _DIED)._replace(details={})
                self.progress(done, len(new))
        return [
            Solved(case, key, outcomes[key], new.get(key) is not case) for case, key in zip(cases, keys, strict=True)
        ]
