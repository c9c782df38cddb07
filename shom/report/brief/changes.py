"""A change in NPV, and whether it is larger than its uncertainty."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from shom.core.words import listed
from shom.report.brief.context import from_to
from shom.report.study.context import Measure

NO_CLEAR_DIFFERENCE = "no clear difference"


class Change(NamedTuple):
    mean: float
    margin: float
    """The largest change that the solver alone might cause."""
    low: float = math.nan
    high: float = math.nan
    """`low` and `high` are the 5th and 95th percentiles of the draws, if there are any."""

    @property
    def direction(self) -> int:
        """This is 1 for a clear gain, -1 for a clear loss, and otherwise 0."""
        if not abs(self.mean) > self.margin or self.low <= 0 <= self.high:
            return 0
        return 1 if self.mean > 0 else -1

    @property
    def verdict(self) -> str:
        return (NO_CLEAR_DIFFERENCE, "gain", "loss")[self.direction]

    def size(self, npv: Measure) -> str:
        """Write the size of the change without its sign, since the verb before it gives the direction."""
        if math.isnan(self.low):
            return npv.show(abs(self.mean))
        ends = sorted(self.direction * end for end in (self.low, self.high))
        return f"{npv.show(abs(self.mean))} on average ({from_to(npv, *ends)} in 90% of draws)"

    def doubt(self, npv: Measure) -> str:
        """Say why the direction of the change is not clear."""
        if self.low <= 0 <= self.high and max(-self.low, self.high) > self.margin:
            ends = from_to(npv, self.low, self.high)
            return f"the change is {npv.show(self.mean)} on average, but runs from {ends} in 90% of draws"
        return f"the change is within the solver's margin of {npv.show(self.margin)}"

    def effect(self, npv: Measure) -> str:
        """Write the rest of a sentence that begins with the cause, such as `raises the NPV by 5 USD`."""
        if not self.direction:
            return f"makes {NO_CLEAR_DIFFERENCE} to the NPV ({self.doubt(npv)})"
        return f"{'raises' if self.direction > 0 else 'lowers'} the NPV by {self.size(npv)}"


def change_in(row: Any, column: str, margin: float, *, has_draws: bool) -> Change:
    """Read a change from a row of statistics, whose percentiles are COLUMN_p05 and COLUMN_p95, or else p05 and p95."""
    ends = (row.get(f"{column}_{end}", row.get(end)) for end in ("p05", "p95") if has_draws)
    return Change(row[column], margin, *ends)


def gains_and_losses(npv: Measure, changes: Mapping[str, Change]) -> str:
    """Write each one's change, as in `A gains 5 USD, B loses 2 USD and C sees no clear difference`."""
    words = [
        f"{name} {'gains' if change.direction > 0 else 'loses'} {npv.show(abs(change.mean))}"
        if change.direction
        else f"{name} sees {NO_CLEAR_DIFFERENCE}"
        for name, change in changes.items()
    ]
    return listed(words, most=len(words))
