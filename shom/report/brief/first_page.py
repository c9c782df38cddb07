"""Page one of a brief: the question, the answer, the messages, a chart and the recommendation."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from shom.basin.scenarios import lineage_of, parent_of
from shom.basin.sheets import BASE
from shom.core.blocks import Paragraph, labels
from shom.core.charts import Bars, Chart, Waterfall
from shom.core.words import listed, percent, so_many_of
from shom.report.brief.causes import SMALL, Causes, treaty_limits
from shom.report.brief.context import none_failed
from shom.report.brief.evidence import Evidence, Option, times_going
from shom.report.brief.wording import Words, capitalised, explanation, in_full, name_of, total_of, whose
from shom.result.accounts import all_accounts
from shom.studies.findings import binds_column
from shom.studies.gains import Gain

MOST_SHOWN = 4
"""The most options that page one names."""
PARTS = {account.part: account.who for account in all_accounts().values()} | {
    "hydropower_producers": "Power producers",
    "hydropower_consumers": "Power consumers",
    "shortages_consumers": "Other water users",
    "projects_producers": "Capital and running costs",
    "end_storage": "Later users of the stored water",
}
_COSTS = "projects_producers"
_MOST_CAUSES = 2
_ABOUT_TREATIES = r"caps?|treaty|treaties|quotas?|binds?"
"""A question that has one of these words, or a treaty's name, asks when that treaty binds."""


def shown(evidence: Evidence) -> list[Option]:
    """Return the options that page one names: the first, the best and the worst of its rivals, and then others."""
    rivals = evidence.rivals
    chosen = list(dict.fromkeys([evidence.lead, *rivals[:1], *rivals[-1:], *rivals, *evidence.options]))[:MOST_SHOWN]
    return [each for each in evidence.options if each in chosen]


def question(evidence: Evidence, words: Words) -> str:
    """Return the author's question, or else one that is worked out from the options."""
    if evidence.question.text:
        return evidence.question.text
    gain = evidence.lead.gain
    if not evidence.are_choices:
        change = words.option(gain) if len(evidence.options) == 1 else "a change in conditions"
        return f"What would {change} mean for {whose(gain)}?"
    if len(evidence.rivals) > 1:
        return f"Which option is best for {whose(gain)}?"
    return f"Is {whose(gain)} better off with {words.option(gain)}?"


def answer(evidence: Evidence, words: Words) -> str:
    """Return the answer as one sentence, with a second if the question also asks about a treaty."""
    return " ".join(filter(None, [_on_the_options(evidence, words), _on_the_treaty(evidence, words)]))


def _on_the_options(evidence: Evidence, words: Words) -> str:
    """Start with the first option, which the rest of the page explains."""
    gain, rivals = evidence.lead.gain, [each.gain for each in evidence.rivals] * evidence.are_choices
    if not gain.has_answer:
        return f"There is no answer: {words.option(gain)} could not be compared with {words.against(gain)}."
    others = in_full(
        [f"{name} {words.outcome(gain.for_country(name))}" for name in evidence.others_asked_about] or [""]
    )
    proviso = _proviso(evidence.lead, words)
    if rivals[1:]:
        text = _among_rivals(rivals, words)
        names_another = any(words.option(each) in text for each in rivals[1:]) or words.option(gain) not in text
        link = f"; with {words.option(gain)}," if names_another else ", while"
        return f"{capitalised(proviso + text)}{f'{link} {others}' * bool(others)}."
    text = _verdict(gain, words) + f", {'but' if _differ(evidence) else 'and'} {others}" * bool(others)
    # An option that is made of several changes might be taken for the first of them alone.
    for step in few_steps(evidence)[:1]:
        if not others and step.direction and 0 < step.present_value / (gain.present_value or math.inf) < 1:
            text += f", of which {words.money(step.present_value)} comes with {words.option(step)}"
        else:
            text += f"; with {words.option(step)}, {whose(step)} {words.outcome(step)}"
    return f"{capitalised(proviso + text)}{_unpaid_costs(gain) * (not others and not few_steps(evidence))}."


