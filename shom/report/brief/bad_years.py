"""Bad years: the worst of the record, and the spread over resampled flows."""

from dataclasses import replace

import numpy as np

from shom.basin.sheets import BASE
from shom.basin.stepped import SteppedBasin, step_through
from shom.basin.study import FEWEST_DRAWS
from shom.basin.values import Array
from shom.core.blocks import RoundedColumn, Subheading, Table, labels
from shom.core.charts import Chart
from shom.core.sections import Blocks, Finding
from shom.core.words import count, listed
from shom.report.brief.context import (
    GWH,
    BriefContext,
    Rank,
    RoundedMeasure,
    by_year,
    first_of,
    from_to,
    titled,
    yearly_table,
)
from shom.report.run import measures
from shom.report.study import charts, sentences
from shom.report.study.context import Measure, StudyContext, rows_of
from shom.report.study.gains import too_few_draws
from shom.result.result import Result
from shom.studies.findings import worst_flow_column
from shom.studies.statistics import PERCENTS

_WORST = 3
_UNLIKE = 0.05
"""The brief warns if the base case's mean flow differs from that of the draws by more than this share."""


_HARVEST = RoundedMeasure("harvest_t", "Harvest of all crops", "t a year")


def blocks(brief: BriefContext) -> Blocks:
    if years_differ(brief.base):
        yield Subheading("On the record")
        yield from on_the_record(brief)
        yield by_place(brief)
    for study in brief.ensembles:
        solved = study.trade_offs.loc[study.trade_offs["solved"] > 0, "scenario"].tolist()
        yield Subheading(f"On {study.flows_in_words}: study {study.name}")
        yield from _on_draws(brief, study, BASE if BASE in solved else solved[0])


def whole_years(stepped: SteppedBasin) -> slice:
    """Return the years in which everything is open and every crop can be sown.

    In other years, output is low for reasons that have nothing to do with the river.
    """
    years = len(stepped.timeline.years)
    starts = [*measures.first_generating_years(stepped).values(), *(each.opening_year for each in stepped.schemes)]
    ends = [len(planting.crop.seasons) for planting in stepped.plantings.values()]
    first = max((year for year in starts if year < years), default=0)
    return slice(first, max(min(filter(None, ends), default=years), first + 1))


def _left_out(stepped: SteppedBasin) -> str:
    years = stepped.timeline.record_years.tolist()
    if not (omitted := sorted({*years} - {*years[whole_years(stepped)]})):
        return ""
    return f"This leaves out {listed(map(str, omitted))}, when not everything is open or not every crop can be sown."


def years_differ(base: Result) -> bool:
    inflow_mcm = base.years["inflow_mcm"].iloc[whole_years(base.stepped)]
    return len(inflow_mcm) > 1 and bool(np.ptp(inflow_mcm) > 0.01 * abs(inflow_mcm).max())


def by_place(brief: BriefContext, most: int | None = None) -> Table:
    """Return the mean and lowest year of each dam's energy and each user's water, or of the largest few of each."""
    base, whole = brief.base, whole_years(brief.base.stepped)
    rows: list[tuple[str, Measure, Array]] = []
    for title, measure, per_step in (
        ("Hydropower of", GWH, measures.plant_energies_gwh(base)),
        ("Water withdrawn by", brief.water, measures.of_users(base, "withdrawal_mcm")),
    ):
        yearly = sorted(measures.by_year(base, per_step).items(), key=lambda item: -item[1].sum())[:most]
        rows += [(f"{title} {name}", measure, values[whole]) for name, values in yearly]
    return yearly_table("Good and bad years of the base case, by dam and by user", rows, _left_out(base.stepped))


def on_the_record(brief: BriefContext) -> Blocks:
    base, water, whole = brief.base, brief.water, whole_years(brief.base.stepped)
    record_years = base.stepped.timeline.record_years
    years = base.years.assign(year=record_years, outflow_mcm=measures.leaving_mcm(base)).iloc[whole]
    driest = years[years["inflow_mcm"] < years["inflow_mcm"].mean()].nsmallest(_WORST, "inflow_mcm")
    worst = rows_of(driest)[0]
    outcomes = {"energy_gwh": GWH, "harvest_t": _HARVEST, "outflow_mcm": replace(water, title="Outflow")}
    outcomes = {column: measure for column, measure in outcomes.items() if years[column].any()}
    finding = f"In the driest year, {worst['year']}, the rivers bring {_once(water, worst['inflow_mcm'])}"
    lines = {"Flows in": years["inflow_mcm"].to_numpy(), "Leaves the basin": years["outflow_mcm"].to_numpy()}
    note = f"In the base case. {_left_out(base.stepped)}"
    chart = Chart("years", "Water, year by year", note, [by_year(water, years["year"], lines)], finding=finding)

    words = f"{finding} in the base case, against a mean of {_once(water, years['inflow_mcm'].mean())}."
    if "energy_gwh" in outcomes:
        firm, mean = (_once(GWH, gwh) for gwh in (years["energy_gwh"].min(), years["energy_gwh"].mean()))
        words += f" Firm energy, the least of any year, is {firm}, against a mean of {mean}."
    yield words if brief.ensembles else Finding(Rank.BAD_YEARS, words, chart)

    shown = {"inflow_mcm": replace(water, title="Inflow"), **outcomes}
    columns = [
        labels("Year", [*map(str, driest["year"]), "Mean year"]),
        *(measure.column([*driest[column], years[column].mean()]) for column, measure in shown.items()),
    ]
    yield Table(columns, "The driest years of the base case", _left_out(base.stepped), has_total=True)
    yield chart
    harvests = {name: t[whole] for name, t in _harvests_t(brief).items() if t[whole].any()}
    if harvests:
        chief = max(harvests, key=lambda name: harvests[name].mean())
        ends = from_to(_HARVEST, harvests[chief].min(), harvests[chief].max())
        yield f"The largest harvest by weight is of {chief}: {ends}."
    rows: list[tuple[str, Measure, Array]] = [(name, _HARVEST, tonnes) for name, tonnes in harvests.items()]
    rows += [("Hydropower", GWH, years["energy_gwh"].to_numpy())] * ("energy_gwh" in outcomes)
    yield yearly_table("Output in good and bad years", rows, _left_out(base.stepped))


