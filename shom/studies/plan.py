"""Expand a study's definition into its variants. All checks on input are made here, before anything is solved."""

import itertools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property, reduce

from shom.basin import names
from shom.basin.basin import Basin
from shom.basin.changes import apply_change
from shom.basin.countries import countries_of
from shom.basin.draws import flow_records
from shom.basin.scenarios import changes_of, under_scenario, with_changes
from shom.basin.study import Axis, Study
from shom.basin.study_rows import study_named
from shom.errors import BadEntry, Fault, InputError, refusal
from shom.result.result import KNOWING_THE_FLOWS
from shom.solve.extra import Extra
from shom.studies import spot_check
from shom.studies.cases import Variant
from shom.studies.coalitions import groupings
from shom.studies.fitness import size_faults, variant_faults, workbook_faults
from shom.studies.flows import Ensemble, Source, source_of
from shom.studies.identity import fingerprint, fingerprint_with_foresight

_MOST_FAULTS = 20


class Plan:
    """The checked variants of a study. Creating a Plan raises InputError if the study cannot be run.

    With `only_checking`, a large study gets only the variants of a spot check, so the plan must not be run.
    """

    def __init__(self, basin: Basin, study: Study, *, only_checking: bool = False, extra: Extra | None = None) -> None:
        self.basin, self.study, self.extra = basin, study, extra
        _refuse(workbook_faults(basin, study))
        if extra and study.kind == "cooperation":
            _refuse([extra.fault_of_planning_apart(study.place("kind"), f"{study.name} is a study of cooperation")])
        ways = len(groupings(basin, countries_of(basin))) if study.kind == "cooperation" else 1
        _refuse(size_faults(study, study.case_count * ways))
        self.draws = range(1, study.draws + 1) or range(1)
        self.to_calibrate: dict[Basin, Basin] = {}
        """Maps each distinct calibration base to one variant's basin that uses it."""
        self.plans_apart = False
        self.sources: dict[tuple[int, str, str], Source] = {}
        """The sources of draws, keyed by Year starts, Month length and Time step."""
        is_large = spot_check.is_large(study)
        self.is_spot_check = is_large and only_checking
        if is_large:  # A spot check comes first, so that a fault at the far end of a range is reported at once.
            self.variants = self._variants(spot_check.combinations(study))
        if not self.is_spot_check:
            self.variants = self._variants(self._combinations())

    def basin_of(self, variant: Variant) -> Basin:
        return reduce(apply_change, variant.changes, self.basin)

    def _variants(self, combinations: Iterable[dict[Axis, str]]) -> list[Variant]:
        variants = []
        faults: dict[tuple[str, str], Fault] = {}
        for scenario, values in itertools.product(self.study.scenarios, combinations):
            try:
                variants.append(self.variant(scenario, values))
                if self.study.project:
                    variants.append(self.variant(scenario, values, has_project=False))
            except InputError as error:
                for fault in error.faults:  # Report one fault for all the values of a cell that have the same mistake.
                    faults.setdefault((fault.place, re.sub(r"[\d.]+", "", fault.remedy)), fault)
                if len(faults) >= _MOST_FAULTS:
                    break
        if faults:
            raise InputError(faults.values())
        return variants

    def variant(self, scenario: str, values: Mapping[Axis, str], *, has_project: bool = True) -> Variant:
        own = [axis.change(value) for axis, value in values.items()]
        own += [part.change(is_built=has_project) for part in self.study.project]
        try:
            basin = with_changes(self.in_scenario[scenario], own)
        except InputError as error:
            raise InputError(self._blamed(fault, scenario, values) for fault in error.faults) from None
        _refuse(variant_faults(basin, self.study))
        _refuse(self.extra.faults_with(basin) if self.extra else ())
        self.plans_apart |= basin.settings.planner != "basin"
        if basin.settings.calibrate:
            self.to_calibrate.setdefault(basin.calibration_base, basin)
        settings = basin.settings
        return Variant(
            scenario,
            {axis.address: value for axis, value in values.items()},
            (*changes_of(self.basin, scenario), *own),
            fingerprint(basin, self._drawn_records),
            Ensemble(self._source(basin), settings.seed, settings.years) if self.study.draws else None,
            has_project,
            settings.operate,
            None if settings.operate in KNOWING_THE_FLOWS else fingerprint_with_foresight(basin, self._drawn_records),
        )

    def _combinations(self) -> Iterator[dict[Axis, str]]:
        axes = self.study.axes
        if self.study.kind == "tornado":
            return iter([{}, *({axis: value} for axis in axes for value in axis.values)])
        return (dict(zip(axes, values, strict=True)) for values in itertools.product(*(axis.values for axis in axes)))

    def _blamed(self, fault: Fault, scenario: str, values: Mapping[Axis, str]) -> Fault:
        """Add the study's cells to a fault's place, since a valid value may still conflict with another cell."""
        places = [axis.row.place("values") for axis in values]
        places += [part.row.place("input") for part in self.study.project]
        if fault.place in places:
            return fault
        tried = [f"{axis.address} {axis.row.how} {value}" for axis, value in values.items()]
        chosen = " and ".join([*tried, *(f"{part.name} switched on or off" for part in self.study.project)])
        return Fault(", ".join(places), f"in {scenario} with {chosen}, {fault.problem} ({fault.place})", fault.remedy)

    @cached_property
    def in_scenario(self) -> dict[str, Basin]:
        return {name: under_scenario(self.basin, name) for name in self.study.scenarios}

    @cached_property
    def _drawn_records(self) -> frozenset[str]:
        """Every flow record that any case uses, so that a draw means the same flows in them all."""
        if not self.study.draws:
            return frozenset()
        records = set().union(*map(flow_records, [self.basin, *self.in_scenario.values()]))
        for axis in self.study.axes:
            for value in (
                spot_check.telling_values(axis) if names.match(axis.address.partition(".")[0], ["Inflows"]) else ()
            ):
                records |= flow_records(apply_change(self.basin, axis.change(value)))
        return frozenset(records)

    def _source(self, basin: Basin) -> Source:
        study, settings = self.study, basin.settings
        calendar = (settings.year_starts, settings.month_length, settings.time_step)
        if calendar not in self.sources:
            try:
                self.sources[calendar] = source_of(basin, self._drawn_records, study.flows)
            except BadEntry as error:
                place = study.place("draws" if study.flows == "bootstrap" else "flows")
                raise refusal(place, error.problem, f"{error.remedy}, or clear Draws") from None
        return self.sources[calendar]


def plans_of(
    basin: Basin, study_names: Sequence[str], *, only_checking: bool = False, extra: Extra | None = None
) -> list[Plan]:
    """Plan the studies named, or all of them if none is named. Raises InputError with the faults of every study."""
    if not study_names and not basin.study_names:
        remedy = "Add a row, such as Study 'margins', Input 'Settings.AGM', Values '0.1 to 0.5 step 0.1'"
        raise refusal("Studies", "the workbook has no studies", remedy)
    plans = []
    faults: list[Fault] = []
    for name in names.distinct(study_names or basin.study_names):
        try:
            plans.append(Plan(basin, study_named(basin, name), only_checking=only_checking, extra=extra))
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(faults)
    return plans


def find_plan_faults(basin: Basin) -> Iterator[Fault]:
    """Yield the faults of each study whose rows could all be read. The other sheets must have no faults."""
    unread = [row.study for row in basin.studies if row.unread and row.study]
    for name in basin.study_names:
        try:
            if not names.match(name, unread):
                Plan(basin, study_named(basin, name), only_checking=True)
        except InputError as error:
            yield from error.faults


def _refuse(faults: Iterable[Fault]) -> None:
    if found := list(faults):
        raise InputError(found)