def _proviso(option: Option, words: Words) -> str:
    """Return the opening of an answer that other river flows reverse. If most of them do, that is said first."""
    gain, drawn, way = option.gain, option.on_draws, option.gain.direction
    if not (drawn and (option.turns_on_draws or option.fails_on_most_draws)):
        return ""
    failing, opposite = drawn.solved - times_going(drawn, way), times_going(drawn, -way)
    if not option.fails_on_most_draws:
        return f"on the recorded flows, but not on {so_many_of(failing, drawn.solved, 'other sequence')}, "
    outcome = "does not gain" if way > 0 else "does not lose"
    if 2 * opposite > drawn.solved:
        failing, outcome = opposite, "loses" if way > 0 else "gains"
    often = so_many_of(failing, drawn.solved, "simulated sequence")
    return f"{whose(gain)} {outcome} with {words.option(gain)} in {often} of river flows; but on the recorded flows, "


def _unpaid_costs(gain: Gain) -> str:
    """Return a clause for an option that loses only because of its capital and running costs."""
    if gain.direction >= 0 or gain.present_value + gain.project_cost <= gain.margin:
        return ""
    parts = {PARTS[part].lower(): value for part, value in parts_of(gain).items() if part != _COSTS}
    winners, losers = ([name for name, value in parts.items() if way * value > 0] for way in (1, -1))
    if not winners:
        return ""
    more = f" more than {listed(losers, most=2)} lose, but" if losers else ""
    return f", where {listed(winners, most=2)} gain{more} too little to pay the capital and running costs"


def _on_the_treaty(evidence: Evidence, words: Words) -> str:
    """Say in a few words when a treaty binds, if the question asks about it."""

    def is_asked(pattern: str) -> bool:
        return bool(re.search(rf"(?<!\w)({pattern})(?!\w)", evidence.question.text, re.IGNORECASE))

    found = list(_bindings(evidence, words)) if evidence.lead.gain.has_answer else []
    named = [each for each in found if is_asked(re.escape(each.treaty))]
    if not (asked := named or found * is_asked(_ABOUT_TREATIES)):
        return ""
    binding = next((each for each in asked if each.is_reached), asked[0])
    name = f"The {binding.kind}{binding.size}" + f" ({binding.treaty})" * (len(found) > 1)
    if not binding.is_reached:
        return f"{name} is not reached in any scenario here."
    reached = [clause for clause in binding.clauses if not clause.startswith("never")]
    return f"{name} is reached {'; '.join(reached)}{', and not otherwise' * (reached != binding.clauses)}."


def _differ(evidence: Evidence) -> bool:
    gain = evidence.lead.gain
    return any(gain.for_country(name).direction * gain.direction < 0 for name in evidence.others_asked_about)


def _among_rivals(rivals: Sequence[Gain], words: Words) -> str:
    best, worst, options = rivals[0], rivals[-1], f"{len(rivals)} options"
    if best.direction > 0 and len(rivals) == 2 and worst.direction < 0:
        unpaid = _unpaid_costs(worst)
        return f"{_verdict(best, words)}, but {words.outcome(worst)} with {words.option(worst)}{unpaid}"
    if best.direction > 0:
        level = [words.option(each) for each in rivals[1:] if best.present_value - each.present_value <= best.margin]
        place = f"is level with {listed(level, most=2)} as the best" if level else "is the best"
        return (
            f"{words.option(best)} {place} option for {whose(best)}, which gains "
            f"{words.both_ways(best)} against {words.against(best)}"
        )
    if not any(each.direction for each in rivals):
        return f"none of the {options} makes a clear difference to {whose(best)}, against {words.against(best)}"
    if best.direction < 0:
        return (
            f"against {words.against(best)}, {whose(best)} loses with every option: from {words.both_ways(best)} with "
            f"{words.option(best)}, to {words.money(worst.present_value)} with {words.option(worst)}"
        )
    return f"{_verdict(best, words)}, and {words.outcome(worst)} with {words.option(worst)}"


def _verdict(gain: Gain, words: Words) -> str:
    sides = f"off with {words.option(gain)} than with {words.against(gain)}"
    if not gain.direction:
        return f"{whose(gain)} is neither clearly better nor worse {sides}"
    return f"{whose(gain)} is {'better' if gain.direction > 0 else 'worse'} {sides}, by {words.both_ways(gain)}"


