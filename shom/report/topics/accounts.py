"""Who gains: the benefit by sector, country and site."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from shom.report import measures
from shom.report.document import Column, Table, labels
from shom.report.measures import NO_COUNTRY, ByName
from shom.report.sentences import in_money
from shom.report.words import Sentences, listed
from shom.result.ledger import Entry
from shom.result.result import Result

_SHORTAGES, _PROJECTS = "Less the cost of shortages", "Less the cost of projects"
_SECTORS = {"agriculture": "Irrigation", "hydropower": "Power", "shortages": "Shortages", "projects": "Projects"}


def is_shared(result: Result) -> bool:
    """Whether there is more to say of who gains than the sectors tell."""
    return bool(measures.has_countries(result) or measures.has_markets(result) or result.stepped.projects)


def _account_names(result: Result) -> dict[tuple[str, str], str]:
    """By sector and party, in the order in which they are shown."""
    stepped = result.stepped
    return {
        ("agriculture", "producers"): "Irrigation: farmers" if stepped.market_crops else "Irrigation",
        ("agriculture", "consumers"): "Irrigation: buyers of crops",
        ("hydropower", "producers"): "Power: producers" if measures.power_markets(result) else "Hydropower",
        ("hydropower", "consumers"): "Power: consumers",
        ("shortages", "consumers"): _SHORTAGES,
        ("projects", "producers"): _PROJECTS,
    }


def _summed(entries: Iterable[Entry], name_of: Callable[[Entry], str]) -> ByName:
    sums: ByName = defaultdict(lambda: np.zeros(1))
    for entry in entries:
        sums[name_of(entry)] = sums[name_of(entry)] + entry.benefit
    return dict(sums)


def by_account(result: Result, country: str | None = None) -> ByName:
    """The yearly benefit of each sector's producers and consumers, in one country or in all."""
    names, entries = _account_names(result), (e for e in result.ledger if country in (None, e.country))
    sums = _summed(entries, lambda entry: names[entry.sector, entry.party])
    if _SHORTAGES in sums and not result.years["shortage_cost"].any():
        del sums[_SHORTAGES]
    return {name: sums[name] for name in names.values() if name in sums}


def benefits(result: Result) -> Table:
    size, unit = measures.money_unit(result)
    yearly = by_account(result) | {"Total": result.years["benefit"].to_numpy()}
    columns = [
        labels("Sector", list(yearly)),
        Column("NPV", [measures.present_value(result, values) / size for values in yearly.values()], unit),
        Column("Undiscounted mean", [float(values.mean()) / size for values in yearly.values()], f"{unit} a year"),
    ]
    return Table(columns, has_total=True)


def left_out(result: Result) -> str:
    """Why a country that lives by its Demands may seem to gain little."""
    return " Water supplied to Demands has no value in this: only a shortage has a cost." * bool(result.stepped.demands)


def countries(result: Result) -> Sentences:
    if not measures.has_countries(result):
        return
    shares = [f"{in_money(result, npv)} in {name or NO_COUNTRY}" for name, npv in result.npv_by_country.items()]
    yield f"By country, the NPV is {listed(shares, most=8)}.{left_out(result)}"
    if not measures.plans_apart(result) and result.basin.settings.operate != "rules":
        yield (
            "One planner makes the most of the whole basin, so a country may get less than it could alone. "
            "No payment to make up for that is counted."
        )
    with_market = {grid.country for grid in measures.power_markets(result)}
    with_plants = dict.fromkeys(result.stepped.country_of(node) for node in result.stepped.nodes if node.plant)
    if with_market and (without := [name or NO_COUNTRY for name in with_plants if name not in with_market]):
        yield (
            f"No power market is given for {listed(without)}, so consumers' gains there are left out, and the "
            "countries cannot be ranked by these figures."
        )
    if result.stepped.lines:
        yield "What is paid for power sent along a line counts for the seller's country, and against the buyer's."
    if result.stepped.market_crops:
        yield "The buyers of a crop are counted in the country where it was grown."


def by_country(result: Result) -> Table:
    (size, unit), names = measures.money_unit(result), list(result.npv_by_country)

    def column(title: str, entries: list[Entry]) -> Column:
        sums = _summed(entries, lambda entry: entry.country)
        npvs = [measures.present_value(result, sums[name]) / size if name in sums else 0.0 for name in names]
        return Column(title, [*npvs, sum(npvs)] if entries else [], unit)

    ledger = list(result.ledger)
    columns = [
        labels("Country", [*(name or NO_COUNTRY for name in names), "Whole basin"]),
        *(
            column(title, [e for e in ledger if e.sector == sector and e.benefit.any()])
            for sector, title in _SECTORS.items()
        ),
        column("NPV", ledger),
        column("Of which buyers' gains", [e for e in ledger if e.party == "consumers" and e.sector != "shortages"]),
    ]
    return Table(columns, has_total=True, note="Present values. The sheet Accounts of results.xlsx has each site.")


def sheets(result: Result) -> Iterator[Table]:
    if not is_shared(result):
        return
    currency, order = result.basin.settings.currency, list(result.npv_by_country)
    entries = sorted(result.ledger, key=lambda entry: order.index(entry.country))
    columns = [
        labels("Country", [entry.country for entry in entries]),
        labels("Sector", [_SECTORS[entry.sector] for entry in entries]),
        labels("Site", [entry.site for entry in entries]),
        labels("Party", [entry.party.capitalize() for entry in entries]),
        Column("NPV", [measures.present_value(result, entry.benefit) for entry in entries], currency),
        Column("Undiscounted mean", [float(entry.benefit.mean()) for entry in entries], f"{currency} a year"),
    ]
    note = "Who gains what. The column NPV sums to the basin's, and a cost is below 0."
    if result.stepped.grids:
        note += (
            " A plant is paid its market's price. The producers of a market keep what is left of its sales after"
            " paying for plants, imports and other supply, and any Firm premium."
        )
    yield Table(columns, "Accounts", note)
    if measures.has_countries(result):
        yearly = _summed(entries, lambda entry: entry.country or NO_COUNTRY)
        columns = [Column(f"{name}:\nbenefit", values, currency) for name, values in yearly.items()]
        columns += [Column(f"{name}:\nwater", mcm, "Mm3") for name, mcm in measures.crossings_mcm(result).items()]
        note = "Each country's benefit, not discounted, and the water that crosses each border."
        yield Table([labels("Year", result.years["year"]), *columns], "Years by country", note)
