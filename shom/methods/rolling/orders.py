"""Turn one step of a plan into orders for the simulator. They must still work if the flow differs from the forecast."""

from typing import Any

from shom.basin import physics
from shom.basin.each import within
from shom.methods.rolling.planner import WindowPlan
from shom.methods.simulated import Cropping
from shom.simulate.reservoir import ReservoirState
from shom.simulate.simulator import Policy, Simulator

_WITHIN = 1 - 1e-8
"""Planned areas are multiplied by this.

The solver may exceed a scheme's land by round-off, which would make the next window infeasible.
"""


def sow(plan: WindowPlan, step: int, sown: Cropping) -> None:
    """Fix the area and the deficit of each season that opens in this step."""
    for key, planting in plan.window.basin.plantings.items():
        seasons = plan.window.seasons[key[1]]
        for at, season in enumerate(planting.crop.seasons[seasons]):
            if season.steps.start == step:
                area_ha = sown.area_ha[key][season.year] = _WITHIN * plan.decisions["area_ha"][key][at]
                if key in sown.unwatered_ha:
                    most_ha = planting.crop.max_deficit * area_ha
                    sown.unwatered_ha[key][season.year] = min(plan.decisions["unwatered_ha"][key][at], most_ha)


def asked_mcm(plan: WindowPlan, step: int, sown: Cropping) -> dict[str, float]:
    """Return the water that each user requests in this step: its full need, less the planned shortage."""
    window, shortage_mcm = plan.window, plan.decisions["shortage_mcm"]
    asked = {demand.name: float(demand.demand_mcm[step]) for demand in window.basin.demands}
    for name in asked.keys() & shortage_mcm.keys():
        asked[name] -= shortage_mcm[name][step - window.start]
    for scheme in window.basin.schemes:
        asked[scheme.name] = 0.0
        for crop in (planting.crop for planting in scheme.plantings):
            key, (seasons, steps, water_m) = (scheme.name, crop.name), crop.watering
            for season, depth_m in zip(seasons[steps == step], water_m[steps == step], strict=True):
                dry_ha = plan.decisions["given_up_ha"][key][season - window.seasons[crop.name].start]
                dry_ha += sown.unwatered_ha[key][season] if key in sown.unwatered_ha else 0
                watered_ha = max(sown.area_ha[key][season] - dry_ha, 0)
                asked[scheme.name] += physics.withdrawal_mcm(depth_m, watered_ha, scheme.efficiency)
    return asked


def diverted_mcm(plan: WindowPlan, step: int) -> dict[str, float]:
    return {str(canal): mcm[step - plan.window.start] for canal, mcm in plan.decisions["diverted_mcm"].items()}


def release_policy(plan: WindowPlan) -> Policy:
    """Return the policy by which the reservoirs follow a plan.

    A forecast error normally changes the storage and not the release. However, a planned spill is cut back if the
    reservoir turns out to need that water. Where a storage target is due, at the end of the horizon or of a year of
    filling, the release absorbs the error instead.
    """
    basin, decisions = plan.window.basin, plan.decisions
    # The plan may rely on a spill to meet a guaranteed flow, to feed a canal, or to arrive in a later step.
    counted_on_at = {*(promise.node for promise in basin.promises), *(c.node for c in basin.canals), *basin.reaches}

    def policy(lake: ReservoirState, _: Simulator) -> Any:
        dam, at, filling = lake.node.name, lake.step - plan.window.start, lake.reservoir.filling
        turbined_mcm = decisions["turbined_mcm"][dam][at] if lake.node.plant else 0.0
        release_mcm = turbined_mcm + decisions["spill_mcm"][dam][at]
        on_course_mcm = lake.release_to_reach(decisions["storage_mcm"][dam][at])
        if lake.step == len(basin.timeline.steps) - 1 or (filling and filling.is_checked[lake.step :][:1].any()):
            return on_course_mcm
        is_counted_on = not counted_on_at.isdisjoint(basin.courses[dam])
        return release_mcm if is_counted_on else within(on_course_mcm, turbined_mcm, release_mcm)

    return policy
