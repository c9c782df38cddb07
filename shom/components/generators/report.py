"""What the generators give, cost and emit."""

from collections.abc import Iterator

import numpy as np

from shom.basin.daily import is_open, means
from shom.basin.stepped import Generator, SteppedBasin
from shom.basin.values import Array
from shom.core import palette
from shom.core.blocks import Column, Table, labels
from shom.core.charts import Chart, Plot, stacked_bands
from shom.core.sections import Section, first
from shom.core.words import Sentences, amount, listed, percent
from shom.report.run import measures
from shom.report.run.measures import ByName, in_money, span_of
from shom.report.run.plots import MOST_PANELS, YearAxis, finest_axis, largest, selection
from shom.result.books import TOLERANCE
from shom.result.result import Result

_MOST_NAMED = 4
_COLOURS = {
    "sun": ((palette.SUN, palette.OCHRE), ("#f8e3a6", palette.OCHRE)),
    "wind": (("#8fd0b9", palette.GREEN), ("#c9e9dd", palette.GREEN)),
    None: (("#c5ccd3", palette.GREY), ("#f0b089", palette.RED), ("#dcb0cf", palette.PURPLE), ("#9aa5b0", palette.INK)),
}
"""By what the generators follow: the fill of each one's band, and the ink of its name."""


def _by_step(result: Result, generator: Generator, column: str) -> Array:
    return np.asarray(generator.blocks.column(result.books.generator, column, generator.name).sum(axis=0))


def _a_year(result: Result, generators: list[Generator], column: str) -> list[float]:
    years = len(result.stepped.timeline.years)
    return [float(_by_step(result, each, column).sum()) / years for each in generators]


def totals(result: Result) -> Sentences:
    if not (generators := result.stepped.generators):
        return
    energy, cost, tonnes, carbon = (
        sum(_a_year(result, generators, column))
        for column in ("energy_gwh", "variable_cost", "emissions_t", "carbon_cost")
    )
    priced = f", which costs {in_money(result, carbon)} at the Carbon price" if carbon else ""
    emitted = f" They emit {_tonnes(tonnes)} of carbon dioxide a year{priced}." if tonnes else ""
    yield f"Generators give {amount(energy)} GWh a year, at a variable cost of {in_money(result, cost)}.{emitted}"


def _tonnes(tonnes: float) -> str:
    return f"{amount(tonnes / 1e6)} million t" if tonnes >= 1e6 else f"{amount(tonnes)} t"


def text(result: Result) -> Sentences:
    yield from totals(result)
    generators = result.stepped.generators
    given, available = (_a_year(result, generators, column) for column in ("energy_gwh", "available_gwh"))
    rows = [(each, gwh, most) for each, gwh, most in zip(generators, given, available, strict=True) if most]
    curtailed = [
        f"{percent(1 - gwh / most)} at {g.name}" for g, gwh, most in rows if g.row.follows and gwh < 0.99 * most
    ]
    if curtailed:
        yield f"Some sun or wind is curtailed: {listed(curtailed, most=_MOST_NAMED)}."
    if idle := [each.name for each, gwh, most in rows if gwh <= TOLERANCE * most]:
        yield f"{listed(idle, most=_MOST_NAMED)} {'is' if len(idle) == 1 else 'are'} never needed."


def by_generator(result: Result) -> Table:
    basin, generators, (size, unit) = result.basin, result.stepped.generators, measures.money_unit(result)
    installed_mw = [means(basin, each.row, "capacity_mw") * is_open(basin, each.row) for each in generators]
    most_gwh = np.array([mw @ basin.timeline.hours / 1000 / len(basin.timeline.years) for mw in installed_mw])
    energy_gwh = np.array(_a_year(result, generators, "energy_gwh"))
    emissions_t = np.array(_a_year(result, generators, "emissions_t"))
    return Table(
        [
            labels("Generator", [each.name for each in generators]),
            labels("Country", [basin.country_named(each.row.country) for each in generators]),
            Column("Highest capacity", [mw.max() for mw in installed_mw], "MW"),
            Column("Energy", energy_gwh, "GWh a year"),
            Column("Capacity factor", energy_gwh / np.where(most_gwh > 0, most_gwh, np.nan), style="share"),
            Column("Variable cost", np.array(_a_year(result, generators, "variable_cost")) / size, f"{unit} a year"),
            Column("Emissions", emissions_t / 1000 if emissions_t.any() else [], "thousand t a year"),
        ],
        note="These are means of all the years. A capacity factor counts only those in which the generator is open.",
    )


