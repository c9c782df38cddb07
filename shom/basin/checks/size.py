"""The largest basin that shom takes on, and an estimate of a run's memory from the rows alone.

The bytes for each part of a basin are rounded from the peak memory of whole runs. `benchmarks/model_size.py` measures
that, and compares it with these estimates.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from shom.basin import sheets
from shom.basin.basin import Basin
from shom.basin.names import key
from shom.basin.numerals import rough
from shom.basin.sheets import FORESIGHT
from shom.errors import Fault

MOST_NODES = 1_000
MOST_STEPS = 40_000
MOST_NODE_STEPS = 500_000
GIGABYTE = 1e9
MOST_BYTES = 8 * GIGABYTE
"""The limit on a run's estimated memory. It is the same on every machine, so a valid workbook is valid everywhere."""
_MANY_BYTES = 3 * GIGABYTE
_MOST_NODE_STEPS_JUDGED = 10_000


def faults(basin: Basin) -> Iterator[Fault]:
    nodes, settings = len(basin.nodes), basin.settings
    steps = 0 if settings.unread else len(basin.timeline.steps)
    if nodes > MOST_NODES:
        merge = "Merge junctions that have no dam between them" if basin.junctions else "Merge small dams"
        yield Fault(
            basin.nodes[MOST_NODES].place("name"),
            f"the basin has {nodes:,} dams and junctions, and the most that shom takes is {MOST_NODES:,}",
            f"{merge}, or split the basin",
        )
    elif steps > MOST_STEPS:
        yield Fault(
            settings.place("years"),
            f"the horizon has {steps:,} steps of a {settings.time_step}, and the most that shom takes is "
            f"{MOST_STEPS:,}",
            "Use fewer Years, or a longer Time step",
        )
    elif nodes * steps > MOST_NODE_STEPS:
        yield Fault(
            settings.place("years"),
            f"{nodes:,} dams and junctions times {steps:,} steps make {nodes * steps:,}, and the most that shom takes "
            f"is {MOST_NODE_STEPS:,}",
            f"Use fewer Years, or a longer Time step, or fewer {'junctions' if basin.junctions else 'dams'}",
        )
    elif steps:
        yield from _memory_faults(basin)


def _memory_faults(basin: Basin) -> Iterator[Fault]:
    parts = parts_of_run(basin)
    if (needed := total_bytes(parts)) > MOST_BYTES:
        largest = max(parts)
        yield Fault(
            largest.place,
            f"a run of {basin.settings.years} years would need about {_gigabytes(needed)} of memory, and the most that "
            f"shom takes is {_gigabytes(MOST_BYTES)}. Of that, {_gigabytes(largest.size_bytes)} is for {largest.what}",
            ". Or ".join([largest.remedy, *_settings_that_fit(basin)]),
        )


def _settings_that_fit(basin: Basin) -> Iterator[str]:
    """Changes to one setting that would each bring the run within the limit."""
    settings = basin.settings

    def fits(**changed: object) -> bool:
        other = replace(basin, settings=replace(settings, **changed))  # type: ignore[arg-type]
        return total_bytes(parts_of_run(other)) <= MOST_BYTES

    years = settings.years
    while years > 1:
        years = years * 3 // 4
        if fits(years=years):
            yield f"set Years to {years}"
            break
    if step := next((step for step in ("dekad", "month", "year") if fits(time_step=step)), None):
        yield f"set the Time step to {step}"
    if fits(look_ahead_years=1):
        yield "set Look ahead to 1"
    if settings.planner == "basin" and fits(operate="rules"):
        yield "simulate it, with Operate set to rules"


def _gigabytes(size_bytes: float) -> str:
    return f"{rough(size_bytes / GIGABYTE)} GB"


def is_too_large_to_judge(basin: Basin) -> bool:
    """Whether the basin is too large to solve with foresight only as a benchmark for a run without foresight."""
    return _why_not_judged(basin) is not None


def _why_not_judged(basin: Basin) -> str | None:
    if len(basin.nodes) * len(basin.timeline.steps) > _MOST_NODE_STEPS_JUDGED:
        return f"nodes times steps make over {_MOST_NODE_STEPS_JUDGED:,}"
    if total_bytes(parts_of_model(basin)) > _MANY_BYTES:
        return f"a plan with foresight would need over {_gigabytes(_MANY_BYTES)} of memory"
    return None