def explained(words: Words, scenarios: Sequence[str], baseline: str = BASE) -> Iterator[Paragraph]:
    """Say what each scenario is, and name the one that it builds on unless that is plain already."""
    ancestors = [{parent_of(words.basin, each) for each in lineage_of(words.basin, name)} for name in scenarios]
    shared = set.intersection(*ancestors) if scenarios[1:] else set()
    for name in scenarios:
        parent = BASE if name == BASE else parent_of(words.basin, name)
        known = [*(scenarios if words.basin.scenario_description(name) else scenarios[:1]), *shared]
        inherited = f" It starts from {name_of(words.basin, parent)}." * (parent not in (BASE, *known))
        role = " (the baseline)" * (name == baseline != BASE)
        yield Paragraph(explanation(words.basin, name) + inherited, f"{words.title(name)}{role}:", "note")


def sides_of(options: Sequence[Option]) -> list[str]:
    pairs = (each.gain.comparison for each in options)
    return list(dict.fromkeys(name for pair in pairs for name in (pair.against, pair.option)))


def messages(evidence: Evidence, words: Words) -> list[Paragraph]:
    """Return up to four messages, the most important first."""
    lead = evidence.lead
    if not lead.gain.has_answer:
        return [
            Paragraph("The limits that are set cannot all be kept, or the solver failed. The annex says which.", "Why.")
        ]
    has_others, costs = len(evidence.options) > 1, words.costs(lead.gain)
    costs = f"For this option, {costs[0].lower()}{costs[1:]}" if has_others else costs
    has_winners = any(each.direction > 0 for name, each in lead.gain.of_countries.items() if name != lead.gain.country)
    found = {
        "Why.": f"{why(lead, words, is_named=has_others or bool(few_steps(evidence)))} {costs}",
        "Who loses and who gains." if has_winners else "Who loses.": _who_loses(evidence, words),
        "For comparison.": _other_options(evidence, words),
        "The choice." if lead.gain.of_countries else "The alternative.": _rivals(evidence, words),
        "The treaty.": next(treaties(evidence, words), ""),
        "Step by step.": _steps(evidence, words),
        "In a dry year.": dry_year(lead, words),
        "In proportion.": _in_proportion(lead.gain, words),
    }
    return [Paragraph(text, label) for label, text in found.items() if text][:4]


def parts_of(gain: Gain) -> dict[str, float]:
    """Return the parts of a gain that are not zero."""
    return {part: value for part, value in gain.by_part.items() if abs(value) > gain.margin}


def why(option: Option, words: Words, *, is_named: bool, most_causes: int = _MOST_CAUSES) -> str:
    """Give each part of a gain, the largest with their causes."""
    gain, parts, causes = option.gain, parts_of(option.gain), Causes(option, option.gain.country, words)
    with_causes: list[str] = []
    plain = []
    for part, value in sorted(parts.items(), key=lambda item: (item[0] == _COSTS, -abs(item[1]))):
        if abs(value) <= SMALL * max(map(abs, parts.values())):
            continue
        clause = f"{PARTS[part].lower()} {'gain' if value > 0 else 'lose'} {words.money(value)}"
        if part == _COSTS:
            clause = f"capital and running costs {'fall by' if value > 0 else 'take'} {words.money(value)}"
        if len(with_causes) < most_causes and (cause := causes.of(part)):
            with_causes.append(clause + cause)
        else:
            plain.append(clause)
    has_buyers = gain.country and gain.comparison.after.power_market(gain.country)
    if has_buyers and "hydropower_producers" in parts and "hydropower_consumers" not in parts:
        plain.append("power consumers see no change")
    first, *rest = [*with_causes, *([in_full(plain)] if plain else [])] or ["no group's benefit changes clearly"]
    return " ".join(f"{capitalised(each)}." for each in (f"with {words.option(gain)}, " * is_named + first, *rest))


def outcome_and_cause(option: Option, country: str, words: Words) -> str:
    """Say what an option does to a country, with the cause of the largest part that goes the same way."""
    gain = option.gain.for_country(country)
    part = max(gain.by_part, key=lambda part: gain.direction * gain.by_part[part])
    cause = Causes(option, country, words).of(part) if gain.direction else ""
    cause = ": it pays for the works" if part == _COSTS and gain.direction < 0 else cause
    return f"{country} {words.outcome(gain)}{cause}"


