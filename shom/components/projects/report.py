"""Works that open late, have to fill, or have to be paid for."""

from collections.abc import Iterator

from shom.basin import sheets as rows
from shom.basin.daily import opening_year
from shom.basin.stepped import Node, Project, SteppedBasin
from shom.components.projects.inputs import name_of
from shom.core.blocks import Column, Table, labels
from shom.core.sections import Section
from shom.core.words import Sentences, amount, count, listed, money
from shom.report.run import measures
from shom.report.run.measures import MOST_OF_A_KIND, in_money
from shom.result.result import Result

_PARTS = {"capital_cost": "Capital cost", "running_cost": "Running cost", "residual_value": "Credit for unused life"}


def schedules(stepped: SteppedBasin) -> dict[str, str]:
    """Say when each project opens and how it fills, in words that follow its name."""
    words = {node.name: _dam_schedule(stepped, node) for node in stepped.nodes if measures.filling_of(node)}
    late = (row for row in stepped.basin.works if row.active and opening_year(stepped.basin, row))
    words |= {name: _opening(stepped, row) for row in late if (name := name_of(stepped.basin, row)) not in words}
    return words | {p.name: _opening(stepped, p.row) for p in stepped.projects if p.name not in words}


def _opening(stepped: SteppedBasin, row: rows.Project) -> str:
    return f"opens in {row.opens}" if opening_year(stepped.basin, row) else "is open from the start"


def _dam_schedule(stepped: SteppedBasin, node: Node) -> str:
    dam, filling, timeline = node.row, measures.filling_of(node), stepped.timeline
    assert isinstance(dam, rows.Dam) and filling
    words = _opening(stepped, dam)
    if dam.filling_years:
        last_year = timeline.year_labels[timeline.year_of_step[len(filling.storage_mcm) - 1]]
        words += (
            f", and fills over {count(dam.filling_years, 'year')}, "
            f"to hold {amount(filling.storage_mcm[-1])} Mm3 at the end of {last_year}"
        )
    if node.plant and (first := filling.generating_step) > filling.opening_step:
        when = f"until {timeline.name_of_step(first)}" if first < len(timeline.steps) else "throughout"
        words += f". Its turbines stand idle {when}, as it holds less than its Min storage"
    return words


def plans(result: Result) -> Sentences:
    """Yield a sentence on the schedule and costs of each project."""
    projects = {project.name: project for project in result.stepped.projects}
    for name, schedule in schedules(result.stepped).items():
        yield f"{name} {schedule}.{_costs(result, projects[name]) if name in projects else ''}"


def _headlines(result: Result) -> Sentences:
    """Yield the first few projects, and then the costs of the rest, so that the figures add up to the total."""
    sentences, names = list(plans(result)), list(schedules(result.stepped))
    shown = len(names) if len(names) <= MOST_OF_A_KIND + 1 else MOST_OF_A_KIND
    yield from sentences[:shown]
    if rest := [project for project in result.stepped.projects if project.name in names[shown:]]:
        cost = in_money(result, sum(measures.present_value(result, project.cost) for project in rest))
        yield f"The costs of {listed(project.name for project in rest)} have a present value of {cost}."


def _costs(result: Result, project: Project) -> str:
    net = in_money(result, measures.present_value(result, project.cost))
    credit = ", after a credit in the last year for its unused life" if project.residual_value.any() else ""
    is_sunk = project.row.capital_cost and not project.capital_cost.any()
    sunk = " Its Capital cost was spent before the horizon, and is not counted." if is_sunk else ""
    return f" Its costs have a present value of {net}{credit}.{sunk}"


def given_costs(project: Project, currency: str) -> str:
    """Write a project's costs as the workbook gives them, without discounting."""
    row = project.row
    life = f", and lasts {count(row.life_years, 'year')}" if row.life_years else ""
    return f"costs {money(row.capital_cost, currency)} to build and {money(row.running_cost, currency)} a year{life}"


def by_project(result: Result) -> Table:
    projects, (size, unit) = result.stepped.projects, measures.money_unit(result)
    columns = [
        Column(title, [measures.present_value(result, getattr(p, part)) / size for p in projects], unit)
        for part, title in (_PARTS | {"cost": "Net cost"}).items()
    ]
    note = (
        "These are present values, and the NPV includes them all. To see whether a project pays, run a study of the "
        "kind appraisal."
    )
    return Table([labels("Project", [project.name for project in projects]), *columns], note=note)


def _sheets(result: Result) -> Iterator[Table]:
    columns = [
        Column(f"{project.name}:\n{title.lower()}", getattr(project, part), result.basin.settings.currency)
        for project in result.stepped.projects
        for part, title in _PARTS.items()
    ]
    if columns:
        note = "Figures are not discounted. A project's cost is its capital and running costs, less the credit."
        yield Table([labels("Year", result.cash_flow["year"]), *columns], "Project costs", note)


def _echo(stepped: SteppedBasin) -> Iterator[str]:
    costs = {p.name: f". It {given_costs(p, stepped.basin.settings.currency)}" for p in stepped.projects}
    for name, schedule in schedules(stepped).items():
        yield f"{name} {schedule}{costs.get(name, '')}"


SECTIONS = (Section("Projects", plans, by_project, sheets=[_sheets]),)
HEADLINES = _headlines
ECHO = {"Projects": _echo}
