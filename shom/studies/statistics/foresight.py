"""The value of foresight: each case run without it, against the same case run with it."""

import pandas as pd

from shom.studies.findings import Findings
from shom.studies.statistics.groups import counts, every_case, grouped, keys, money_noise, spread_of, without_noise


def foresight(findings: Findings) -> pd.DataFrame:
    """A row for each group that lacks foresight and has a twin with it: `operate`, and the pairs solved and failed.

    `value` is the twin's NPV less the group's, each with its end storage valued, and `share` is that over the twin's
    (blank unless the twin's is above 0). Both are means of the pairs, and have _p05, _p50 and _p95. Then come the
    means `npv_with`, `npv_without` and `end_storage`, the part of `value` that lies in the lakes; `missed_policies`,
    the mean number that a case misses; and `pairs_missing`, the pairs in which it misses any.
    """
    cases, by = findings.table(every_case), [*keys(findings), "operate"]
    without = cases.loc[list(findings.twins)].drop_duplicates([*by, "draw"])  # One value may be spelt in two ways.
    twins = cases.loc[[findings.twins[row] for row in without.index]].set_axis(without.index)
    failed = without["failed"] | twins["failed"]
    npv_with, npv_without = (side["npv"] + side["npv_end_storage"] for side in (twins, without))
    value = pd.Series(without_noise(npv_with - npv_without, money_noise(twins)), without.index)
    figures = pd.DataFrame(
        {
            "value": value,
            "share": value / npv_with.where(npv_with > 0),
            "npv_with": npv_with,
            "npv_without": npv_without,
            "end_storage": twins["npv_end_storage"] - without["npv_end_storage"],
            "missed_policies": without["missed_policies"],
        }
    ).mask(failed, axis="index")
    groups = grouped(without[by].assign(failed=failed, **figures), by)
    sums = pd.DataFrame([_summed_up(pairs) for _, pairs in groups])
    return pd.concat([counts(groups).reset_index(), sums], axis="columns")


def _summed_up(pairs: pd.DataFrame) -> dict[str, float]:
    means = {name: pairs[name].mean() for name in ("npv_with", "npv_without", "end_storage", "missed_policies")}
    spreads = spread_of(pairs["value"], "value") | spread_of(pairs["share"], "share")
    return spreads | means | {"pairs_missing": int((pairs["missed_policies"] > 0).sum())}
