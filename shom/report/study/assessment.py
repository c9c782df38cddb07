"""Each country's energy, deficits and losses, in any study of a basin with several."""

from collections.abc import Iterator

import pandas as pd

from shom.report.document import Table, labels
from shom.report.exhibits.exhibit import Bars, Exhibit
from shom.report.study import tables
from shom.report.study.pages import failures
from shom.report.study.terms import Measure, Terms
from shom.report.topics.assessment import NOISE
from shom.studies import statistics
from shom.studies.statistics.groups import ENERGY

_MOST_BARS = 20
_FIRM, _DEFICIT, _LOSSES = "firm_energy_gwh_per_year", "shortage_mcm_per_year", "losses_mcm_per_year"
_FIRM_NOTE = "Firm energy is that of the lowest year."
_LOSSES_NOTE = "Losses are from reservoirs, wetlands and channels."
_CHARTS = {
    "energy_by_country": ("Energy by country", (ENERGY, _FIRM), _FIRM_NOTE),
    "water_by_country": ("Deficits and losses by country", (_DEFICIT, _LOSSES), _LOSSES_NOTE),
}


def _measures(terms: Terms, table: pd.DataFrame) -> list[Measure]:
    """Those that any country has."""
    measures = [
        Measure(ENERGY, "Energy", "GWh a year"),
        Measure(_FIRM, "Firm energy", "GWh a year"),
        terms.water(_DEFICIT, "Deficit"),
        terms.water(_LOSSES, "Losses"),
        terms.water("routing_gain_mcm_per_year", "Made by routing"),
    ]
    return [measure for measure in measures if table[measure.key].abs().max() > NOISE]


def by_country(terms: Terms) -> Iterator[Table]:
    table = terms.table(statistics.assessments)
    if figures := [measure.column(table[measure.key]) for measure in _measures(terms, table)]:
        means = " Each figure is a mean of the draws that were solved." * bool(terms.study.draws)
        note = f"Each country{terms.of_which_case}. {_FIRM_NOTE} {_LOSSES_NOTE}{means}"
        columns = [labels("Country", table["country"].tolist()), *figures, *tables.count_columns(terms, table)]
        yield tables.of_groups(terms, table, columns, "Assessment by country", note)


def by_scenario(terms: Terms) -> Iterator[Exhibit]:
    """Only where scenarios alone are compared, and there is room for a bar for each in each country."""
    table, countries = terms.table(statistics.assessments), terms.findings.countries
    if terms.study.kind != "grid" or terms.varied != ["scenario"] or len(table) > _MOST_BARS:
        return
    table = table.sort_values("country", key=lambda names: names.map(countries.index), kind="stable")
    measures = {measure.key: measure for measure in _measures(terms, table)}
    for name, (title, keys, about) in _CHARTS.items():
        note = f"{about} {'Means of the draws. ' * bool(terms.study.draws)}A country that has none is left out."
        yield Exhibit(name, title, note, [_bars(table, measures[key]) for key in keys if key in measures], [])


def _bars(table: pd.DataFrame, measure: Measure) -> Bars:
    rows = table[table[measure.key].abs().groupby(table["country"]).transform("max") > NOISE]
    names = [f"{country}: {scenario}" for country, scenario in zip(rows["country"], rows["scenario"], strict=True)]
    return Bars(
        title=measure.title,
        names=labels("Country and scenario", names),
        y=measure.column(rows[measure.key]),
        failed=failures(rows),
    )
