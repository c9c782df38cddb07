"""Page one of a brief: the question, the answer, the messages, a chart and the recommendation."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from shom.basin.scenarios import parent_of
from shom.basin.sheets import BASE, Treaty
from shom.core.blocks import Paragraph, labels
from shom.core.charts import Bars, Chart, Waterfall
from shom.core.words import listed, so_many_of
from shom.report.brief.context import none_failed
from shom.report.brief.evidence import Evidence, Option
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
_SMALL = 0.005
"""A sentence leaves out a change that is less than this share of the largest beside it, or of its own level."""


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
    """Return the answer, as one sentence."""
    gain, rivals = evidence.lead.gain, [each.gain for each in evidence.rivals]
    if not gain.has_answer:
        return f"There is no answer: {words.option(gain)} could not be compared with {words.against(gain)}."
    if len(rivals) < 2 or not evidence.are_choices:
        return f"{capitalised(_verdict(gain, words))}."
    best, options = rivals[0], f"{len(rivals)} options"
    if best.direction > 0 and len(rivals) == 2 and rivals[1].direction < 0:
        return f"{capitalised(_verdict(best, words))}, but {words.outcome(rivals[1])} with {words.option(rivals[1])}."
    if best.direction > 0:
        level = [words.option(each) for each in rivals[1:] if best.present_value - each.present_value <= best.margin]
        place = f"is level with {listed(level, most=2)} as the best" if level else "is the best"
        return (
            f"{capitalised(words.option(best))} {place} of {options}: {whose(best)} is better off than with "
            f"{words.against(best)} by {words.both_ways(best)}."
        )
    if not any(each.direction for each in rivals):
        return f"None of the {options} makes a clear difference to {whose(gain)}, against {words.against(gain)}."
    if best.direction < 0:
        return (
            f"Against {words.against(best)}, {whose(best)} loses with every option: from {words.both_ways(best)} with "
            f"{words.option(best)}, to {words.money(rivals[-1].present_value)} with {words.option(rivals[-1])}."
        )
    other = rivals[-1] if gain is best else best
    return f"{capitalised(_verdict(gain, words))}; with {words.option(other)} it {words.outcome(other)}."


def _verdict(gain: Gain, words: Words) -> str:
    sides = f"off with {words.option(gain)} than with {words.against(gain)}"
    if not gain.direction:
        return f"{whose(gain)} is neither clearly better nor worse {sides}"
    return f"{whose(gain)} is {'better' if gain.direction > 0 else 'worse'} {sides}, by {words.both_ways(gain)}"


def explained(words: Words, scenarios: Sequence[str]) -> Iterator[Paragraph]:
    """Say what each scenario is, and name the one that it builds on unless that is explained here too."""
    for name in scenarios:
        parent = BASE if name == BASE else parent_of(words.basin, name)
        inherited = f" It also has the changes of {name_of(words.basin, parent)}." * (parent not in (BASE, *scenarios))
        yield Paragraph(explanation(words.basin, name) + inherited, f"{words.title(name)}:", "note")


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
    found = {
        "Why.": _why(lead, words, is_named=len(evidence.options) > 1),
        "Who loses.": _who_loses(lead.gain, words, is_named=len(evidence.rivals) > 1),
        "The choice." if lead.gain.of_countries else "The alternative.": _other_options(evidence, words),
        "The treaty.": next(treaties(evidence, words), ""),
        "Step by step.": _steps(evidence, words),
        "In a dry year.": dry_year(lead, words),
        "In proportion.": _in_proportion(lead.gain, words),
    }
    return [Paragraph(text, label) for label, text in found.items() if text][:4]


def parts_of(gain: Gain) -> dict[str, float]:
    """Return the parts of a gain that are not zero."""
    return {part: value for part, value in gain.by_part.items() if abs(value) > gain.margin}


def _why(option: Option, words: Words, *, is_named: bool) -> str:
    gain, parts = option.gain, parts_of(option.gain)
    clauses = [
        f"capital and running costs {'fall by' if value > 0 else 'take'} {words.money(value)}"
        if part == _COSTS
        else f"{PARTS[part].lower()} {'gain' if value > 0 else 'lose'} {words.money(value)}"
        for part, value in sorted(parts.items(), key=lambda item: (item[0] == _COSTS, -abs(item[1])))
        if abs(value) > _SMALL * max(map(abs, parts.values()))
    ]
    has_buyers = gain.country and gain.comparison.after.power_market(gain.country)
    if has_buyers and "hydropower_producers" in parts and "hydropower_consumers" not in parts:
        clauses.append("power consumers see no change")
    money = in_full(clauses) if clauses else "no group's benefit changes clearly"
    return capitalised(f"{f'with {words.option(gain)}, ' * is_named}{money}. {_physical(option, words)}").strip()


def yearly_levels(option: Option) -> dict[str, tuple[float, float]]:
    """Return the mean hydropower and withdrawals of whoever the brief is for, without the option and with it."""
    gain, years = option.gain, option.years
    country = gain.country if gain.of_countries else None
    levels = {"energy_gwh": gain.levels("energy_gwh_per_year" + f":{country}" * bool(country))}
    if country is None:
        levels["withdrawal_mcm"] = gain.levels("withdrawal_mcm_per_year")
    elif years is not None and (row := total_of(years, country, "withdrawal_mcm")) is not None:
        levels["withdrawal_mcm"] = row["mean_against"], row["mean_option"]
    return {name: ends for name, ends in levels.items() if any(ends)}


def _physical(option: Option, words: Words) -> str:
    names = {"withdrawal_mcm": "water withdrawn", "energy_gwh": "hydropower"}
    clauses = [
        f"{names[name]} {'rises' if after > before else 'falls'} by {words.quantity(name).show(abs(after - before))}"
        for name, (before, after) in yearly_levels(option).items()
        if abs(after - before) > _SMALL * before
    ]
    owner = f"{option.gain.country}'s " if option.gain.country and option.gain.of_countries else ""
    return capitalised(f"{owner}{', and '.join(clauses)}.") if clauses else ""


def _who_loses(gain: Gain, words: Words, *, is_named: bool) -> str:
    countries = sorted(gain.of_countries.values(), key=lambda each: each.present_value)
    others = [each for each in countries if each.country != gain.country]
    losers, winners = ([each for each in others if each.direction == way] for way in (-1, 1))
    sentences = [f"No {'other ' * bool(gain.country)}country loses."] * bool(others and not losers)
    if named := [f"{each.country} {words.outcome(each)}" for each in (*losers[:3], *winners[::-1][:2])]:
        sentences.append(f"With {words.option(gain)}, " * is_named + f"{in_full(named)}.")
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
    return before - after > _SMALL * before > 0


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


def _stakes(gains: Sequence[Gain], words: Words) -> str:
    """Say how much the choice among rival options matters to each country, and which option each would choose."""
    ranked = {
        country: sorted((gain.for_country(country) for gain in gains), key=lambda gain: -gain.present_value)
        for country in gains[0].of_countries
    }
    stakes = {country: own[0].present_value - own[-1].present_value for country, own in ranked.items()}
    countries = sorted(stakes, key=lambda country: (country != gains[0].country, -stakes[country]))[:3]
    if not (countries := [country for country in countries if stakes[country] > ranked[country][0].margin]):
        return "It makes no clear difference to any country which option is chosen."
    choosing: dict[str, list[str]] = {}
    for country in countries:
        choosing.setdefault(words.option(ranked[country][0]), []).append(country)
    sizes = in_full([f"{words.money(stakes[country])} for {country}" for country in countries])
    choices = "; ".join(f"{option} for {in_full(own)}" for option, own in choosing.items())
    return f"The gap between the best and the worst option is {sizes}. The best is {choices}."


def _other_options(evidence: Evidence, words: Words) -> str:
    if evidence.are_choices and (rivals := evidence.rivals)[1:]:
        if evidence.lead.gain.of_countries:
            return _stakes([each.gain for each in rivals if each in shown(evidence)], words)
        return _why(rivals[0 if evidence.lead is rivals[-1] else -1], words, is_named=True)
    return " ".join(
        f"With {words.option(gain)} in place of {words.against(gain)}, {whose(gain)} {words.outcome(gain)}."
        for gain in [each.gain for each in shown(evidence)[1:3]]
        if gain.has_answer
    )


def treaties(evidence: Evidence, words: Words) -> Iterator[str]:
    """Say when each treaty binds, if it does in any scenario of page one and concerns whoever the brief is for."""
    gains = [each.gain for each in shown(evidence) if each.gain.has_answer]
    years, basin, country = gains[0].settings.years, gains[0].comparison.after, gains[0].country
    for row in sorted(basin.treaties, key=lambda row: -max(abs(g.change(binds_column(row.name))) for g in gains)):
        binding: dict[int, dict[str, None]] = {}
        for gain in gains:
            sides = words.against(gain), words.option(gain)
            for side, share in zip(sides, gain.levels(binds_column(row.name)), strict=True):
                binding.setdefault(round(share * years), {})[side] = None
        if any(binding) and (not row.country or country in (None, basin.country_named(row.country))):
            clauses = [
                (f"in {so_many_of(often, years, 'year')}" if often else "never")
                + (f" with {' or '.join(sides)}" if len(binding) > 1 else " in every scenario here")
                for often, sides in sorted(binding.items(), reverse=True)
            ]
            yield f"{_treaty_name(row)} is reached {'; '.join(clauses)}."


def _treaty_name(row: Treaty) -> str:
    if row.limit:
        return f"The cap on what {row.country} may take ({row.name})"
    return f"The least flow that is promised below {row.node} ({row.name})"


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
    """Return the steps that lead to the only option, if there are so few that page one can explain them."""
    steps = evidence.steps
    return steps if len(steps) <= 3 and len(evidence.options) == 1 and all(each.has_answer for each in steps) else ()


def _steps(evidence: Evidence, words: Words) -> str:
    if not (steps := few_steps(evidence)):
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
    before, after = words.npv.show(gain.before), words.npv.show(gain.after)
    return (
        f"The whole benefit of the river to {whose(gain)} is {after} with {words.option(gain)}, against {before} with "
        f"{words.against(gain)}."
    )


def chart(evidence: Evidence, words: Words) -> Chart:
    """Return the options side by side if they are rivals, and otherwise the parts of the first option's gain."""
    if len(evidence.rivals) < 2:
        return parts_chart(evidence.lead.gain, words)
    gains = [each.gain for each in evidence.rivals if each in shown(evidence)]
    titles = [words.title(gain.comparison.option) for gain in gains]
    y = words.signed("Gain", [gain.present_value for gain in gains])
    shades = [words.colours[gain.comparison.option] for gain in gains]
    bars = Bars(title="", names=labels("Option", titles), y=y, failed=none_failed(len(gains)), colours=shades)
    caption = f"Each option against {words.against(gains[0])}"
    return Chart("options", caption, "", [bars], finding=f"What {whose(gains[0])} gains or loses, in present value")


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
