"""Values that keep their unit until the timeline is known."""

import re
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from shom.basin.numerals import plain
from shom.basin.units import ENERGY, VOLUME, Unit, read_unit

Array = NDArray[np.float64]
Period = Literal["day", "dekad", "month", "year"]
RecordPeriod = Literal[
    "day", "pentad", "week", "dekad", "fortnight", "half-month", "period", "month", "quarter", "year"
]
"""A record may have periods that are not time steps. `period` stands for any that has no name, such as eight days."""
_STOCK = re.compile(r"stor(age|ed)|content|level|stage|height|almacen|niveau|nivel", re.I)


class Amount(NamedTuple):
    """A number with the unit that it was given in."""

    number: float
    unit: Unit

    def __str__(self) -> str:
        return f"{plain(self.number)} {self.unit.text}".strip()


class Edit(NamedTuple):
    """A change to a varying input: a factor, an amount to add, or the months to smooth over."""

    how: Literal["scale", "add", "smooth"]
    by: Amount

    def __str__(self) -> str:
        return {"scale": "times {}", "add": "plus {}", "smooth": "smoothed over {} months"}[self.how].format(self.by)


@dataclass(frozen=True)
class FromClimate:
    """Stands for the evaporation or crop water that follows from a station's weather."""

    station: str

    def __str__(self) -> str:
        return f"from the climate at {self.station}"


@dataclass(frozen=True)
class Varying:
    """An input that may change through time: an amount, the name of a Monthly row or a Series column, or a station.

    Edits are stored here and applied when the input is converted to daily values. So they affect only this input, and
    they apply to whichever draw of the flows is in use.
    """

    source: Amount | str | FromClimate
    edits: tuple[Edit, ...] = ()

    def __str__(self) -> str:
        return ", ".join(map(str, (self.source, *self.edits)))


def station_in(varying: Varying | None) -> str | None:
    """Return the name of the station that an input is derived from, or None if it is not derived."""
    return varying.source.station if varying and isinstance(varying.source, FromClimate) else None


def holds_totals(name: str, unit: Unit) -> bool:
    """Whether a series seems to hold amounts of water, rain or energy, and not rates, levels or storages."""
    is_rain = unit in (read_unit("mm"), read_unit("in"))
    is_amount = is_rain or unit.dimensions in (VOLUME.unit.dimensions, ENERGY.unit.dimensions)
    return is_amount and unit.per is None and not _STOCK.search(name)


@dataclass(frozen=True, eq=False)
class Series:
    """One column of the Series sheet: a value for each of a run of periods, NaN where there is a gap."""

    name: str
    unit: Unit
    period: RecordPeriod
    edges: NDArray[np.datetime64]
    """The first day of each period, and then the day after the last."""
    values: Array
    place: str = "Series"
    """The cell of the column's header."""
    cells: tuple[str, ...] = field(default=(), repr=False)
    """The cell of each value; empty text where the sheet has no row for that period."""
    source: str = ""
    unread: bool = field(default=False, repr=False)
    """Whether its unit or dates could not be read. If so, only its name is used."""
    daily_from: Literal["sum", "mean"] | None = field(default=None, repr=False)
    """How each day's value was made, if the sheet has several readings a day."""

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Series)
            and (self.name, self.unit, self.period) == (other.name, other.unit, other.period)
            and np.array_equal(self.edges, other.edges)
            and np.array_equal(self.values, other.values, equal_nan=True)
        )

    def __hash__(self) -> int:
        return hash((self.name, self.unit, self.period, len(self.values)))

    @property
    def calendar_months(self) -> NDArray[np.int64]:
        """The calendar month in which each period starts, with 0 for January."""
        return self.edges[:-1].astype("datetime64[M]").astype(np.int64) % 12

    def by_time_step(self) -> "Series":
        """Return the flows in periods that fit whole years. Weeks and the like are spread evenly over their days."""
        if self.period in get_args(Period):
            return self
        days = np.diff(self.edges).astype(np.intp)
        values = np.repeat(self.values if self.unit.per else self.values / days, days)
        cells = tuple(np.repeat(self.cells, days).tolist()) if self.cells else ()
        return replace(
            self, period="day", edges=np.arange(self.edges[0], self.edges[-1] + 1), values=values, cells=cells
        )

    def place_of(self, position: int) -> str:
        return (self.cells[position] if self.cells else "") or self.place
