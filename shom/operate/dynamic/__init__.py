"""Dynamic programming."""

from shom.basin.stepped import SteppedBasin
from shom.operate.plan import Search
from shom.result.result import Result


def run_idp(basin: SteppedBasin, search: Search, *, scenario: str) -> Result:
    raise NotImplementedError


def run_sdp(basin: SteppedBasin, search: Search, *, scenario: str) -> Result:
    raise NotImplementedError
