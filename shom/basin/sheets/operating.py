"""How the basin is run without foresight."""

from dataclasses import dataclass

from shom.basin.columns import Row, column
from shom.basin.entries import Choice, WholeNumber

FORESIGHT = "foresight"
WAYS = (FORESIGHT, "rules", "rolling", "idp", "sdp")


@dataclass(frozen=True, kw_only=True)
class Operating(Row):
    """The settings that say how the dams are run."""

    operate: str = column(
        "Operate",
        Choice(WAYS),
        "Knowing every flow; by the Rules sheet; planning afresh on forecasts; or by dynamic programming",
        default=FORESIGHT,
        late=True,
    )
    forecast: str = column(
        "Forecast",
        Choice(("analogues", "climatology")),
        "For rolling: the mean of the earlier years that were most like the last few months, or of them all",
        default="analogues",
        late=True,
    )
    look_ahead_years: int = column(
        "Look ahead",
        WholeNumber(1, 500),
        "For rolling: the years that each plan covers beyond the present one",
        default=1,
        late=True,
    )
