"""Run a basin in the way that its setting Operate says."""

from collections.abc import Callable
from dataclasses import replace

from shom.basin.aim import MOST_BENEFIT, Aim
from shom.basin.sheets import FORESIGHT
from shom.basin.stepped import SteppedBasin
from shom.operate.dynamic import run_idp, run_sdp
from shom.operate.elqg import run_elqg
from shom.operate.foresight import run_with_foresight
from shom.operate.like_for_like import beside_foresight
from shom.operate.plan import Search
from shom.operate.rolling import run_rolling
from shom.operate.rules import run_by_rules
from shom.result.result import Result

_WITHOUT_FORESIGHT: dict[str, Callable[..., Result]] = {
    "rules": run_by_rules,
    "rolling": run_rolling,
    "elqg": run_elqg,
    "idp": run_idp,
    "sdp": run_sdp,
}


def operate(basin: SteppedBasin, search: Search, *, scenario: str, aim: Aim = MOST_BENEFIT) -> Result:
    way = basin.basin.settings.operate
    if way == FORESIGHT:
        # An optimum leaves only worthless water above an End storage, unless an extra decides how the lakes end.
        worth = None if search.extra else 0.0
        return replace(run_with_foresight(basin, search, scenario=scenario, aim=aim), end_storage_worth=worth)
    assert search.extra is None, "an extra is refused without foresight"
    assert aim == MOST_BENEFIT, "fronts and coalitions are refused without foresight"
    return beside_foresight(_WITHOUT_FORESIGHT[way](basin, search, scenario=scenario), search)
