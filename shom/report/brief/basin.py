"""The basin: what the base case is worth, where its water goes, and how it compares with observations."""

from dataclasses import replace

from shom.basin.sheets import BASE
from shom.basin.study import FEWEST_DRAWS
from shom.core.blocks import Subheading, Table, labels
from shom.core.charts import Map
from shom.core.sections import Blocks, Finding
from shom.core.words import listed, percent
from shom.report.brief.context import (
    GWH,
    BriefContext,
    Rank,
    each_year,
    from_to,
    yearly_table,
)
from shom.report.money import price_basis, years_counted
from shom.report.run import benefit, measures, observed, schematic
from shom.report.study.context import rows_of
from shom.report.study.sentences import left_out
from shom.studies import statistics

_RUN = {
    "foresight": "Under the optimal plan",
    "rules": "Run by its rules",
    "rolling": "Run on forecasts",
    "elqg": "Run by stochastic control",
    "idp": "Run by dynamic programming",
    "sdp": "Run by guide curves",
}


def blocks(brief: BriefContext) -> Blocks:
    base, water, years = brief.base, brief.water, brief.base.years
    yield Finding(Rank.WORTH, _worth(brief))
    yield from benefit.beyond(base)
    yield from benefit.surplus(base)
    yield _benefits(brief)
    yield Finding(Rank.INFLOW, f"The rivers bring {each_year(water, years['inflow_mcm'])}.")
    if base.stepped.users:
        wells = f" Their wells also pump {each_year(water, years['pumped_mcm'])}." if base.stepped.store_of else ""
        yield Finding(Rank.WITHDRAWALS, f"Water users withdraw {each_year(water, years['withdrawal_mcm'])}.{wells}")
    yield Finding(Rank.OUTFLOW, _outflow(brief))
    if base.stepped.plants:
        yield Finding(Rank.ENERGY, f"Hydropower yields {each_year(GWH, years['energy_gwh'])}.")
    yield totals(brief)
    yield from _schematics(brief)
    yield from _against_observed(brief)


def _worth(brief: BriefContext) -> str:
    base, settings = brief.base, brief.basin.settings
    how = "With each country planning alone" if measures.plans_apart(base) else _RUN[settings.operate]
    surplus = ", counting what buyers gain" * measures.has_markets(base)
    return (
        f"{how}, the basin has a net present value (NPV) of {brief.npv.show(base.npv)} over "
        f"{years_counted(settings)}, discounted at {percent(settings.discount_rate)}{surplus}.{price_basis(settings)} "
        f"{_range(brief)}"
    )


def _outflow(brief: BriefContext) -> str:
    base, water = brief.base, brief.water
    words = f"What leaves the basin is {each_year(water, measures.leaving_mcm(base))}."
    if canals := measures.led_out_mcm(base):
        words += f" Of the mean, {water.show(base.years['canal_outflow_mcm'].mean())} goes by canal ({listed(canals)})."
    return words


def _range(brief: BriefContext) -> str:
    """Say how uncertain the NPV is: from draws if there are any, or else from a tornado, or else from the years."""
    npv = brief.npv
    for study in brief.ensembles:
        for row in rows_of(study.percentiles):
            if (row["outcome"], row["scenario"]) == ("npv", BASE) and row["solved"] >= FEWEST_DRAWS:
                ends = from_to(npv, row["p05"], row["p95"])
                outside = " The recorded years are so unlike most draws that their NPV lies outside that range." * (
                    npv.show(brief.base.npv) not in map(npv.show, (row["p05"], row["p95"]))
                    and not row["p05"] <= brief.base.npv <= row["p95"]
                )
                drawn, own = study.findings.record_years, brief.base.stepped.timeline.record_years
                return (
                    f"That is on the flows of {own[0]} to {own[-1]}. On {study.flows_in_words}, based on "
                    f"{drawn[0]} to {drawn[-1]}, it is {ends} in 90% of draws{left_out(study, row)}.{outside}"
                )
    for study in brief.of_kind("tornado"):
        swings = study.table(statistics.swings).query("scenario == @BASE and swing > 0")
        if not swings.empty:
            low, high = (swings["base"] + swings["fall"]).min(), (swings["base"] + swings["rise"]).max()
            return f"As assumptions move one at a time, it runs from {from_to(npv, low, high)}."
    benefit = brief.base.years["benefit"]
    return f"Before discounting, a year brings {from_to(npv, benefit.min(), benefit.max())}."


def _benefits(brief: BriefContext) -> Table:
    base = brief.base
    yearly = benefit.by_account(base) | {"Total": measures.money_by_year(base, "benefit")}
    columns = [
        labels("Sector", list(yearly)),
        brief.npv.column([measures.present_value(base, values) for values in yearly.values()]),
        brief.npv.column([values[: len(base.years)].min() for values in yearly.values()], "Lowest year"),
        brief.npv.column([values[: len(base.years)].max() for values in yearly.values()], "Highest year"),
    ]
    return Table(columns, "Benefits in the base case", "Single years are not discounted.", has_total=True)


def totals(brief: BriefContext) -> Table:
    flows = {"Flows in": "inflow_mcm", "Withdrawn": "withdrawal_mcm", "Returned by drains": "return_mcm"}
    flows |= {"Evaporates": "evaporation_mcm", "Lost along the river": "reach_loss_mcm"}
    flows |= {"Lost in wetlands": "wetland_loss_mcm", "Made by routing regressions": "routing_gain_mcm"}
    flows |= {"Lost from canals": "canal_loss_mcm", "Led out by canals": "canal_outflow_mcm"}
    flows |= {title: column for column, (title, _) in measures.water_columns(brief.base).items()}
    flows |= {"Leaves by river" if measures.led_out_mcm(brief.base) else "Leaves": "outflow_mcm"}
    years = brief.base.years
    rows = [(name, brief.water, years[column]) for name, column in flows.items() if years[column].any()]
    rows += [("Hydropower", GWH, years["energy_gwh"])] * bool(brief.base.stepped.plants)
    return yearly_table("Water and energy in the base case", rows)


def _schematics(brief: BriefContext) -> Blocks:
    base, water = brief.base, brief.water
    inflow, outflow = water.show(base.years["inflow_mcm"].mean()), water.show(measures.leaving_mcm(base).mean())
    recharge = base.years["recharge_mcm"].mean() if "recharge_mcm" in base.years else 0
    aquifers = f" and the {water.show(recharge)} that recharge aquifers" if recharge else ""
    finding = f"Of the {inflow} that flow in{aquifers}, {outflow} leave the basin"
    yield from (chart for chart in schematic.map_or_schematic(base) if isinstance(chart.panels[0], Map))
    for page, chart in enumerate(schematic.charts(base)):
        title = "The river from source to outlet" + ", continued" * bool(page)
        yield replace(chart, name="network", title=title, finding=finding)


def _against_observed(brief: BriefContext) -> Blocks:
    if observed.comparisons(brief.base):
        scenario = brief.basin.observed_scenario
        case = "The base case" if scenario == BASE else f"The scenario {scenario}"
        yield Subheading(observed.HEADING)
        for block in observed.blocks(brief.base, f"{case} against observations"):
            yield from _sources_apart(block) if isinstance(block, Table) else [block]


def _sources_apart(table: Table) -> Blocks:
    """Give the sources a table of their own, since a page is too narrow to hold them beside the figures."""
    sources = [column for column in table.columns if column.title == "Source"]
    yield replace(table, columns=[column for column in table.columns if column.title != "Source"])
    if sources:
        yield Table([table.columns[0], *sources], "The sources of the observations")
