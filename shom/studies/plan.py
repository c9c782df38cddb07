"""From a study's definition to its variants. All that can be refused is refused here, before anything is solved."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

from shom.basin import names
from shom.basin.basin import Basin
from shom.basin.changes import apply_change
from shom.basin.draws import flow_records, whole_years
from shom.basin.scenarios import changes_of, with_changes
from shom.basin.study import Axis, Study, study_named
from shom.errors import Fault, InputError
from shom.studies.cases import Variant
from shom.studies.identity import fingerprint

MOST_CASES = 100_000
_MOST_FAULTS = 20
_FEWEST_YEARS_TO_DRAW = 2


class Plan:
    """Raises InputError if the study cannot be run."""

    def __init__(self, basin: Basin, study: Study) -> None:
        self.basin, self.study = basin, study
        _refuse_if_unfit(basin, study)
        self.variants = self._all_variants()

    def _all_variants(self) -> list[Variant]:
        variants = []
        faults: dict[tuple[str, str], Fault] = {}
        for scenario, values in itertools.product(self.study.scenarios, self._combinations()):
            try:
                variants.append(self.variant(scenario, values))
            except InputError as error:
                for fault in error.faults:  # one for all the values of a cell that have the same slip
                    faults.setdefault((fault.place, re.sub(r"[\d.]+", "", fault.remedy)), fault)
                if len(faults) >= _MOST_FAULTS:
                    break
        if faults:
            raise InputError(faults.values())
        return variants

    def variant(self, scenario: str, values: Mapping[Axis, str]) -> Variant:
        own = [axis.change(value) for axis, value in values.items()]
        try:
            basin = with_changes(self.in_scenario[scenario], own)
        except InputError as error:
            raise InputError(self._blamed(fault, scenario, values) for fault in error.faults) from None
        records = self._drawn_records
        variant = Variant(
            scenario,
            {axis.address: value for axis, value in values.items()},
            (*changes_of(self.basin, scenario), *own),
            fingerprint(basin, records),
        )
        if not self.study.draws:
            return variant
        settings, years = basin.settings, tuple(self._record_years(basin.settings.year_starts))
        return replace(variant, records=records, record_years=years, years=settings.years, seed=settings.seed)

    def _combinations(self) -> Iterator[dict[Axis, str]]:
        axes = self.study.axes
        if self.study.kind == "tornado":
            return iter([{}, *({axis: value} for axis in axes for value in axis.values)])
        return (dict(zip(axes, values, strict=True)) for values in itertools.product(*(axis.values for axis in axes)))

    def _blamed(self, fault: Fault, scenario: str, values: Mapping[Axis, str]) -> Fault:
        """A value may be sound in itself and clash with another cell. Then the fault names both."""
        places = [axis.row.place("values") for axis in values]
        if fault.place in places:
            return fault
        chosen = " and ".join(f"{axis.address} {axis.row.how} {value}" for axis, value in values.items())
        return Fault(", ".join(places), f"in {scenario} with {chosen}, {fault.problem} ({fault.place})", fault.remedy)

    @cached_property
    def in_scenario(self) -> dict[str, Basin]:
        return {name: with_changes(self.basin, changes_of(self.basin, name)) for name in self.study.scenarios}

    @cached_property
    def _drawn_records(self) -> frozenset[str]:
        """Every flow record that any case uses, so that a draw means the same years in them all."""
        if not self.study.draws:
            return frozenset()
        records = set().union(*map(flow_records, [self.basin, *self.in_scenario.values()]))
        for axis in self.study.axes:
            for value in axis.values if names.match(axis.address.partition(".")[0], ["Inflows"]) else ():
                records |= flow_records(apply_change(self.basin, axis.change(value)))
        return frozenset(records)

    def _record_years(self, year_starts: int) -> list[int]:
        years = whole_years((s for s in self.basin.series if s.name in self._drawn_records), year_starts)
        if len(years) < _FEWEST_YEARS_TO_DRAW:
            problem = f"draws resample whole years of the Series that Inflows use, and those have {len(years)}"
            remedy = f"Give an inflow a Series of at least {_FEWEST_YEARS_TO_DRAW} years with no gap, or clear Draws"
            raise InputError([Fault(self.study.place("draws"), problem, remedy)])
        return years


def plans_of(basin: Basin, study_names: Sequence[str]) -> list[Plan]:
    """For the studies named, or else for all. Raises InputError with the faults of every one."""
    if not study_names and not basin.study_names:
        remedy = "Add a row, such as Study 'margins', Input 'Settings.AGM', Values '0.1 to 0.5 step 0.1'"
        raise InputError([Fault("Studies", "the workbook has no studies", remedy)])
    plans = []
    faults: list[Fault] = []
    for name in names.distinct(study_names or basin.study_names):
        try:
            plans.append(Plan(basin, study_named(basin, name)))
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(faults)
    return plans


def find_plan_faults(basin: Basin) -> Iterator[Fault]:
    """Of the studies whose rows could all be read, in a basin that is sound but for its Studies sheet."""
    unread = [row.study for row in basin.studies if row.unread and row.study]
    for name in basin.study_names:
        try:
            if not names.match(name, unread):
                Plan(basin, study_named(basin, name))
        except InputError as error:
            yield from error.faults


def _refuse_if_unfit(basin: Basin, study: Study) -> None:
    if study.case_count > MOST_CASES:
        sizes = {axis.row.place("values"): axis.count for axis in study.axes}
        sizes |= {study.place("draws"): study.draws, study.place("points"): study.points * (study.kind == "front")}
        problem = f"{study.name} has {study.case_count:,} cases, and the most for one study is {MOST_CASES:,}"
        raise InputError([Fault(max(sizes, key=sizes.__getitem__), problem, "Use fewer values or draws, or split it")])
    if study.kind == "front" and not (basin.schemes and basin.crops and any(dam.turbine_flow for dam in basin.dams)):
        problem = "a front trades irrigation against hydropower, and this basin lacks one of them"
        raise InputError([Fault(study.place("kind"), problem, "Add a scheme, a crop and a plant, or make it a grid")])
