"""The charts of who gains, of markets and of borders. Each is drawn only if the basin has such things."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from shom.report import measures, palette
from shom.report.charts import style
from shom.report.charts.clocks import Clock, Years, finest_legible
from shom.report.charts.panels import MCM, MOST_PANELS, Panel, finish, largest, line_chart, selection, shade
from shom.report.charts.style import Label
from shom.report.document import Column
from shom.report.measures import NO_COUNTRY
from shom.report.palette import MOST_LINES
from shom.report.topics import accounts, farms, power
from shom.report.words import fixed
from shom.result.result import Result

_MOST_COUNTRIES = 6
_MOST_YEARS_IN_STEPS = 8
"""Stacked areas blur sooner than lines do."""
_SOURCE_COLOURS = (palette.SKY, palette.GREEN, palette.RULE)
_SOURCE_INKS = (palette.BLUE, palette.GREEN, palette.GREY)


def who_gains(result: Result) -> Figure | None:
    if not accounts.is_shared(result) or not result.ledger:
        return None
    size, unit = measures.money_unit(result)
    countries = sorted(result.npv_by_country, key=lambda name: -abs(result.npv_by_country[name]))[:_MOST_COUNTRIES]
    names: list[str] = []
    npvs: list[float] = []
    totals = []
    for country in (name for name in result.npv_by_country if name in countries):
        parts = accounts.by_account(result, country)
        totals.append(len(names))
        names += [style.shortened(country or NO_COUNTRY, 24), *parts]
        npvs += [result.npv_by_country[country], *(measures.present_value(result, part) for part in parts.values())]

    subtitle = "A dark bar is a country's NPV, and the bars below it are its parts."
    if measures.has_markets(result):
        subtitle += " Buyers gain what they would be willing to pay, less what they do pay."
    subtitle += accounts.left_out(result) + selection(len(countries), len(result.npv_by_country), "countries")
    figure, (axes,) = style.panels("Who gains", subtitle, 1, height=0.24 * len(names) + 0.2, left=2.1)
    rows, values = np.arange(len(names)), np.array(npvs) / size
    colours = [palette.NAVY if row in totals else palette.SKY if values[row] >= 0 else palette.RED for row in rows]
    axes.barh(rows, values, height=0.65, color=colours)
    axes.set_yticks(rows, names, color=palette.INK)
    for row in totals:
        axes.get_yticklabels()[row].set_fontweight("bold")
    decimals = Column("", values).decimals
    for row, value in enumerate(values):
        axes.annotate(fixed(value, decimals), (max(value, 0), row), (4, -3), textcoords="offset points", size=8.5)
    axes.set_ylim(len(names) - 0.3, -0.7)
    style.number_axis(axes.xaxis, most_ticks=5)
    style.name_x_axis(axes, f"Present value, {unit}")
    return figure


def borders(result: Result) -> Figure | None:
    crossings_mcm = measures.crossings_mcm(result)
    shown = largest(crossings_mcm, MOST_LINES)
    subtitle = f"What passes from one country to the next.{selection(len(shown), len(crossings_mcm), 'borders')}"
    panel = Panel("Year by year", f"{MCM} a year", Years(result.stepped.timeline), shown)
    return line_chart("Water across borders", subtitle, [panel])


def power_supply(result: Result) -> Figure | None:
    markets = {supply.grid.name: supply for supply in power.supplies(result) if supply.grid.market}
    shown = largest({name: supply.steps["consumed_gwh"] for name, supply in markets.items()}, MOST_PANELS - 1)
    if not shown:
        return None
    timeline = result.stepped.timeline
    clock = Years(timeline) if len(timeline.years) > _MOST_YEARS_IN_STEPS else finest_legible(timeline)
    currency = result.basin.settings.currency
    subtitle = "Sources are stacked. What lies above the line of consumption is exported, or finds no buyer."
    subtitle += selection(len(shown), len(markets), "markets")
    figure, all_axes = style.panels("Power supply and price", subtitle, len(shown) + 1, height=1.6)
    for axes, name in zip(all_axes, shown, strict=False):
        finish(axes, name, f"GWh a {clock.period}", clock, _stack(axes, clock, markets[name]))
    prices = {name: clock.mean(markets[name].steps["price_per_mwh"]) for name in shown}
    title = "Price" if clock.period == timeline.step else "Price: the mean of each year"
    finish(all_axes[-1], title, f"{currency} per MWh", clock, style.draw_lines(all_axes[-1], clock.x, prices))
    return figure


def _stack(axes: Axes, clock: Clock, supply: power.Supply) -> list[Label]:
    low, ends = np.zeros(len(clock.x)), []
    for (column, name), colour, ink in zip(power.SOURCES.items(), _SOURCE_COLOURS, _SOURCE_INKS, strict=True):
        if supply.has(column):
            high = low + clock.total(supply.steps[column])
            shade(axes, clock, low, high, colour)
            if high[-1] - low[-1] > 1e-3 * high.max():
                ends.append(Label(name, (low[-1] + high[-1]) / 2, ink))
            else:  # a label at the end would point at another source
                widest = int((high - low).argmax())
                middle = (low[widest] + high[widest]) / 2
                axes.text(clock.x[widest], middle, name, color=ink, size=8.5, ha="left" if widest == 0 else "center")
            low = high
    consumed_gwh = clock.total(supply.steps["consumed_gwh"])
    axes.plot(clock.x, consumed_gwh, color=palette.INK, linewidth=1, marker="o" if len(clock.x) == 1 else "")
    return [*ends, Label("Consumed", consumed_gwh[-1], palette.INK)]


def crop_markets(result: Result) -> Figure | None:
    sales = {market.crop.name: market for market in farms.sales_of(result)}
    shown = largest({name: market.sold_t for name, market in sales.items()}, MOST_LINES)
    if not any(sold_t.any() for sold_t in shown.values()):
        return None
    years, currency = Years(result.stepped.timeline), result.basin.settings.currency
    panels = [
        Panel("Sales", "tonnes", years, shown),
        Panel("Price", f"{currency} per tonne", years, {name: sales[name].price_per_t for name in shown}),
    ]
    return line_chart("Crop markets", f"By year of sowing.{selection(len(shown), len(sales), 'markets')}", panels)
