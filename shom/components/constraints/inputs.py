"""The rows of Constraints on the timeline."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from shom.basin.basin import Basin
from shom.basin.checks.observed import subject_of
from shom.basin.stepped import Node, SteppedBasin
from shom.basin.timeline import Positions
from shom.basin.units import Unit
from shom.basin.values import Amount, Array, Varying
from shom.components.constraints import amounts
from shom.components.constraints.amounts import Windows
from shom.components.constraints.sheet import OF_CROPS, OF_USERS, SIDES, Constraint


@dataclass(frozen=True, eq=False)
class Requirement:
    """One active row. Its arrays have an element for each window, in the model's unit."""

    row: Constraint
    name: str
    measure: str
    """The row's Measure, but "basin outflow" for that of the whole basin, "generation" for a generator's energy, and
    "stored" for the storage of a store off the river."""
    things: tuple[Any, ...]
    """The names of the nodes, users, stores or generators that are added up, or the schemes and crops."""
    shares: Mapping[Any, float]
    """The share of each thing that counts. It is below 1 where the row is Of a country that shares a dam."""
    countries: tuple[str, ...]
    """The countries that run those things."""
    payers: Mapping[str, float]
    """Each country's share of the Penalty. It falls under an empty name if the row spans several countries."""
    windows: Windows
    years: Positions
    """The year in which each window ends, counted from 0. A Penalty is paid in that year."""
    bounds: dict[str, Array]
    """By attribute: at_least, at_most or both."""
    unit: Unit
    per_unit: Array
    """What one `unit` comes to."""
    penalty: Array | None
    """The money lost for each model unit that is missed, not discounted."""
    size: float
    """The order of size of what is added up."""


_SHARED_MEASURES = ("energy", "evaporation")
_by_basin: WeakKeyDictionary[SteppedBasin, dict[str, Requirement]] = WeakKeyDictionary()


def rows_of(basin: Basin) -> list[Constraint]:
    return [row for row in basin.rows_in("constraints") if isinstance(row, Constraint) and row.active]


def requirements_of(basin: SteppedBasin) -> dict[str, Requirement]:
    """Return the rows by name, in the workbook's order.

    When countries plan apart, `basin` is one country's stretch of the river, and only its own rows are returned.
    """
    if basin not in _by_basin:
        found = (_requirement(basin, row) for row in rows_of(basin.basin) if _applies(basin, row))
        _by_basin[basin] = {each.name: each for each in found if each.windows}
    return _by_basin[basin]


def things_of(basin: SteppedBasin, row: Constraint) -> dict[Any, str]:
    """Return each active thing that a row adds up, with its country."""
    kind, name = subject_of(basin.basin, row.measure, row.of)

    def is_meant(country: str, **names: str) -> bool:
        return kind == "basin" or name == (names | {"country": country}).get(kind)

    if row.measure in OF_CROPS:
        fields = ((s.name, p.crop.name, basin.country_of(s)) for s in basin.schemes for p in s.plantings)
        return {(s, c): land for s, c, land in fields if is_meant(land, user=s, crop=c, planting=f"{s}/{c}")}
    if row.measure == "withdrawal":
        return {u.name: basin.country_of(u) for u in basin.users if is_meant(basin.country_of(u), user=u.name)}
    if row.measure == "pumping":
        wells = (
            (u.name, basin.store_of[u.name].name, basin.country_of(u)) for u in basin.users if u.name in basin.store_of
        )
        return {user: country for user, store, country in wells if is_meant(country, user=user, store=store)}
    if kind == "store":
        return {store.name: store.country for store in basin.stores if store.name == name}
    if _is_of_generators(basin.basin, row):
        generators = ((each.name, grid.country) for grid in basin.grids for each in grid.generators)
        return {each: country for each, country in generators if is_meant(country, generator=each)}

    def has_measure(node: Node) -> bool:
        if row.measure == "outflow":
            return kind != "basin" or node.row.flows_to is None
        if row.measure == "evaporation":
            return node.reservoir is not None and node.reservoir.evaporation_m is not None
        return (node.plant if row.measure == "energy" else node.reservoir) is not None

    nodes = {node.name: basin.country_of(node) for node in basin.nodes if has_measure(node)}
    if owner := _owner_meant(basin.basin, row):
        return {node: country for node, country in nodes.items() if owner in basin.shares_at[node]}
    return {node: country for node, country in nodes.items() if is_meant(country, dam=node, node=node)}


def _is_of_generators(basin: Basin, row: Constraint) -> bool:
    return row.measure == "emissions" or subject_of(basin, row.measure, row.of)[0] == "generator"


def _measure_of(basin: Basin, row: Constraint) -> str:
    if row.measure == "energy" and _is_of_generators(basin, row):
        return "generation"
    if row.measure == "storage" and basin.store(row.of):
        return "stored"
    return "basin outflow" if row.measure == "outflow" and row.of is None else row.measure