def _who_loses(evidence: Evidence, words: Words) -> str:
    gain, asked = evidence.lead.gain, evidence.others_asked_about
    countries = sorted(gain.of_countries.values(), key=lambda each: (each.country not in asked, each.present_value))
    others = [each for each in countries if each.country != gain.country]
    losers, winners = ([each for each in others if each.direction == way] for way in (-1, 1))
    sentences = [f"No {'other ' * bool(gain.country)}country loses."] * bool(others and not losers)
    clauses = [outcome_and_cause(evidence.lead, whose(each), words) for each in losers[:1]]
    largest = sorted(winners, key=lambda each: -each.present_value)[:2]
    if named := [f"{each.country} {words.outcome(each)}" for each in (*losers[1:3], *largest)]:
        clauses.append(in_full(named))
    if clauses:
        sentences.append(f"With {words.option(gain)}, " * (len(evidence.options) > 1) + f"{'. '.join(clauses)}.")
    if losers[3:]:
        sentences.append(f"Smaller losses fall on {listed(map(whose, losers[3:]))}.")
    parts = parts_of(gain)
    groups = [PARTS[part].lower() for part, value in parts.items() if value < 0 and part != _COSTS]
    groups += ["whoever pays for the works"] * (parts.get(_COSTS, 0) < 0)
    where = f"{'Within' if others else 'In'} {whose(gain)}"
    if groups:
        sentences.append(f"{where}, the loss falls on {in_full(groups)}.")
    elif gain.country or not losers:  # Over the whole basin, one country's gain hides another's loss in each group.
        sentences.append(f"{where}, no group loses.")
    sentences += list(transfers(gain, words))[:1]
    if not others and _less_outflow(gain):
        sentences.append("Less water flows on downstream, and that loss is not counted.")
    return " ".join(sentences)


def _less_outflow(gain: Gain) -> bool:
    before, after = gain.levels("outflow_mcm_per_year")
    return before - after > SMALL * before > 0


def transfers(gain: Gain, words: Words) -> Iterator[str]:
    """Name each transfer in a market, and one between countries if that is most of what the option does."""
    for each in gain.transfers:
        size = words.money(each.amount)
        if each.sector:
            payers, receivers = (PARTS[f"{each.sector}_{side[0]}"].lower() for side in (each.payers, each.receivers))
            where = f" in {each.country}" * bool(each.country)
            yield f"Of what {receivers}{where} gain, {size} is a transfer from {payers}."
        elif abs(gain.for_country(None).present_value) < each.amount:
            yield f"Of the gain to {listed(each.receivers)}, {size} is a transfer from {listed(each.payers)}."


def _stakes(evidence: Evidence, words: Words) -> str:
    """Say which option each country would choose, and how much the choice matters to it. To do nothing is an option."""
    gains = [each.gain for each in evidence.rivals]
    values = {
        country: {words.against(gains[0]): 0.0} | {words.option(g): g.for_country(country).present_value for g in gains}
        for country in gains[0].of_countries
    }
    stakes = {country: max(own.values()) - min(own.values()) for country, own in values.items()}
    first = [gains[0].country, *evidence.others_asked_about]
    countries = sorted(stakes, key=lambda each: (first.index(each) if each in first else len(first), -stakes[each]))[:3]
    if not (countries := [each for each in countries if stakes[each] > gains[0].for_country(each).margin]):
        return "It makes no clear difference to any country which option is chosen."
    choosing: dict[str, list[str]] = {}
    for country in countries:
        choosing.setdefault(max(values[country], key=values[country].__getitem__), []).append(country)
    sizes = in_full([f"{words.money(stakes[country])} for {country}" for country in countries])
    choices = "; ".join(f"{option} for {in_full(own)}" for option, own in choosing.items())
    return f"The best is {choices}. The gap between the best and the worst is {sizes}."


def _rivals(evidence: Evidence, words: Words) -> str:
    if not (evidence.are_choices and evidence.rivals[1:]):
        return ""
    if evidence.lead.gain.of_countries:
        return _stakes(evidence, words)
    return why(evidence.rivals[-1], words, is_named=True, most_causes=0)


def _other_options(evidence: Evidence, words: Words) -> str:
    """Give the gains that are not ranked with the first option."""
    ranked = evidence.rivals * evidence.are_choices
    gains = [each.gain for each in shown(evidence)[1:] if each.gain.has_answer and each not in ranked]
    sentences = []
    for gain in gains[: 1 if ranked[1:] else 2]:
        each_one = (gain, *map(gain.for_country, evidence.others_asked_about))
        outcomes = in_full([f"{whose(each)} {words.outcome(each)}" for each in each_one])
        sentences.append(f"With {words.option(gain)} in place of {words.against(gain)}, {outcomes}.")
    return " ".join(sentences)


