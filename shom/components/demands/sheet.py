"""The Demands sheet."""

from dataclasses import dataclass

from shom.basin import units
from shom.basin.columns import column
from shom.basin.entries import Number
from shom.basin.sheets.common import FLOW, NODE_OR_STORE, SHARE, User
from shom.basin.values import Varying


@dataclass(frozen=True, kw_only=True)
class Demand(User):
    """Withdrawals of a given size: towns, industry, or farms whose crops are not modelled."""

    sheet = "Demands"
    summed = ("demand",)
    usual_priority = 1

    demand: Varying = column("Demand", FLOW, "What it asks for", unit="Mm3/month")
    shortage_cost_per_m3: float | None = column(
        "Shortage cost",
        Number(units.WATER_PRICE),
        "The loss for each m3 that it does not get",
        blank="it must be met",
        unit="USD/m3",
    )
    returns_to: str | None = column(
        "Returns to",
        NODE_OR_STORE,
        "The node or aquifer that its wastewater or drains reach",
        blank="nothing returns",
        late=True,
    )
    return_share: float = column(
        "Return share", SHARE, "The share of its water that returns, in the same step", default=0.0, late=True
    )
