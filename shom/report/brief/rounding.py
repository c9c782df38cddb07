"""Every figure of a brief has three significant digits, in the text, the tables and the charts alike."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from shom.report.document import Column, Table, labels
from shom.report.study.terms import Measure, Terms
from shom.report.words import amount


def about(number: float) -> str:
    """`18,500`, `4.27` or `0.05`."""
    return amount(float(f"{round(number, 7):.3g}"))


@dataclass(frozen=True)
class Figures(Column):
    def show(self, cell: Any) -> str:
        return "" if cell is None else about(cell)


@dataclass(frozen=True)
class Rounded(Measure):
    def column(self, values: Any, title: str = "") -> Column:
        whole = super().column(values, title)
        return Figures(whole.title, whole.values, whole.unit)

    def say(self, value: float) -> str:
        return super().say(value) if self.currency else f"{about(value / self.size)} {self.unit}"


class RoundedTerms(Terms):
    """With these, a study's own sentences, tables and charts come out rounded too."""

    @cached_property
    def measures(self) -> dict[str, Measure]:
        return {key: Rounded(*astuple(measure)) for key, measure in super().measures.items()}

    def water(self, key: str, title: str, per: str = " a year") -> Measure:
        return Rounded(*astuple(super().water(key, title, per)))


def from_to(measure: Measure, low: float, high: float) -> str:
    """`4.1 to 6.6 bcm a year`, or one figure if the two read the same."""
    first, last = measure.say(low), measure.say(high)
    if first == last:
        return last
    number, _, unit = first.partition(" ")
    return f"{number if unit == last.partition(' ')[2] else first} to {last}"


def each_year(measure: Measure, yearly: Any) -> str:
    """`6.6 bcm a year on average, and from 4.1 to 7 in single years`."""
    if measure.say(yearly.min()) == measure.say(yearly.max()):
        return measure.say(yearly.mean()) + ", the same in every year" * (len(yearly) > 1)
    low, high = (about(value / measure.size) for value in (yearly.min(), yearly.max()))
    return f"{measure.say(yearly.mean())} on average, and from {low} to {high} in single years"


def yearly_table(title: str, rows: Sequence[tuple[str, Measure, Any]], note: str = "") -> Table:
    """A row for each name, measure and yearly values."""
    columns = [
        Figures(name, [statistic(yearly) / measure.size for _, measure, yearly in rows])
        for name, statistic in (("Mean", np.mean), ("Lowest year", np.min), ("Highest year", np.max))
    ]
    names, units = labels("Figure", [row[0] for row in rows]), labels("Unit", [row[1].unit for row in rows])
    return Table([names, units, *columns], title, note)
