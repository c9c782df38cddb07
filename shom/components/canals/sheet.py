"""The Canals sheet."""

from dataclasses import dataclass

from shom.basin.columns import column
from shom.basin.sheets.common import FLOW, LOSS, NODE, STORAGE, Project
from shom.basin.values import Varying


@dataclass(frozen=True, kw_only=True)
class Canal(Project):
    """Canals and spillways that lead water from one node to another, or out of the basin."""

    sheet = "Canals"
    summed = ("capacity",)
    dam_attribute = node_attribute = "from_node"

    from_node: str = column("From", NODE, "The node that it draws from")
    to_node: str | None = column("To", NODE, "The node that it leads to", blank="leaves the basin")
    capacity: Varying = column("Capacity", FLOW, "The most that it can take", unit="m3/s")
    above_flow: Varying | None = column(
        "Above flow", FLOW, "From a junction: it takes only the part of the flow above this", blank="0", unit="m3/s"
    )
    above_level: Varying | None = column(
        "Above level",
        STORAGE,
        "From a dam: it takes only the water above this level or storage",
        blank="the dam's Min storage",
        unit="m",
    )
    loss: float = column("Loss", LOSS, "The share of its water that is lost on the way", default=0.0)
