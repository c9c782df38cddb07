"""How well each need for water is met, and what the plants can be counted on for."""

from collections.abc import Iterator

from shom.report import measures
from shom.report.document import Column, Table, labels
from shom.report.words import Sentences, amount, how_often, percent, so_many_of
from shom.result.durations import FIRM_PERCENT
from shom.result.result import Result

_QUANTITIES = {"power_mw": ("power", "MW"), "flow_m3s": ("flows on", "m3/s")}


def reliability(result: Result) -> Sentences:
    """Nothing, if every need is always met."""
    if failing := [each for each in result.services if each.failures]:
        worst = min(failing, key=lambda each: each.reliability)
        yield (
            f"The need that is least often met is that of {worst.name} ({worst.kind}). It fails in "
            f"{so_many_of(worst.failures, worst.periods, worst.period)}, and at the worst of an average spell of "
            f"failures it lacks {percent(worst.vulnerability)} of its water."
        )


def by_need(result: Result) -> Table:
    table = result.performance
    columns = [
        labels("Need", [f"{each.name} ({each.kind})" for each in result.services]),
        labels("Fails", [how_often(each.failures, each.periods, each.period) for each in result.services]),
        Column("Reliability", table["reliability"], style="share"),
        Column("Resilience", table["resilience"], style="share"),
        Column("Vulnerability", table["vulnerability"], style="share"),
        Column("Water supplied", table["share_supplied"], style="share"),
    ]
    note = (
        "Of the periods in which water is asked for, reliability is the share in which all of it comes. Resilience is "
        "the share of failures that the next such period ends. Vulnerability is the worst shortfall in a spell of "
        "failures, as a share of the need, and as a mean of the spells."
    )
    if result.stepped.schemes and measures.is_optimum(result):
        note += " With foresight a scheme sows only what it can water, so it never fails."
    return Table(columns, "Reliability", note)


def firm_energy(result: Result) -> Sentences:
    if not result.firm_energy.empty:
        plants, step = result.firm_energy.iloc[-1], result.stepped.timeline.step
        once = "Once every plant generates, firm" if measures.has_late_plants(result) else "Firm"
        at_each = ", counted at each plant that it passes" * (len(result.firm_energy) > 1)
        spill_mcm = round(plants["spill_mcm_per_year"], 3)
        spill = f"Spill is {amount(spill_mcm)} Mm3 a year{at_each}." if spill_mcm else "Nothing is spilled."
        yield (
            f"{once} energy, that of the lowest year, is {amount(plants['firm_energy_gwh_per_year'])} GWh, and "
            f"{amount(round(plants['firm_power_mw'], 3))} MW is reached in {FIRM_PERCENT}% of {step}s. {spill}"
        )


def sheets(result: Result) -> Iterator[Table]:
    yield by_need(result)
    plants, step = result.firm_energy, result.stepped.timeline.step
    columns = [
        labels("Plant", plants["plant"]),
        Column("Mean energy", plants["energy_gwh_per_year"], "GWh a year"),
        Column("Firm energy", plants["firm_energy_gwh_per_year"], "GWh a year"),
        Column("Firm power", plants["firm_power_mw"], "MW"),
        Column("Spill", plants["spill_mcm_per_year"], "Mm3 a year"),
        Column("Share of the release spilled", plants["share_spilled"], style="share"),
    ]
    note = (
        f"From the year in which a plant generates. Firm energy is that of the lowest year, and firm power is reached "
        f"in {FIRM_PERCENT}% of {step}s. Water that is spilled at several plants counts at each."
    )
    yield Table(columns, "Firm energy", note, has_total=len(plants) > 1)
    curves = [
        Column(f"{place}:\n{what}", values, unit)
        for quantity, (what, unit) in _QUANTITIES.items()
        for place, values in measures.durations(result, quantity).items()
    ]
    share = Column(f"Share of {step}s", result.duration_curves["percent_of_steps"].unique(), "%")
    note = (
        f"The mean power or flow that is reached in that share of {step}s. A flow is what goes on down the river, "
        "after the node's withdrawals and canals, and not what arrives."
    )
    yield Table([share, *curves], "Duration curves", note)
