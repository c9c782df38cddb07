"""The largest basin that shom takes on. A larger one would run out of memory, long after it was started."""

from collections.abc import Iterator
from dataclasses import replace

from shom.basin import memory
from shom.basin.basin import Basin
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
    parts = memory.parts_of_run(basin)
    if (needed := memory.total_bytes(parts)) > MOST_BYTES:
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
        return memory.total_bytes(memory.parts_of_run(other)) <= MOST_BYTES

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
    if memory.total_bytes(memory.parts_of_model(basin)) > _MANY_BYTES:
        return f"a plan with foresight would need over {_gigabytes(_MANY_BYTES)} of memory"
    return None


def warnings(basin: Basin) -> Iterator[str]:
    place = basin.settings.place("years")
    if basin.settings.operate != FORESIGHT and (why := _why_not_judged(basin)):
        yield (
            f"{place}: {why}, so a run without foresight gets no bound, and its end storage is not valued "
            "(npv_end_storage is given as 0)."
        )
    if (needed := memory.total_bytes(memory.parts_of_run(basin))) > _MANY_BYTES:
        yield f"{place}: a run needs about {_gigabytes(needed)} of memory, and so does each worker of a study."
