"""Every input of the workbook, declared once: name, unit, range, default and meaning."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, get_args

from shom.basin import units
from shom.basin.columns import Row, Switchable, Thing, column
from shom.basin.entries import (
    MONTHS,
    AnyAmount,
    AsTyped,
    Choice,
    Month,
    Number,
    Raw,
    Reference,
    Text,
    VaryingNumber,
    WholeNumber,
    Window,
    YesNo,
)
from shom.basin.spans import Span, Values
from shom.basin.values import Amount, Period, Varying

FORMAT_VERSION = 1
BASE = "base"
"""The scenario that changes nothing."""

_NODE = Reference(("Dams", "Junctions"))
_SHARE = Number(units.SHARE, most=1)
_EFFICIENCY = Number(units.SHARE, most=1, above_least=True)
_LOSS = Number(units.SHARE, most=1, below_most=True)
_LEVEL = Number(units.HEIGHT, least=-math.inf)
_FLOW = VaryingNumber(units.FLOW)
_STORAGE = VaryingNumber(units.VOLUME, may_be_level=True)
_ONE_STORAGE = VaryingNumber(units.VOLUME, may_be_level=True, may_name_record=False)
_POWER_PRICE = VaryingNumber(units.POWER_PRICE)


@dataclass(frozen=True, kw_only=True)
class Settings(Row):
    """The horizon, the time step and the economics that hold for the whole basin."""

    sheet = "Settings"

    format_version: int = column(
        "Format version", WholeNumber(1, FORMAT_VERSION), "The layout of this workbook", default=1, fixed=True
    )
    name: str = column("Name", Text(), "The title on the results", default="", blank="the file's name")
    currency: str = column("Currency", Text(), "The money that all prices are in", default="USD", fixed=True)
    first_year: int = column("First year", WholeNumber(1, 9000), "The year in which the horizon starts")
    years: int = column("Years", WholeNumber(1, 500), "The length of the horizon")
    year_starts: int = column("Year starts", Month(), "The first month of each year", default=1)
    time_step: Period = column(
        "Time step", Choice(("month", "day", "dekad", "year")), "A dekad is a third of a month", default="month"
    )
    month_length: str = column(
        "Month length", Choice(("calendar", "30 days")), "The days that turn rates into volumes", default="calendar"
    )
    discount_rate: float = column("Discount rate", _LOSS, "A year; the first year is not discounted", default=0.0)
    agm: float = column(
        "AGM", _SHARE, "Agricultural gross margin: the share of crop income that counts as benefit", default=1.0
    )
    power_price: Varying | None = column(
        "Power price", _POWER_PRICE, "What energy is worth, unless a dam says otherwise", blank="none", unit="cents/kWh"
    )
    seed: int = column("Seed", WholeNumber(0, 2**32 - 1), "Fixes the random draws of flows", default=0)
    gaps: str = column(
        "Gaps",
        Choice(("refuse", "interpolate", "monthly mean", "drop years")),
        "What to do where a Series column lacks a value. The results list what was filled or dropped",
        default="refuse",
    )

    sources: Mapping[str, str] = field(default_factory=dict, compare=False, repr=False)
    """The Source of each setting, by attribute."""

    @property
    def label(self) -> str:
        return ""

    def place(self, attribute: str) -> str:
        return self.origins[attribute].place if attribute in self.origins else self.address(attribute)


@dataclass(frozen=True, kw_only=True)
class Place(Thing):
    """A node of the river."""

    flows_to: str | None = column("Flows to", _NODE, "The next node downstream", blank="leaves the basin")
    country: str | None = column("Country", Text(), "The country that it lies in", blank="none")


@dataclass(frozen=True, kw_only=True)
class Dam(Place):
    """Reservoirs and power plants. A run-of-river plant has Max storage 0; an inactive dam passes its water on."""

    sheet = "Dams"

    curve: str | None = column("Curve", Reference(("Curves",)), "Whose rows in Curves it uses", blank="its own name")
    min_storage: Varying | None = column(
        "Min storage", _STORAGE, "The least it may hold at the end of a step", blank="0", unit="Mm3"
    )
    max_storage: Varying = column("Max storage", _STORAGE, "The most it may hold at the end of a step", unit="Mm3")
    initial_storage: Varying | None = column(
        "Initial storage", _ONE_STORAGE, "What it holds at the start", blank="allowed if Max storage is 0", unit="Mm3"
    )
    end_storage: Varying | None = column(
        "End storage", _ONE_STORAGE, "The least it must hold at the horizon", blank="the initial storage", unit="Mm3"
    )
    evaporation: Varying | None = column(
        "Evaporation",
        VaryingNumber(units.DEPTH, least=-math.inf),
        "The depth lost from the lake, net of rain",
        blank="0",
        unit="mm/month",
    )
    tailwater_m: float | None = column(
        "Tailwater", _LEVEL, "The river's level below the dam at no release", blank="a plant then needs Head", unit="m"
    )
    tailwater_rise_m_per_m3s: float = column(
        "Tailwater rise", Number(units.RISE), "How the tailwater rises with release", default=0.0, unit="m per m3/s"
    )
    head_m: float | None = column(
        "Head",
        Number(units.HEIGHT, above_least=True),
        "A fixed fall through the turbines, in place of a curve and tailwater",
        blank="level less tailwater",
        unit="m",
    )
    turbine_flow: Varying | None = column(
        "Turbine flow", _FLOW, "The most that the turbines can pass; 0 means no plant", blank="0", unit="m3/s"
    )
    capacity_mw: float | None = column(
        "Capacity", Number(units.POWER), "The most that the plant can generate", blank="no limit", unit="MW"
    )
    efficiency: float | None = column(
        "Efficiency", _EFFICIENCY, "Of turbines and generators together", blank="allowed if there is no plant"
    )
    power_price: Varying | None = column(
        "Power price", _POWER_PRICE, "What this plant's energy is worth", blank="the setting", unit="cents/kWh"
    )
    min_release: Varying | None = column(
        "Min release", _FLOW, "The least that must leave, by turbines or spillway", blank="0", unit="m3/s"
    )
    max_release: Varying | None = column("Max release", _FLOW, "The most that may leave", blank="no limit", unit="m3/s")
    reach_loss: float = column("Reach loss", _LOSS, "The share of the release lost on the way down", default=0.0)


@dataclass(frozen=True, kw_only=True)
class CurvePoint(Row):
    """How each reservoir's level and area grow with its storage. Two rows make a line; more get a smooth fit."""

    sheet = "Curves"

    dam: str = column("Dam", Text(), "The dam, or a name that a dam's Curve uses", fixed=True)
    level_m: float | None = column("Level", _LEVEL, "The level of the water", blank="not known", unit="m")
    storage_mcm: float = column("Storage", Number(units.VOLUME), "The volume held at that level", unit="Mm3")
    area_km2: float | None = column("Area", Number(units.LAKE_AREA), "The lake's area", blank="not known", unit="km2")


