"""What each kind of study needs of a basin."""

from collections.abc import Iterator

from shom.basin.basin import Basin
from shom.basin.checks.countries import faults_apart
from shom.basin.countries import countries_of
from shom.basin.sheets import FORESIGHT
from shom.basin.study import Study
from shom.errors import Fault

MOST_CASES = 100_000
MOST_COUNTRIES = 8
"""The limit for a study of cooperation. Each further country doubles the number of coalitions."""


def workbook_faults(basin: Basin, study: Study) -> Iterator[Fault]:
    """Yield the reasons why the basin, as it was read, does not suit this kind of study."""
    if study.kind == "front" and not (basin.schemes and basin.crops and any(dam.turbine_flow for dam in basin.dams)):
        problem = "a front trades irrigation against hydropower, and this basin lacks one of them"
        yield Fault(study.place("kind"), problem, "Add a scheme, a crop and a plant, or make it a grid")
    if study.kind == "cooperation":
        yield from _cooperation_faults(basin, study)


def size_faults(study: Study, cases: int) -> Iterator[Fault]:
    if cases > MOST_CASES:
        sizes = {axis.row.place("values"): axis.count for axis in study.axes}
        sizes |= {study.place("draws"): study.draws, study.place("points"): study.points * (study.kind == "front")}
        problem = f"{study.name} has {cases:,} cases, and the most for one study is {MOST_CASES:,}"
        yield Fault(max(sizes, key=sizes.__getitem__), problem, "Use fewer values or draws, or split it")


def variant_faults(changed: Basin, study: Study) -> Iterator[Fault]:
    """Yield the reasons why the basin does not suit the study once a scenario and the study's values are applied."""
    if study.kind in ("front", "cooperation") and changed.settings.operate != FORESIGHT:
        yield Fault(
            f"{study.place('kind')}, {changed.settings.place('operate')}",
            f"a study of kind {study.kind} compares optima, but Operate is {changed.settings.operate}",
            "Run it in a scenario whose Operate is foresight, or make it a grid",
        )
    if study.kind == "front" and changed.settings.planner != "basin":
        yield Fault(
            f"{study.place('kind')}, {changed.settings.place('planner')}",
            "a front shows the choices of one planner for the basin, but the Planner is upstream first",
            "Run it in a scenario whose Planner is basin, or make it a grid",
        )
    if study.kind == "cooperation" and changed.base:
        yield from _cooperation_faults(changed, study)
        if set(countries_of(changed)) != set(countries_of(changed.base)):
            problem = f"a change adds or removes a country, and {study.name} needs the same ones throughout"
            yield Fault(study.place("kind"), problem, "Make that change in the workbook itself")


def _cooperation_faults(basin: Basin, study: Study) -> Iterator[Fault]:
    place, countries = study.place("kind"), len(countries_of(basin))
    if countries < 2:
        problem = f"cooperation takes two countries or more, and this basin has {countries}"
        yield Fault(place, problem, "Give each dam and junction its Country, or make it a grid")
    elif countries > MOST_COUNTRIES:
        problem = f"this basin has {countries} countries, and the most for a study of cooperation is {MOST_COUNTRIES}"
        yield Fault(place, problem, "Give neighbours that act as one the same Country")
    else:
        yield from faults_apart(basin, f"study {study.name} has countries plan apart ({place})")
