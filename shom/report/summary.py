"""The first page of the results: each finding, with the small table behind it."""

from collections.abc import Callable, Iterable
from enum import StrEnum
from itertools import islice

from shom.basin import sheets
from shom.report import measures, sentences
from shom.report.details import limit_columns
from shom.report.document import Column, Section, Summary, Table, labels
from shom.report.words import how_often
from shom.result.result import Result

_MOST_LIMITS = 10
_MOST_HEADLINE_TREATIES = 3


class Heading(StrEnum):
    CHANGES = "Changes to the workbook"
    BENEFIT = "Benefit"
    WARNINGS = "Warnings"
    WATER = "Where the water goes"
    ENERGY = "Hydropower"
    IRRIGATION = "Irrigation"
    TREATIES = "Withdrawals against the cap"
    DEMANDS = "Demands"
    LIMITS = "Limits that bind"
    VALUE = "The value of water"
    AUDIT = "How far to trust this"


def headlines(result: Result) -> list[str]:
    """The few lines for the terminal. Warnings are not among them."""
    chief = (sentences.energy, sentences.irrigation, sentences.shortages, sentences.outflow, sentences.limits)
    energy, irrigation, shortages, outflow, limits = (islice(finding(result), 1) for finding in chief)
    treaties = islice(sentences.treaties(result), _MOST_HEADLINE_TREATIES)
    benefit = [next(sentences.benefit(result)), *sentences.bound(result), *sentences.starts(result)]
    return [*benefit, *energy, *irrigation, *treaties, *shortages, *outflow, *limits]


def summarise(result: Result) -> Summary:
    """A section is left out if there is nothing to say under it."""
    parts: list[tuple[Heading, Iterable[str], Callable[[Result], Table] | None]] = [
        (Heading.CHANGES, result.basin.changes, None),
        (Heading.BENEFIT, sentences.benefit(result), _benefits),
        (Heading.WARNINGS, result.warnings, None),
        (Heading.WATER, sentences.outflow(result), _water_budget),
        (Heading.ENERGY, sentences.energy(result), _plants),
        (Heading.IRRIGATION, sentences.irrigation(result), _schemes),
        (Heading.TREATIES, sentences.treaties(result), _caps),
        (Heading.DEMANDS, sentences.shortages(result), _demands),
        (Heading.LIMITS, sentences.limits(result), _binding_limits),
        (Heading.VALUE, sentences.water_values(result), None),
        (Heading.AUDIT, sentences.audit(result), None),
    ]
    sections = [
        Section(heading, said, tabulate(result) if tabulate else Table([]))
        for heading, words, tabulate in parts
        if (said := list(words))
    ]
    return Summary(result.basin.settings.name or "Results", sentences.scope(result), sections)


def _money_unit(result: Result) -> tuple[float, str]:
    """Millions, unless the sums are small."""
    currency, largest = result.basin.settings.currency, result.years["benefit"].abs().max()
    return (1e6, f"million {currency}") if largest >= 1e6 else (1, currency)


def _benefits(result: Result) -> Table:
    stepped, years, (size, unit) = result.stepped, result.years, _money_unit(result)
    sectors = {
        "Irrigation": (stepped.schemes, years["benefit_agriculture"]),
        "Hydropower": (stepped.plants, years["benefit_hydropower"]),
        "Less the cost of shortages": (years["shortage_cost"].any(), 0 - years["shortage_cost"]),
        "Total": (True, years["benefit"]),
    }
    yearly = {name: values.to_numpy() / size for name, (is_present, values) in sectors.items() if is_present}
    columns = [
        labels("Sector", list(yearly)),
        Column("NPV", [float(values @ stepped.discount_factors) for values in yearly.values()], unit),
        Column("Undiscounted mean", [float(values.mean()) for values in yearly.values()], f"{unit} a year"),
    ]
    return Table(columns, has_total=True)


def _water_budget(result: Result) -> Table:
    mean_mcm, outlets = result.years.mean(), measures.a_year(result, measures.outflows_mcm(result))
    stored_mcm = mean_mcm["storage_change_mcm"]
    changes = {
        "Withdrawn": -mean_mcm["withdrawal_mcm"],
        "Returned by drains": mean_mcm["return_mcm"],
        "Evaporated from reservoirs": -mean_mcm["evaporation_mcm"],
        "Lost along the river": -mean_mcm["reach_loss_mcm"],
        "Added to storage" if stored_mcm > 0 else "Drawn from storage": -stored_mcm,
    }
    budget = {"Flows in": mean_mcm["inflow_mcm"]} | {name: mcm for name, mcm in changes.items() if abs(mcm) > 1e-6}
    budget["Leaves the basin"] = sum(outlets.values())
    volumes_mcm, inflow_mcm = [float(mcm) for mcm in budget.values()], float(mean_mcm["inflow_mcm"])
    shares = [mcm / inflow_mcm if inflow_mcm > 0 else None for mcm in volumes_mcm]
    columns = [Column("Mean", volumes_mcm, "Mm3 a year"), Column("Share of the inflow", shares, style="share")]
    return Table([labels("Water", list(budget)), *columns], has_total=True)


