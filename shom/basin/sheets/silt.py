"""The sheets from which silting is derived: Surveys and Sediment."""

from dataclasses import dataclass

from shom.basin import units
from shom.basin.columns import Row, Switchable, column
from shom.basin.entries import Month, Number, WholeNumber, YesNo
from shom.basin.sheets.common import DAM, LEVEL, YEAR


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
