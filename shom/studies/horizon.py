"""Warn where a study's answer rests on the length of the horizon, or on the years beyond it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from shom.basin import sheets
from shom.basin.basin import Basin
from shom.basin.changes import locate
from shom.basin.discounting import discounting_of, first_working_year, settled_years
from shom.basin.stepped import Project, project_of
from shom.basin.study import Study
from shom.basin.values import Array
from shom.core.words import count, listed, money
from shom.studies.cases import Variant
from shom.studies.findings import Findings
from shom.studies.plan import Plan
from shom.studies.statistics.projects import net_benefits

_MUCH = 0.25
"""An appraisal rests on some years if they change its NPV by more than this share."""
_USUAL_LIFE_YEARS = 50
"""Stands in for a blank Life, only to judge how much the horizon leaves out."""


def unlike_settled_years(plan: Plan) -> Iterator[str]:
    """Warn if the cases of a study repeat different years, as when it varies the year in which a dam Opens."""
    if not any(basin.settings.years_beyond for basin in plan.in_scenario.values()):
        return
    if any(axis.address == "Settings.Settled from" for axis in plan.study.axes):
        return
    starts: dict[int, set[int]] = {}
    for basin in map(plan.basin_of, plan.variants):
        if settled := settled_years(basin):
            starts.setdefault(basin.settings.years, set()).add(settled.start)
    if unlike := next((years for years in starts.values() if len(years) > 1), None):
        yield (
            f"{plan.basin.settings.place('years_beyond')}: the cases of {plan.study.name} settle in different years, "
            "so their years beyond repeat different flows. To compare like with like, set Settled from to "
            f"{plan.basin.settings.first_year + max(unlike)} in Settings."
        )


def appraisal_warnings(findings: Findings, plan: Plan, variants: Sequence[Variant]) -> Iterator[str]:
    """Yield at most one warning of each kind for each scenario. `variants` has the inputs of each row of the cases."""
    found: dict[tuple[str, object], str] = {}
    for row, net in net_benefits(findings) if plan.study.kind == "appraisal" else ():
        variant = variants[row]
        basin = plan.basin_of(variant)
        values = "".join(f", with {address} at {value}" for address, value in variant.values.items())
        name = listed(dict.fromkeys(part.name for part in plan.study.project))
        for find in (_cut_short, _carried_on):
            for place, words in find(basin, plan.study, net):
                found.setdefault(
                    (variant.scenario, find), f"{place}: in {variant.scenario}{values}, the appraisal of {name} {words}"
                )
    yield from found.values()


def _cut_short(basin: Basin, study: Study, net: Array) -> Iterator[tuple[str, str]]:
    """Say if the rest of the project's Life would change its NPV much, with each year like its working years so far."""
    settings, discounting, works = basin.settings, discounting_of(basin), _works(basin, study)
    ends = [(each.row.opens or settings.first_year) + (each.row.life_years or _USUAL_LIFE_YEARS) for each in works]
    years = min(ends, default=settings.first_year + _USUAL_LIFE_YEARS) - settings.first_year
    if years <= len(net):
        return
    first = min(max((first_working_year(basin, each.row) for each in works), default=0), settings.years - 1)
    working = net + sum(each.capital_cost - each.residual_value for each in works)
    typical = working[discounting.settled or range(first, settings.years)].mean()
    longer = np.append(net - sum(each.residual_value for each in works), np.full(years - len(net), typical))
    longer[-1] += _credit(basin, study, years - settings.years)
    npv, whole = (float(stream @ discounting.factors(len(stream))) for stream in (net, longer))
    if abs(whole - npv) > _MUCH * abs(npv):
        has_life = any(
            each.row.life_years and end - settings.first_year == years for each, end in zip(works, ends, strict=True)
        )
        until = "until its Life ends" if has_life else f"for a Life of {count(_USUAL_LIFE_YEARS, 'year')}"
        yield (
            settings.place("years"),
            f"rests on the horizon. Its NPV is {money(npv, settings.currency)} up to "
            f"{settings.first_year + len(net) - 1}, and would be about {money(whole, settings.currency)} if it went on "
            f"working {until}. To count those years, set Years beyond to {years - settings.years} in Settings.",
        )


def _carried_on(basin: Basin, study: Study, net: Array) -> Iterator[tuple[str, str]]:
    """Say if much of the project's NPV comes from the years beyond, which are extrapolated and not modelled."""
    settings, factors = basin.settings, discounting_of(basin).factors()
    if not settings.years_beyond:
        return
    npv = float(net @ factors)
    within = (
        float(net[: settings.years] @ factors[: settings.years])
        + _credit(basin, study, 0) * factors[settings.years - 1]
    )
    if abs(npv - within) > _MUCH * abs(npv):
        yield (
            settings.place("years_beyond"),
            f"rests on the years beyond the horizon. Its NPV is {money(npv, settings.currency)} with them, and about "
            f"{money(within, settings.currency)} without. They repeat the settled years, and are not modelled, so "
            "quote both figures.",
        )


def _works(basin: Basin, study: Study) -> list[Project]:
    rows = (row for part in study.project for row in locate(basin, part.address).rows)
    return [project_of(basin, row) for row in rows if isinstance(row, sheets.Project)]


def _credit(basin: Basin, study: Study, years_beyond: int) -> float:
    """Return the project's credit for unused Life, if so many years beyond the horizon were counted."""
    other = replace(basin, settings=replace(basin.settings, years_beyond=years_beyond))
    return sum(float(each.residual_value[-1]) for each in _works(other, study))