@dataclass(frozen=True, kw_only=True)
class Junction(Place):
    """Points on the river that store nothing: confluences, intakes, gauges and borders."""

    sheet = "Junctions"

    min_flow: Varying | None = column(
        "Min flow", _FLOW, "The least that must flow on, after withdrawals here", blank="0", unit="m3/s"
    )
    reach_loss: float = column("Reach loss", _LOSS, "The share of the flow lost on the way down", default=0.0)


@dataclass(frozen=True, kw_only=True)
class Inflow(Thing):
    """The rivers that feed the basin, and where each enters."""

    sheet = "Inflows"

    enters: str = column("Enters", _NODE, "The node that it flows into")
    flow: Varying = column(
        "Flow", VaryingNumber(units.FLOW, least=-math.inf), "May be negative: a lake's net supply", unit="Mm3/month"
    )


@dataclass(frozen=True, kw_only=True)
class User(Thing):
    """Whoever takes water from the river."""

    draws_from: str = column("Draws from", _NODE, "The node that it takes water from")
    country: str | None = column("Country", Text(), "Whose treaties count its water", blank="the node's country")


@dataclass(frozen=True, kw_only=True)
class Scheme(User):
    """Irrigation schemes. shom chooses what each grows in each year."""

    sheet = "Schemes"

    area_ha: float = column("Area", Number(units.LAND), "The land that can be under crops at one time", unit="ha")
    efficiency: float = column("Efficiency", _EFFICIENCY, "The share of the withdrawal that crops get", default=1.0)
    canal_capacity: Varying | None = column(
        "Canal capacity", _FLOW, "The most that it can withdraw", blank="no limit", unit="m3/s"
    )
    returns_to: str | None = column("Returns to", _NODE, "The node that its drains reach", blank="nothing returns")
    return_share: float = column("Return share", _SHARE, "The share of the withdrawal that drains back", default=0.0)


@dataclass(frozen=True, kw_only=True)
class Crop(Thing):
    """What can be grown. Price, yield and cost are read in the month of sowing."""

    sheet = "Crops"

    price: Varying = column("Price", VaryingNumber(units.CROP_PRICE), "What the harvest sells for", unit="USD/t")
    crop_yield: Varying = column("Yield", VaryingNumber(units.YIELD), "The harvest of one season", unit="t/ha")
    cost: Varying | None = column(
        "Cost", VaryingNumber(units.LAND_COST), "Of growing it for one season", blank="0", unit="USD/ha"
    )
    sown: int = column("Sown", Month(), "The first month in which it holds land")
    harvested: int = column("Harvested", Month(), "The last month in which it holds land")
    water: Varying = column(
        "Water", VaryingNumber(units.DEPTH), "The depth that it needs at the field while in season", unit="mm/month"
    )


