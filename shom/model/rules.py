"""The model's limits as the workbook knows them: which cell each comes from, and which way is easier."""

from typing import Any, NamedTuple

from shom.basin import sheets
from shom.basin.columns import Row
from shom.basin.stepped import SteppedBasin
from shom.model.parameters import Key


class Kind(NamedTuple):
    """How one family of the model's constraints appears in the workbook."""

    constraint: str
    parameter: str
    things: str
    """Where the stepped basin keeps its rows."""
    attribute: str
    eased: int
    """1 if more of it is easier, -1 if less."""
    unit: str
    period: str = "step"


KINDS = (
    Kind("treaty_limit", "treaty_limit_mcm", "treaties", "limit", 1, "Mm3 a year", "window"),
    Kind("treaty_promise", "promised_mcm", "promises", "least_flow", -1, "Mm3 a year", "window"),
    Kind("line_capacity", "line_capacity_mwh", "lines", "capacity_mw", 1, "MW"),
    Kind("turbine_flow", "turbine_flow_mcm", "nodes", "turbine_flow", 1, "m3/s"),
    Kind("capacity", "capacity_mwh", "nodes", "capacity_mw", 1, "MW"),
    Kind("max_storage", "max_storage_mcm", "nodes", "max_storage", 1, "Mm3"),
    Kind("min_storage", "min_storage_mcm", "nodes", "min_storage", -1, "Mm3"),
    Kind("end_storage", "end_storage_mcm", "nodes", "end_storage", -1, "Mm3", "horizon"),
    Kind("min_release", "min_release_mcm", "nodes", "min_release", -1, "m3/s"),
    Kind("max_release", "max_release_mcm", "nodes", "max_release", 1, "m3/s"),
    Kind("canal_capacity", "canal_capacity_mcm", "schemes", "canal_capacity", 1, "m3/s"),
    Kind("diversion", "diversion_capacity_mcm", "canals", "capacity", 1, "m3/s"),
    Kind("land", "land_ha", "schemes", "area_ha", 1, "ha", "year"),
    Kind("most_planted", "max_share", "schemes", "max_share", 1, "percentage point", "year"),
    Kind("least_planted", "min_share", "schemes", "min_share", -1, "percentage point", "year"),
)
DEMAND = Kind("water_balance", "demand_mcm", "demands", "demand", -1, "m3/s")
INFLOW = Kind("water_balance", "inflow_mcm", "nodes", "name", 1, "m3/s")
FILLING = Kind("least_filled", "least_filled_mcm", "nodes", "filled_to", -1, "Mm3")
"""These three are not limits that could be eased a little for a gain, but they can be the cause of a conflict."""


def source_of(basin: SteppedBasin, kind: Kind, key: Key) -> tuple[Row, str]:
    """The row and attribute that a constraint comes from."""
    name, crop = key if isinstance(key, tuple) else (key, None)
    thing: Any = next(thing for thing in getattr(basin, kind.things) if thing.name == name)
    if crop is not None:
        thing = next(planting for planting in thing.plantings if planting.crop.name == crop)
        if thing.is_pinned:
            return thing.row, "observed_area_ha"
    is_min_flow = isinstance(thing.row, sheets.Junction) and kind.attribute == "min_release"
    return thing.row, "min_flow" if is_min_flow else kind.attribute
