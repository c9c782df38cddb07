"""The parts of sentences that are shared by all that tells of a study."""

from typing import Any

import pandas as pd

from shom.report.study.terms import Measure, Terms
from shom.report.words import Sentences, count, listed
from shom.studies import statistics
from shom.studies.uncosted import uncosted_works

MOST_SENTENCES = 12
WHISKERS = " A bar is the mean, and its whisker runs from 5% to 95% of the draws."
_HIDDEN_BY_ROUNDING = 0.05
"""A change below this share of a figure cannot be read well from two figures of three digits."""


def between(low: str, high: str) -> str:
    return low if low == high else f"between {low} and {high}"


def where(terms: Terms, row: Any) -> str:
    return f" ({terms.name(row, terms.varied)})" if terms.varied else ""


def left_out(terms: Terms, row: Any) -> str:
    noun = "failed draw" if terms.study.draws else "failed case"
    return f", leaving out {count(int(row['failed']), noun)}" if row["failed"] else ""


def before_costs(terms: Terms, scenario: str) -> str:
    """To follow a scenario's change in NPV from the reference."""
    works = uncosted_works(terms.in_scenario[terms.reference], terms.in_scenario[scenario])
    return f" That counts no cost for {listed((row.name for row in works), most=6)}." if works else ""


def middle_range(measure: Measure, row: Any) -> str:
    return f"{between(measure.say(row['p05']), measure.say(row['p95']))} in the middle 90% of draws"


def middle_draws(terms: Terms, row: Any, name: str, lead: str = "") -> str:
    """To follow a mean sum of money, whose percentiles are NAME_p05 and NAME_p95."""
    ends = {end: row[f"{name}_{end}"] for end in ("p05", "p95")}
    return f" on average ({lead}{middle_range(terms.measures['npv'], ends)})" if terms.study.draws else ""


def span(terms: Terms, measure: Measure, groups: pd.DataFrame) -> str:
    """From the group where an outcome is lowest to that where it is highest, or one figure if they read the same."""
    low, high = _ends(measure, groups)
    if measure.say(low[measure.key]) == measure.say(high[measure.key]):
        return measure.say(low[measure.key]) + hidden_gap(terms, measure, groups)
    return f"from {' to '.join(f'{measure.say(row[measure.key])}{where(terms, row)}' for row in (low, high))}"


def _ends(measure: Measure, groups: pd.DataFrame) -> tuple[Any, Any]:
    return groups.iloc[groups[measure.key].argmin()], groups.iloc[groups[measure.key].argmax()]


def hidden_gap(terms: Terms, measure: Measure, groups: pd.DataFrame) -> str:
    """A real difference between groups, for figures so large that they read the same."""
    low, high = _ends(measure, groups)
    if not statistics.moves(measure.key, low[measure.key], high[measure.key], low):
        return ""
    gap = measure.say(high[measure.key] - low[measure.key])
    return f", with {gap} between the lowest{where(terms, low)} and the highest{where(terms, high)}"


def reach(terms: Terms, swing: Any) -> str:
    """How far an input of a tornado takes an NPV."""
    npv, varied = terms.measures["npv"], terms.inputs[swing["input"]]
    base = f"{npv.say(swing['base'])} in the base case"
    least, most = (
        f"{npv.say(swing[end])} at {varied.show(swing[f'{end}_at'])}" if swing[change] else base
        for end, change in (("least", "fall"), ("most", "rise"))
    )
    is_hidden = swing["swing"] < _HIDDEN_BY_ROUNDING * abs(swing["base"])
    size = f", a swing of {npv.say(swing['swing'])}" if is_hidden else ""
    return f"from {least} to {most}{size}{left_out(terms, swing)}"


def only_the_first(most: int, groups: int, sheet: str) -> Sentences:
    if groups > most:
        yield f"These are the first {most} of {groups} combinations. The sheet '{sheet}' has them all."
