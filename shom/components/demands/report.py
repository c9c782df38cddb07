"""How well a run meets each demand."""

from shom.core.blocks import Column, Table, labels
from shom.core.sections import Section, first
from shom.core.words import Sentences, amount, how_often, listed
from shom.report.run import measures
from shom.report.run.measures import in_money
from shom.result.result import Result


def shortages(result: Result) -> Sentences:
    steps = measures.short_steps(result)
    if short := [name for name in steps if steps[name]]:
        shortage_mcm = measures.yearly_means(result, measures.of_users(result, "shortage_mcm"))
        free = [d.name for d in result.stepped.demands if d.name in short and d.shortage_cost_per_mcm is None]
        yearly_cost = sum(shortage_mcm[d.name] * (d.shortage_cost_per_mcm or 0) for d in result.stepped.demands)
        cost = f", at a cost of {in_money(result, yearly_cost)} a year" * (free != short)
        uncounted = f" The NPV counts no cost for {listed(free)}, as no Shortage cost is given." if free else ""
        yield (
            f"{listed(short)} {'goes' if len(short) == 1 else 'go'} short, by "
            f"{amount(sum(shortage_mcm[name] for name in short))} Mm3 a year on average{cost}.{uncounted}"
        )
    elif steps:
        yield f"Every demand{' for water' if measures.has_markets(result) else ''} is met in full."


def by_demand(result: Result) -> Table:
    demands, timeline, short_steps = result.stepped.demands, result.stepped.timeline, measures.short_steps(result)
    asked_mcm = measures.yearly_means(result, {demand.name: demand.demand_mcm for demand in demands})
    shortage_mcm = measures.yearly_means(result, measures.of_users(result, "shortage_mcm"))
    returned_mcm = measures.yearly_means(result, measures.of_users(result, "return_mcm"))
    returns_mcm = [returned_mcm[name] for name in asked_mcm] if any(demand.returns_to for demand in demands) else []
    pumped_mcm = measures.yearly_means(result, measures.of_users(result, "pumped_mcm"))
    has_wells = bool(asked_mcm.keys() & result.stepped.store_of.keys())
    return Table(
        [
            labels("Demand", list(asked_mcm)),
            labels("Short", [how_often(n, len(timeline.steps), timeline.step) for n in short_steps.values()]),
            Column("Mean demand", list(asked_mcm.values()), "Mm3 a year"),
            Column("Mean shortage", [shortage_mcm[name] for name in asked_mcm], "Mm3 a year"),
            Column("Mean pumped", [pumped_mcm[name] for name in asked_mcm if has_wells], "Mm3 a year"),
            Column("Mean return flow", returns_mcm, "Mm3 a year"),
        ]
    )


SECTIONS = (Section("Demands", shortages, by_demand),)
HEADLINES = first(1, shortages)
