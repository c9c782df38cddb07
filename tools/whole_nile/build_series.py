"""Make the two Series sheets of the example whole_nile again.    python tools/whole_nile/build_series.py

docs/validation/whole_nile.md describes the method. monthly_flows.csv has the report's means and standard deviations,
and calendars.csv the dates at which each dam's target level turns.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from shom import examples

HERE = Path(__file__).parent
SEED = 0
YEARS = np.arange(1912, 1978)
DAYS = np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])

PERSISTENCE = 0.6
"""Assumed: the correlation of a river's normal scores from one month to the next."""
KINSHIP = 0.5
"""Assumed: that between any two rivers that rise in the Ethiopian highlands."""

LAKES = ("Victoria", "Kyoga", "Albert")
BLUE_NILE = ("Tana", "Karadobi", "Mabil", "Mendaia", "Border")
"""Fixed shares of one series, so they have the same scores."""
OTHER_HIGHLAND_RIVERS = ("Sobat", "Dinder", "Rahad", "Atbara")

FLOWS_SOURCE = "Synthetic: built from the statistics of Yao and Georgakakos 2003 and the lake supplies of Zaake 2015"
CALENDARS_SOURCE = "Partly assumed: see the sheet Rules"


def flows() -> pd.DataFrame:
    """In Mm3 a day, for each month."""
    random, statistics = np.random.default_rng(SEED), pd.read_csv(HERE / "monthly_flows.csv", index_col="Site")
    supplies = pd.read_csv(examples.folder("equatorial_lakes") / "Series.csv", index_col="Year").loc[YEARS]

    highlands = persistent_scores(random)

    def highland_scores():
        return np.sqrt(KINSHIP) * highlands + np.sqrt(1 - KINSHIP) * persistent_scores(random)

    scores = {"Torrents": persistent_scores(random), **dict.fromkeys(BLUE_NILE, highland_scores())}
    scores |= {river: highland_scores() for river in OTHER_HIGHLAND_RIVERS}

    table = {"Year": YEARS.repeat(12), "Month": np.tile(np.arange(1, 13), len(YEARS))}
    for site, months in statistics.groupby("Site", sort=False):
        means, deviations = months["Mean (Mm3/day)"].to_numpy(), months["SD (Mm3/day)"].to_numpy()
        if site in LAKES:
            built = lake_supply(means, deviations, supplies[f"{site} net supply (Mm3)"].to_numpy(), random)
        else:
            built = np.column_stack(list(map(lognormal, means, deviations, scores[site].T)))
        table[f"{site} flow (Mm3/day)"] = built.ravel().round(2) + 0.0
    return pd.DataFrame(table).assign(Source=FLOWS_SOURCE)


def persistent_scores(random):
    """Standard normal, with a row a year and a column a month."""
    scores = random.standard_normal(12 * len(YEARS))
    for month in range(1, len(scores)):
        scores[month] = PERSISTENCE * scores[month - 1] + np.sqrt(1 - PERSISTENCE**2) * scores[month]
    return scores.reshape(-1, 12)


def lognormal(mean, deviation, scores):
    """One calendar month of every year, with just this mean and standard deviation."""
    if not mean:
        return np.zeros(len(scores))

    def shares(spread):
        values = np.exp(spread * scores)
        return values / values.mean()

    return mean * shares(brentq(lambda spread: shares(spread).std() - deviation / mean, 0, 50))


def lake_supply(means, deviations, yearly_mcm, random):
    """Each year departs from the mean by as much as the given one. Its months share that by their deviations.

    Noise that sums to nothing in each year makes up the rest of their variance.
    """
    departures = (yearly_mcm - yearly_mcm.mean())[:, None] / (deviations @ DAYS)
    noise = random.standard_normal((len(YEARS), 12))
    noise -= noise.mean(axis=0)
    noise -= np.average(noise, axis=1, weights=deviations * DAYS, keepdims=True)
    noise *= np.sqrt(max(1 - departures.var(), 0) / noise.var())
    return means + deviations * (departures + noise)


def calendars() -> pd.DataFrame:
    """Each dam's target level for the end of each dekad, by straight lines between its turning points."""
    turns = pd.read_csv(HERE / "calendars.csv")
    starts = [f"{month:02}-{day:02}" for month in range(1, 13) for day in (1, 11, 21)]
    last_days = day_of_year(starts[1:] + starts[:1]) - 1

    table = {"Date": [f"{year}-{start}" for year in YEARS for start in starts]}
    for dam, own in turns.groupby("Dam", sort=False):
        levels_m = np.interp(last_days, day_of_year(own["Month and day"]), own["Level (m)"], period=365)
        table[f"{dam} calendar (m)"] = np.tile(levels_m.round(2), len(YEARS))
    return pd.DataFrame(table).assign(Source=CALENDARS_SOURCE)


def day_of_year(months_and_days):
    return pd.to_datetime([f"2001-{date}" for date in months_and_days]).day_of_year.to_numpy()


def write(folder: Path) -> None:
    for sheet, table in {"Series": flows(), "Series calendars": calendars()}.items():
        table.to_csv(folder / f"{sheet}.csv", index=False, float_format="%g", lineterminator="\n")


if __name__ == "__main__":
    write(examples.folder("whole_nile"))
