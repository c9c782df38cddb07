"""Everything that shom raises on purpose."""

from collections.abc import Iterable
from typing import NamedTuple


class ShomError(Exception):
    """Base of shom's errors. The message is written for the person who made the workbook."""

    exit_status = 1
    warnings: tuple[str, ...] = ()
    """Those of a basin that could not be solved, as they may explain why."""


class Fault(NamedTuple):
    """One thing wrong with the input: where it is, what is there, and what would be right."""

    place: str
    problem: str
    remedy: str

    def __str__(self) -> str:
        return f"{self.place}: {self.problem}. {self.remedy}{'' if self.remedy.endswith('?') else '.'}"


class _FaultsFound(ShomError):
    def __init__(self, faults: Iterable[Fault]) -> None:
        self.faults = tuple(dict.fromkeys(faults))
        super().__init__(self.faults)

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


class InputError(_FaultsFound):
    """The input cannot be used. `faults` holds all that was found wrong with it."""

    exit_status = 2


class ConflictError(_FaultsFound):
    """The basin's rules cannot all hold at once. `faults` holds each rule that would have to give way."""

    exit_status = 3


class SolverError(ShomError):
    """The solver gave no answer that can be trusted."""

    exit_status = 4


class BadEntry(ShomError):
    """A value that cannot be used, raised by code that does not know where it was typed."""

    exit_status = 2

    def __init__(self, problem: str, remedy: str) -> None:
        super().__init__(problem, remedy)
        self.problem, self.remedy = problem, remedy

    def __str__(self) -> str:
        return f"{self.problem}. {self.remedy}"

    def at(self, place: str) -> Fault:
        return Fault(place, self.problem, self.remedy)


def refusal(place: str, problem: str, remedy: str) -> InputError:
    """Of one fault."""
    return InputError([Fault(place, problem, remedy)])
