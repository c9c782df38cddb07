"""Where the brief and the annex give several figures for one project, show how each follows from the first."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from shom.basin.basin import Basin
from shom.basin.sheets import Settings
from shom.core.blocks import Bullets, Subheading, Table, labels
from shom.core.sections import Blocks
from shom.core.words import count, listed, percent
from shom.report.brief.evidence import Evidence
from shom.report.brief.wording import Words, capitalised, has_capital, name_of
from shom.report.money import years_counted
from shom.report.study.context import StudyContext, rows_of
from shom.studies import statistics
from shom.studies.gains import Gain

_NOTE = (
    "In each row, the first four numbers add up to the last. Other differences are those of the two sides, the years "
    "and the flows, which the list above gives."
)


class Figure(NamedTuple):
    """One value of a project: the NPV with it, less the NPV without it."""

    basis: str
    value: float
    of_basin: float
    """The same figure for the whole basin."""
    costs: float
    """The project costs that the basin's figure is net of."""


def blocks(evidence: Evidence, words: Words) -> Blocks:
    for project, figures in _figures(evidence, words).items():
        first = figures[0]
        if len({words.npv.show(each.value) for each in figures}) < 2:
            continue
        yield Subheading(project)
        yield Bullets([f"{_letter(at)}: {words.npv.show(each.value)}. {each.basis}" for at, each in enumerate(figures)])
        steps = {
            "Start from A": [first.value] * len(figures),
            "Other countries": [(first.of_basin - first.value) - (each.of_basin - each.value) for each in figures],
            "Capital and running costs": [first.costs - each.costs for each in figures],
            "Other differences": [(each.of_basin + each.costs) - (first.of_basin + first.costs) for each in figures],
            "Result": [each.value for each in figures],
        }
        columns = [words.signed(title, values[1:]) for title, values in steps.items()]
        names = labels("To reach", [_letter(at) for at in range(1, len(figures))])
        yield Table([names, *columns], f"From the first figure for {project} to each of the others", _NOTE)


def _letter(position: int) -> str:
    return chr(ord("A") + position % 26) * (position // 26 + 1)


def _figures(evidence: Evidence, words: Words) -> dict[str, list[Figure]]:
    """Return the figures of each project, starting with that of the brief."""
    options = [each.gain for each in evidence.options]
    drawn = [each.on_draws for each in evidence.options if each.on_draws]
    gains = [*options, *evidence.steps, *(each.for_country(None) for each in options), *evidence.annex.gains, *drawn]
    found: dict[str, dict[str, Figure]] = defaultdict(dict)
    for gain in (gain for gain in gains if gain.has_answer):
        before, after = (_projects(side) for side in (gain.comparison.before, gain.comparison.after))
        for names, sign in ((after - before, 1), (before - after, -1)):
            if names:
                figure = _of_gain(gain, sign, words)
                found[_joined(names)].setdefault(figure.basis, figure)
    for study in evidence.annex.of_kind("appraisal"):
        for figure in _of_appraisal(study):
            found[_joined({part.name for part in study.definition.project})].setdefault(figure.basis, figure)
    return {project: list(figures.values()) for project, figures in found.items()}


def _projects(basin: Basin) -> set[str]:
    return {row.label for row in basin.works if row.active}


def _joined(names: set[str]) -> str:
    return listed(sorted(names), most=len(names))


def _of_gain(gain: Gain, sign: int, words: Words) -> Figure:
    of_basin, sides = gain.for_country(None), (words.option(gain), words.against(gain))[::sign]
    owner = gain.country if gain.of_countries else None
    costs = ("capital costs" if has_capital(gain) else "running costs but no capital cost") * bool(gain.project_cost)
    basis = _basis(" against ".join(sides), owner, gain.settings, gain.solved * bool(gain.draws), costs)
    return Figure(basis, sign * gain.present_value, sign * of_basin.present_value, sign * of_basin.project_cost)


def _of_appraisal(study: StudyContext) -> Iterator[Figure]:
    """Yield the figure that the annex reports: that of the first group with an answer."""
    for row in rows_of(study.table(statistics.appraisal).query("solved > 0").head(1)):
        values = f" at {study.label(row, study.keys[1:])}" if study.keys[1:] else ""
        sides = (
            f"the appraisal, with it against without it, in {name_of(study.findings.basin, row['scenario'])}{values}"
        )
        settings = study.in_scenario[row["scenario"]].settings
        basis = _basis(sides, None, settings, row["solved"] * bool(study.draws), "its costs" * bool(row["costs"]))
        yield Figure(basis, row["npv"], row["npv"], row["costs"])


def _basis(sides: str, country: str | None, settings: Settings, draws: int, costs: str) -> str:
    years, counted = settings.record_years, f"after {costs}" if costs else "with no capital cost"
    flows = f"as the mean of {count(draws, 'draw')} of flows" if draws else f"on the flows of {years[0]} to {years[-1]}"
    return (
        f"{capitalised(sides)}, for {country or 'the whole basin'}, {counted}, "
        f"over {years_counted(settings)} at {percent(settings.discount_rate)}, {flows}."
    )
