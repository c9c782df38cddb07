"""Scenarios compared: each with the one that it is based on, on the record and then on any draws."""

from shom.basin.sheets import BASE
from shom.core.blocks import Bullets, Column, Subheading, Table, labels
from shom.core.charts import Bars, Chart
from shom.core.sections import Blocks, Finding
from shom.core.words import listed
from shom.report.brief.context import NO_CLEAR_DIFFERENCE, BriefContext, Rank, none_failed
from shom.report.brief.first_page import explained
from shom.report.brief.wording import Words, capitalised
from shom.report.study import gains as sentences
from shom.report.study.context import StudyContext
from shom.studies.gains import Gain
from shom.studies.statistics.groups import ENERGY, PUMPING, WITHDRAWAL

_MOST_BARS = 24


def blocks(brief: BriefContext) -> Blocks:
    if len(brief.scenarios.scenarios) < 2:
        return
    words = Words(brief)
    yield from _on_the_record(brief, words)
    for study in brief.ensembles:
        if gains := [gain for gain in study.findings.gains if gain.has_answer]:
            yield Subheading(f"On {study.flows_in_words}: study {study.name}")
            yield from _on_draws(words, gains)


def _on_the_record(brief: BriefContext, words: Words) -> Blocks:
    study, gains = brief.scenarios, brief.compared
    chart = _chart(words, gains) if gains else None
    if gains:
        largest = max(gains, key=lambda gain: abs(gain.present_value))
        among = f" It is the largest change of {len(gains)} scenarios." * (len(gains) > 1)
        caveat = "".join(f" {each}" for each in sentences.about_prices(largest.comparison.unpaid_prices))
        yield Finding(Rank.SCENARIOS, f"{sentences.headline(words.with_names(largest))}{caveat}{among}", chart)
    by_option = {gain.comparison.option: gain for gain in brief.gains}
    for name, gain in by_option.items():
        yield from explained(words, [name])
        said = " ".join(map(capitalised, sentences.in_full(words.with_names(gain))))
        yield said if gain.has_answer else "It has no figure. The caveats give the reason."
    if unproved := [words.option(g) for g in gains if g.direction and abs(g.present_value) < (brief.gap or 0)]:
        yield (
            f"For {listed(unproved, most=12)}, the direction is likely but not proved: the change is less than the "
            f"{brief.npv.show(brief.gap or 0)} between the base case and the bound on the best plan."
        )
    yield _table(study, words, by_option)
    if chart:
        yield chart


def _table(study: StudyContext, words: Words, gains: dict[str, Gain]) -> Table:
    table = study.trade_offs
    titles = {gain.comparison.option_title: gain for gain in gains.values()}
    rows = [titles.get(title) for title in table["scenario"]]
    columns = [
        labels("Scenario", [words.title(BASE) if title == BASE else title for title in table["scenario"]]),
        words.npv.column(table["npv"]),
        labels("Against", [gain and words.title(gain.comparison.against) for gain in rows]),
        words.signed("Change in NPV", [gain and gain.present_value for gain in rows]),
        labels("Verdict", [gain and _verdict(gain) for gain in rows]),
        *(measure.column(table[measure.key]) for measure in study.some(ENERGY, WITHDRAWAL, PUMPING)),
    ]
    note = "All figures are for the whole basin. The appendix lists what each scenario changes."
    if any(gain.comparison.aligned for gain in gains.values()):
        note += " A scenario with other years or another discount rate is compared over its own."
    return Table(columns, "Each scenario, on the flows of the record", note)


def _verdict(gain: Gain) -> str:
    if not gain.has_answer:
        return "no answer"
    if gain.comparison.is_only_horizon:
        return "only its years or rate differ"
    transfer = " to sellers: a transfer" * bool(gain.comparison.unpaid_prices and gain.direction)
    return (NO_CLEAR_DIFFERENCE, "gain", "loss")[gain.direction] + transfer


def _chart(words: Words, gains: list[Gain]) -> Chart:
    largest = sorted(gains, key=lambda gain: -abs(gain.present_value))[:_MOST_BARS]
    shown = sorted(largest, key=lambda gain: -gain.present_value)
    options = [gain.comparison.option for gain in shown]
    bars = Bars(
        title="Change in the NPV of the whole basin",
        names=labels("Scenario", list(map(words.title, options))),
        y=words.signed("Change in NPV", [gain.present_value for gain in shown]),
        failed=none_failed(len(shown)),
        colours=[words.colours[name] for name in options],
    )
    note = "Each bar is a scenario minus the one that it is based on, on the flows of the record."
    note += f" These are the {len(shown)} largest of {len(gains)}." * (len(shown) < len(gains))
    first = largest[0]
    finding = capitalised(
        f"with {words.option(first)} in place of {words.against(first)}, the basin {words.outcome(first)}"
    )
    return Chart("scenarios", "Each scenario against the one that it is based on", note, [bars], finding=finding)


def _on_draws(words: Words, gains: list[Gain]) -> Blocks:
    named = map(words.with_names, gains)
    yield Bullets([" ".join([sentences.headline(gain), *sentences.range_sentences(gain)]) for gain in named])
    columns = [
        labels("Scenario", [words.title(gain.comparison.option) for gain in gains]),
        labels("Against", [words.title(gain.comparison.against) for gain in gains]),
        words.signed("Mean", [gain.present_value for gain in gains]),
        *(words.signed(at, [g.range and g.range[side] for g in gains]) for side, at in enumerate(("At 5%", "At 95%"))),
        Column("Draws in which it gains", [gain.times_gaining for gain in gains]),
        Column("Draws solved", [gain.solved for gain in gains]),
    ]
    yield Table(columns, "The change in the NPV of the whole basin, draw for draw")
