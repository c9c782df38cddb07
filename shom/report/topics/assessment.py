"""Each country's energy, deficits and losses. A basin with one country has them in its own totals."""

from collections.abc import Iterator

import pandas as pd

from shom.report import measures
from shom.report.document import Column, Table, labels
from shom.report.measures import NO_COUNTRY, ByName
from shom.report.words import Sentences, amount, listed
from shom.result.durations import FIRM_PERCENT
from shom.result.result import Result

CURVES = {"energy_gwh": ("Energy", "GWh"), "shortage_mcm": ("Deficit", "Mm3"), "losses_mcm": ("Losses", "Mm3")}
NOISE = 1e-3
"""Of a GWh or a Mm3 in a year: less than this is the solver's."""
_MOST_ACROSS = 6
_TOTALS = {
    "energy_gwh": ("Energy", "GWh"),
    "withdrawal_mcm": ("Withdrawn", "Mm3"),
    "shortage_mcm": ("Deficit", "Mm3"),
    "evaporation_mcm": ("Evaporated", "Mm3"),
    "wetland_loss_mcm": ("Lost in wetlands", "Mm3"),
    "channel_loss_mcm": ("Lost from channels", "Mm3"),
    "routing_gain_mcm": ("Made by routing", "Mm3"),
}
_FIGURES = {
    "energy_gwh_per_year": ("Energy", "GWh a year"),
    "firm_energy_gwh_per_year": ("Firm energy", "GWh a year"),
    "firm_power_mw": ("Firm power", "MW"),
    "shortage_mcm_per_year": ("Deficit", "Mm3 a year"),
    "worst_year_shortage_mcm": ("Worst deficit", "Mm3"),
} | {f"{total}_per_year": (title, f"{unit} a year") for total, (title, unit) in _TOTALS.items()}


def findings(result: Result) -> Sentences:
    if not measures.has_countries(result):
        return
    for quantity, lead in zip(CURVES, ("energy comes", "deficits come", "losses come"), strict=True):
        means = {name: float(values.mean()) for name, values in _yearly(result, quantity).items()}
        if parts := [
            f"{amount(mean)} {CURVES[quantity][1]} in {name}" for name, mean in means.items() if abs(mean) > NOISE
        ]:
            yield f"In a mean year, {lead} to {listed(parts, most=8)}."


def _yearly(result: Result, quantity: str) -> ByName:
    return {
        each.name or NO_COUNTRY: each.losses_mcm if quantity == "losses_mcm" else each.yearly[quantity]
        for each in result.assessment
    }


def curves(result: Result, quantity: str) -> ByName:
    """Of the countries that have any."""
    table = result.frequency_curves[result.frequency_curves["quantity"] == quantity]
    return {
        str(country) or NO_COUNTRY: rows["reached"].to_numpy()
        for country, rows in table.groupby("country", sort=False)
        if rows["reached"].abs().max() > NOISE
    }


def _columns(table: pd.DataFrame, titles: dict[str, tuple[str, str]]) -> list[Column]:
    """Those that any country has."""
    return [
        Column(title, table[column], unit)
        for column, (title, unit) in titles.items()
        if table[column].abs().max() > NOISE
    ]


def _names(table: pd.DataFrame) -> Column:
    return labels("Country", [name or NO_COUNTRY for name in table["country"]])


def _note(result: Result) -> str:
    return (
        "Totals are for a mean year, and the worst deficit for one year. A deficit is water that was asked for and did "
        f"not come. Firm energy is that of the lowest year, and firm power is reached in {FIRM_PERCENT}% of "
        f"{result.stepped.timeline.step}s, once all of a country's plants generate. A loss counts where its reach or "
        "canal starts. Evaporation is from reservoirs, net of rain."
    )


def by_country(result: Result) -> Table:
    """A column for each country, as there are more figures than a page has room for across."""
    figures, names = _columns(result.countries, _FIGURES), _names(result.countries).cells
    if len(names) > _MOST_ACROSS:
        return Table(
            [_names(result.countries), *figures[:_MOST_ACROSS]], note=f"{_note(result)} The sheet Assessment has more."
        )
    rows = labels("Figure", [f"{figure.title} ({figure.unit.split()[0]})" for figure in figures])
    columns = [Column(name, [figure.cells[place] for figure in figures]) for place, name in enumerate(names)]
    return Table([rows, *columns], note=_note(result))


def sheets(result: Result) -> Iterator[Table]:
    if not measures.has_countries(result):
        return
    yield Table([_names(result.countries), *_columns(result.countries, _FIGURES)], "Assessment", _note(result))
    years = result.country_years
    columns = [_names(years), labels("Year", years["year"]), *_columns(years, _TOTALS)]
    yield Table(columns, "Assessment by year", "Each country's totals in each year.", keys=2)
    share = Column("Share of years", result.frequency_curves["percent_of_years"].unique(), "%")
    columns = [
        Column(f"{country}:\n{title.lower()}", values, unit)
        for quantity, (title, unit) in CURVES.items()
        for country, values in curves(result, quantity).items()
    ]
    note = "The total that is reached in that share of years. Losses are from reservoirs, wetlands and channels."
    yield Table([share, *columns] if columns else [], "Frequency curves", note)
