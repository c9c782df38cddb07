"""The Monthly sheet."""

from dataclasses import dataclass

from shom.basin.columns import Row, column
from shom.basin.entries import MONTHS, AnyAmount, Text
from shom.basin.values import Amount


def _month(number: int) -> Amount:
    return column(MONTHS[number - 1][:3], AnyAmount(), f"The value for {MONTHS[number - 1]}")  # type: ignore[no-any-return]


@dataclass(frozen=True, kw_only=True)
class Monthly(Row):
    """Patterns that repeat each year. Other sheets use one by its name, in place of a number."""

    sheet = "Monthly"

    name: str = column("Name", Text(), "What other sheets call it", fixed=True)
    unit: str = column(
        "Unit", Text(), "A bare Mm3 or mm is the month's total", default="", blank="each cell has its own", fixed=True
    )
    jan: Amount = _month(1)
    feb: Amount = _month(2)
    mar: Amount = _month(3)
    apr: Amount = _month(4)
    may: Amount = _month(5)
    jun: Amount = _month(6)
    jul: Amount = _month(7)
    aug: Amount = _month(8)
    sep: Amount = _month(9)
    oct: Amount = _month(10)
    nov: Amount = _month(11)
    dec: Amount = _month(12)

    @property
    def amounts(self) -> dict[str, Amount]:
        """The amounts from January to December, by attribute name."""
        return {attribute: getattr(self, attribute) for attribute in (month[:3].lower() for month in MONTHS)}