def _owner_meant(basin: Basin, row: Constraint) -> str | None:
    """Return the country whose shares of dams a row adds up, or None if it adds up whole things."""
    kind, name = subject_of(basin, row.measure, row.of)
    return name if kind == "country" and row.measure in _SHARED_MEASURES else None


def _payers(basin: SteppedBasin, row: Constraint, things: dict[Any, str]) -> Mapping[str, float]:
    """A Penalty falls on the common owners of what a row adds up, or else on the one country that runs it all."""
    kind, name = subject_of(basin.basin, row.measure, row.of)
    if kind == "country" and name and things:
        return {name: 1.0}
    is_of_nodes = row.measure not in OF_USERS and kind != "store" and not _is_of_generators(basin.basin, row)
    owners = [basin.shares_at[thing] if is_of_nodes else {country: 1.0} for thing, country in things.items()]
    if owners and all(each == owners[0] for each in owners):
        return owners[0]
    countries = set(things.values())
    return {countries.pop() if len(countries) == 1 else "": 1.0}


def _applies(basin: SteppedBasin, row: Constraint) -> bool:
    return len(basin.nodes) == len(basin.basin.nodes) or bool(things_of(basin, row))


def _requirement(basin: SteppedBasin, row: Constraint) -> Requirement:
    things, owner = things_of(basin, row), _owner_meant(basin.basin, row)
    windows, unit = _windows(basin, row, things), amounts.shown_unit(basin.basin, row)
    per_unit = amounts.in_model_units(basin.basin, row, Varying(Amount(1, unit)), windows)
    bounds = {
        side: amounts.in_model_units(basin.basin, row, bound, windows)
        for side in SIDES
        if (bound := getattr(row, side))
    }
    measure = _measure_of(basin.basin, row)
    ends = np.array([window[-1] for window in windows], dtype=np.intp)
    return Requirement(
        row=row,
        name=row.name,
        measure=measure,
        things=tuple(sorted(things)),
        shares={thing: basin.shares_at[thing][owner] if owner else 1.0 for thing in sorted(things)},
        countries=tuple(dict.fromkeys(things.values())),
        payers=_payers(basin, row, things),
        windows=windows,
        years=ends if row.measure in OF_CROPS else basin.timeline.year_of_step[ends],
        bounds=bounds,
        unit=unit,
        per_unit=per_unit,
        penalty=_penalty(row, per_unit),
        size=max(map(len, windows), default=1) * sum(_size(basin, measure, thing) for thing in things) or 1.0,
    )


def _windows(basin: SteppedBasin, row: Constraint, things: dict[Any, str]) -> Windows:
    """A year in which none of a row's crops can be sown, as its season would end past the horizon, is left out."""
    timeline = basin.timeline
    if row.measure in OF_CROPS:
        plantings = basin.plantings
        periods = np.arange(max((len(plantings[key].crop.seasons) for key in things), default=len(timeline.years)))
        years = periods
    else:
        periods = np.flatnonzero(np.isin(timeline.calendar_months[timeline.month_of_step] + 1, row.months))
        years = timeline.year_of_step[periods]
    groups = {"step": periods, "year": years, "horizon": 0 * periods}[row.per]
    windows = np.split(periods, np.flatnonzero(np.diff(groups)) + 1)
    return tuple(tuple(window.tolist()) for window in windows if window.size)


def _penalty(row: Constraint, per_unit: Array) -> Array | None:
    if row.penalty is None:
        return None
    money = row.penalty.number * row.penalty.unit.size
    if amounts.is_money(row.penalty.unit):
        return money / per_unit
    return np.full(len(per_unit), money * amounts.model_unit(row).size)


def _size(basin: SteppedBasin, measure: str, thing: Any) -> float:
    """Return the order of size of one thing's figure in one step or season."""
    if measure in OF_CROPS:
        area_ha = next(scheme.area_ha for scheme in basin.schemes if scheme.name == thing[0])
        return area_ha * (basin.plantings[thing].crop.yield_t_per_ha.max(initial=0) if measure == "harvest" else 1.0)
    if measure in ("generation", "emissions"):
        generator = next(each for each in basin.generators if each.name == thing)
        most_mwh = min(generator.available_mwh.sum(axis=0).max(), sum(grid.size_mwh for grid in basin.grids))
        return float(most_mwh * (generator.row.emissions_t_per_mwh if measure == "emissions" else 1))
    if measure == "stored":
        return next(store.typical_mcm for store in basin.stores if store.name == thing)
    if measure in ("withdrawal", "pumping"):
        return basin.typical_supply_mcm(next(user for user in basin.users if user.name == thing))
    volume_mcm, node = basin.typical_volume_mcm[thing], basin.node(thing)
    if measure != "energy":
        return volume_mcm
    assert node.plant and node.reservoir
    usual_mcm = node.plant.turbine_flow_mcm.clip(max=volume_mcm)
    return float(abs(node.energy_mwh(node.reservoir.max_storage_mcm, usual_mcm, usual_mcm)).max())
