"""A run's figures beside those of the sheet Observed."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import pandas as pd

from shom.basin.checks.observed import Subject, subjects_of
from shom.basin.scenarios import under_scenario
from shom.basin.sheets import BASE, Observation
from shom.basin.stepped import step_through
from shom.core.blocks import RoundedColumn, Table, labels
from shom.core.sections import Blocks
from shom.core.words import Sentences, about, amount, count, listed, so_many_of
from shom.errors import BadEntry, ConflictError, InputError, SolverError
from shom.methods.calibration import calibrated
from shom.methods.plan import SolveOptions
from shom.methods.run import operate
from shom.report.run import measures
from shom.result.result import Result

HEADING = "Modelled against observed"
_LARGE_MISS, _AGREES = 0.15, 0.005
_FLAG = f"misses by more than {_LARGE_MISS:.0%}"
_PARTIAL_TEST = "rests on fitted areas"
_MOST_LINES = 12
"""The terminal lists every flagged figure, and others up to this number in all."""
_observed_runs: WeakKeyDictionary[Result, Result | None] = WeakKeyDictionary()


class Comparison(NamedTuple):
    row: Observation
    modelled: float
    """In the row's own unit."""
    fit: str
    """How the figure depends on a fit, such as "fitted". It is empty for a full test of the model."""

    @property
    def is_test(self) -> bool:
        return self.fit in ("", _PARTIAL_TEST)

    @property
    def difference(self) -> float:
        """How far the model lies above the nearer end of the observed range, as a share of that end."""
        row = self.row
        nearer = min(max(self.modelled, row.value), row.value if row.high is None else row.high)
        excess = self.modelled - nearer
        return excess / abs(nearer) if nearer else float("inf") * excess if round(excess, 6) else 0.0

    @property
    def is_flagged(self) -> bool:
        return abs(self.difference) > _LARGE_MISS + 1e-6

    @property
    def verdict(self) -> str:
        size, side = abs(self.difference), "above" if self.difference > 0 else "below"
        decimals = int(self.is_flagged and size < _LARGE_MISS + 0.005)  # A flagged miss must not read as 15%.
        return "agrees" if size < _AGREES else side if size > 100 else f"{size:.{decimals}%} {side}"

    @property
    def observed(self) -> str:
        return " to ".join(amount(end) for end in (self.row.value, self.row.high) if end is not None)

    def __str__(self) -> str:
        remarks = "; ".join(filter(None, [self.verdict, self.fit]))
        figures = f"{about(self.modelled)} {self.row.unit} modelled, {self.observed} observed"
        return f"{self.row.name}: {figures} ({remarks}).{f' FLAG: it {_FLAG}.' * self.is_flagged}"


def observed_run(result: Result) -> Result | None:
    """Return the run that the observations describe, or None if there is none to report.

    If they describe another scenario, only the unchanged base case solves that one too, since it takes as long again.
    """
    basin, scenario = result.basin, result.basin.observed_scenario
    if not any(row.active for row in basin.observed):
        return None
    if result.scenario == scenario:
        return result
    if result.scenario != BASE or basin.changes:
        return None
    if result not in _observed_runs:
        try:
            stepped = step_through(calibrated(under_scenario(basin, scenario)))
            _observed_runs[result] = operate(stepped, SolveOptions(brief=True, prices="treaties"), scenario=scenario)
        except (InputError, ConflictError, SolverError):
            _observed_runs[result] = None
    return _observed_runs[result]


def comparisons(result: Result) -> list[Comparison]:
    if (run := observed_run(result)) is None:
        return []
    found = []
    for row in (row for row in run.basin.observed if row.active and not row.unread):
        try:
            found.append(Comparison(row, modelled(run, row) / row.unit_size, _fit(run, row)))
        except BadEntry:  # A scenario has taken away what the row names, such as a country.
            continue
    return found


def summary(result: Result) -> Sentences:
    """Say how many of the observed figures the model comes near, or else which run would show that."""
    basin, found = result.basin, comparisons(result)
    title = basin.scenario_title(basin.observed_scenario)
    if not found:
        if any(row.active for row in basin.observed) and result.scenario != basin.observed_scenario:
            yield f"The observations describe another scenario. To compare with them, run '{basin.observed_scenario}'."
        return
    tests, fitted = [each for each in found if each.is_test], [each for each in found if not each.is_test]
    words = []
    if result.scenario != basin.observed_scenario:
        words.append(f"These figures are from the scenario that was observed: {title}.")
    if tests:
        near = sum(not each.is_flagged for each in tests)
        words.append(f"The model is within {_LARGE_MISS:.0%} of {so_many_of(near, len(tests), 'observed figure')}.")
    if fitted:
        more = count(len(fitted), "further figure" if tests else "observed figure")
        words.append(f"For {more}, the crop areas were fitted or given, so agreement is no evidence.")
    if flagged := [f"{each.row.name} ({each.verdict})" for each in found if each.is_flagged]:
        words.append(f"It {_FLAG} on {listed(flagged, most=8)}.")
    yield " ".join(words)