def _plants(result: Result) -> Table:
    yearly_gwh = measures.by_year(result, measures.plant_energies_gwh(result))
    dams = [result.basin.node(name) for name in yearly_gwh]
    names, energies = list(yearly_gwh), list(yearly_gwh.values())
    capacities_mw = [dam.capacity_mw for dam in dams if isinstance(dam, sheets.Dam)]
    if has_total := len(names) > 1:
        names.append("All plants together")
        energies.append(result.years["energy_gwh"].to_numpy())
        capacities_mw.append(None if None in capacities_mw else sum(filter(None, capacities_mw)))
    columns = [
        labels("Plant", names),
        Column("Capacity", capacities_mw, "MW"),
        Column("Mean energy", [float(gwh.mean()) for gwh in energies], "GWh a year"),
        Column("Lowest year", [float(gwh.min()) for gwh in energies], "GWh"),
        Column("Highest year", [float(gwh.max()) for gwh in energies], "GWh"),
    ]
    return Table(columns, has_total=has_total)


def _schemes(result: Result) -> Table:
    schemes, (size, unit) = result.stepped.schemes, _money_unit(result)
    names, has_total = [scheme.name for scheme in schemes], len(schemes) > 1
    means = result.crops.groupby("scheme")[["area_ha", "benefit"]].sum().reindex(names, fill_value=0) / len(
        result.years
    )
    withdrawal_mcm = measures.a_year(result, measures.of_users(result, "withdrawal_mcm"))

    def summed(title: str, values: list[float], unit: str) -> Column:
        return Column(title, [*values, sum(values)] if has_total else values, unit)

    columns = [
        labels("Scheme", [*names, "All schemes"] if has_total else names),
        summed("Land", [scheme.area_ha for scheme in schemes], "ha"),
        summed("Mean area sown", means["area_ha"].tolist(), "ha a year"),
        summed("Mean withdrawal", [withdrawal_mcm[name] for name in names], "Mm3 a year"),
        summed("Mean benefit", (means["benefit"] / size).tolist(), f"{unit} a year"),
    ]
    return Table(columns, has_total=has_total)


def _caps(result: Result) -> Table:
    caps, currency = measures.caps(result), result.basin.settings.currency
    nouns = ["year" if cap.window_years == 1 else f"{cap.window_years}-year window" for cap in caps]
    reached = [how_often(int(c.is_reached.sum()), len(c.treaty.windows), n) for c, n in zip(caps, nouns, strict=True)]
    return Table(
        [
            labels("Treaty", [cap.treaty.name for cap in caps]),
            labels("Reached", reached),
            Column("Mean cap", [float(cap.treaty.limit_mcm.mean()) for cap in caps], "Mm3 a year"),
            Column("Mean use", [float(cap.used_mcm.mean()) for cap in caps], "Mm3 a year"),
            Column("Highest year", [float(cap.used_mcm.max()) for cap in caps], "Mm3"),
            Column("Mean shadow price when reached", [cap.price_when_reached for cap in caps], f"{currency}/m3"),
        ]
    )


def _demands(result: Result) -> Table:
    demands, timeline, short_steps = result.stepped.demands, result.stepped.timeline, measures.short_steps(result)
    asked_mcm = measures.a_year(result, {demand.name: demand.demand_mcm for demand in demands})
    shortage_mcm = measures.a_year(result, measures.of_users(result, "shortage_mcm"))
    return Table(
        [
            labels("Demand", list(asked_mcm)),
            labels("Short", [how_often(n, len(timeline.steps), timeline.step) for n in short_steps.values()]),
            Column("Mean demand", list(asked_mcm.values()), "Mm3 a year"),
            Column("Mean shortage", [shortage_mcm[name] for name in asked_mcm], "Mm3 a year"),
        ]
    )


def _binding_limits(result: Result) -> Table:
    binding = result.limits[result.limits["binds"] > 0]
    note = "The rest are on the sheet Limits of results.xlsx." if len(binding) > _MOST_LIMITS else ""
    return Table(limit_columns(binding.head(_MOST_LIMITS), result.basin.settings.currency), note=note)
