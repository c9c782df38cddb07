"""Schemes and plantings that make sense together."""

from collections.abc import Iterator

from shom.basin import sheets
from shom.basin.basin import Basin
from shom.basin.entries import MONTHS
from shom.basin.names import key
from shom.errors import Fault


def faults(basin: Basin) -> Iterator[Fault]:
    for planting in basin.plantings:
        if not planting.unread and planting.min_share > planting.max_share:
            yield Fault(
                planting.place("min_share"),
                f"Min share {planting.min_share:g} is above Max share {planting.max_share:g} "
                f"({planting.place('max_share')})",
                "Lower the one or raise the other",
            )
    for scheme in basin.schemes:
        if not scheme.unread and scheme.active:
            if scheme.return_share and not scheme.returns_to:
                yield Fault(
                    scheme.place("returns_to"),
                    f"{scheme.name} has a Return share but nowhere to return it",
                    "Name the node that its drains reach, or clear Return share",
                )
            yield from _overplanted(basin, scheme)


def _overplanted(basin: Basin, scheme: sheets.Scheme) -> Iterator[Fault]:
    crops = {key(crop.name): crop for crop in basin.crops if crop.active and not crop.unread}
    obligations = [
        (planting, crops[key(planting.crop)])
        for planting in basin.plantings
        if planting.active
        and planting.min_share
        and key(planting.scheme) == key(scheme.name)
        and key(planting.crop) in crops
    ]
    for month, name in enumerate(MONTHS, start=1):
        standing = [p for p, crop in obligations if (month - crop.sown) % 12 <= (crop.harvested - crop.sown) % 12]
        if (total := sum(planting.min_share for planting in standing)) > 1 + 1e-9:
            yield Fault(
                ", ".join(planting.place("min_share") for planting in standing),
                f"the Min shares of the crops that stand on {scheme.name} in {name} add up to {total:.0%}",
                "Lower them to 100% or less",
            )
            return