def warnings(basin: Basin) -> Iterator[str]:
    place = basin.settings.place("years")
    if basin.settings.operate != FORESIGHT and (why := _why_not_judged(basin)):
        yield (
            f"{place}: {why}, so a run without foresight gets no bound, and its end storage is not valued "
            "(npv_end_storage is given as 0)."
        )
    if (needed := total_bytes(parts_of_run(basin))) > _MANY_BYTES:
        yield f"{place}: a run needs about {_gigabytes(needed)} of memory, and so does each worker of a study."


class Bytes(NamedTuple):
    """The bytes that one item needs in an optimisation model, and in a simulation."""

    in_model: float
    in_simulation: float


_PER_ROW_AND_STEP = {
    "dams": Bytes(45_000, 4_500),
    "junctions": Bytes(4_000, 800),
    "demands": Bytes(3_600, 800),
    "aquifers": Bytes(9_000, 1_200),
    "canals": Bytes(4_000, 800),
    "power": Bytes(8_000, 1_600),
    "generators": Bytes(15_000, 15_000),
    "schemes": Bytes(1_000, 500),
    "inflows": Bytes(300, 300),
    "crops": Bytes(100, 100),
    "treaties": Bytes(30, 30),
    "rules": Bytes(0, 30),
}
_PER_SEASON = Bytes(4_000, 1_300)
"""The bytes for one crop on one scheme in one year."""
_PER_WATERING = Bytes(700, 70)
"""The bytes for one crop on one scheme in one step of its season. A Ky, a Canal capacity and drains each add more."""
_PER_TERM_OF_A_WINDOW = Bytes(200, 0)
_PER_LAG_AND_STEP = Bytes(1_200, 50)
_PER_DERIVATIVE = 24
"""elqg holds about three dense arrays of derivatives at a time, with 8 bytes for each number."""
_DAYS_A_MONTH = 365.25 / 12
_STEPS_A_MONTH = {"day": _DAYS_A_MONTH, "dekad": 3, "month": 1, "year": 1 / 12}


class Part(NamedTuple):
    """The memory that one kind of row needs, with the cell to blame and the way to need less."""

    size_bytes: float
    place: str
    what: str
    remedy: str


def parts_of_run(basin: Basin) -> list[Part]:
    """Return the memory needs of a run with the method that the setting Operate names."""
    settings = basin.settings
    if settings.operate == sheets.FORESIGHT or settings.calibrate:
        return parts_of_model(basin)
    parts = _parts(basin, settings.years, in_model=False)
    if settings.operate == "rolling":
        parts += _parts(basin, years_planned(basin), in_model=True)
    if settings.operate == "elqg" and basin.nodes:
        parts.append(_derivatives(basin))
    return parts


def parts_of_model(basin: Basin) -> list[Part]:
    """Return the memory needs of a run with foresight."""
    return _parts(basin, basin.settings.years, in_model=True)


def total_bytes(parts: list[Part]) -> float:
    return sum(part.size_bytes for part in parts)


def years_planned(basin: Basin) -> int:
    """Return the years in one plan on forecasts: the current year, plus the Look ahead or the longest season."""
    seasons = (math.ceil(crop.months_in_ground / 12) for crop in basin.crops if crop.active and not crop.unread)
    return min(1 + max([basin.settings.look_ahead_years, *seasons]), basin.settings.years)


def _parts(basin: Basin, years: int, *, in_model: bool) -> list[Part]:
    def size(unit: Bytes) -> float:
        return unit.in_model if in_model else unit.in_simulation

    steps_a_month = _STEPS_A_MONTH[basin.settings.time_step]
    steps, parts = years * 12 * steps_a_month, []
    blocks = len({row.label.partition("/")[0] for row in basin.rows_in("load_blocks")}) or 1
    for table, unit in _PER_ROW_AND_STEP.items():
        if rows := [row for row in getattr(basin, table) if row.active or isinstance(row, sheets.Place)]:
            place = rows[-1].place(rows[-1].columns()[0].attribute)
            what = f"the {len(rows):,} rows of {rows[-1].sheet} in every step"
            times = blocks if table in ("power", "generators") else 1
            parts.append(Part(len(rows) * steps * times * size(unit), place, what, "Merge rows that are alike"))

    schemes = [scheme for scheme in basin.schemes if scheme.active]
    crops, waterings = _crops_and_waterings(basin, schemes, steps_a_month)
    if pairs := sum(crops.values()):
        uses = sum(waterings[s.name] * (1 + 0.5 * bool(s.canal_capacity) + 0.5 * bool(s.returns_to)) for s in schemes)
        parts.append(
            Part(
                years * (pairs * size(_PER_SEASON) + uses * size(_PER_WATERING)),
                schemes[-1].place("name"),
                f"the {pairs:,} pairs of a scheme and a crop that it may grow",
                "List in Plantings only the crops that each scheme grows, or merge schemes or crops that are alike",
            )
        )
    if in_model:
        parts += _windows(basin, waterings, years, 12 * steps_a_month)
    if reaches := [reach for reach in basin.reaches if reach.active]:
        longest = max(reaches, key=lambda reach: _lags(basin, reach))
        lags = sum(_lags(basin, reach) for reach in reaches)
        parts.append(
            Part(
                lags * steps * size(_PER_LAG_AND_STEP),
                longest.place("coefficients" if longest.travel_days is None else "travel_days"),
                f"the {lags:,} earlier steps that the Reaches carry into each step",
                "Merge reaches that follow one another",
            )
        )
    return parts


