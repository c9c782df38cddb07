"""All that a brief rests on: the base case in full, and every scenario and study through the store."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from shom.basin import names
from shom.basin.basin import Basin
from shom.basin.scenarios import scenario_named, under_scenario
from shom.basin.sheets import BASE, FORESIGHT, Kind, StudyRow
from shom.basin.study import Study
from shom.basin.study_rows import study_named
from shom.errors import InputError
from shom.report import measures
from shom.report.brief.rounding import Rounded, RoundedTerms
from shom.report.study.terms import Measure, Terms
from shom.result.result import Result
from shom.studies.plan import Plan
from shom.studies.run import run_plan
from shom.studies.solver import Solver
from shom.studies.statistics.groups import ENERGY

Progress = Callable[[str], AbstractContextManager[Callable[[int, int], None]]]

GWH = Rounded(ENERGY, "Energy", "GWh a year")
_SAME, _LOCAL_OPTIMA = 1e-4, 1e-3
"""Shares of the NPV: what studies call the same, and what other starting points seldom gain."""


@dataclass(frozen=True, eq=False)
class Evidence:
    base: Result
    scenarios: Terms
    """Of a grid that has every scenario once, on the record."""
    studies: Sequence[Terms] = ()
    refused: dict[str, InputError] = field(default_factory=dict)
    """What could not be run at all."""

    @property
    def basin(self) -> Basin:
        return self.base.basin

    @property
    def npv(self) -> Measure:
        return self.scenarios.measures["npv"]

    @property
    def water(self) -> Measure:
        return self.scenarios.water("", "Water")

    @property
    def has_failures(self) -> bool:
        return bool(self.refused) or any(terms.findings.failed for terms in (self.scenarios, *self.studies))

    @property
    def has_other_ways(self) -> bool:
        """Whether any scenario or study is operated otherwise than the base case."""
        ways = {way for terms in (self.scenarios, *self.studies) for way in terms.cases.get("operate", [FORESIGHT])}
        return ways != {self.basin.settings.operate}

    def of_kind(self, kind: Kind) -> Iterator[Terms]:
        """The studies in which some case has an answer."""
        return (t for t in self.studies if t.study.kind == kind and t.findings.failed < len(t.cases))

    @property
    def ensembles(self) -> list[Terms]:
        """The grids that vary only the flows, and perhaps the scenario."""
        return [terms for terms in self.of_kind("grid") if terms.study.draws and not terms.study.axes]

    @cached_property
    def in_scenario(self) -> dict[str, Basin]:
        return {name: under_scenario(self.basin, name) for name in self.basin.scenario_names}

    def parent_of(self, scenario: str) -> str:
        steps = (step for step in self.basin.scenarios if names.key(step.scenario) == names.key(scenario))
        return scenario_named(self.basin, next((step.based_on for step in steps if step.based_on), BASE))

    def are_comparable(self, *scenarios: str) -> bool:
        """NPVs over different numbers of years, or at different rates, differ for that reason alone."""
        settings = [self.in_scenario[name].settings for name in scenarios]
        return len({(each.years, each.discount_rate, each.currency) for each in settings}) == 1

    @cached_property
    def gap(self) -> float | None:
        """How far the base case may be from the best plan, where it seeks that plan and the bound is known."""
        is_sought = measures.is_optimum(self.base) and not measures.plans_apart(self.base)
        bound = self.base.npv_upper_bound if is_sought else None
        return None if bound is None else bound - self.base.npv

    @cached_property
    def margin(self) -> float:
        """A change in NPV of no more than this may be the solver's doing."""
        figures = {name: value or 0.0 for name, value in self.base.figures.items()}
        size = abs(figures["npv"] - figures["npv_consumer_surplus"] + figures["npv_project_cost"])
        likely = 0 if self.basin.settings.operate == "rules" else _LOCAL_OPTIMA * size
        return max(_SAME * size, likely if self.gap is None else min(self.gap, likely))


def _quietly(name: str) -> AbstractContextManager[Callable[[int, int], None]]:
    return nullcontext(lambda done, total: None)


def gather(base: Result, solver: Solver, progress: Progress = _quietly) -> Evidence:
    """A study that is refused is noted, and the rest go on."""
    basin, refused = base.basin, {}

    def run(study: Study) -> Terms:
        with progress(study.name) as solver.progress:
            return RoundedTerms(run_plan(Plan(basin, study), solver))

    with ThreadPoolExecutor(1) as beside:  # HiGHS can find the bound on another core meanwhile
        bound = beside.submit(lambda: base.npv_upper_bound)
        try:
            scenarios = run(_once_each(basin.scenario_names))
        except InputError as error:
            refused["The scenarios"], scenarios = error, run(_once_each([BASE]))
        studies = []
        for name in basin.study_names:
            try:
                studies.append(run(study_named(basin, name)))
            except InputError as error:
                refused[f"The study {name}"] = error
        bound.result()
    return Evidence(base, scenarios, studies, refused)


def _once_each(scenarios: list[str]) -> Study:
    return Study("scenarios", "grid", (), tuple(scenarios), 0, 0, (StudyRow(study="scenarios"),))


def digest_of(workbook: Path) -> str:
    """The SHA-256 of a file, or of a folder's CSV files with their names."""
    if not workbook.is_dir():
        return hashlib.sha256(workbook.read_bytes()).hexdigest()
    sheets = sorted((path for path in workbook.iterdir() if path.suffix.lower() == ".csv"), key=lambda path: path.name)
    listing = "".join(f"{digest_of(path)}  {path.name}\n" for path in sheets if path.is_file())
    return hashlib.sha256(listing.encode(errors="replace")).hexdigest()
