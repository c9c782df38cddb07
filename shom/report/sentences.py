"""Every finding of a run in words, shared by the workbook, the page and the terminal.

Each function yields its chief sentence first, and nothing if the basin has no such thing.
"""

import math

import numpy as np

from shom.basin.basin import Basin
from shom.basin.checks.synthetic import marked_inflows
from shom.basin.entries import MONTHS
from shom.basin.values import Array
from shom.report import measures
from shom.report.measures import NEGLIGIBLE_PER_M3, Cap
from shom.report.words import Sentences, amount, count, decimals_for, listed, money, percent, so_many_of
from shom.result.result import KNOWING_THE_FLOWS, Result
from shom.result.sources import drawdowns
from shom.version import __version__

_LARGE_SHARE_OF_LIVE = 0.02
_MOST_DRAWDOWNS = 3


def scope(result: Result) -> str:
    timeline, settings = result.stepped.timeline, result.basin.settings
    first, last = (
        f"{MONTHS[timeline.calendar_months[month]]} {int(str(timeline.months.dates[month])[:4])}" for month in (0, -1)
    )
    naming = f" A year starts in {MONTHS[settings.year_starts - 1]}, and is named for its start."
    return (
        f"Scenario {result.scenario}: {count(settings.years, 'year')}, {first} to {last}, "
        f"{timeline.step} by {timeline.step}.{naming if settings.year_starts > 1 else ''} Mm3 is a million m3."
    )


def provenance(result: Result) -> str:
    changes = f", with {count(len(result.basin.changes), 'change')} to the workbook" if result.basin.changes else ""
    way = "" if measures.is_optimum(result) else f", run by {result.basin.settings.operate}"
    built = on_built_flows(result.basin)
    return f"Source: shom. {result.basin.settings.name}, scenario {result.scenario}{way}{changes}.{built}"


def on_built_flows(basin: Basin) -> str:
    """For the foot of a chart, which may be shown without the warning."""
    return " On built flows." if marked_inflows(basin) else ""


def benefit(result: Result) -> Sentences:
    settings = result.basin.settings
    yield (
        f"The net present value (NPV) is {in_money(result, result.npv)} over {count(settings.years, 'year')}, at a "
        f"discount rate of {percent(settings.discount_rate)}. Before discounting, the benefit averages "
        f"{in_money(result, result.years['benefit'].mean())} a year."
    )
    yield from surplus(result)
    yield from bound(result)
    yield from starts(result)
    if measures.has_markets(result):
        yield (
            "Buyers gain what they would have been willing to pay, less what they do pay. That rests on a straight "
            "demand curve, far beyond the prices ever seen, so trust differences between scenarios "
            "more than the total."
        )
    yield from gross_margin(result)


def opening_storage(result: Result) -> Sentences:
    """Say when a run lives on water that was there before it began, since its benefits then cannot be repeated."""
    if not (found := drawdowns(result.stepped, result.nodes, result.reaches)):
        return
    parts = [
        f"{drawdown.name} is drawn down by {amount(drawdown.volume_mcm)} Mm3, which is {percent(drawdown.share)} of "
        f"the water that leaves it"
        for drawdown in found[:_MOST_DRAWDOWNS]
    ]
    if rest := found[_MOST_DRAWDOWNS:]:
        parts.append(f"another {amount(sum(drawdown.volume_mcm for drawdown in rest))} Mm3 comes from elsewhere")
    yield (
        f"This run takes water from storage that it does not put back: {'; '.join(parts)}. The NPV counts what that "
        "water earns, which later years could not earn again."
    )


def gross_margin(result: Result) -> Sentences:
    if result.stepped.schemes and (agm := result.basin.settings.agm) != 1:
        yield f"Only {percent(agm)} of crop income counts as benefit: that is the gross margin, AGM."


def surplus(result: Result) -> Sentences:
    if measures.has_markets(result):
        gains = in_money(result, measures.present_value(result, result.years["consumer_surplus"].to_numpy()))
        has_other_supply = any(grid.alternative_cost_per_mwh is not None for grid in measures.power_markets(result))
        other = ", also on power from other supply, which needs no river" * has_other_supply
        yield f"With markets, the NPV is total surplus: {gains} of it is what buyers gain{other}."


