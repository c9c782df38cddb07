"""What the aquifers gain and give, and how far they are drawn down."""

from collections.abc import Iterator

import numpy as np

from shom.basin.physics import M3_PER_MCM
from shom.basin.stepped import Scheme, SteppedBasin
from shom.components.aquifers.inputs import Aquifer, aquifers_of
from shom.core import palette
from shom.core.blocks import Column, Table, labels
from shom.core.charts import Chart, Line, Mark, Plot, SchematicRow, styled_lines
from shom.core.sections import Section, first, joined
from shom.core.words import Sentences, amount, listed, percent
from shom.report.run import measures
from shom.report.run.details import yearly_totals
from shom.report.run.measures import MOST_OF_A_KIND, ByName, in_money
from shom.report.run.plots import MCM, MOST_PANELS, YearAxis, finest_axis, largest, line_chart, selection, totals
from shom.result.books import TOLERANCE
from shom.result.result import Result

_FLOWS = {
    "recharge_mcm": "Recharge",
    "seepage_mcm": "Seepage",
    "pumped_mcm": "Pumped",
    "drainage_mcm": "Drainage",
    "overflow_mcm": "Overflow",
}


def _of_aquifers(result: Result, column: str) -> ByName:
    return {aquifer.name: result.books.aquifer[aquifer.name][column] for aquifer in aquifers_of(result.stepped)}


def _means_mcm(result: Result, aquifer: Aquifer) -> dict[str, float]:
    """Return each of an aquifer's flows in a mean year, with round-off as 0."""
    row = result.books.aquifer[aquifer.name]
    flows_mcm = {column: row[column] * (row[column].max() > TOLERANCE * aquifer.typical_mcm) for column in _FLOWS}
    return measures.yearly_means(result, flows_mcm)


def pumping(result: Result) -> Sentences:
    for aquifer in aquifers_of(result.stepped):
        row, mean_mcm = result.books.aquifer[aquifer.name], _means_mcm(result, aquifer)
        cost = row["pumping_cost"].sum() / len(result.years)
        if mean_mcm["pumped_mcm"]:
            paid = f", at a cost of {in_money(result, cost)} a year" * bool(cost)
            words = f"Wells pump {amount(mean_mcm['pumped_mcm'])} Mm3 a year from {aquifer.name} on average{paid}."
        else:
            words = f"Nothing is pumped from {aquifer.name}."
        gained = f"It gains {amount(mean_mcm['recharge_mcm'] + mean_mcm['seepage_mcm'])} Mm3 a year"
        where = f"to {aquifer.drains_to}" if aquifer.drains_to else "out of the basin"
        drained = f", and drains {amount(mean_mcm['drainage_mcm'])} {where}" * bool(mean_mcm["drainage_mcm"])
        start, end = amount(aquifer.initial_storage_mcm), amount(row["storage_mcm"][-1])
        change_mcm = row["storage_mcm"][-1] - aquifer.initial_storage_mcm
        stored = f"It ends with the {start} Mm3 that it held at the start."
        if abs(change_mcm) > TOLERANCE * aquifer.typical_mcm * len(row["storage_mcm"]):
            stored = f"Its storage {'rises' if change_mcm > 0 else 'falls'} by {amount(abs(change_mcm))} Mm3, to {end}."
        yield f"{words} {gained}{drained}. {stored}"