@dataclass(frozen=True, kw_only=True)
class Planting(Switchable):
    """Which scheme may grow which crop, and how much of it. A scheme with no rows here may grow any crop."""

    sheet = "Plantings"

    scheme: str = column("Scheme", Reference(("Schemes",)), "The scheme", fixed=True)
    crop: str = column("Crop", Reference(("Crops",)), "A crop that it may grow", fixed=True)
    min_share: float = column("Min share", _SHARE, "The least of the scheme's area under this crop", default=0.0)
    max_share: float = column("Max share", _SHARE, "The most of the scheme's area under this crop", default=1.0)
    observed_area_ha: float | None = column(
        "Observed area", Number(units.LAND), "What is really grown, for comparison", blank="not known", unit="ha"
    )

    @property
    def label(self) -> str:
        return f"{self.scheme}/{self.crop}"


@dataclass(frozen=True, kw_only=True)
class Demand(User):
    """Withdrawals of a given size: towns, industry, or farms whose crops are not modelled."""

    sheet = "Demands"

    demand: Varying = column("Demand", _FLOW, "What it asks for", unit="Mm3/month")
    shortage_cost_per_m3: float | None = column(
        "Shortage cost",
        Number(units.WATER_PRICE),
        "The loss for each m3 that it does not get",
        blank="it must be met",
        unit="USD/m3",
    )


@dataclass(frozen=True, kw_only=True)
class Treaty(Thing):
    """Caps on the water that a country may take."""

    sheet = "Treaties"

    country: str = column("Country", Text(), "The country whose schemes and demands it counts")
    limit: Varying = column(
        "Limit", VaryingNumber(units.FLOW, may_be_yearly_total=True), "The cap for each year", unit="Mm3/year"
    )
    window: int | Literal["horizon"] = column(
        "Window", Window(), "The years over which use and limit are summed before they are compared", default=1
    )
    counts: str = column(
        "Counts",
        Choice(("withdrawals", "consumption", "consumption and evaporation")),
        "Consumption is withdrawals less returns; evaporation is that of the country's dams",
        default="withdrawals",
    )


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
        """January to December, by attribute."""
        return {attribute: getattr(self, attribute) for attribute in (month[:3].lower() for month in MONTHS)}


How = Literal["set", "scale", "add", "smooth"]


@dataclass(frozen=True, kw_only=True)
class ScenarioStep(Row):
    """Named sets of changes to the other sheets. Several rows with one name make one scenario."""

    sheet = "Scenarios"

    scenario: str = column("Scenario", Text(), "The scenario's name")
    based_on: str | None = column(
        "Based on", Reference(("Scenarios",)), "The scenario whose changes come first", blank=BASE
    )
    input: str | None = column(
        "Input", Text(), "The address of what changes, such as Settings.AGM or Crops.*.Price", blank="nothing changes"
    )
    how: How = column(
        "Change",
        Choice(("set", "scale", "add", "smooth")),
        "smooth is a centred moving mean over Value months",
        default="set",
    )
    value: Raw | None = column(
        "Value",
        AsTyped(),
        "A bare number is in the unit that the workbook uses for that input. The word blank empties it",
        blank="allowed if there is no Input",
    )
    active: bool = column("Active", YesNo(), "Whether the row counts", default=True)


Kind = Literal["grid", "front", "tornado"]


@dataclass(frozen=True, kw_only=True)
class StudyRow(Row):
    """Many cases at once, for shom study. Several rows with one name make one study."""

    sheet = "Studies"

    study: str = column("Study", Text(), "The study's name")
    kind: Kind | None = column(
        "Kind",
        Choice(get_args(Kind)),
        "grid solves every combination; front trades irrigation against hydropower; tornado varies one input at a time",
        blank="grid",
    )
    input: str | None = column("Input", Text(), "The address of what varies", blank="nothing varies")
    how: How = column("Change", Choice(("set", "scale", "add")), "What each value does to the input", default="set")
    values: tuple[Span | str, ...] | None = column(
        "Values", Values(), "The values to try, each as in a scenario", blank="allowed if there is no Input"
    )
    scenarios: str | None = column("Scenarios", Text(), "The scenarios to run it in, with ; between them", blank=BASE)
    draws: int | None = column(
        "Draws", WholeNumber(0, 10**9), "How many series of resampled flows", blank="0, the record as it is"
    )
    points: int | None = column("Points", WholeNumber(2, 10**9), "How many points a front has", blank="11")
    active: bool = column("Active", YesNo(), "Whether the row counts", default=True)


TABLES: dict[str, type[Row]] = {
    "dams": Dam,
    "curves": CurvePoint,
    "junctions": Junction,
    "inflows": Inflow,
    "schemes": Scheme,
    "crops": Crop,
    "plantings": Planting,
    "demands": Demand,
    "treaties": Treaty,
    "monthly": Monthly,
    "scenarios": ScenarioStep,
    "studies": StudyRow,
}
"""The sheets with one row a thing, by their attribute on the Basin. Settings and Series have shapes of their own."""