def _once(measure: Measure, value: float) -> str:
    return measure.show(value).removesuffix(" a year")


def _harvests_t(brief: BriefContext) -> dict[str, Array]:
    harvests: dict[str, Array] = {}
    for grown in measures.crop_results(brief.base):
        harvests[grown.planting.crop.name] = harvests.get(grown.planting.crop.name, 0) + grown.harvest_t
    return harvests


def _on_draws(brief: BriefContext, study: StudyContext, scenario: str) -> Blocks:
    stepped, cases = step_through(brief.in_scenario[scenario]), study.cases[study.cases["scenario"] == scenario]
    solved, whole = cases[~cases["failed"]], whole_years(stepped)
    if len(solved) < FEWEST_DRAWS:
        yield too_few_draws(len(solved))
        return
    details = [study.findings.details(row)["years"] for row in solved.index]
    rows: dict[str, tuple[Measure, Array]] = {"NPV, by draw": (brief.npv, solved["npv"].to_numpy(float))}
    outflow = replace(brief.water, title=study.outflow_title)
    for column, measure in (("energy_gwh", GWH), ("harvest_t", _HARVEST), ("outflow_mcm", outflow)):
        if (yearly := np.concatenate([each[column][whole] for each in details])).any():
            rows[f"{measure.title}, by year"] = measure, yearly
    for country in study.findings.countries:
        if (flows := solved[worst_flow_column(country)].to_numpy(float)).any():
            rows[f"Flow reaching {country} in a draw's worst year"] = brief.water, flows
    points = {name: np.percentile(values, PERCENTS) for name, (_, values) in rows.items()}

    where = "" if study.scenarios == (BASE,) else f" in scenario {scenario}"
    omitted = sentences.left_out(study, {"failed": cases["failed"].sum()})
    ends = from_to(brief.npv, *points["NPV, by draw"][[0, 2]])
    finding = f"In 90% of draws{where}, the NPV is {ends}"
    chart = titled(finding, first_of(charts.distributions(study), "spread"))
    lows = [
        f"{measure.title.lower()} is {_once(measure, points[name][0])} or less, against "
        f"{_once(measure, points[name][1])} in the median year"
        for name, (measure, _) in rows.items()
        if name.endswith("by year") and measure.show(points[name][0]) != measure.show(points[name][1])
    ]
    if lows:
        yield Finding(Rank.BAD_YEARS, f"In one year in twenty{where}, {'; and '.join(lows[:2])}{omitted}.", chart)
    energy = points.get(f"{GWH.title}, by year")
    firm = "" if energy is None else f" Firm energy, reached in 95% of years, is {GWH.show(energy[0])}."
    yield f"{finding}, over {count(len(solved), 'draw')}{omitted}.{firm} {' '.join(sentences.years_drawn(study))}"
    own_mcm, drawn_mcm = brief.base.years["inflow_mcm"].mean(), solved["inflow_mcm_per_year"].mean()
    if scenario == BASE and abs(own_mcm - drawn_mcm) > _UNLIKE * abs(drawn_mcm):
        yield (
            f"The years of the base case are {'drier' if own_mcm < drawn_mcm else 'wetter'} than the draws: the rivers "
            f"bring {brief.water.show(own_mcm)}, against {brief.water.show(drawn_mcm)}."
        )

    sizes = np.array([measure.size for measure, _ in rows.values()])
    columns = [
        labels("Outcome", list(rows)),
        labels("Unit", [measure.unit for measure, _ in rows.values()]),
        RoundedColumn("Worst", np.array([values.min() for _, values in rows.values()]) / sizes),
        *(RoundedColumn(f"At {at}%", np.array([*points.values()])[:, i] / sizes) for i, at in enumerate(PERCENTS)),
    ]
    yield Table(columns, f"Outcomes over the draws{where}", f"Each row has its own percentiles. {_left_out(stepped)}")
    if chart:
        yield chart
