"""What schemes sow and ask for without foresight."""

from shom.basin import physics
from shom.basin.stepped import SteppedBasin
from shom.basin.values import Array
from shom.components.farms.inputs import scheme_withdrawal_mcm, watered_ha
from shom.methods.rolling.planner import WindowPlan
from shom.methods.simulated import Cropping

_WITHIN = 1 - 1e-8
"""Planned areas are multiplied by this.

The solver may exceed a scheme's land by round-off, which would make the next window infeasible.
"""


def asked_mcm(basin: SteppedBasin, cropping: Cropping) -> dict[str, Array]:
    steps = len(basin.timeline.steps)
    return {
        scheme.name: scheme_withdrawal_mcm(scheme, watered_ha(scheme, cropping.area_ha, cropping.unwatered_ha), steps)
        for scheme in basin.schemes
    }


def follow_plan(plan: WindowPlan, step: int, sown: Cropping) -> dict[str, float]:
    """Sow as a rolling plan says, and return what each scheme needs in this step for the land that it still waters."""
    _sow(plan, step, sown)
    window, asked = plan.window, {}
    for scheme in window.basin.schemes:
        asked[scheme.name] = 0.0
        for crop in (planting.crop for planting in scheme.plantings):
            key, (seasons, steps, water_m) = (scheme.name, crop.name), crop.watering
            for season, depth_m in zip(seasons[steps == step], water_m[steps == step], strict=True):
                dry_ha = plan.decisions["given_up_ha"][key][season - window.seasons[crop.name].start]
                dry_ha += sown.unwatered_ha[key][season] if key in sown.unwatered_ha else 0
                wet_ha = max(sown.area_ha[key][season] - dry_ha, 0)
                asked[scheme.name] += physics.withdrawal_mcm(depth_m, wet_ha, scheme.efficiency)
    return asked


def _sow(plan: WindowPlan, step: int, sown: Cropping) -> None:
    """Fix the area and the deficit of each season that opens in this step."""
    for key, planting in plan.window.basin.plantings.items():
        seasons = plan.window.seasons[key[1]]
        for at, season in enumerate(planting.crop.seasons[seasons]):
            if season.steps.start == step:
                area_ha = sown.area_ha[key][season.year] = _WITHIN * plan.decisions["area_ha"][key][at]
                if key in sown.unwatered_ha:
                    most_ha = planting.crop.most_unwatered_share[season.year] * area_ha
                    sown.unwatered_ha[key][season.year] = min(plan.decisions["unwatered_ha"][key][at], most_ha)