def _sheet(result: Result) -> Table:
    timeline, columns = result.stepped.timeline, []
    for each in result.stepped.generators:
        columns.append(Column(f"{each.name}:\nenergy", timeline.yearly(_by_step(result, each, "energy_gwh")), "GWh"))
        if each.row.emissions_t_per_mwh:
            columns.append(
                Column(f"{each.name}:\nemissions", timeline.yearly(_by_step(result, each, "emissions_t")), "t")
            )
    note = "Totals for each year. Those of each step and load block are in generators.csv, in the folder 'tables'."
    return Table([labels("Year", timeline.year_labels), *columns] if columns else [], "Generators", note)


def generation_chart(result: Result) -> Iterator[Chart]:
    grids = {grid.country: grid for grid in result.stepped.grids if grid.generators}
    made = {country: result.books.grid[grid.name]["generators_gwh"] for country, grid in grids.items()}
    if not (shown := largest(made, MOST_PANELS - 1)):
        return
    timeline = result.stepped.timeline
    time, panels = YearAxis(timeline) if len(timeline.years) > 4 else finest_axis(timeline), []
    for country in shown:
        by_cost = sorted(grids[country].generators, key=lambda each: each.cost_per_mwh.mean())
        hydropower_gwh = time.total(result.books.grid[grids[country].name]["hydropower_gwh"])
        layers = [("Hydropower", hydropower_gwh, palette.SKY, palette.BLUE)]
        for follows, colours in _COLOURS.items():
            energies = {
                each.name: _by_step(result, each, "energy_gwh") for each in by_cost if each.row.follows == follows
            }
            kept = _the_largest(energies, len(colours), follows or "generators")
            layers += [
                (name, time.total(gwh), *colour) for (name, gwh), colour in zip(kept.items(), colours, strict=False)
            ]
        panels.append(Plot(country, f"GWh a {time.period}", time.axis, stacked_bands(time.x, layers)))
    emitted = {c: np.sum([_by_step(result, g, "emissions_t") for g in grids[c].generators], axis=0) for c in shown}
    if emitted := {country: time.total(tonnes) / 1000 for country, tonnes in emitted.items() if tonnes.any()}:
        panels.append(time.plot("Emissions", f"thousand t a {time.period}", emitted))
    note = "Hydropower, sun and wind come first, then other generators from the cheapest up. Imports are not shown."
    note += selection(len(shown), len(grids), "countries")
    yield Chart("generation", "Generation by source", note, panels, panel_height=1.7)


def _the_largest(energies: ByName, most: int, kind: str) -> ByName:
    energies = {name: gwh for name, gwh in energies.items() if gwh.any()}
    if len(energies) <= most:
        return energies
    kept = largest(energies, most - 1)
    rest = [gwh for name, gwh in energies.items() if name not in kept]
    return kept | {f"Other {kind}": np.sum(rest, axis=0)}


def _echo(stepped: SteppedBasin) -> Iterator[str]:
    basin = stepped.basin
    for each in stepped.generators:
        row, factor = each.row, means(basin, each.row, "availability").mean()
        follows = f", following the {row.follows}" if row.follows else ""
        carbon = " with the Carbon price" * bool(each.carbon_cost_per_mwh.any())
        years = f", from {row.opens}" * bool(row.opens) + f", up to {(row.closes or 0) - 1}" * bool(row.closes)
        yield (
            f"{each.name}: {span_of(means(basin, row, 'capacity_mw'))} MW in {row.country}, {percent(factor)} "
            f"available{follows}, at {span_of(each.cost_per_mwh)} {basin.settings.currency}/MWh{carbon}{years}"
        )


SECTIONS = (Section("Generators", text, by_generator, charts=[generation_chart], sheets=[_sheet]),)
HEADLINES = first(1, totals)
ECHO = {"Generators": _echo}
