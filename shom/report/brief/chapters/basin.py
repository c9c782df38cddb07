"""The basin: what the base case is worth, and where its water goes."""

from functools import partial

from shom.basin.sheets import BASE
from shom.report import measures, sentences
from shom.report.brief.chapters import observed
from shom.report.brief.document import Drawing, Figure, Finding, Parts, Rank
from shom.report.brief.evidence import GWH, Evidence
from shom.report.brief.rounding import each_year, from_to, yearly_table
from shom.report.charts import network
from shom.report.document import Column, Table, labels
from shom.report.study.phrases import left_out
from shom.report.study.terms import rows_of
from shom.report.topics import accounts
from shom.report.words import count, listed, percent
from shom.studies import statistics

_RUN = {
    "foresight": "Run at its best",
    "rules": "Run by its rules",
    "rolling": "Run on forecasts",
    "elqg": "Run by stochastic control",
    "idp": "Run by dynamic programming",
    "sdp": "Run by guide curves",
}


def chapter(evidence: Evidence) -> Parts:
    base, water, years = evidence.base, evidence.water, evidence.base.years
    yield Finding(Rank.WORTH, _worth(evidence))
    yield from sentences.surplus(base)
    yield _benefits(evidence)
    yield Finding(Rank.INFLOW, f"The rivers bring {each_year(water, years['inflow_mcm'])}.")
    if base.stepped.users:
        yield Finding(Rank.WITHDRAWALS, f"Water users withdraw {each_year(water, years['withdrawal_mcm'])}.")
    yield Finding(Rank.OUTFLOW, _outflow(evidence))
    if base.stepped.plants:
        yield Finding(Rank.ENERGY, f"Hydropower yields {each_year(GWH, years['energy_gwh'])}.")
    yield _totals(evidence)
    yield from _schematics(evidence)
    yield from observed.section(evidence)


def _worth(evidence: Evidence) -> str:
    base, settings = evidence.base, evidence.basin.settings
    how = "With each country planning alone" if measures.plans_apart(base) else _RUN[settings.operate]
    surplus = ", counting what buyers gain" * measures.has_markets(base)
    return (
        f"{how}, the basin has a net present value (NPV) of {evidence.npv.say(base.npv)} over "
        f"{count(settings.years, 'year')}, discounted at {percent(settings.discount_rate)}{surplus}. {_range(evidence)}"
    )


def _outflow(evidence: Evidence) -> str:
    base, water = evidence.base, evidence.water
    said = f"What leaves the basin is {each_year(water, measures.leaving_mcm(base))}."
    if canals := measures.led_out_mcm(base):
        said += f" Of the mean, {water.say(base.years['canal_outflow_mcm'].mean())} goes by canal ({listed(canals)})."
    return said


def _range(evidence: Evidence) -> str:
    """From draws if there are any, or else from a tornado, or else from the years."""
    npv = evidence.npv
    for terms in evidence.ensembles:
        for row in rows_of(terms.percentiles):
            if (row["outcome"], row["scenario"]) == ("npv", BASE) and row["solved"]:
                ends = from_to(npv, row["p05"], row["p95"])
                drawn, own = terms.findings.record_years, evidence.base.stepped.timeline.year_labels
                return (
                    f"That is on the flows of {own[0]} to {own[-1]}. On {terms.study.flows_in_words}, based on "
                    f"{drawn[0]} to {drawn[-1]}, it is {ends} in 90% of draws{left_out(terms, row)}."
                )
    for terms in evidence.of_kind("tornado"):
        swings = terms.table(statistics.swings).query("scenario == @BASE and swing > 0")
        if not swings.empty:
            low, high = (swings["base"] + swings["fall"]).min(), (swings["base"] + swings["rise"]).max()
            return f"As assumptions move one at a time, it runs from {from_to(npv, low, high)}."
    benefit = evidence.base.years["benefit"]
    return f"Before discounting, a year brings {from_to(npv, benefit.min(), benefit.max())}."


def _benefits(evidence: Evidence) -> Table:
    base = evidence.base
    yearly = accounts.by_account(base) | {"Total": base.years["benefit"].to_numpy()}
    columns = [
        labels("Sector", list(yearly)),
        evidence.npv.column([measures.present_value(base, values) for values in yearly.values()]),
        evidence.npv.column([values.min() for values in yearly.values()], "Lowest year"),
        evidence.npv.column([values.max() for values in yearly.values()], "Highest year"),
    ]
    return Table(columns, "Benefits in the base case", "Single years are not discounted.", has_total=True)


def _totals(evidence: Evidence) -> Table:
    flows = {"Flows in": "inflow_mcm", "Withdrawn": "withdrawal_mcm", "Returned by drains": "return_mcm"}
    flows |= {"Evaporates": "evaporation_mcm", "Lost along the river": "reach_loss_mcm"}
    flows |= {"Lost in wetlands": "wetland_loss_mcm", "Made by routing regressions": "routing_gain_mcm"}
    flows |= {"Lost from canals": "canal_loss_mcm", "Led out by canals": "canal_outflow_mcm"}
    flows |= {"Leaves by river" if measures.led_out_mcm(evidence.base) else "Leaves": "outflow_mcm"}
    years = evidence.base.years
    rows = [(name, evidence.water, years[column]) for name, column in flows.items() if years[column].any()]
    rows += [("Hydropower", GWH, years["energy_gwh"])] * bool(evidence.base.stepped.plants)
    return yearly_table("Water and energy in the base case", rows)


def _schematics(evidence: Evidence) -> Parts:
    base, water = evidence.base, evidence.water
    inflow, outflow = water.say(base.years["inflow_mcm"].mean()), water.say(measures.leaving_mcm(base).mean())
    finding = f"Of the {inflow} that flow in, {outflow} leave the basin"
    layout = network.Layout(base)
    for page, rows in enumerate(network.pages_of(layout)):
        shown = [layout.stops[row] for row in rows]
        columns = [
            labels("Place", [stop.name for stop in shown]),
            labels("Kind", [stop.kind for stop in shown]),
            Column("Mean flow", [stop.flow_mcm for stop in shown], "Mm3 a year"),
        ]
        title = "The river from source to outlet" + ", continued" * bool(page)
        yield Figure(
            finding, Drawing("network", title, partial(network.draw_page, layout, title, rows), Table(columns))
        )
