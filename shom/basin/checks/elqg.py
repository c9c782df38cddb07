"""What must hold for a basin to be run by stochastic control."""

from collections.abc import Iterator

from shom.basin.basin import Basin
from shom.basin.daily import daily
from shom.basin.entries import Number
from shom.basin.numerals import plain
from shom.errors import Fault

TARGETS = ("target level", "target release")
"""The kinds of rule that elqg reads."""
_BARRIER_LEAD = 100


def faults(basin: Basin) -> Iterator[Fault]:
    why = basin.settings.why_method
    settings, dams = basin.settings, [dam for dam in basin.dams if dam.active]
    if settings.time_step == "day":
        yield Fault(settings.place("time_step"), f"{why}, which cannot plan a year of days", "Use dekad or month")
    if not any((daily(basin, dam, "max_storage") > daily(basin, dam, "min_storage")).any() for dam in dams):
        problem = "elqg chooses releases, and no dam here has a Max storage above its Min"
        yield Fault(settings.place("operate"), problem, "There is no release to choose, so set Operate to foresight")
    leading, weight = max(settings.aim_weights.items(), key=lambda item: item[1])
    if not weight:
        yield Fault(settings.place(leading), f"{why}, and nothing has any weight", "Enter an Energy weight of 1")
    elif settings.barrier_weight < _BARRIER_LEAD * weight:
        yield Fault(
            settings.place(leading if leading in settings.origins else "barrier_weight"),
            f"the Barrier weight, {plain(settings.barrier_weight)}, is less than {_BARRIER_LEAD} times the "
            f"{settings.column(leading).title}, {plain(weight)}, so the limits would not hold with their Reliability",
            _barrier_remedy(basin, leading),
        )


def _barrier_remedy(basin: Basin, leading: str) -> str:
    settings, entry = basin.settings, basin.settings.column("barrier_weight").entry
    assert isinstance(entry, Number)
    needed = _BARRIER_LEAD * getattr(settings, leading)
    if entry.allows(needed):
        return f"Make the Barrier weight {needed:.12g} or more, or lower the other"
    return f"Lower the other weights to {settings.barrier_weight / _BARRIER_LEAD:.12g} or less"
