"""Describe the storage and sediment figures derived from the Surveys and Sediment sheets, for the results."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from shom.basin import sheets
from shom.basin.basin import Basin
from shom.basin.daily import daily
from shom.basin.derived import Derived
from shom.basin.entries import MONTHS
from shom.basin.names import key
from shom.basin.numerals import rough
from shom.basin.surveys import silting_years, storage_law
from shom.basin.values import Array
from shom.hydrology.sediment import PowerLaw, trap_efficiency

_DEPOSIT_T_PER_MCM = 1e6
"""A m3 of deposit is taken to weigh a tonne."""

Months = tuple[int, int]
"""The first and last month of a season, each from 1 to 12."""


class SedimentBudget(NamedTuple):
    rating_curves: dict[Months, PowerLaw]
    """For each season, the sediment load [t/day] as a function of the flow [Mm3/day]."""
    load_t_per_year: float
    sampled_load_t: float
    sampled_days: int
    sampled_trap_efficiency: float | None
    surveyed_trap_efficiency: float | None
    """The capacity lost in the first year, at the highest surveyed level, divided by the yearly load."""


def derivations(basin: Basin) -> Iterator[Derived]:
    for dam in (dam for dam in basin.dams if dam.active):
        if points := basin.survey_points(dam):
            yield _capacity(basin, dam, points)
        if budget := sediment_budget(basin, dam):
            yield from _sediment(basin, dam, budget)


def _capacity(basin: Basin, dam: sheets.Dam, points: tuple[sheets.SurveyPoint, ...]) -> Derived:
    top_m, years = max(point.level_m for point in points), silting_years(dam, basin.settings)
    laws = {year: storage_law(dam, points, year) for year in (years[0], years[-1])}
    held = ", and ".join(f"{law(top_m - (dam.bed_level_m or 0)):,.0f} Mm3 in {year}" for year, law in laws.items())
    surveyed, (factor, power) = sorted({point.year for point in points}), laws[years[0]]
    source = (
        f"the trend of the surveys of {surveyed[0]} to {surveyed[-1]}"
        if surveyed[1:]
        else f"the survey of {surveyed[0]}"
    )
    method = f"From {source} (Yousif 1999); at first, storage = {factor:.4g} x depth^{power:.4g}"
    return Derived(points[0].place("dam"), f"{dam.name}: storage at {top_m:g} m", held, method)


def _sediment(basin: Basin, dam: sheets.Dam, budget: SedimentBudget) -> Iterator[Derived]:
    place = next(iter(samples_by_season(basin, dam).values()))[0].place("dam")
    curves = "; ".join(
        f"{MONTHS[first - 1]} to {MONTHS[last - 1]}, {factor:.4g} x flow^{power:.4g}"
        for (first, last), (factor, power) in budget.rating_curves.items()
    )
    load = f"{rough(budget.load_t_per_year / 1e6)} million t a year"
    yield Derived(place, f"{dam.name}: sediment load", load, f"Rating curves, in t and Mm3 a day: {curves}")
    sampled = f"{budget.sampled_load_t / 1e6:.5g} million t in {budget.sampled_days} days"
    yield Derived(place, f"{dam.name}: sampled load", sampled, "Each sample's Load times its Days")
    for share, method in (
        (budget.sampled_trap_efficiency, "From the samples' loads in and out"),
        (budget.surveyed_trap_efficiency, "From a year's loss of capacity, over that load"),
    ):
        if share is not None:
            yield Derived(place, f"{dam.name}: trap efficiency", f"{share:.1%}", method)


def samples_by_season(basin: Basin, dam: sheets.Dam) -> dict[Months, list[sheets.SedimentSample]]:
    seasons: dict[Months, list[sheets.SedimentSample]] = {}
    for sample in basin.sediment:
        if sample.active and not sample.unread and key(sample.dam) == key(dam.name):
            seasons.setdefault((sample.first_month, sample.last_month), []).append(sample)
    return seasons


def months_in(season: Months) -> list[int]:
    first, last = season
    return [(first - 1 + later) % 12 + 1 for later in range((last - first) % 12 + 1)]


def sediment_budget(basin: Basin, dam: sheets.Dam) -> SedimentBudget | None:
    """Return a dam's sediment budget, or None if it has no samples.

    The load is calculated for the natural flow, with no dam or irrigation upstream. A month with no rating curve
    carries no sediment.
    """
    if not (seasons := samples_by_season(basin, dam)):
        return None
    curves = {
        season: PowerLaw.through([s.flow_mcm_per_day for s in samples], [s.load_t_per_day for s in samples])
        for season, samples in seasons.items()
    }
    timeline, flow_mcm = basin.timeline, _natural_flow_mcm(basin, dam)
    month_of_day = timeline.calendar_months[timeline.months.of_day] + 1
    loads_t = (curve(flow_mcm[np.isin(month_of_day, months_in(s)) & (flow_mcm > 0)]) for s, curve in curves.items())
    load_t = sum(float(load.sum()) for load in loads_t) / len(timeline.years)

    samples = [sample for season in seasons.values() for sample in season]
    sampled_t = sum(s.days * s.load_t_per_day for s in samples)
    known = [
        (s.days * s.load_t_per_day, s.days * s.load_out_t_per_day) for s in samples if s.load_out_t_per_day is not None
    ]
    sampled = trap_efficiency(*zip(*known, strict=True)) if known else None
    lost_mcm = _yearly_loss_mcm(basin, dam)
    surveyed = lost_mcm * _DEPOSIT_T_PER_MCM / load_t if lost_mcm > 0 and load_t else None
    return SedimentBudget(curves, load_t, sampled_t, sum(s.days for s in samples), sampled, surveyed)


def _yearly_loss_mcm(basin: Basin, dam: sheets.Dam) -> float:
    if not (points := basin.survey_points(dam)):
        return 0.0
    depth_m, year = max(p.level_m for p in points) - (dam.bed_level_m or 0), dam.silted_to or basin.settings.first_year
    return float(storage_law(dam, points, year)(depth_m) - storage_law(dam, points, year + 1)(depth_m))


def _natural_flow_mcm(basin: Basin, node: sheets.Dam | sheets.Junction) -> Array:
    """Return the flow at a node on each day, as the sum of all the inflows at it and upstream of it."""
    rivers = (river for river in basin.inflows if river.active and key(river.enters) == key(node.name))
    above = (other for other in basin.nodes if key(other.flows_to or "") == key(node.name))
    flows = [*(daily(basin, river, "flow") for river in rivers), *(_natural_flow_mcm(basin, other) for other in above)]
    return sum(flows, np.zeros(len(basin.timeline.days)))