def bound(result: Result) -> Sentences:
    if not measures.is_optimum(result):
        yield from _bound_on_foresight(result)
        return
    if measures.plans_apart(result):
        yield f"Each country plans alone, upstream first.{_bound_on_cooperation(result)}"
        return
    if result.npv_upper_bound is None:
        if result.find_bound:
            yield "No bound on the best possible NPV could be worked out. Use --starts to look for a better plan."
        return
    gap = max(result.npv_upper_bound - result.npv, 0)
    ceiling = f"no way of running the basin can yield more than {in_money(result, result.npv_upper_bound)}"
    if gap >= abs(result.npv) / 2:
        yield f"This is within {in_money(result, gap)} of the best possible: {ceiling}."
        return
    gap_percent = max(100 * gap / abs(result.npv), 0.01)
    places = 10 ** decimals_for(gap_percent, 2)
    yield f"This is within {amount(math.ceil(gap_percent * places - 1e-9) / places)}% of the best possible: {ceiling}."


def _bound_on_foresight(result: Result) -> Sentences:
    if result.npv_upper_bound is None:
        if result.find_bound and result.missed:
            yield (
                "No figure is given for what foresight could add. A run that misses a policy may earn more than any "
                "plan that keeps them all, and there may be no such plan."
            )
        return
    has_stated_areas = result.stepped.schemes and result.basin.settings.operate != "rolling"
    choices = "releases and crop areas" if has_stated_areas else "releases"
    has_foresight = result.basin.settings.operate in KNOWING_THE_FLOWS
    better = f"A better choice of {choices}" if has_foresight else f"Foresight, with the best {choices},"
    unlike = " This run does not keep them all, so the two are not like for like." * bool(result.missed)
    yield (
        f"{better} could add at most {in_money(result, result.npv_upper_bound - result.npv)}: no plan "
        f"that keeps the workbook's policies can yield more than {in_money(result, result.npv_upper_bound)}.{unlike}"
    )


def _bound_on_cooperation(result: Result) -> str:
    if result.npv_upper_bound is None:
        return " No bound on the best plan for the whole basin could be worked out." * bool(result.find_bound)
    return (
        f" No plan for the whole basin can yield more than {in_money(result, result.npv_upper_bound)}. That is "
        f"{in_money(result, result.npv_upper_bound - result.npv)} more, which includes the gain from cooperating; "
        "to find that gain, run again with the Planner set to basin."
    )


def starts(result: Result) -> Sentences:
    tried, npvs = len(result.npv_by_start), [npv for npv in result.npv_by_start if npv is not None]
    if tried < 2:
        return
    spread, failed = max(npvs) - min(npvs), f" {tried - len(npvs)} of them led to no answer." * (len(npvs) < tried)
    if spread <= 1e-7 * abs(result.npv):
        yield f"From {tried} starting points, every answer had the same NPV.{failed}"
        return
    share = f" ({100 * spread / abs(result.npv):.2g}%)" if spread < abs(result.npv) else ""
    lower = f"{in_money(result, spread)}{share} lower"
    yield f"This is the best from {tried} starting points; the worst was {lower}.{failed}"


def energy(result: Result) -> Sentences:
    if result.stepped.plants:
        yearly_gwh, first_years = result.years["energy_gwh"].to_numpy(), measures.first_generating_years(result.stepped)
        since = _since_opening(result, first_years, yearly_gwh, "GWh")
        yield f"Hydropower yields {on_average(result, yearly_gwh, 'GWh')}.{since}"


def _since_opening(result: Result, first_years: dict[str, int], yearly: Array, unit: str) -> str:
    """To follow a mean of all the years, if some things start late."""
    if not (late := {name: year for name, year in first_years.items() if 0 < year < len(yearly)}):
        return ""
    last = max(late.values())
    return (
        f" That includes years before {listed(late)} {'starts' if len(late) == 1 else 'start'}: from "
        f"{result.stepped.timeline.year_labels[last]} on, the mean is {amount(yearly[last:].mean())} {unit} a year."
    )


def irrigation(result: Result) -> Sentences:
    schemes = result.stepped.schemes
    if not schemes:
        return
    if not result.years["area_ha"].any():
        yield "No land is irrigated in any year."
        return
    withdrawal_mcm = measures.by_year(result, measures.of_users(result, "withdrawal_mcm"))
    taken_mcm, land_ha = np.sum([withdrawal_mcm[s.name] for s in schemes], axis=0), sum(s.area_ha for s in schemes)
    since = _since_opening(result, {scheme.name: scheme.opening_year for scheme in schemes}, taken_mcm, "Mm3")
    twice = ", some of it in two seasons" * bool(result.years["area_ha"].mean() > land_ha * (1 + 1e-6))
    yield (
        f"Irrigation takes {amount(taken_mcm.mean())} Mm3 a year on average, to sow "
        f"{amount(result.years['area_ha'].mean())} ha a year on {amount(land_ha)} ha of land{twice}.{since}"
    )
    sown = set(result.crops.loc[result.crops["area_ha"] > 0, "scheme"])
    if idle := [scheme.name for scheme in schemes if scheme.name not in sown]:
        yield f"Nothing is ever sown at {listed(idle)}."


