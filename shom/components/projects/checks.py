"""Projects that can be built within the horizon, and that can earn something in it."""

from collections.abc import Iterator

from shom.basin import sheets
from shom.basin.basin import Basin
from shom.basin.checks.records import all_or_none
from shom.basin.columns import Row
from shom.basin.daily import daily
from shom.basin.names import key
from shom.basin.numerals import plain
from shom.basin.stepped import SteppedBasin
from shom.core.registry import hooks
from shom.errors import Fault

_MANY = 100_000
"""A cost of this many millions was probably meant in whole units of money."""


def row_faults(basin: Basin, row: Row) -> Iterator[Fault]:
    """A dam is left out, as its own checks call `project_faults` once its curves and storages are known to be sound."""
    if isinstance(row, sheets.Project) and row.can_be_built and not isinstance(row, sheets.Dam):
        yield from project_faults(basin, row)


def project_faults(basin: Basin, row: sheets.Project) -> Iterator[Fault]:
    """Yield the faults of a project whose cells are each valid alone."""
    if basin.settings.unread:
        return
    first, last = basin.timeline.year_labels[[0, -1]].tolist()
    if row.capital_cost and row.opens is None:
        remedy = "Enter the year. If a portfolio study is to choose it, set Active to no"
        yield Fault(row.place("opens"), f"{row.name} has a Capital cost but no year that it Opens", remedy)
    if row.opens and row.opens > last:
        yield Fault(
            row.place("opens"),
            f"{row.name} opens in {row.opens}, after the horizon ends in {last}, so it has no stream of benefits",
            "Open it earlier, lengthen the horizon, or set Active to no",
        )
    elif row.opens and row.capital_cost and row.opens - row.build_years < first <= row.opens:
        yield Fault(
            row.place("build_years"),
            f"building {row.name} would start in {row.opens - row.build_years}, before the horizon does in {first}",
            "Start the horizon earlier, open it later, or take fewer Build years",
        )
    works_until = (row.closing_year or 10**6) - 1
    if (
        row.opens
        and row.life_years
        and works_until >= last
        and last < row.opens + row.life_years <= last + basin.settings.years_beyond
    ):
        yield Fault(
            row.place("life_years"),
            f"{row.name}'s Life ends in {row.opens + row.life_years - 1}, but with Years beyond "
            f"({basin.settings.place('years_beyond')}) it would go on working until "
            f"{last + basin.settings.years_beyond}",
            f"Lower Years beyond to {row.opens + row.life_years - 1 - last}; or clear Life, and count its renewal in "
            "the Running cost",
        )
    if row.opens and row.life_years and row.opens + row.life_years <= min(last, works_until):
        yield Fault(
            row.place("life_years"),
            f"{row.name}'s Life ends in {row.opens + row.life_years - 1}, but it would go on working until "
            f"{min(last, works_until)}",
            f"{'Enter that it Closes by then' if row.column_titled('Closes') else 'Shorten the horizon'}; or clear "
            "Life, and count its renewal in the Running cost",
        )
    if row.capital_cost and (lack := _lack(basin, row)):
        problem = f"{row.name} has a Capital cost but {lack}, so it has no stream of benefits"
        yield Fault(row.place("capital_cost"), problem, "Give it what it lacks, or set Active to no")
    if isinstance(row, sheets.Dam):
        yield from _filling_faults(basin, row, first)


def _lack(basin: Basin, row: sheets.Project) -> str | None:
    if isinstance(row, sheets.Dam):
        is_useful = any(daily(basin, row, attribute).any() for attribute in ("turbine_flow", "max_storage"))
        return None if is_useful else "neither storage nor turbines"
    if not isinstance(row, sheets.Scheme):
        return next(filter(None, (lacks(basin, row) for lacks in hooks("checks", "lacks"))), None)
    crops = {key(crop.name) for crop in basin.crops if crop.active}
    listed = basin.plantings_on(row)
    has_crop = any(planting.active and key(planting.crop or "") in crops for planting in listed) if listed else crops
    return "no Area" if not row.area_ha else None if has_crop else "no crop to grow"


def _filling_faults(basin: Basin, dam: sheets.Dam, first_year: int) -> Iterator[Fault]:
    yield from all_or_none(dam, "filling_years", "filled_to")
    initial, least, most = (daily(basin, dam, name) for name in ("initial_storage", "min_storage", "max_storage"))
    if (dam.opens or 0) > first_year and initial[0] > 0:
        problem = f"{dam.name} opens in {dam.opens}, so it holds nothing in {first_year}"
        yield Fault(
            dam.place("initial_storage"), problem, "Clear it, and fill the dam with Filling years and Filled to"
        )
    if dam.filling_years and (dam.opens or first_year) < first_year:
        problem = f"{dam.name} opened in {dam.opens}, before the horizon, so its Filling years are ambiguous"
        yield Fault(dam.place("filling_years"), problem, "Clear Opens, and give the years of filling that are left")
    if dam.filled_to and not most.any() and daily(basin, dam, "filled_to").any():
        problem = f"{dam.name} has a Max storage of 0, so it cannot be filled"
        yield Fault(dam.place("filled_to"), problem, "Clear Filled to and Filling years")
    elif dam.filled_to:
        filled_mcm, lowest_mcm = daily(basin, dam, "filled_to")[0], max(initial[0], least.min())
        if not lowest_mcm * (1 - 1e-9) <= filled_mcm <= most.max() * (1 + 1e-9):
            yield Fault(
                dam.place("filled_to"),
                f"{dam.name} is to be filled to {plain(filled_mcm)} Mm3",
                f"Keep that from {plain(lowest_mcm)} (its Initial or Min storage) to {plain(most.max())} Mm3 (its Max)",
            )


def warnings(stepped: SteppedBasin) -> Iterator[str]:
    for project in stepped.projects:
        if project.row.capital_cost and not project.capital_cost.any():
            yield (
                f"{project.row.place('capital_cost')}: {project.name} opened before the horizon, so its Capital cost "
                "is sunk, and is not counted."
            )
        for attribute in ("capital_cost", "running_cost"):
            unit = origin.unit if (origin := project.row.origins.get(attribute)) else None
            if unit and unit.size >= 1e6 and (typed := getattr(project.row, attribute) / unit.size) >= _MANY:
                yield (
                    f"{project.row.place(attribute)}: the unit here is {unit.text}, so {project.name} costs "
                    f"{plain(typed)} {unit.text}. If that is too much, enter {plain(typed / unit.size)}."
                )
