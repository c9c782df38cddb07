"""Find the rents from which farm costs are calibrated, by solving the base with each crop held to its Observed area."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from shom.basin.basin import Basin
from shom.basin.calibration import Rent, UnseenCost
from shom.basin.objective import MOST_BENEFIT
from shom.basin.stepped import Planting, Scheme, SteppedBasin, step_through
from shom.core.registry import gathered
from shom.errors import ConflictError, Fault, InputError, SolverError
from shom.methods.first_filling import plan_with_filling
from shom.methods.plan import Plan, SolveOptions
from shom.methods.planners import plan_of
from shom.solve import solvers

_PLAY = 1e-4
"""The share by which a held area may move, so that land and water that are used up keep their own prices."""


def calibrated(basin: Basin, *, by_year: bool = True) -> Basin:
    """Raises InputError. With flows drawn afresh, the rents of the base's own years mean nothing, so not `by_year`."""
    if not basin.settings.calibrate:
        return replace(basin, calibration=()) if basin.calibration else basin
    # Where limits tie, two solvers give different rents. So a single run and a study calibrate with the same one.
    with solvers.trying_first(solvers.IPOPT if solvers.asked_first() == solvers.IPOPT else solvers.OWN_IF_LARGE):
        rents = _rents(basin.calibration_base, solvers.asked_first())
    return replace(basin, calibration=rents if by_year else tuple(rent._replace(by_year_per_ha=()) for rent in rents))


@lru_cache(maxsize=8)
def _rents(base: Basin, _: solvers.First) -> tuple[Rent, ...]:
    """The solver is part of the key of the cache, so that the rents never depend on an earlier run."""
    if faults := gathered("checks", "observed_faults", base):
        raise InputError(faults)
    free = step_through(base.with_tables(routing_models=()))  # The optimiser can take only the linear reaches.
    schemes = tuple(replace(s, plantings=tuple(_pinned(s, p) for p in s.plantings)) for s in free.schemes)
    held = replace(free, schemes=schemes)
    try:
        rents_per_ha = _plan(held).prices.rent_per_ha
    except ConflictError as error:
        _plan(free)  # a conflict of its own is not the Observed areas' fault
        lead = "the water cannot support the Observed areas: "
        advice = _deficit_advice(free)
        raise InputError(
            Fault(place, lead + problem, f"{remedy}. {advice}" if remedy else advice)
            for place, problem, remedy in error.faults
        ) from None
    except SolverError as error:
        raise SolverError(f"While calibrating on the base: {error}") from None

    rents = []
    for scheme in held.schemes:
        for planting in scheme.plantings:
            crop, per_ha = planting.crop, rents_per_ha[scheme.name, planting.crop.name][scheme.opening_year :]
            if planting.row.observed_area_ha is not None and len(per_ha):
                revenue_per_ha = float(crop.revenue_at_sowing_per_ha(base.settings.discount_rate).mean())
                by_year = tuple(
                    zip(held.timeline.record_years[scheme.opening_year :].tolist(), per_ha.tolist(), strict=False)
                )
                observed_ha, mean_per_ha = planting.row.observed_area_ha, float(per_ha.mean())
                rents.append(Rent(scheme.name, crop.name, observed_ha, revenue_per_ha, mean_per_ha, by_year))
    return tuple(rents)


def _plan(basin: SteppedBasin) -> Plan:
    search = SolveOptions(prices="water", breaks_ties=False)
    return plan_with_filling(basin, lambda timed: plan_of(timed, MOST_BENEFIT, search))[1]


def _deficit_advice(basin: SteppedBasin) -> str:
    """Real schemes often sow more than they can water in full, which the model allows only for a crop with a Ky."""
    crops = {p.crop.name: p.crop for p in basin.plantings.values() if p.row.observed_area_ha}.values()
    if without_ky := [crop for crop in crops if not crop.ky]:
        cells = ", ".join(f"the crop '{crop.name}' at {crop.row.place('ky')}" for crop in without_ky)
        return f"If the real crops get less water than they need, enter a yield response factor, Ky, for {cells}"
    if limited := [crop for crop in crops if crop.max_deficit < min(1, 1 / crop.ky)]:
        cells = ", ".join(f"{crop.name} ({crop.row.place('max_deficit')})" for crop in limited)
        return f"Each crop has a Ky. If the real crops get even less water, raise the Max deficit of {cells}"
    return "Each crop already goes as short of water as its Ky allows"


def _pinned(scheme: Scheme, planting: Planting) -> Planting:
    if planting.row.observed_area_ha is None or not scheme.area_ha:
        return planting
    share = planting.row.observed_area_ha / scheme.area_ha
    nothing = np.zeros(len(planting.crop.seasons))
    return planting._replace(
        min_share=share * (1 - _PLAY),
        max_share=share * (1 + _PLAY),
        unseen_cost=UnseenCost(nothing, nothing, nothing),  # This gives the model the structure of the calibrated one.
        is_pinned=True,
    )
