"""What must hold for a basin to be run by stochastic control."""

from collections.abc import Iterator

from shom.basin.basin import Basin
from shom.basin.daily import daily
from shom.basin.numerals import plain
from shom.errors import Fault

TARGETS = ("target level", "target release")
"""The rules that it reads."""
_BARRIER_LEAD = 100


def faults(basin: Basin, why: str) -> Iterator[Fault]:
    settings, dams = basin.settings, [dam for dam in basin.dams if dam.active]
    if settings.time_step == "day":
        yield Fault(settings.place("time_step"), f"{why}, which cannot plan a year of days", "Use dekad or month")
    if not any((daily(basin, dam, "max_storage") > daily(basin, dam, "min_storage")).any() for dam in dams):
        problem = "elqg chooses releases, and no dam here has a Max storage above its Min"
        yield Fault(settings.place("operate"), problem, "Add a reservoir, or use rules")
    leading, weight = max(settings.aim_weights.items(), key=lambda item: item[1])
    if not weight:
        yield Fault(settings.place(leading), f"{why}, and nothing has any weight", "Enter an Energy weight of 1")
    elif settings.barrier_weight < _BARRIER_LEAD * weight:
        yield Fault(
            settings.place(leading if leading in settings.origins else "barrier_weight"),
            f"the Barrier weight, {plain(settings.barrier_weight)}, is less than {_BARRIER_LEAD} times the "
            f"{settings.column(leading).title}, {plain(weight)}, so the limits would not hold with their Reliability",
            f"Make the Barrier weight {plain(_BARRIER_LEAD * weight)} or more, or lower the other",
        )
