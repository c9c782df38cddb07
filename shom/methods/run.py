"""Run a basin by the method that its setting Operate names."""

from dataclasses import replace

from shom.basin.objective import MOST_BENEFIT, Objective
from shom.basin.sheets import FORESIGHT
from shom.basin.stepped import SteppedBasin
from shom.methods.like_for_like import beside_foresight
from shom.methods.plan import SolveOptions
from shom.result.result import Result


def operate(basin: SteppedBasin, search: SolveOptions, *, scenario: str, aim: Objective = MOST_BENEFIT) -> Result:
    method = basin.basin.settings.method
    if method.name == FORESIGHT:
        optimum: Result = method.run(basin, search, scenario=scenario, aim=aim)
        # An optimum leaves only worthless water above an End storage, unless an extra decides how the lakes end.
        return replace(optimum, end_storage_worth=None if search.extra else 0.0)
    assert search.extra is None, "an extra is refused without foresight"
    assert aim == MOST_BENEFIT, "fronts and coalitions are refused without foresight"
    return beside_foresight(method.run(basin, search, scenario=scenario), search)
