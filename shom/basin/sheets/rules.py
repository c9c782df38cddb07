"""The Rules sheet."""

import math
from dataclasses import dataclass

from shom.basin import units
from shom.basin.columns import Switchable, column
from shom.basin.entries import Choice, Reference, VaryingNumber, YesNo
from shom.basin.sheets.common import FLOW
from shom.basin.values import Varying

RULES = ("release by level", "three zones", "target level", "target release", "keep lower dam full")

_DAM = Reference(("Dams",))
_STORAGE = VaryingNumber(units.VOLUME, may_be_level=True)


@dataclass(frozen=True, kw_only=True)
class Rule(Switchable):
    """What each dam releases when Operate is rules. One row a dam, or one for each point of a curve."""

    sheet = "Rules"

    dam: str = column("Dam", _DAM, "The dam", fixed=True)
    rule: str = column("Rule", Choice(RULES), "Its kind of rule")
    release: Varying | None = column(
        "Release",
        FLOW,
        "The target; that of the middle zone; or that at this row's Level",
        blank="allowed in target level",
        unit="m3/s",
    )
    level: Varying | None = column(
        "Level",
        _STORAGE,
        "A level or a storage: the target for the end of a step; the foot of the middle zone; or a point of the curve",
        blank="allowed in target release and keep lower dam full",
        unit="m",
    )
    upper_level: Varying | None = column(
        "Upper level", _STORAGE, "The top of the middle zone", blank="allowed but in three zones", unit="m"
    )
    other_dam: str | None = column(
        "Other dam", _DAM, "The lower dam that it keeps full, or the one that it coordinates with", blank="none"
    )
    coordination: Varying | None = column(
        "Coordination",
        VaryingNumber(units.FLOW, least=-math.inf),
        "Added to the release, times how much fuller it is than the Other dam, from -1 to 1",
        blank="0",
        unit="m3/s",
    )
    serves_downstream: bool = column(
        "Serves downstream", YesNo(), "Whether it releases more when users or a Min flow below need it", default=True
    )