class _Binding(NamedTuple):
    treaty: str
    kind: str
    size: str
    place: str
    clauses: list[str]
    """How often it is reached, and with which scenarios. The most often comes first."""

    @property
    def is_reached(self) -> bool:
        return any(not clause.startswith("never") for clause in self.clauses)


def treaties(evidence: Evidence, words: Words) -> Iterator[str]:
    """Say when each treaty binds, if it does in any scenario of page one."""
    for each in _bindings(evidence, words):
        if each.is_reached:
            yield f"The {each.kind}{each.size} {each.place} ({each.treaty}) is reached {'; '.join(each.clauses)}."


def _bindings(evidence: Evidence, words: Words) -> Iterator[_Binding]:
    """Yield each treaty that concerns whoever the brief is for, starting with the one that the options affect most."""
    gains = [each.gain for each in shown(evidence) if each.gain.has_answer]
    years, basin, country = gains[0].settings.years, gains[0].comparison.after, gains[0].country
    for row in sorted(basin.treaties, key=lambda row: -max(abs(g.change(binds_column(row.name))) for g in gains)):
        shares = {
            name: (side, share)
            for gain in gains
            for name, side, share in zip(
                (words.against(gain), words.option(gain)),
                (gain.comparison.before, gain.comparison.after),
                gain.levels(binds_column(row.name)),
                strict=True,
            )
        }
        if row.country and country not in (None, basin.country_named(row.country)):
            continue
        limits = {name: treaty_limits(side).get(row.name) for name, (side, _) in shares.items()}
        sizes = {name: words.annex.water.show(mcm) for name, mcm in limits.items() if mcm is not None}
        if not sizes:
            continue
        is_fixed = len({*sizes.values()}) == 1
        binding: dict[int, list[str]] = {}
        for name, size in sizes.items():
            binding.setdefault(round(shares[name][1] * years), []).append(name + f" ({size})" * (not is_fixed))
        is_alike = len(binding) == 1 and is_fixed and len(sizes) == len(shares)
        clauses = [
            (f"in {so_many_of(often, years, 'year')}" if often else "never")
            + (" in every scenario here" if is_alike else f" with {' or '.join(sides)}")
            for often, sides in sorted(binding.items(), reverse=True)
        ]
        of_size = f" of {next(iter(sizes.values()))}" * is_fixed
        kind, place = ("cap", f"on what {row.country} may take") if row.limit else ("promise", f"below {row.node}")
        yield _Binding(row.name, kind, of_size, place, clauses)


def dry_year(option: Option, words: Words) -> str:
    years, gain = option.years, option.gain
    if years is None or not has_dry_year(option):
        return ""
    clauses: list[str] = []
    for name, title in (("energy_gwh", "hydropower is"), ("withdrawal_mcm", "withdrawals are")):
        if (row := total_of(years, gain.country, name)) is not None:
            after, before = (words.once(name, row[f"dry_{side}"]) for side in ("option", "against"))
            sides = "either way" if after == before else f"against {before}"
            if after != before and not any("against" in clause for clause in clauses):
                sides = f"with {words.option(gain)}, against {before} with {words.against(gain)}"
            clauses.append(f"{title} {after} {sides}")
    owner = f"{gain.country}'s " if gain.country else ""
    return f"On the flows of {years.attrs['dry_year']}, the driest year, {owner}{'; '.join(clauses)}." * bool(clauses)


def has_dry_year(option: Option) -> bool:
    inflow = None if option.years is None else total_of(option.years, None, "inflow_mcm")
    return inflow is not None and bool(inflow["dry_against"] < 0.99 * inflow["mean_against"])


def few_steps(evidence: Evidence) -> Sequence[Gain]:
    """Return the steps that lead to the first option, if there are so few that page one can explain them."""
    steps, known = evidence.steps, sides_of(shown(evidence))
    has_room = len(evidence.options) == 1 or all(step.comparison.option in known for step in steps)
    return steps if len(steps) <= 3 and has_room and all(each.has_answer for each in steps) else ()


