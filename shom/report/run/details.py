"""The detailed tables that most runs have, each on its own sheet. Money is in whole units of the currency."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from shom.basin.timeline import Timeline
from shom.core.blocks import Column, Table, labels
from shom.report.run import measures
from shom.report.run.measures import ByName
from shom.result.result import Result

STEP_WORDS = {"day": "Daily", "dekad": "Dekadal", "month": "Monthly", "year": "Yearly"}


def tables_of(result: Result) -> list[Table]:
    return [make(result) for make in (_years, _years_by_place, _river, _withdrawals)]


def yearly_totals(result: Result, title: str, series: dict[str, ByName], always: tuple[str, ...]) -> Table:
    """Return yearly volumes, with a column for each thing and series. One of zeros is kept only if in `always`."""
    totals = {what: measures.by_year(result, by_name) for what, by_name in series.items()}
    columns = [
        Column(f"{name}:\n{what.lower()}", by_name[name], "Mm3")
        for name in totals[always[0]]
        for what, by_name in totals.items()
        if what in always or by_name[name].any()
    ]
    note = f"Totals for each year. Those of each step are in {title.lower()}.csv, in the folder 'tables'."
    return Table([labels("Year", result.years["year"]), *columns] if columns else [], title, note)


def by_step(timeline: Timeline, columns: list[Column], title: str, note: str) -> Table:
    """Return a table with a row for each time step. It is empty if there are no columns beside the dates."""
    year = labels("Year", timeline.year_labels[timeline.year_of_step])
    date = Column(
        timeline.step.capitalize(), timeline.steps.dates, style="month" if timeline.step == "month" else "day"
    )
    when = [year] if timeline.step == "year" else [date, year]
    return Table([*when, *columns] if columns else [], title, note)


def _accounts(result: Result) -> dict[str, Column]:
    """Return the columns of the yearly accounts, leaving out those of things that the basin lacks."""
    stepped, years, currency = result.stepped, result.years, result.basin.settings.currency
    may_go_short = any(demand.shortage_cost_per_mcm is not None for demand in stepped.demands)
    has_wells = any(demand.name in stepped.store_of for demand in stepped.demands)
    accounts = {
        "inflow_mcm": ("Inflow", "Mm3", True),
        "withdrawal_mcm": ("Withdrawals", "Mm3", stepped.users),
        "return_mcm": ("Returns", "Mm3", False),
        "evaporation_mcm": ("Evaporation", "Mm3", False),
        "reach_loss_mcm": ("Lost along the river", "Mm3", False),
        "wetland_loss_mcm": ("Lost in wetlands", "Mm3", False),
        "routing_gain_mcm": ("Made by routing regressions", "Mm3", False),
        "transit_gain_mcm": ("Added to water on its way", "Mm3", False),
        "canal_loss_mcm": ("Lost from canals", "Mm3", False),
        "canal_outflow_mcm": ("Led out by canals", "Mm3", False),
        "storage_change_mcm": ("Added to storage", "Mm3", False),
        **{column: (title, "Mm3", False) for column, (title, _) in measures.water_columns(result).items()},
        "outflow_mcm": ("Leaves by river" if measures.led_out_mcm(result) else "Leaves the basin", "Mm3", True),
        "shortage_mcm": ("Shortage", "Mm3", may_go_short),
        "energy_gwh": ("Energy", "GWh", stepped.plants),
        "area_ha": ("Area sown", "ha", stepped.schemes),
        "harvest_t": ("Harvest", "t", stepped.schemes),
        "benefit_agriculture": (f"{measures.farming(result.basin)} benefit", currency, stepped.schemes),
        "benefit_hydropower": (
            "Power benefit" if measures.power_markets(result) else "Hydropower benefit",
            currency,
            stepped.plants,
        ),
        "shortage_cost": (f"Cost of shortages{', and of pumping for demands' * has_wells}", currency, may_go_short),
        "project_cost": ("Cost of projects", currency, stepped.projects),
        "benefit": ("Total benefit", currency, True),
        "consumer_surplus": ("Of which buyers' gains", currency, measures.has_markets(result)),
        "discount_factor": ("Discount factor", "", True),
    }
    return {"year": labels("Year", years["year"])} | {
        name: Column(title, years[name], unit)
        for name, (title, unit, even_if_zero) in accounts.items()
        if even_if_zero or (name != "consumer_surplus" and years[name].any())
    }


def _years(result: Result) -> Table:
    years = pd.concat([result.years, result.cash_flow[len(result.years) :]])  # The years beyond have only money.
    present_value = years["benefit"] * years["discount_factor"]
    accounts = (replace(column, values=years[name]) for name, column in _accounts(result).items())
    columns = [*accounts, Column("Present value", present_value, result.basin.settings.currency)]
    return Table(
        columns,
        "Years",
        "This gives the whole basin's water and money in each year. The present values sum to the NPV.",
    )


def years_in_brief(result: Result) -> Table:
    """Return as many of the yearly accounts as fit across a page."""
    water = ("inflow_mcm", "withdrawal_mcm", "pumped_mcm", "canal_outflow_mcm", "outflow_mcm", "shortage_mcm")
    chief = ("year", *water, "energy_gwh", "area_ha", "benefit")
    columns = [column for name, column in _accounts(result).items() if name in chief]
    return Table(columns, "Year by year", "Benefits are not discounted.")


def _named(what: str, unit: str, values: ByName) -> list[Column]:
    return [Column(f"{name}:\n{what}", row, unit) for name, row in values.items()]


def _years_by_place(result: Result) -> Table:
    flows = [
        ("inflow", "Mm3", measures.river_flows_mcm(result)),
        ("energy", "GWh", measures.plant_energies_gwh(result)),
        ("withdrawal", "Mm3", measures.of_users(result, "withdrawal_mcm")),
        ("leaves the basin", "Mm3", measures.outflows_mcm(result)),
        ("leaves the basin", "Mm3", measures.led_out_mcm(result)),
    ]
    columns = [column for what, unit, steps in flows for column in _named(what, unit, measures.by_year(result, steps))]
    note = "This gives the yearly totals of each river, plant, user and outlet."
    return Table([labels("Year", result.years["year"]), *columns], "Years by place", note)


def _river(result: Result) -> Table:
    timeline = result.stepped.timeline
    note = (
        f"Dams and junctions are listed from upstream down. Flows are totals for the {timeline.step}; storage and "
        "level are at its end. What arrives comes from rivers, from upstream, and from canals and drains."
    )
    return by_step(timeline, list(_node_columns(result)), f"{STEP_WORDS[timeline.step]} river", note)


def _node_columns(result: Result) -> Iterator[Column]:
    values = {column: measures.of_nodes(result, column) for column in result.nodes.select_dtypes(float).columns}
    lakes, intakes = measures.lake_storages_mcm(result), {user.node for user in result.stepped.users}
    for node in result.stepped.nodes:
        for column, what, unit, applies in (
            ("inflow_mcm", "arrives", "Mm3", True),
            ("withdrawal_mcm", "withdrawn", "Mm3", node.name in intakes),
            ("diverted_mcm", "into canals", "Mm3", any(link.source == node.name for link in result.stepped.diversions)),
            ("evaporation_mcm", "evaporated", "Mm3", values["evaporation_mcm"][node.name].any()),
            ("release_mcm", "flows on", "Mm3", True),
            ("turbined_mcm", "through turbines", "Mm3", node.plant),
            ("spill_mcm", "spilled", "Mm3", node.plant),
            ("storage_mcm", "storage", "Mm3", node.name in lakes),
            ("level_m", "level", "m", node.name in lakes),
            ("head_m", "head", "m", node.plant),
            ("energy_gwh", "energy", "GWh", node.plant),
        ):
            if applies:
                yield Column(f"{node.name}:\n{what}", values[column][node.name], unit)


def _withdrawals(result: Result) -> Table:
    timeline, columns = (
        result.stepped.timeline,
        _named("withdrawal", "Mm3", measures.of_users(result, "withdrawal_mcm")),
    )
    for what in ("pumped", "return", "shortage"):
        values = measures.of_users(result, f"{what}_mcm")
        columns += _named(what, "Mm3", {name: row for name, row in values.items() if row.any()})
    note = (
        f"Figures for each scheme and demand are totals for the {timeline.step}. Pumping, returns and shortages "
        "appear if there are any."
    )
    return by_step(timeline, columns, f"{STEP_WORDS[timeline.step]} withdrawals", note)
