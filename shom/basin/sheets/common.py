"""What several sheets share."""

import math
from dataclasses import dataclass
from typing import ClassVar

from shom.basin import units
from shom.basin.columns import Thing, column
from shom.basin.entries import (
    Choice,
    Coordinate,
    Number,
    Reference,
    Text,
    VaryingNumber,
    WholeNumber,
)

NODE = Reference(("Dams", "Junctions"))
STORE = Reference(("Aquifers",))
NODE_OR_STORE = Reference((*NODE.sheets, *STORE.sheets))
DAM = Reference(("Dams",))
LEVEL = Number(units.HEIGHT, least=-math.inf)
SHARE = Number(units.SHARE, most=1)
EFFICIENCY = Number(units.SHARE, most=1, above_least=True)
LOSS = Number(units.SHARE, most=1, below_most=True)
FLOW = VaryingNumber(units.FLOW)
POWER_PRICE = VaryingNumber(units.POWER_PRICE)
STORAGE = VaryingNumber(units.VOLUME, may_be_level=True)
TIME_STEP = Choice(("month", "day", "dekad", "year"))
YEAR = WholeNumber(1, 9000)
NEVER = 9000
"""The Opens of a project that a portfolio leaves unbuilt. Unlike Active, it does not change the model's structure."""
ELASTICITY = Number(units.RATIO, least=-math.inf, most=0, below_most=True)


@dataclass(frozen=True, kw_only=True)
class Project(Thing):
    """Works that may have yet to be built and paid for.

    A row class that inherits this one has its costs counted, and may be appraised or put in a portfolio. Its own
    component must keep it idle until it opens, for which there is `daily.is_open`.
    """

    node_attribute: ClassVar[str] = ""
    """The attribute that names the node whose country pays for it, if its sheet has no column Country."""

    opens: int | None = column(
        "Opens", YEAR, "The year at whose start it opens", blank="it is there already", late=True
    )
    capital_cost: float = column(
        "Capital cost", Number(units.MONEY), "Of building it", default=0.0, unit="million USD", late=True
    )
    build_years: int = column(
        "Build years",
        WholeNumber(0, 50),
        "The Capital cost is spread over so many years before it opens; with 0, it is paid in the year that it opens",
        default=0,
        late=True,
    )
    life_years: int | None = column(
        "Life",
        WholeNumber(1, 1000),
        "In years. The unused share of the Capital cost is credited in the last year of the horizon",
        blank="nothing is credited",
        late=True,
    )
    running_cost: float = column(
        "Running cost",
        Number(units.MONEY_A_YEAR),
        "For each year that it is open",
        default=0.0,
        unit="million USD/year",
        late=True,
    )

    @property
    def closing_year(self) -> int | None:
        """The year at whose start it closes, if its sheet has such a column."""
        return None

    @property
    def can_be_built(self) -> bool:
        """Whether the row stands for works. A sheet may also have rows that do not, such as a market for power."""
        return True


@dataclass(frozen=True, kw_only=True)
class Site(Thing):
    """A dam, junction or scheme, which may have a position on the map."""

    latitude_deg: float | None = column(
        "Latitude",
        Coordinate(units.LATITUDE, least=-90, most=90),
        "Where it is on the map. South of the equator it is negative",
        blank="it is left off the map",
        fixed=True,
        unit="°N",
        late=True,
    )
    longitude_deg: float | None = column(
        "Longitude",
        Coordinate(units.LONGITUDE, least=-180, most=180),
        "Where it is on the map. West of Greenwich it is negative",
        blank="it is left off the map",
        fixed=True,
        unit="°E",
        late=True,
    )

    @property
    def position(self) -> tuple[float, float] | None:
        """The longitude and the latitude, if both are given."""
        if self.longitude_deg is None or self.latitude_deg is None:
            return None
        return self.longitude_deg, self.latitude_deg


@dataclass(frozen=True, kw_only=True)
class Place(Thing):
    """A node of the river."""

    flows_to: str | None = column("Flows to", NODE, "The next node downstream", blank="leaves the basin")
    country: str | None = column("Country", Text(), "The country that it lies in", blank="none")


@dataclass(frozen=True, kw_only=True)
class Store(Thing):
    """Water that is held off the river. Users may pump from it, and return water to it."""

    country: str | None = column(
        "Country", Text(), "The country that it lies in", blank="that of the node that it drains to, or of its users"
    )
    drains_to: str | None = column(
        "Drains to", NODE, "The node that its drainage reaches", blank="any drainage leaves the basin", late=True
    )


@dataclass(frozen=True, kw_only=True)
class User(Thing):
    """Whoever uses water."""

    usual_priority: ClassVar[int]

    draws_from: str | None = column(
        "Draws from", NODE, "The node that it takes water from", blank="it takes nothing from the river"
    )
    country: str | None = column(
        "Country", Text(), "Whose treaties count its water", blank="that of its node or aquifer"
    )
    priority: int | None = column(
        "Priority",
        WholeNumber(1, 99),
        "Without foresight, those with the lowest number are served first, and equals share a shortage",
        blank="1 for a demand, 2 for a scheme",
        late=True,
    )
    pumps_from: str | None = column(
        "Pumps from",
        STORE,
        "The aquifer that its wells tap. It may also draw on the river",
        blank="it has no wells",
        advanced=True,
    )

    @property
    def rank(self) -> int:
        """Its Priority, or the usual one for its sheet."""
        return self.priority or self.usual_priority
