"""The first page of the results: each finding, with the small table behind it."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from enum import StrEnum
from itertools import chain, islice

from shom.basin import sheets
from shom.basin.checks import synthetic
from shom.report import measures, sentences
from shom.report.details import farmers_benefit, limit_columns
from shom.report.document import Column, Section, Summary, Table, labels
from shom.report.topics import (
    accounts,
    assessment,
    borders,
    channels,
    farms,
    operating,
    performance,
    power,
    projects,
    promises,
)
from shom.report.words import how_often
from shom.result.result import Result

_MOST_LIMITS = 10
_MOST_HEADLINES = 3
"""Of one kind, such as treaties."""


class Heading(StrEnum):
    BUILT = "The flows are built"
    CHANGES = "Changes to the workbook"
    WAY = "How the basin is run"
    MISSED = "Policies that are missed"
    BENEFIT = "Benefit"
    END_STORAGE = "Water left in the lakes"
    WARNINGS = "Warnings"
    COUNTRIES = "Who gains"
    ASSESSMENT = "Energy, deficits and losses by country"
    PROJECTS = "Projects"
    WATER = "Where the water goes"
    REACHES = "Reaches and wetlands"
    CANALS = "Canals"
    BORDERS = "Water across borders"
    ENERGY = "Hydropower"
    POWER = "Power markets"
    LINES = "Trade in power"
    IRRIGATION = "Irrigation"
    CROP_MARKETS = "Crop markets"
    CALIBRATION = "Calibration"
    TREATIES = "Withdrawals against the cap"
    PROMISES = "Promised flows"
    DEMANDS = "Demands"
    RELIABILITY = "Reliability"
    LIMITS = "Limits that bind"
    VALUE = "The value of water"
    AUDIT = "How far to trust this"


def headlines(result: Result) -> list[str]:
    """The few lines for the terminal. Warnings are not among them."""
    findings = (
        (operating.way, 1),
        (operating.missed, 1 + _MOST_LIMITS),
        (operating.all_kept, 1),
        (sentences.benefit, 1),
        (operating.end_storage, int(not measures.is_optimum(result))),
        (sentences.opening_storage, None),
        (sentences.surplus, 1),
        (sentences.bound, 1),
        (sentences.starts, 1),
        (accounts.countries, 1),
        (projects.plans, _MOST_HEADLINES),
        (sentences.energy, 1),
        (power.prices, _MOST_HEADLINES),
        (power.trade, _MOST_HEADLINES),
        (sentences.irrigation, 1),
        (farms.shortfalls, 1),
        (farms.markets, _MOST_HEADLINES),
        (farms.calibration, 1),
        (sentences.treaties, _MOST_HEADLINES),
        (promises.promises, _MOST_HEADLINES),
        (sentences.shortages, 1),
        (borders.in_brief, None),
        (sentences.outflow, 1),
        (sentences.limits, 1),
    )
    return [sentence for finding, most in findings for sentence in islice(finding(result), most)]


def summarise(result: Result) -> Summary:
    """A section is left out if there is nothing to say under it."""
    built = list(synthetic.warnings(result.basin))
    parts: list[tuple[Heading, Iterable[str], Callable[[Result], Table] | None]] = [
        (Heading.BUILT, built, None),
        (Heading.CHANGES, result.basin.changes, None),
        (Heading.WAY, chain(operating.way(result), operating.all_kept(result)), operating.by_chance_limit),
        (Heading.MISSED, islice(operating.missed(result), 1), _misses),
        (Heading.BENEFIT, chain(sentences.benefit(result), sentences.opening_storage(result)), accounts.benefits),
        (Heading.END_STORAGE, operating.end_storage(result), operating.by_lake),
        (Heading.WARNINGS, (warning for warning in result.warnings if warning not in built), None),
        (Heading.COUNTRIES, accounts.countries(result), accounts.by_country),
        (Heading.ASSESSMENT, assessment.findings(result), assessment.by_country),
        (Heading.PROJECTS, projects.plans(result), projects.by_project),
        (Heading.WATER, sentences.outflow(result), _water_budget),
        (Heading.REACHES, channels.reaches(result), channels.by_reach),
        (Heading.CANALS, channels.canals(result), channels.by_canal),
        (Heading.BORDERS, borders.crossings(result), borders.by_border),
        (Heading.ENERGY, chain(sentences.energy(result), performance.firm_energy(result)), _plants),
        (Heading.POWER, power.markets(result), power.by_market),
        (Heading.LINES, chain(power.trade(result), power.terms_of_trade(result)), power.by_line),
        (
            Heading.IRRIGATION,
            chain(sentences.irrigation(result), farms.shortfalls(result), farms.deficits(result)),
            _schemes,
        ),
        (Heading.CROP_MARKETS, farms.markets(result), farms.by_market),
        (Heading.CALIBRATION, farms.calibration(result), farms.against_observed),
        (Heading.TREATIES, sentences.treaties(result), _caps),
        (Heading.PROMISES, promises.promises(result), promises.by_promise),
        (Heading.DEMANDS, sentences.shortages(result), _demands),
        (Heading.RELIABILITY, performance.reliability(result), performance.by_need),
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


def _misses(result: Result) -> Table:
    return replace(operating.by_miss(result), note="")


def _water_budget(result: Result) -> Table:
    mean_mcm = result.years.mean()
    stored_mcm, routed_mcm = mean_mcm["storage_change_mcm"], mean_mcm["routing_gain_mcm"]
    changes = {
        "Withdrawn": -mean_mcm["withdrawal_mcm"],
        "Returned by drains": mean_mcm["return_mcm"],
        "Evaporated from reservoirs": -mean_mcm["evaporation_mcm"],
        "Lost along the river": -mean_mcm["reach_loss_mcm"],
        "Lost in wetlands": -mean_mcm["wetland_loss_mcm"],
        f"{'Made' if routed_mcm > 0 else 'Lost'} by routing regressions": routed_mcm,
        "Change in water on its way": -mean_mcm["transit_gain_mcm"],
        "Lost from canals": -mean_mcm["canal_loss_mcm"],
        "Added to storage" if stored_mcm > 0 else "Drawn from storage": -stored_mcm,
    }
    budget = {"Flows in": mean_mcm["inflow_mcm"]} | {name: mcm for name, mcm in changes.items() if abs(mcm) > 1e-6}
    ways = ", by river or canal" * bool(measures.led_out_mcm(result))
    budget[f"Leaves the basin{ways}"] = measures.leaving_mcm(result).mean()
    volumes_mcm, inflow_mcm = [float(mcm) for mcm in budget.values()], float(mean_mcm["inflow_mcm"])
    shares = [mcm / inflow_mcm if inflow_mcm > 0 else None for mcm in volumes_mcm]
    columns = [Column("Mean", volumes_mcm, "Mm3 a year"), Column("Share of the inflow", shares, style="share")]
    return Table([labels("Water", list(budget)), *columns], has_total=True)


def _plants(result: Result) -> Table:
    yearly_gwh = measures.by_year(result, measures.plant_energies_gwh(result))
    dams = [result.basin.node(name) for name in yearly_gwh]
    names, energies = list(yearly_gwh), list(yearly_gwh.values())
    capacities_mw = [dam.capacity_mw for dam in dams if isinstance(dam, sheets.Dam)]
    first_years = list(measures.first_generating_years(result.stepped).values())
    if has_total := len(names) > 1:
        first_years.append(max((year for year in first_years if year < len(result.years)), default=0))
        names.append("All plants together")
        energies.append(result.years["energy_gwh"].to_numpy())
        capacities_mw.append(None if None in capacities_mw else sum(filter(None, capacities_mw)))
    working = [gwh[first:] if first < len(gwh) else gwh for gwh, first in zip(energies, first_years, strict=True)]
    columns = [
        labels("Plant", names),
        Column("Capacity", capacities_mw, "MW"),
        Column("Mean energy", [float(gwh.mean()) for gwh in energies], "GWh a year"),
        _years_of_opening(result, "Generates from", first_years),
        Column("Mean from then on", [float(gwh.mean()) for gwh in working if any(first_years)], "GWh a year"),
        Column("Lowest year", [float(gwh.min()) for gwh in working], "GWh"),
        Column("Highest year", [float(gwh.max()) for gwh in working], "GWh"),
    ]
    note = "Mean energy is over all the years. The lowest and highest years are from the one in which it generates."
    return Table(columns, has_total=has_total, note=note if any(first_years) else "")


def _years_of_opening(result: Result, title: str, first_years: list[int]) -> Column:
    """Blank if nothing starts late."""
    names = [*map(str, result.stepped.timeline.year_labels), "after the horizon"]
    return labels(title, [names[year] for year in first_years if any(first_years)])


def _schemes(result: Result) -> Table:
    schemes, (size, unit) = result.stepped.schemes, measures.money_unit(result)
    names, has_total = [scheme.name for scheme in schemes], len(schemes) > 1
    means = result.crops.groupby("scheme")[["area_ha", "benefit"]].sum().reindex(names, fill_value=0) / len(
        result.years
    )
    withdrawal_mcm = measures.a_year(result, measures.of_users(result, "withdrawal_mcm"))
    first_years = [scheme.opening_year for scheme in schemes]

    def summed(title: str, values: list[float], unit: str) -> Column:
        return Column(title, [*values, sum(values)] if has_total else values, unit)

    columns = [
        labels("Scheme", [*names, "All schemes"] if has_total else names),
        summed("Land", [scheme.area_ha for scheme in schemes], "ha"),
        summed("Mean area sown", means["area_ha"].tolist(), "ha a year"),
        summed("Mean withdrawal", [withdrawal_mcm[name] for name in names], "Mm3 a year"),
        summed("Mean benefit", (means["benefit"] / size).tolist(), f"{unit} a year"),
        _years_of_opening(result, "Open from", [*first_years, max(first_years)] if has_total else first_years),
    ]
    note = "Means are over all the years, open or not. " * any(first_years) + farmers_benefit(result)
    return Table(columns, has_total=has_total, note=note.strip())


def _caps(result: Result) -> Table:
    caps, currency = measures.caps(result), result.basin.settings.currency
    return Table(
        [
            labels("Treaty", [cap.treaty.name for cap in caps]),
            labels("Reached", [cap.how_often for cap in caps]),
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
