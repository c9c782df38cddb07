"""How the basin is run without foresight."""

from dataclasses import dataclass

from shom.basin.columns import Row, column
from shom.basin.entries import Choice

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
