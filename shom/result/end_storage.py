"""What each lake ends with, against the End storage that the workbook asks for."""

from typing import NamedTuple

from shom.basin.stepped import SteppedBasin
from shom.basin.values import Array
from shom.result.check import TOLERANCE


class Ending(NamedTuple):
    dam: str
    storage_mcm: float
    end_storage_mcm: float
    """What the workbook asks for."""
    difference_mcm: float


def endings(stepped: SteppedBasin, storages_mcm: Array) -> tuple[Ending, ...]:
    """Return an Ending for each dam that can store water. `storages_mcm` is each node's final storage."""
    found = []
    for node, storage_mcm in zip(stepped.nodes, storages_mcm.tolist(), strict=True):
        if (lake := node.reservoir) and lake.max_storage_mcm.any():
            spare_mcm = storage_mcm - lake.end_storage_mcm
            spare_mcm = spare_mcm if abs(spare_mcm) > TOLERANCE * stepped.typical_volume_mcm[node.name] else 0.0
            found.append(Ending(node.name, storage_mcm, lake.end_storage_mcm, spare_mcm))
    return tuple(found)
