"""The sheets of dams: Dams and Curves, and Surveys and Sediment, from which silting is derived."""

import math
from dataclasses import dataclass

from shom.basin import units
from shom.basin.columns import Row, Switchable, column
from shom.basin.entries import (
    Month,
    Number,
    Reference,
    Text,
    VaryingNumber,
    WholeNumber,
    YesNo,
)
from shom.basin.shares import Share, Shares
from shom.basin.sheets.climate import Evaporating
from shom.basin.sheets.common import (
    DAM,
    EFFICIENCY,
    FLOW,
    LEVEL,
    LOSS,
    POWER_PRICE,
    STORAGE,
    YEAR,
    Place,
    Project,
    Site,
)
from shom.basin.values import Varying

_ONE_STORAGE = VaryingNumber(units.VOLUME, may_be_level=True, may_name_record=False)

_MEASURED_FLOW = VaryingNumber(units.FLOW, is_measured=True)


@dataclass(frozen=True, kw_only=True)
class History(Row):
    """The columns of a dam whose record is to be audited. They change no plan."""

    observed_level: Varying | None = column(
        "Observed level",
        VaryingNumber(units.VOLUME, may_be_level=True, is_measured=True),
        "For shom hindsight: its level or storage at the end of each period",
        blank="not audited",
        unit="m",
        late=True,
    )
    observed_release: Varying | None = column(
        "Observed release",
        _MEASURED_FLOW,
        "By turbines and spillway together",
        blank="not audited",
        unit="m3/s",
        late=True,
    )
    observed_spill: Varying | None = column(
        "Observed spill",
        _MEASURED_FLOW,
        "The part of that which was spilt",
        blank="what the plant cannot use",
        unit="m3/s",
        late=True,
    )
    observed_inflow: Varying | None = column(
        "Observed inflow",
        _MEASURED_FLOW,
        "All that reached it",
        blank="its Inflows, and what came down from above",
        unit="m3/s",
        late=True,
    )


@dataclass(frozen=True, kw_only=True)
class Silting(Row):
    """The columns of a dam that has rows in Surveys."""

    bed_level_m: float | None = column(
        "Bed level",
        LEVEL,
        "With Surveys: the level at which it holds nothing",
        blank="no Surveys",
        unit="m",
        late=True,
    )
    first_filled: int | None = column(
        "First filled", YEAR, "With two or more Surveys: the year from which it has silted", blank="no trend", late=True
    )
    silted_to: int | None = column(
        "Silted to", YEAR, "The year whose state of silting the horizon starts in", blank="the First year", late=True
    )
    keeps_silting: bool = column(
        "Keeps silting",
        YesNo(),
        "Whether the trend of its Surveys goes on through the horizon",
        default=True,
        late=True,
    )


@dataclass(frozen=True, kw_only=True)
class SurveyPoint(Switchable):
    """What a reservoir held at each level in past years. Their trend gives its curve of levels in each year to come."""

    sheet = "Surveys"

    dam: str = column("Dam", DAM, "The dam", fixed=True)
    year: int = column("Year", YEAR, "Of the survey", fixed=True)
    level_m: float = column("Level", LEVEL, "The level of the water", unit="m")
    storage_mcm: float = column("Storage", Number(units.VOLUME, above_least=True), "Held at that level", unit="Mm3")

    @property
    def label(self) -> str:
        return f"{self.dam}/{self.year}"


@dataclass(frozen=True, kw_only=True)
class SedimentSample(Switchable):
    """Sediment measured in the river above a dam. It gives rating curves and trap efficiency, and changes no plan."""

    sheet = "Sediment"

    dam: str = column("Dam", DAM, "The dam", fixed=True)
    first_month: int = column("From", Month(), "Samples with the same From and To make one rating curve", default=1)
    last_month: int = column("To", Month(), "The last month in which that curve holds", default=12)
    flow_mcm_per_day: float = column(
        "Flow", Number(units.DAILY_FLOW, above_least=True), "Into the dam, when it was sampled", unit="Mm3/day"
    )
    load_t_per_day: float = column("Load", Number(units.LOAD, above_least=True), "That this flow carried", unit="t/day")
    load_out_t_per_day: float | None = column(
        "Load out", Number(units.LOAD), "That left the dam at the same time", blank="not known", unit="t/day"
    )
    days: int = column("Days", WholeNumber(1, 366), "How many days the sample is the mean of", default=1)