def _steps(evidence: Evidence, words: Words) -> str:
    """Give the steps that lead to the first option, unless the answer itself has made them plain."""
    steps = few_steps(evidence)
    if len(steps) < (2 if evidence.rivals[1:] else 3):
        return ""
    later = "".join(
        f"; going on to {words.option(step)}, it {words.outcome(step)}"
        + " more" * (step.direction * last.direction > 0)
        for last, step in pairwise(steps)
    )
    return f"With {words.option(steps[0])}, {whose(steps[0])} {words.outcome(steps[0])}{later}."


def named_on_page_one(evidence: Evidence) -> list[str]:
    sides = sides_of(shown(evidence))
    return list(dict.fromkeys([sides[0], *(step.comparison.option for step in few_steps(evidence)), *sides]))


def _in_proportion(gain: Gain, words: Words) -> str:
    # What the buyers in a power market gain includes power that does not come from the river.
    has_market = any(account[1:3] == ["hydropower", "consumers"] for account in map(list, gain.pairs[0][1].accounts))
    of_what = "the river" + " and the power system" * bool(has_market or gain.comparison.after.rows_in("generators"))
    whole, size = (
        f"whole benefit of {of_what} to {whose(gain)}",
        f"{words.npv.show(gain.before)} with {words.against(gain)}",
    )
    if not gain.direction or gain.before <= gain.margin:
        return f"The {whole} is {size}."
    share = percent(float(f"{abs(gain.present_value) / gain.before:.2g}"))
    return f"The {'gain' if gain.direction > 0 else 'loss'} is {share} of the {whole}, which is {size}."


def chart(evidence: Evidence, words: Words) -> Chart:
    """Return the options side by side if they are rivals, and otherwise the steps or the parts of the first one."""
    lead = evidence.lead.gain
    if len(evidence.rivals) < 2:
        return _steps_chart(evidence, words) if few_steps(evidence) else parts_chart(lead, words)
    owners = [lead.country, *evidence.others_asked_about]
    rivals = [each.gain for each in evidence.rivals if each in shown(evidence)]
    gains = [gain.for_country(owner) for owner in owners for gain in rivals]
    titles = [f"{capitalised(whose(g))}: " * bool(owners[1:]) + words.title(g.comparison.option) for g in gains]
    y = words.signed("Gain", [gain.present_value for gain in gains])
    shades = [words.colours[gain.comparison.option] for gain in gains]
    bars = Bars(title="", names=labels("Option", titles), y=y, failed=none_failed(len(gains)), colours=shades)
    who, verbs = in_full([each or "the basin" for each in owners]), "gain or lose" if owners[1:] else "gains or loses"
    finding = f"What {who} {verbs}, in present value"
    return Chart("options", f"Each option against {words.against(lead)}", "", [bars], finding=finding)


def _steps_chart(evidence: Evidence, words: Words) -> Chart:
    gain, steps = evidence.lead.gain, few_steps(evidence)
    # A bar has a scenario's title alone only if it shows the whole gain from that scenario.
    reached = [words.title(step.comparison.option) for step in steps]
    titles = [reached[0], *(f"On top of {title}" for title in reached[:-1]), f"In all: {reached[-1]}"]
    change = words.npv.column([each.present_value for each in (*steps, gain)], "Gain")
    panel = Waterfall(title="", names=labels("Step", titles), change=change, failed=none_failed(len(steps) + 1))
    caption = f"From {words.against(gain)} to {words.option(gain)}, step by step"
    return Chart("steps", caption, "", [panel], finding=f"What each step adds for {whose(gain)}, in present value")


def parts_chart(gain: Gain, words: Words) -> Chart:
    parts = parts_of(gain)
    names = labels("Part", [*(PARTS[part] for part in parts), f"{capitalised(whose(gain))} in all"])
    change = words.npv.column([*parts.values(), gain.present_value], "Gain")
    panel = Waterfall(title="", names=names, change=change, failed=none_failed(len(parts) + 1))
    caption = f"{capitalised(words.option(gain))} against {words.against(gain)}"
    return Chart("parts", caption, "", [panel], finding=f"What {whose(gain)} gains and loses, in present value")


def recommendation(evidence: Evidence) -> Paragraph:
    if advice := evidence.question.recommendation:
        return Paragraph(advice, "The author's recommendation.")
    return Paragraph("The author has made none.", "Recommendation.")