def details(result: Result) -> Sentences:
    stepped, unit = result.stepped, f"{result.basin.settings.currency}/m3"
    for aquifer in aquifers_of(stepped):
        row = result.books.aquifer[aquifer.name]
        pumped_mcm = {user: result.books.user[user]["pumped_mcm"].sum() for user in aquifer.users}
        shares = [
            f"{percent(mcm / result.books.supplied_mcm(user).sum())} of the water of {user}"
            for user, mcm in pumped_mcm.items()
            if mcm > TOLERANCE * aquifer.typical_mcm * len(row["storage_mcm"])
        ]
        if shares:
            yield f"{aquifer.name} gives {listed(shares)}."
        if shares and aquifer.cost_rise_per_mcm2:
            yield f"As its storage changes, pumping there costs {measures.span_of(row['pumping_cost_per_m3'])} {unit}."
        if np.isfinite(value_per_m3 := row["water_value_per_m3"].mean()) and value_per_m3 > measures.NEGLIGIBLE_PER_M3:
            whose = measures.whose_gain(result, aquifer.country)
            yield f"One more m3 of recharge to {aquifer.name} is worth {amount(value_per_m3)} {unit}{whose} on average."
    if stepped.store_of:
        caps = " No treaty counts it." * bool(stepped.treaties)
        yield f"What is pumped is not part of the withdrawals, which are from the river alone.{caps}"


def by_aquifer(result: Result) -> Table:
    aquifers = aquifers_of(result.stepped)
    means_mcm, storages_mcm = [_means_mcm(result, each) for each in aquifers], _of_aquifers(result, "storage_mcm")
    flows = {title: [mean_mcm[column] for mean_mcm in means_mcm] for column, title in _FLOWS.items()}
    columns = [
        labels("Aquifer", list(storages_mcm)),
        *(Column(title, mcm, "Mm3 a year") for title, mcm in flows.items() if any(mcm)),
        Column("Starts with", [aquifer.initial_storage_mcm for aquifer in aquifers], "Mm3"),
        Column("Ends with", [float(mcm[-1]) for mcm in storages_mcm.values()], "Mm3"),
    ]
    return Table(columns, note="Flows are means. Seepage is what schemes and demands return to the aquifer.")


def sheets(result: Result) -> Iterator[Table]:
    timeline = result.stepped.timeline
    flows = yearly_totals(result, "Aquifers", {t: _of_aquifers(result, c) for c, t in _FLOWS.items()}, ("Recharge",))
    last_steps = np.flatnonzero(np.diff(timeline.year_of_step, append=-1))
    storages = [
        Column(f"{name}:\nstorage at the end", mcm[last_steps], "Mm3")
        for name, mcm in _of_aquifers(result, "storage_mcm").items()
    ]
    yield Table([*flows.columns, *storages], flows.title, flows.note)


def storage_chart(result: Result) -> Iterator[Chart]:
    aquifers, time = {each.name: each for each in aquifers_of(result.stepped)}, finest_axis(result.stepped.timeline)
    storages_mcm, step = _of_aquifers(result, "storage_mcm"), result.stepped.timeline.step
    shown, panels = largest(_of_aquifers(result, "pumped_mcm"), MOST_PANELS), []
    for name in shown:
        initial_mcm = aquifers[name].initial_storage_mcm
        marks: list[Mark] = [Line("", time.x, 0 * time.mean(storages_mcm[name]), palette.GREY, width=0.6)]
        marks += styled_lines(time.x, {"Change in storage": time.mean(storages_mcm[name] - initial_mcm)})
        panels.append(Plot(f"{name}, against its Initial storage of {amount(initial_mcm)}", MCM, time.axis, marks))
    when = f"At the end of each {step}" if time.period == step else "The mean of each year"
    note = f"{when}. Below the grey line, the aquifer has been drawn down."
    note += selection(len(shown), len(aquifers), "aquifers")
    yield Chart("aquifer_storage", "Aquifer storage", note, panels, panel_height=2.4 if len(shown) == 1 else 1.25)


def flow_chart(result: Result) -> Iterator[Chart]:
    years, aquifers = YearAxis(result.stepped.timeline), aquifers_of(result.stepped)
    flows = {
        title: np.sum(list(_of_aquifers(result, column).values()), axis=0)
        for column, title in _FLOWS.items()
        if any(_means_mcm(result, aquifer)[column] for aquifer in aquifers)
    }
    pumped_mcm = {user: result.books.user[user]["pumped_mcm"] for user in result.stepped.store_of}
    panels = [years.plot("Into and out of the aquifers", f"{MCM} a year", totals(years, flows))]
    if len(pumped_mcm) > 1:
        panels.append(years.plot("Pumped, by user", f"{MCM} a year", totals(years, pumped_mcm)))
    yield line_chart("groundwater", "Groundwater", "Recharge and seepage flow in, and the rest flow out.", panels)


