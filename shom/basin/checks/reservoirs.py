"""Warnings about dams whose curves, heads or limits on release do not fit together."""

from collections.abc import Iterator

from shom.basin import names, sheets
from shom.basin.basin import Basin
from shom.basin.checks.records import units_of
from shom.basin.numerals import plain
from shom.basin.stepped import SteppedBasin
from shom.basin.units import HEIGHT


def warnings(stepped: SteppedBasin) -> Iterator[str]:
    basin = stepped.basin
    used = [*(dam.curve or dam.name for dam in basin.dams), *(str(step.value) for step in basin.scenarios)]
    for point in {names.key(point.dam): point for point in reversed(basin.curves)}.values():
        if not names.match(point.dam, [*used, *(dam.name for dam in basin.dams)]):
            yield f"{point.place('dam')}: no dam uses the curve '{point.dam}'."
    for node in stepped.nodes:
        dam, reservoir = node.row, node.reservoir
        if reservoir is None or not isinstance(dam, sheets.Dam):
            continue
        floor, ceiling = node.min_release_mcm, node.max_release_mcm
        if floor is not None and ceiling is not None and (floor > ceiling * (1 + 1e-9)).any():
            yield (
                f"{dam.place('min_release')}: {dam.name}'s Min release is above its Max release "
                f"({dam.place('max_release')}), so the two cannot both hold."
            )
        if node.plant and dam.head_m is not None and dam.tailwater_m is not None:
            yield f"{dam.place('head_m')}: {dam.name} has a fixed Head, so its Tailwater is not used."
        if node.filling and not node.filling.has_schedule and node.generating_step == len(stepped.timeline.steps):
            yield (
                f"{dam.place('min_storage')}: {dam.name} does not fill to its Min storage within the horizon, so it "
                "generates nothing. Lower the Min storage, open it earlier, or lengthen the horizon."
            )
        least = min(reservoir.min_storage_mcm.min(), reservoir.initial_storage_mcm)
        most = reservoir.max_storage_mcm.max()
        level, area = reservoir.curve
        needs_levels = (node.plant and dam.head_m is None) or _has_limit_as_level(basin, dam)
        for word, curve, matters in (("level", level, needs_levels), ("area", area, dam.evaporation)):
            if curve is None or not matters:
                continue
            low, high = curve.storage_range_mcm
            if least < low - 0.01 * high or most > 1.01 * high:
                yield (
                    f"{dam.place('max_storage' if most > 1.01 * high else 'min_storage')}: {dam.name} may hold "
                    f"{plain(least)} to {plain(most)} Mm3, but its {word} is given only from {plain(low)} to "
                    f"{plain(high)} Mm3. The curve is carried beyond its rows."
                )


def _has_limit_as_level(basin: Basin, dam: sheets.Dam) -> bool:
    limits = (limit for limit in (dam.min_storage, dam.max_storage, dam.initial_storage) if limit)
    return any(HEIGHT.fits(unit) for limit in limits for unit in units_of(basin, limit))
