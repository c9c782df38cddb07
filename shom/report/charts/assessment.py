"""The charts of the assessment by country."""

import numpy as np
from matplotlib.figure import Figure

from shom.report import measures, palette
from shom.report.charts import style
from shom.report.charts.panels import MCM, largest, selection
from shom.report.measures import NO_COUNTRY
from shom.report.palette import MOST_LINES
from shom.report.topics import assessment
from shom.report.words import amount
from shom.result.result import Result

_MOST_COUNTRIES = 8
_ROUTING = "lost by routing"
_LOSSES = {
    "evaporation_mcm": ("reservoirs", 1, palette.SKY),
    "wetland_loss_mcm": ("wetlands", 1, palette.GREEN),
    "channel_loss_mcm": ("channels", 1, palette.NAVY),
    "routing_gain_mcm": (_ROUTING, -1, palette.GREY),
}


def frequency_curves(result: Result) -> Figure | None:
    if not measures.has_countries(result) or len(result.years) < 2:
        return None
    panels = {quantity: lines for quantity in assessment.CURVES if (lines := assessment.curves(result, quantity))}
    if not panels:
        return None
    shares: measures.ByName = {}
    for lines in panels.values():
        whole = sum(abs(line).sum() for line in lines.values())
        for name, line in lines.items():
            shares[name] = shares.get(name, 0) + abs(line) / whole
    shown = largest(shares, MOST_LINES)
    # A country keeps its pen from one scenario to the next, whichever others have anything to draw.
    own = dict(zip((country.name or NO_COUNTRY for country in result.assessment), style.PENS, strict=False))
    spare = (pen for name, pen in own.items() if name not in shown)
    pens = {name: own.get(name) or next(spare) for name in shown}

    percents = result.frequency_curves["percent_of_years"].unique()
    subtitle = "The total of a year that is reached or passed in each share of all years."
    subtitle += selection(len(pens), len(shares), "countries")
    panels = {quantity: lines for quantity, lines in panels.items() if lines.keys() & pens}
    figure, all_axes = style.panels("Frequency curves by country", subtitle, len(panels), height=1.7)
    for axes, (quantity, lines) in zip(all_axes, panels.items(), strict=True):
        title, unit = assessment.CURVES[quantity]
        drawn = {
            name: axes.plot(percents, lines[name], color=colour, linestyle=dashes, clip_on=False)[0]
            for name, (colour, dashes) in pens.items()
            if name in lines
        }
        axes.set_xticks([0, 25, 50, 75, 100])
        style.name_panel(axes, title, f"{unit.replace('Mm3', MCM)} a year")
        style.key(axes, drawn)
    style.name_x_axis(all_axes[-1], "% of years")
    return figure


def losses(result: Result) -> Figure | None:
    """Each kind of loss in each country. With evaporation alone, the frequency curves say as much."""
    if not measures.has_countries(result):
        return None
    bars = [
        (country.name or NO_COUNTRY, kind, mcm, colour)
        for country in result.assessment
        for total, (kind, sign, colour) in _LOSSES.items()
        if abs(mcm := sign * float(country.yearly[total].mean())) > assessment.NOISE
    ]
    if len({kind for _, kind, *_ in bars}) < 2:
        return None
    sizes = {name: np.array([mcm for own, _, mcm, _ in bars if own == name]) for name, *_ in bars}
    shown = largest(sizes, _MOST_COUNTRIES)
    countries, kinds, means_mcm, colours = zip(*(bar for bar in bars if bar[0] in shown), strict=True)

    subtitle = "The mean of all years. A bar to the left is a gain."
    subtitle += " The tables give routing the opposite sign, as water made." * (_ROUTING in kinds)
    subtitle += selection(len(shown), len(sizes), "countries")
    rows = np.arange(len(kinds))
    figure, (axes,) = style.panels("Losses by country", subtitle, 1, height=0.24 * len(rows) + 0.2, left=2.6)
    axes.barh(rows, means_mcm, height=0.65, color=colours)
    names = [f"{style.shortened(country, 16)}: {kind}" for country, kind in zip(countries, kinds, strict=True)]
    axes.set_yticks(rows, names, color=palette.INK)
    for row, mcm in enumerate(means_mcm):
        axes.annotate(amount(mcm), (max(mcm, 0), row), (4, -3), textcoords="offset points", size=8.5)
    axes.set_ylim(len(rows) - 0.3, -0.7)
    style.number_axis(axes.xaxis, most_ticks=5)
    style.name_x_axis(axes, f"{MCM} a year")
    return figure
