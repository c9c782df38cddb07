"""What irrigation costs hydropower, from each study of fronts."""

import math
from dataclasses import replace
from typing import Any

import pandas as pd

from shom.report.brief.document import Finding, Heading, Parts, Rank
from shom.report.brief.evidence import GWH, Evidence
from shom.report.brief.figures import first_of, titled
from shom.report.brief.rounding import Figures, about, from_to
from shom.report.document import Table
from shom.report.study import planes
from shom.report.study.phrases import left_out, where
from shom.report.study.terms import Terms, rows_of
from shom.studies import statistics
from shom.studies.statistics.groups import ENERGY, WITHDRAWAL, grouped

_NOTE = ("These are the points of the fronts in money.", "Each point is the best plan for one level of farm income.")
_COSTS = {"cost": "Mean", "least": "Least", "most": "Most"}


def chapter(evidence: Evidence) -> Parts:
    studies = [terms for terms in evidence.of_kind("front") if len(terms.some(ENERGY, WITHDRAWAL)) == 2]
    for terms in studies:
        if len(studies) > 1:
            yield Heading(f"Study {terms.study.name}")
        yield from _of_study(terms)


def _costs(terms: Terms) -> pd.DataFrame:
    """A row a front, with the GWh lost for each unit of water: on average, and in its cheapest and dearest step."""
    spans, points = terms.table(statistics.front_spans), terms.table(statistics.fronts)
    points = points.merge(spans[[*terms.keys, "last_withdrawal_mcm"]], on=terms.keys)
    has_reached = points[WITHDRAWAL] >= points["last_withdrawal_mcm"]
    is_past = grouped(points.assign(reached=has_reached), terms.keys)["reached"].cumsum() > 1
    steps = grouped(points[~is_past], terms.keys)["gwh_per_bcm"].agg(least="max", most="min").reset_index()
    table, per_unit = spans.merge(steps, on=terms.keys, how="left"), -terms.water_size / 1000
    table = table.assign(cost=table["gwh_per_bcm"])[table["solved"] > 0]
    return table.assign(**{name: (table[name] * per_unit).round(6) + 0.0 for name in ("cost", "least", "most")})


def _slope(terms: Terms, row: Any) -> str:
    if math.isnan(row["cost"]):
        return f"Withdrawals do not rise as irrigation earns more{where(terms, row)}"
    lead = f"Each further {terms.water_unit} for irrigation"
    if not row["cost"]:
        return f"{lead} costs no hydropower{where(terms, row)}"
    verb = "costs" if row["cost"] > 0 else "adds"
    return f"{lead} {verb} {about(abs(row['cost']))} GWh of hydropower a year on average{where(terms, row)}"


def _range(terms: Terms, row: Any) -> str:
    if math.isnan(row["cost"]):
        return ""
    taken = from_to(terms.measures[WITHDRAWAL], row["first_withdrawal_mcm"], row["last_withdrawal_mcm"])
    if about(row["least"]) == about(row["most"]) or math.isnan(row["least"]):
        return f", as withdrawals go from {taken}"
    return f". As withdrawals go from {taken}, the cost lies between {about(row['least'])} and {GWH.say(row['most'])}"


def _of_study(terms: Terms) -> Parts:
    table = _costs(terms)
    rows = rows_of(table)
    chief = next((row for row in rows if row["scenario"] == terms.reference), rows[0])
    exhibit = first_of(planes.fronts(terms), "fronts_physical")
    figure = titled(_slope(terms, chief), replace(exhibit, note=exhibit.note.replace(*_NOTE)) if exhibit else None)
    yield Finding(Rank.TRADE_OFF, f"{_slope(terms, chief)}{_range(terms, chief)}{left_out(terms, chief)}.", figure)
    sloped = sorted((row for row in rows if not math.isnan(row["cost"])), key=lambda row: row["cost"])
    if len({about(row["cost"]) for row in sloped}) > 1:
        low, high = (f"{GWH.say(row['cost'])}{where(terms, row)}" for row in (sloped[0], sloped[-1]))
        yield f"Across the study, the mean cost runs from {low} to {high}."
    water, unit = terms.measures[WITHDRAWAL], f"GWh a {terms.water_unit}"
    columns = [
        *terms.key_columns(table),
        water.column(table["first_withdrawal_mcm"], "Withdrawals from"),
        water.column(table["last_withdrawal_mcm"], "Up to"),
        *(Figures(f"{name} cost", table[key], unit) for key, name in _COSTS.items()),
    ]
    note = "The least and the most are those of single steps between points. A cost below 0 is a gain."
    yield Table(columns, "The energy lost to further irrigation", note)
    if figure:
        yield figure
