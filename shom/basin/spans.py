"""The Values of a study: `0.08 to 0.22 step 0.02`, `3% to 7% step 1%`, or a list with `;`."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal

from shom.basin import names
from shom.basin.entries import Context, Entry, Raw, as_text
from shom.basin.numerals import split_quantity
from shom.errors import BadEntry

_RANGE = re.compile(r"(?P<first>.+?) to (?P<last>.+?)(?: step (?P<step>.+))?", re.I)
_LISTED_WITH_COMMAS = re.compile(r"(?!.*(;| to ))[-+.\d].*,.*", re.I)
"""A study of one value is rare, so `5,10` is more likely a list than a decimal."""
_FORM = "Write it as 0.08 to 0.22 step 0.02, or list the values with ; between them"


@dataclass(frozen=True)
class Span:
    """Evenly spaced values. They are counted without being listed, as a slip in the step can make billions."""

    first: Decimal
    last: Decimal
    step: Decimal | None
    """None for the two ends alone, which only a tornado takes."""
    unit: str

    @property
    def count(self) -> int:
        return 2 if self.step is None else int((self.last - self.first) / self.step) + 1

    def __iter__(self) -> Iterator[str]:
        step = self.last - self.first if self.step is None else self.step
        return (written(self.first + position * step, self.unit) for position in range(self.count))

    def __str__(self) -> str:
        ends = f"{written(self.first, self.unit)} to {written(self.last, self.unit)}"
        return ends if self.step is None else f"{ends} step {written(self.step, self.unit)}"


def written(number: Decimal, unit: str) -> str:
    return f"{number.normalize():f}{'' if unit in ('', '%') else ' '}{unit}"


@dataclass(frozen=True)
class Values(Entry):
    def read(self, raw: Raw, context: Context) -> tuple[Span | str, ...]:
        if _LISTED_WITH_COMMAS.fullmatch(as_text(raw)):
            raise BadEntry(f"'{as_text(raw)}' could be one value or a list", "Put ; between values, and use no commas")
        items = tuple(_read_item(item.strip()) for item in as_text(raw).split(";") if item.strip())
        if not items:
            raise BadEntry(f"'{as_text(raw)}' holds no value", _FORM)
        return items

    def describe(self, currency: str = "USD") -> str:
        return "a range such as 0.08 to 0.22 step 0.02, or a list with ; between its values"

    def show(self, value: tuple[Span | str, ...], currency: str) -> str:
        return "; ".join(map(str, value))


def _read_item(text: str) -> Span | str:
    found = _RANGE.fullmatch(text)
    if split_quantity(found["first"] if found else text) is None or found is None:
        return text  # one value, or a name such as "Flow to Egypt"
    parts = [split_quantity(part) for part in found.groups() if part is not None]
    quantities = [part for part in parts if part is not None]
    units = names.distinct(unit for _, unit in quantities if unit)
    if len(quantities) < len(parts) or any(" step" in f" {unit}" for unit in units):
        raise BadEntry(f"'{text}' is not a range", _FORM)
    if len(units) > 1 or (units == ["%"] and not all(unit for _, unit in quantities)):
        raise BadEntry(f"'{text}' mixes units", f"Give both ends and the step in {units[0]}")

    first, last, *step = (Decimal(repr(number)) for number, _ in quantities)
    if first == last or (step and (step[0] == 0 or not 1 <= (last - first) / step[0] < 10**15)):
        raise BadEntry(f"'{text}' does not lead from its first value to its last", _FORM)
    return Span(first, last, step[0] if step else None, units[0] if units else "")