def treaties(result: Result) -> Sentences:
    for cap in measures.caps(result):
        row = cap.treaty.row
        yield (
            f"{cap.treaty.name}: {row.country} uses {amount(cap.used_mcm.mean())} Mm3 a year on average "
            f"({row.counts}), against a cap of {amount(cap.treaty.limit_mcm.mean())}. "
            f"{_when_reached(cap)}{measures.miss_of(result, cap)}{_worth_of_cap(result, cap)}"
        )


def _when_reached(cap: Cap) -> str:
    reached, windows, years = int(cap.is_reached.sum()), len(cap.treaty.windows), cap.window_years
    if years == 1:
        return f"The cap is reached in {so_many_of(reached, windows, 'year')}." if reached else "It is never reached."
    if windows == 1:
        return f"The cap applies to all {years} years together, and is {'' if reached else 'not '}reached."
    outcome = f"reached in {so_many_of(reached, windows, 'such window')}" if reached else "never reached"
    return f"The cap applies to each run of {years} years together, and is {outcome}."


def _worth_of_cap(result: Result, cap: Cap) -> str:
    price, whose = cap.price_when_reached, whose_gain(result, cap.treaty.row.country)
    if math.isnan(price):
        return ""
    if abs(price) < NEGLIGIBLE_PER_M3:
        return f" Even so, one more m3 would add nothing{whose}."
    average = " on average" if cap.is_reached.sum() > 1 else ""
    return (
        f" One more m3 allowed in {cap.when} is worth {amount(price)} {result.basin.settings.currency}{whose}{average}."
    )


def outflow(result: Result) -> Sentences:
    outlets, years, leaving_mcm = listed(measures.outflows_mcm(result)), result.years, measures.leaving_mcm(result)
    if canals := measures.led_out_mcm(result):
        by_canal, by_river = (amount(years[column].mean()) for column in ("canal_outflow_mcm", "outflow_mcm"))
        yield (
            f"What leaves the basin is {on_average(result, leaving_mcm, 'Mm3')}. Of the mean, {by_canal} goes by canal "
            f"({listed(canals)}) and {by_river} by river, below {outlets}."
        )
    else:
        yield f"What leaves the basin, below {outlets}, is {on_average(result, leaving_mcm, 'Mm3')}."
    if (inflow_mcm := years["inflow_mcm"].mean()) > 0:
        share = percent(leaving_mcm.mean() / inflow_mcm)
        yield f"{'In all, that' if canals else 'That'} is {share} of the {amount(inflow_mcm)} Mm3 a year that flow in."


def shortages(result: Result) -> Sentences:
    steps = measures.short_steps(result)
    if short := [name for name in steps if steps[name]]:
        shortage_mcm = measures.a_year(result, measures.of_users(result, "shortage_mcm"))
        free = [d.name for d in result.stepped.demands if d.name in short and d.shortage_cost_per_mcm is None]
        cost = f", at a cost of {in_money(result, result.years['shortage_cost'].mean())} a year" * (free != short)
        uncounted = f" The NPV counts no cost for {listed(free)}, as no Shortage cost is given." if free else ""
        yield (
            f"{listed(short)} {'goes' if len(short) == 1 else 'go'} short, by "
            f"{amount(sum(shortage_mcm[name] for name in short))} Mm3 a year on average{cost}.{uncounted}"
        )
    elif steps:
        yield f"Every demand{' for water' if measures.has_markets(result) else ''} is met in full."