def headlines(result: Result) -> Sentences:
    found = comparisons(result)
    yield from (f"{HEADING}. {words}" if found else words for words in summary(result))
    room = max(_MOST_LINES, sum(each.is_flagged for each in found))
    chosen = sorted(found, key=lambda each: (not each.is_flagged, not each.is_test))[:room]
    yield from (f"  {each}" for each in found if each in chosen)
    if len(found) > room:
        yield f"  The results list {count(len(found) - room, 'more figure')}."


def blocks(result: Result, title: str = "") -> Blocks:
    yield from summary(result)
    if not (found := comparisons(result)) or (run := observed_run(result)) is None:
        return
    columns = [
        labels("Figure", [each.row.name for each in found]),
        labels("Unit", [each.row.unit for each in found]),
        RoundedColumn("Model", [each.modelled for each in found], style="mixed"),
        RoundedColumn("Observed", [each.row.value for each in found], style="mixed"),
        RoundedColumn("Up to", [each.row.high for each in found], style="mixed"),
        labels("The model", [each.verdict for each in found]),
        labels("Flag", [f"Over {_LARGE_MISS:.0%}" if each.is_flagged else None for each in found]),
        labels("Evidence", [each.fit or "a test" for each in found] if any(each.fit for each in found) else []),
        labels("Source", [each.row.source for each in found]),
    ]
    gives = "gives the best plan" if measures.is_optimum(run) else "follows one way of operating"
    note = (
        "Figures are yearly means. Where a range was observed, the difference is measured from its nearer end. The "
        f"model {gives}, which need not be how the river is run."
    )
    yield Table(columns, title, note)


def table_for_scripts(result: Result) -> pd.DataFrame:
    columns = ["name", "measure", "of", "unit", "observed", "observed_high", "modelled", "difference", "flagged", "fit"]
    rows = [
        (row.name, row.measure, row.of, row.unit, row.value, row.high, figure, each.difference, each.is_flagged, fit)
        for each in comparisons(result)
        for row, figure, fit in [each]
    ]
    return pd.DataFrame(rows, columns=columns)


def modelled(result: Result, row: Observation) -> float:
    """Return the model's yearly mean of what was observed, in the units of the observation's `ends`.

    For a crop, it is the mean of the seasons that can be sown.
    """
    if row.measure in ("area", "harvest"):
        crops = _crops_counted(result, row)
        return sum(grown.a_season(grown.area_ha if row.measure == "area" else grown.harvest_t) for grown in crops)
    return sum(_yearly_mean(result, row, subject) for subject in subjects_of(result.basin, row))


def _yearly_mean(result: Result, row: Observation, subject: Subject) -> float:
    """Return the yearly mean of a measure of water, energy or emissions, for one of the things that a row names."""
    (kind, name), stepped = subject, result.stepped
    if kind == "generator" or row.measure == "emissions":
        table, column = result.books.tables["generators"], "emissions_t" if row.measure == "emissions" else "energy_gwh"
        return float((table[column] if name is None else table[column][table[kind] == name]).sum()) / len(result.years)
    if row.measure == "outflow":
        flows = measures.of_nodes(result, "release_mcm") if name else measures.outflows_mcm(result)
        means = measures.yearly_means(result, flows)
        return means.get(name, 0.0) if name else sum(means.values())
    if row.measure == "withdrawal":
        flows = measures.of_users(result, "withdrawal_mcm")
        shares = {user.name: {stepped.country_of(user): 1.0} for user in stepped.users}
    else:
        column = "energy_gwh" if row.measure == "energy" else "evaporation_mcm"
        flows, shares = measures.of_nodes(result, column), stepped.shares_at
    means = measures.yearly_means(result, flows)
    if kind == "country" and name:
        return sum(mean * shares[own].get(name, 0) for own, mean in means.items())
    return sum(mean for own, mean in means.items() if name in (None, own))


def _crops_counted(result: Result, row: Observation) -> list[measures.CropResult]:
    """Return the plantings that an observed area or harvest covers."""
    subjects = subjects_of(result.basin, row)

    def names_of(grown: measures.CropResult) -> dict[str, str | None]:
        scheme, crop, country = grown.scheme.name, grown.planting.crop.name, result.stepped.country_of(grown.scheme)
        return {"basin": None, "user": scheme, "crop": crop, "planting": f"{scheme}/{crop}", "country": country}

    return [grown for grown in measures.crop_results(result) if names_of(grown).items() & subjects]


def _fit(result: Result, row: Observation) -> str:
    """Say whether the crop areas behind a figure were fitted by calibration, or are simply an input."""
    if row.measure == "withdrawal":
        is_calibrated = any(grown.planting.unseen_cost is not None for grown in _crops_counted(result, row))
        return _PARTIAL_TEST * is_calibrated
    if row.measure not in ("area", "harvest") or not (crops := _crops_counted(result, row)):
        return ""
    if not result.basin.settings.method.chooses_areas:
        return "area given"
    are_fitted = [grown.planting.unseen_cost is not None for grown in crops]
    if any(are_fitted):
        return "fitted" if all(are_fitted) else "partly fitted"
    return "area given" if all(grown.planting.min_share == grown.planting.max_share for grown in crops) else ""