def _crops_and_waterings(
    basin: Basin, schemes: list[sheets.Scheme], steps_a_month: float
) -> tuple[dict[str, int], dict[str, float]]:
    """For each scheme: the number of crops that it may grow, and the sum of their steps in season in one year."""
    steps = {
        key(crop.name): math.ceil(crop.months_in_ground * steps_a_month) * (3 if crop.ky else 1)
        for crop in basin.crops
        if crop.active and not crop.unread
    }
    of_every_crop, crops, waterings = sum(steps.values()), {}, {}
    for scheme in schemes:
        listed = basin.plantings_on(scheme)
        own = [steps[key(row.crop)] for row in listed if row.active and key(row.crop) in steps]
        crops[scheme.name] = len(own) if listed else len(steps)
        waterings[scheme.name] = float(sum(own) if listed else of_every_crop)
    return crops, waterings


def _windows(basin: Basin, waterings: dict[str, float], years: int, steps_a_year: float) -> Iterator[Part]:
    """Yield the memory for treaties. The model repeats each withdrawal in every treaty window that counts it."""
    withdrawals: dict[str, float] = defaultdict(float)
    for user in (user for user in basin.users if user.active):
        withdrawals[key(basin.country_of(user) or "")] += waterings.get(user.name, steps_a_year)
    lakes = Counter(key(own) for dam in basin.dams if dam.active and dam.evaporation for own in basin.shares_of(dam))
    terms = []
    for treaty in (treaty for treaty in basin.treaties if treaty.active):
        a_year = withdrawals[key(treaty.country or "")] if treaty.limit else steps_a_year
        if treaty.counts == "consumption and evaporation":
            a_year += lakes[key(treaty.country or "")] * steps_a_year
        length = years if treaty.window == "horizon" else min(treaty.window, years)
        terms.append((a_year * length * (years - length + 1), treaty))
    if terms:
        _, largest = max(terms, key=lambda each: each[0])
        is_rolling = largest.window not in (1, "horizon")
        yield Part(
            sum(count for count, _ in terms) * _PER_TERM_OF_A_WINDOW.in_model,
            largest.place("window" if is_rolling else "name"),
            "the sums of the Treaties over each Window",
            "Shorten this Window, or use horizon" if is_rolling else "Keep fewer treaties active",
        )


def _lags(basin: Basin, reach: sheets.Reach) -> int:
    if reach.travel_days is None:
        return len(reach.coefficients or ()) + len(reach.own_coefficients or ())
    return math.ceil(reach.travel_days * _STEPS_A_MONTH[basin.settings.time_step] / _DAYS_A_MONTH) + 1


def _derivatives(basin: Basin) -> Part:
    """In each step of a plan, elqg differentiates each state and flow by all states, releases and inflows."""
    settings, dams, nodes = basin.settings, len(basin.dams), len(basin.nodes)
    states = dams + sum(_lags(basin, reach) for reach in basin.reaches if reach.active)
    steps = years_planned(basin) * 12 * _STEPS_A_MONTH[settings.time_step]
    return Part(
        steps * (states + nodes) * (states + dams + nodes) * _PER_DERIVATIVE,
        settings.place("operate"),
        f"elqg's derivatives for {nodes:,} nodes and {states:,} states in each step of a plan",
        "Merge nodes or reaches",
    )
