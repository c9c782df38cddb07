"""The Observed sheet."""

import math
from dataclasses import dataclass
from typing import Any

from shom.basin import units
from shom.basin.columns import Thing, column
from shom.basin.entries import Choice, Number, Text

_WATER = units.Quantity("flow", ("Mm3/year", "bcm/year", "m3/s"))
QUANTITIES = {
    "energy": units.Quantity("energy", ("GWh/year",)),
    "withdrawal": _WATER,
    "outflow": _WATER,
    "evaporation": _WATER,
    "area": units.LAND,
    "harvest": units.HARVEST,
    "emissions": units.EMISSIONS,
}
"""What each Measure is a quantity of."""
_FIGURE = Number(units.RATIO, least=-math.inf)
_IN_A_YEAR = {"day": 365.25, "month": 12, "year": 1, None: 1}


def of_column(more: str = "") -> Any:
    """Declare the column that says what a Measure is taken of, for any sheet that has a Measure."""
    meaning = (
        "A dam, junction, scheme, demand, generator or country; for area and harvest, also a crop or Scheme/Crop. "
        "The energy of a country or of the basin is its hydropower"
    )
    return column("Of", Text(), meaning + more, blank="the whole basin", fixed=True)


@dataclass(frozen=True, kw_only=True)
class Observation(Thing):
    """What was really measured in a mean year, for the brief to set beside the model. It changes no plan."""

    sheet = "Observed"

    measure: str = column(
        "Measure", Choice(tuple(QUANTITIES)), "outflow is what leaves a dam or junction, or the basin", fixed=True
    )
    of: str | None = of_column(". To add up several, put ; between them")
    value: float = column("Value", _FIGURE, "The figure, or the low end of a range", fixed=True)
    high: float | None = column("High", _FIGURE, "The high end of a range", blank="there is one figure", fixed=True)
    unit: str = column(
        "Measured in", Text(), "The unit of Value and High, such as GWh/year, bcm/year, m3/s, ha or t/year", fixed=True
    )

    @property
    def unit_size(self) -> float:
        """The size of the row's unit, in the first unit of the Measure's quantity."""
        unit = units.read_unit(self.unit)
        return QUANTITIES[self.measure].convert(_IN_A_YEAR[unit.per], unit)

    @property
    def ends(self) -> tuple[float, float]:
        """The low and high ends of the observed range, in the first unit of the Measure's quantity."""
        size = self.unit_size
        return size * self.value, size * (self.value if self.high is None else self.high)
