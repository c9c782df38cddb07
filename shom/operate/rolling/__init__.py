"""Plan afresh in each step, on a forecast."""

from shom.basin.stepped import SteppedBasin
from shom.operate.plan import Search
from shom.result.result import Result


def run_rolling(basin: SteppedBasin, search: Search, *, scenario: str) -> Result:
    raise NotImplementedError