def schematic_rows(result: Result) -> Iterator[list[SchematicRow]]:
    """Yield the rows of each aquifer: its own, and then one for each other flow into it or out of it."""
    books, years = result.books, len(result.years)
    kinds = {user.name: "scheme" if isinstance(user, Scheme) else "demand" for user in result.stepped.users}
    for aquifer in aquifers_of(result.stepped):
        mean_mcm, country = _means_mcm(result, aquifer), aquifer.country
        about = f"Aquifer, {amount(aquifer.initial_storage_mcm)} million m³; its recharge"
        rows = [SchematicRow("aquifer", 0, aquifer.name, about, mean_mcm["recharge_mcm"], country)]
        for user, whose, share in aquifer.seepage:
            mcm = share * books.supplied_mcm(user).sum() / years
            rows.append(SchematicRow("mouth", 1, user, "Seeps into the aquifer", mcm, whose))
        for well in aquifer.wells:
            about = f"Wells, returns to {well.returns_to}" if well.returns_to and well.return_share else "Wells"
            mcm = books.user[well.user]["pumped_mcm"].sum() / years
            rows.append(SchematicRow(kinds[well.user], 1, well.user, about, -mcm, well.country))
        where = f"To {aquifer.drains_to}" if aquifer.drains_to else "Out of the basin"
        for column, about in (("drainage_mcm", where), ("overflow_mcm", "Lost, as the aquifer is full")):
            rows += [SchematicRow("canal", 1, _FLOWS[column], about, -mean_mcm[column], country)] * bool(
                mean_mcm[column]
            )
        yield rows


def equations(stepped: SteppedBasin) -> Iterator[str]:
    if aquifers := aquifers_of(stepped):
        yield "a user's water = its withdrawal from the river + what it pumps"
        yield "aquifer storage = previous storage + recharge + seepage − pumping − drainage − overflow"
        yield "drainage = drain rate × previous storage × the step's share of a year, and it arrives at a node"
        rise = " + cost rise × (initial storage − mean storage)" * any(each.cost_rise_per_mcm2 for each in aquifers)
        yield f"the cost of each m3 pumped = pumping cost{rise}"


def _echo(stepped: SteppedBasin) -> Iterator[str]:
    years, unit = len(stepped.timeline.years), f"{stepped.basin.settings.currency}/m3"
    for aquifer in aquifers_of(stepped):
        row = aquifer.row
        parts = [
            f"{amount(row.initial_storage_mcm)} Mm3, recharged by {amount(aquifer.recharge_mcm.sum() / years)} a year"
        ]
        if row.drain_rate:
            where = f"to {aquifer.drains_to}" if aquifer.drains_to else "out of the basin"
            parts.append(f"at first it drains {amount(row.drain_rate * row.initial_storage_mcm)} Mm3 a year {where}")
        if aquifer.wells:
            cost = measures.span_of(aquifer.cost_per_mcm / M3_PER_MCM)
            rise = row.cost_rise * (row.initial_storage_mcm - row.min_storage_mcm)
            lowest = f", and {amount(rise)} more at its Min storage" * bool(rise)
            parts.append(f"pumped by {listed(aquifer.users)} at {cost} {unit}{lowest}")
        yield f"{aquifer.name}: {'; '.join(parts)}"


SECTIONS = (
    Section(
        "Groundwater",
        joined(pumping, details),
        by_aquifer,
        charts=[storage_chart, flow_chart],
        sheets=[sheets],
        applies=lambda result: aquifers_of(result.stepped),
    ),
)
HEADLINES = first(MOST_OF_A_KIND, pumping)
ECHO = {"Aquifers": _echo}