@dataclass(frozen=True, kw_only=True)
class Dam(Site, History, Silting, Evaporating, Project, Place):
    """Reservoirs and power plants. A run-of-river plant has Max storage 0; an inactive dam passes its water on."""

    sheet = "Dams"
    summed = ("max_storage", "capacity_mw")

    curve: str | None = column("Curve", Reference(("Curves",)), "Whose rows in Curves it uses", blank="its own name")
    min_storage: Varying | None = column(
        "Min storage", STORAGE, "The least it may hold at the end of a step", blank="0", unit="Mm3"
    )
    max_storage: Varying = column("Max storage", STORAGE, "The most it may hold at the end of a step", unit="Mm3")
    initial_storage: Varying | None = column(
        "Initial storage", _ONE_STORAGE, "What it holds at the start", blank="allowed if Max storage is 0", unit="Mm3"
    )
    end_storage: Varying | None = column(
        "End storage",
        _ONE_STORAGE,
        "The least it must hold at the horizon",
        blank="the initial storage, or what it is Filled to",
        unit="Mm3",
    )
    evaporation: Varying | None = column(
        "Evaporation",
        VaryingNumber(units.DEPTH, least=-math.inf),
        "The depth lost from the lake, net of rain",
        blank="0",
        unit="mm/month",
    )
    tailwater_m: float | None = column(
        "Tailwater", LEVEL, "The river's level below the dam at no release", blank="a plant then needs Head", unit="m"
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
        "Turbine flow", FLOW, "The most that the turbines can pass; 0 means no plant", blank="0", unit="m3/s"
    )
    capacity_mw: Varying | float | None = column(
        "Capacity",
        VaryingNumber(units.POWER, keeps_number=True),
        "The most that the plant can generate with every unit in service",
        blank="no limit",
        unit="MW",
    )
    efficiency: float | None = column(
        "Efficiency",
        EFFICIENCY,
        "Of turbines and generators together",
        blank="allowed if there is no plant, or it has rows in Turbines",
    )
    power_price: Varying | None = column(
        "Power price", POWER_PRICE, "What this plant's energy is worth", blank="the setting", unit="cents/kWh"
    )
    min_release: Varying | None = column(
        "Min release", FLOW, "The least that must leave, by turbines or spillway", blank="0", unit="m3/s"
    )
    max_release: Varying | None = column("Max release", FLOW, "The most that may leave", blank="no limit", unit="m3/s")
    reach_loss: float = column("Reach loss", LOSS, "The share of the release lost on the way down", default=0.0)
    filling_years: int | None = column(
        "Filling years",
        WholeNumber(1, 100),
        "From its opening, it fills by an equal volume in each of so many years",
        blank="no filling policy",
        late=True,
    )
    filled_to: Varying | None = column(
        "Filled to",
        _ONE_STORAGE,
        "What it holds when those years end",
        blank="no filling policy",
        unit="Mm3",
        late=True,
    )
    availability: Varying | float = column(
        "Availability",
        VaryingNumber(units.SHARE, most=1, keeps_number=True),
        "The share of the plant that is in service. It scales both the Capacity and the Turbine flow",
        default=1.0,
        advanced=True,
    )
    shared_by: tuple[Share, ...] | None = column(
        "Shared by",
        Shares(),
        "The split of its energy, benefit, costs and evaporation among countries. Its Country runs it",
        blank="all belong to its Country",
        advanced=True,
    )
    tailwater_exponent: float = column(
        "Tailwater exponent",
        Number(units.RATIO, least=0.2, most=2),
        "The tailwater rises by the Tailwater rise times the release, in m3/s, to this power",
        default=1.0,
        advanced=True,
    )
    design_head_m: float | None = column(
        "Design head",
        Number(units.HEIGHT, above_least=True),
        "The head at which the Turbine flow and Efficiency hold",
        blank="they hold at any head",
        unit="m",
        advanced=True,
    )
    flow_sensitivity: float = column(
        "Flow sensitivity",
        Number(units.RATIO, most=1, below_most=True),
        "The % more that the turbines pass, for a head 1% above the Design head",
        default=0.5,
        advanced=True,
    )
    power_sensitivity: float | None = column(
        "Power sensitivity",
        Number(units.RATIO, least=1, most=3),
        "The % more that they then generate at full flow",
        blank="the Efficiency is constant",
        advanced=True,
    )


@dataclass(frozen=True, kw_only=True)
class CurvePoint(Row):
    """How each reservoir's level and area grow with its storage. A smooth curve passes through every row."""

    sheet = "Curves"

    dam: str = column("Dam", Text(), "The dam, or a name that a dam's Curve uses", fixed=True)
    level_m: float | None = column("Level", LEVEL, "The level of the water", blank="not known", unit="m")
    storage_mcm: float = column("Storage", Number(units.VOLUME), "The volume held at that level", unit="Mm3")
    area_km2: float | None = column("Area", Number(units.LAKE_AREA), "The lake's area", blank="not known", unit="km2")