def water_values(result: Result) -> Sentences:
    values, currency = measures.water_values_per_m3(result), result.basin.settings.currency
    if not measures.is_optimum(result):
        return
    if not values:
        yield "The solver gave no shadow prices, so the value of water is not known."
        return
    if all(abs(row).max() < NEGLIGIBLE_PER_M3 for row in values.values()):
        whose = whose_gain(result, "the country that it arrives in")
        yield (
            f"One more m3 of water in the river would add nothing{whose}, at any place or time: "
            "water is not what is scarce."
        )
        return
    means = {name: round(float(row.mean()), 6) for name, row in values.items()}
    dearest, cheapest = max(means, key=means.__getitem__), min(means, key=means.__getitem__)
    most, least = amount(means[dearest]), amount(means[cheapest])
    where = f"{most} {currency}" if most == least else f"from {least} {currency} at {cheapest} to {most} at {dearest}"
    yield f"In the average {result.stepped.timeline.step}, one more m3 in the river is worth {where}."
    if measures.plans_apart(result):
        yield (
            "That is the gain to the country that it arrives in, and is not discounted. Each country plans alone, so "
            "it leaves out what countries downstream would gain or lose: it is not the value to the basin."
        )
    else:
        yield "That is the gain to the whole basin, from all its uses there and downstream, and is not discounted."
    if result.stepped.schemes and any(0 in row for row in values.values()):
        yield (
            "Where a crop lacks water in several months, a m3 in only one of them earns nothing. So a value of 0 can "
            "mean a dry river, and water for a whole season can be worth more than its months add up to."
        )


def limits(result: Result) -> Sentences:
    table = result.limits
    binding = table[table["binds"] > 0]
    if binding.empty:
        if not table.empty:
            yield "No limit in the workbook is reached."
        return
    best = binding.iloc[0]
    if best["npv_gain_per_percent"] > 0:
        npv = "its own country's NPV" if measures.plans_apart(result) else "the NPV"
        units = best["npv_gain_per_percent"] / best["npv_gain"] if best["npv_gain"] else 0
        size = f", about {amount(float(f'{units:.3g}'))}{best['easing'].removeprefix('1')}," * bool(units)
        yield (
            f"The limit most worth easing by 1% is {best['rule']} ({best['cell']}). That easing{size} would add "
            f"{in_money(result, best['npv_gain_per_percent'])} to {npv}, or "
            f"{in_money(result, best['npv_gain'])} for {best['easing']}."
            f"{_of_dead_storage(result, best['address'], units)}"
        )
    yield f"Of {count(len(table), 'limit')} in the workbook, the plan reaches {len(binding)}."
    if binding["npv_gain"].notna().any():
        yield (
            "Limits are ranked by the gain from easing each by 1%. Gains hold for small changes, one at a time, and "
            "leave out the cost of making them. To try a large change, run it as a scenario."
        )
        if measures.plans_apart(result):
            yield "Each gain is that of the country whose limit it is. Other countries may gain or lose by it too."


def _of_dead_storage(result: Result, address: str, eased_mcm: float) -> str:
    """In a lake that is mostly dead water, 1% of a limit on storage is no small change."""
    for node in result.stepped.nodes:
        if (lake := node.reservoir) and address in map(node.row.address, ("min_storage", "max_storage", "end_storage")):
            live_mcm = float((lake.max_storage_mcm - lake.min_storage_mcm).max())
            if 0 < _LARGE_SHARE_OF_LIVE * live_mcm < eased_mcm:
                return (
                    f" Dead storage lifts its rank: that 1% is {percent(round(eased_mcm / live_mcm, 2))} of the lake's "
                    "live storage."
                )
    return ""


def audit(result: Result) -> Sentences:
    residual_m3 = result.audit_residual_mcm * 1e6
    error = "less than 1 m3" if residual_m3 < 1 else f"{amount(residual_m3)} m3"
    limit = "limit" if measures.is_optimum(result) else "physical limit"
    yield (
        f"Every water balance, {limit} and benefit was worked out again from the result tables, and all hold. "
        f"The largest error in any water balance is {error}."
    )
    if result.basin.settings.operate in KNOWING_THE_FLOWS:
        yield "The plan knows every future flow. Real operators do not, so they would gain somewhat less."
    yield f"Written by shom {__version__}."


def in_money(result: Result, number: float) -> str:
    return money(number, result.basin.settings.currency)


def whose_gain(result: Result, country: str | None) -> str:
    """To follow a shadow price, where that is one country's own."""
    return f" for {country}" if measures.plans_apart(result) else ""


def on_average(result: Result, yearly: Array, unit: str) -> str:
    """A yearly figure, with its lowest year if that differs."""
    mean, least, year = (
        amount(yearly.mean()),
        amount(yearly.min()),
        result.stepped.timeline.year_labels[yearly.argmin()],
    )
    return f"{mean} {unit} a year" + ("" if least == mean else f" on average, and {least} in the lowest year, {year}")
