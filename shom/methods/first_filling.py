"""With foresight, the step from which each new dam holds its Min storage and generates."""

from collections.abc import Callable
from functools import cache

from shom.basin.stepped import Node, SteppedBasin
from shom.basin.stepped.filling import filling_dams, generating_from
from shom.errors import ConflictError
from shom.methods.plan import Plan


def plan_with_filling(basin: SteppedBasin, plan_for: Callable[[SteppedBasin], Plan]) -> tuple[SteppedBasin, Plan]:
    """Return the basin with each new dam's step settled, and its plan.

    A dam fills as fast as the natural flow allows, or as soon after that as the other limits allow. Two other choices
    are taken if they give a higher NPV: a dam with Filling years may take the whole year, and one without may be filled
    at once from the reservoirs above it.
    """
    dams = filling_dams(basin)
    if not dams:
        return basin, plan_for(basin)
    fillings = [node.filling for node in dams if node.filling]

    def timed(steps: tuple[int, ...]) -> SteppedBasin:
        return generating_from(basin, {node.name: step for node, step in zip(dams, steps, strict=True)})

    @cache
    def tried(steps: tuple[int, ...]) -> Plan | None:
        try:
            return plan_for(timed(steps))
        except ConflictError:
            if steps == latest:
                raise
            return None

    natural, latest = tuple(each.generating_step for each in fillings), tuple(each.latest_step for each in fillings)
    soonest = natural if tried(natural) else _soonest(natural, latest, lambda steps: tried(steps) is not None)
    other = tuple(
        filling.latest_step if filling.has_schedule else filling.earliest_step if _has_lake_above(basin, node) else step
        for node, filling, step in zip(dams, fillings, soonest, strict=True)
    )
    plans = {steps: plan for steps in (soonest, other) if (plan := tried(steps))}
    steps = max(plans, key=lambda steps: plans[steps].merit - 1e-8 * abs(plans[steps].merit) * sum(steps))
    return timed(steps), plans[steps]


def _soonest(
    earliest: tuple[int, ...], latest: tuple[int, ...], is_feasible: Callable[[tuple[int, ...]], bool]
) -> tuple[int, ...]:
    """Bring each dam forward in turn from its latest step, by bisection, as far as the limits allow."""
    steps = latest
    is_feasible(steps)  # This raises the conflict if it is not the filling's fault.
    for at, low in enumerate(earliest):
        while low < steps[at]:
            trial = (*steps[:at], (low + steps[at]) // 2, *steps[at + 1 :])
            low, steps = (low, trial) if is_feasible(trial) else (trial[at] + 1, steps)
    return steps


def _has_lake_above(basin: SteppedBasin, dam: Node) -> bool:
    return any(
        dam.name in basin.courses[name][1:] and lake.max_storage_mcm.any() for name, lake in basin.reservoirs.items()
    )
