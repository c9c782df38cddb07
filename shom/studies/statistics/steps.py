"""The change in NPV at each step from one scenario to the next."""

from itertools import pairwise

import pandas as pd

from shom.studies.findings import Findings
from shom.studies.statistics.gains import gains
from shom.studies.statistics.groups import keys
from shom.studies.statistics.matching import matched

TOTAL = "All steps"


def waterfall(findings: Findings) -> pd.DataFrame:
    """For each combination of values, a row for each `step` and country, and then for the TOTAL, with `is_total`.

    The figures are those of `gains`, on the draws that were solved at every step, so that the steps add up.
    """
    scenarios = findings.study.scenarios
    steps = [(after, False, before, after) for before, after in pairwise(scenarios)]
    steps.append((TOTAL, True, scenarios[0], scenarios[-1]))
    return pd.DataFrame(
        about | {"step": step, "is_total": is_total} | row
        for about, sides, _ in matched(findings, keys(findings)[1:], "scenario")
        for step, is_total, before, after in steps
        for row in gains(findings, sides[before], sides[after])
    )
