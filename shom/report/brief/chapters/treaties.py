"""When each treaty binds, and what easing it is worth."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from shom.basin.values import Array
from shom.report import measures
from shom.report.brief.document import Bullets, Figure, Finding, Heading, Parts, Rank
from shom.report.brief.evidence import Evidence
from shom.report.brief.figures import by_year
from shom.report.brief.rounding import Figures, Rounded, about, each_year, from_to
from shom.report.document import Table, labels
from shom.report.exhibits.exhibit import Exhibit
from shom.report.measures import NEGLIGIBLE_PER_M3, Agreement
from shom.report.sentences import whose_gain
from shom.report.study import sentences
from shom.report.words import listed

_MOST_CHARTS, _MOST_THRESHOLDS = 3, 12


class _Treaty(NamedTuple):
    """A cap or a promise, in the words that tell them apart."""

    fares: Agreement
    country: str | None
    kind: str
    counted: str
    easing: str
    actual_mcm: Array
    limit_mcm: Array

    @property
    def name(self) -> str:
        return self.fares.treaty.name

    @property
    def prices(self) -> Array:
        return self.fares.price_per_m3[self.fares.is_reached]

    @property
    def binding(self) -> str:
        return f"{self.name} {f'binds in {self.fares.how_often}' if self.prices.size else 'never binds'}"


def chapter(evidence: Evidence) -> Parts:
    treaties = sorted(_treaties(evidence), key=lambda each: -each.fares.is_reached.mean())
    charts = [_chart(evidence, each) for each in treaties[:_MOST_CHARTS] if len(each.fares.treaty.windows) > 1]
    figures = {figure.content.title: figure for figure in charts}
    for treaty in treaties:
        rank = Rank.BINDING_TREATY if treaty.fares.price_when_reached >= NEGLIGIBLE_PER_M3 else Rank.SLACK_TREATY
        yield Finding(rank, _sentence(evidence, treaty), figures.get(_caption(treaty)))
    if treaties:
        yield _table(evidence, treaties)
    yield from charts
    if said := _in_studies(evidence):
        yield Heading("Under other flows and assumptions")
        yield Bullets(said)


def _treaties(evidence: Evidence) -> list[_Treaty]:
    caps = [
        _Treaty(cap, row.country, "cap", f"use by {row.country}", "allowed", cap.used_mcm, cap.treaty.limit_mcm)
        for cap in measures.caps(evidence.base)
        for row in [cap.treaty.row]
    ]
    promises = [
        _Treaty(p, node.country, "promise", f"flow below {node.name}", "withheld", p.flow_mcm, p.treaty.least_flow_mcm)
        for p in measures.pledges(evidence.base)
        for node in [evidence.basin.node(p.treaty.node)]
    ]
    return [*caps, *promises]


def _sentence(evidence: Evidence, treaty: _Treaty) -> str:
    water, prices = evidence.water, treaty.prices
    limit = f"{treaty.kind} of {water.say(treaty.limit_mcm.mean())}"
    if not prices.size:
        return (
            f"{treaty.binding} in the base case, so easing it is worth nothing. Against a {limit}, "
            f"{treaty.counted} is {each_year(water, treaty.actual_mcm)}."
        )
    lead, mean = f"{treaty.binding}{_years(evidence, treaty)}, at a {limit}.", treaty.fares.price_when_reached
    whose = whose_gain(evidence.base, treaty.country)
    if not measures.is_optimum(evidence.base):
        return lead + measures.miss_of(evidence.base, treaty.fares)
    if math.isnan(mean):
        return f"{lead} The solver gave no price for easing it."
    if abs(mean) < NEGLIGIBLE_PER_M3:
        return f"{lead} Even so, one more m³ {treaty.easing} would add nothing{whose}."
    price = Rounded("", "", evidence.basin.settings.currency)
    ends = from_to(price, prices.min(), prices.max())
    spread = f" on average ({ends})" if ends != price.say(mean) else " each time" * (prices.size > 1)
    return f"{lead} One more m³ {treaty.easing} then is worth {price.say(mean)}{whose}{spread}."


def _years(evidence: Evidence, treaty: _Treaty) -> str:
    if treaty.fares.is_reached.all() or treaty.fares.window_years > 1:
        return ""
    return f" ({listed(map(str, evidence.base.stepped.timeline.year_labels[treaty.fares.is_reached]), most=6)})"


def _table(evidence: Evidence, treaties: list[_Treaty]) -> Table:
    water, unit = evidence.water, f"{evidence.basin.settings.currency}/m³"
    columns = [
        labels("Treaty", [each.name for each in treaties]),
        labels("Binds", [each.fares.how_often for each in treaties]),
        water.column([each.limit_mcm.mean() for each in treaties], "Cap or promise"),
        water.column([each.actual_mcm.mean() for each in treaties], "Mean use or flow"),
        water.column([each.actual_mcm.min() for each in treaties], "Lowest year"),
        water.column([each.actual_mcm.max() for each in treaties], "Highest year"),
        Figures("Worth of easing", [each.fares.price_when_reached for each in treaties], unit),
    ]
    note = "The worth is a mean of the times when it binds. It is not discounted, and holds only for small changes."
    return Table(columns, "Treaties in the base case", note * any(np.isfinite(each.prices).any() for each in treaties))


def _caption(treaty: _Treaty) -> str:
    return f"{treaty.name}, year by year"


def _chart(evidence: Evidence, treaty: _Treaty) -> Figure:
    fares, water = treaty.fares, replace(evidence.water, title=treaty.counted[0].upper() + treaty.counted[1:])
    years = evidence.base.stepped.timeline.year_labels[: len(fares.treaty.windows)]
    lines = {treaty.counted.split()[0]: treaty.actual_mcm, treaty.kind: treaty.limit_mcm}
    panel = by_year(water, years, {name.capitalize(): fares.over_windows(mcm) for name, mcm in lines.items()})
    note = "In the base case." + f" Each point is the mean of the {fares.period} from then." * (fares.window_years > 1)
    finding, price = treaty.binding, fares.price_when_reached
    if price >= NEGLIGIBLE_PER_M3:
        whose = whose_gain(evidence.base, treaty.country)
        finding += f", and easing it is worth {about(price)} {evidence.basin.settings.currency} a m³{whose}"
    return Figure(finding, Exhibit("treaty", _caption(treaty), note, [panel]))


def _in_studies(evidence: Evidence) -> list[str]:
    """What the scenarios, the draws and the tornadoes add."""
    said = []
    if len(evidence.scenarios.study.scenarios) > 1:
        table = evidence.scenarios.treaties
        for name, rows in table.dropna(subset="share_of_years").groupby("treaty", sort=False):
            binding = rows.loc[rows["share_of_years"] > 0, "scenario"].tolist()
            where = f"only in {listed(binding, most=8)}" if binding else "in none"
            where = "in all" if len(binding) == len(rows) else where
            said.append(f"Of the scenarios that have it and were solved, {name!s} binds {where}.")
    for terms in evidence.ensembles:
        said += [f"On the draws of study {terms.study.name}: {each}" for each in sentences.treaties(terms)]
    thresholds = [sentence for terms in evidence.of_kind("tornado") for sentence in sentences.thresholds(terms)]
    if (rest := len(thresholds) - _MOST_THRESHOLDS) > 0:
        thresholds[_MOST_THRESHOLDS:] = [f"The results of shom study list {rest} more such thresholds."]
    return [*said, *thresholds]
