"""Match cases for comparison, using only the draws that were solved in all of them."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from shom.studies.findings import Findings
from shom.studies.statistics.groups import every_case, grouped


class Matched(NamedTuple):
    about: dict[str, Any]
    """The group's keys, and how many of its draws were `solved` throughout or `failed` somewhere."""
    sides: dict[str, pd.DataFrame]
    """The cases of each side, with the same draws in the same order."""
    every: pd.DataFrame
    """All of the group's cases, the failed ones too."""


def matched(findings: Findings, by: list[str], side: str) -> Iterator[Matched]:
    """Yield the matched cases of each group. `side` is the column that tells the compared cases apart."""
    cases = findings.table(every_case).drop_duplicates([*by, side, "draw"])  # one value may be spelt in two ways
    for rows in (rows for _, rows in grouped(cases, by)) if by else [cases]:
        is_lost = rows.groupby("draw")["failed"].any()
        is_kept = ~rows["draw"].map(is_lost).astype(bool)
        counts = {"solved": int((~is_lost).sum()), "failed": int(is_lost.sum())}
        sides = {name: rows[is_kept & (rows[side] == name)] for name in rows[side].unique()}
        yield Matched({key: rows[key].iloc[0] for key in by} | counts, sides, rows)
