"""The largest basin that shom takes on. A larger one would run out of memory, long after it was started."""

from collections.abc import Iterator

from shom.basin.basin import Basin
from shom.basin.sheets import FORESIGHT
from shom.errors import Fault

MOST_NODES = 1_000
MOST_STEPS = 40_000
MOST_NODE_STEPS = 500_000
_MOST_NODE_STEPS_JUDGED = 10_000
_FEWER_STEPS = "Use fewer Years, or a longer Time step"


def faults(basin: Basin) -> Iterator[Fault]:
    nodes, settings = len(basin.nodes), basin.settings
    steps = 0 if settings.unread else len(basin.timeline.steps)
    if nodes > MOST_NODES:
        yield Fault(
            basin.nodes[MOST_NODES].place("name"),
            f"the basin has {nodes:,} dams and junctions, and the most that shom takes is {MOST_NODES:,}",
            "Merge junctions that have no dam between them, or split the basin",
        )
    elif steps > MOST_STEPS:
        yield Fault(
            settings.place("years"),
            f"the horizon has {steps:,} steps of a {settings.time_step}, and the most that shom takes is "
            f"{MOST_STEPS:,}",
            _FEWER_STEPS,
        )
    elif nodes * steps > MOST_NODE_STEPS:
        yield Fault(
            settings.place("years"),
            f"{nodes:,} dams and junctions times {steps:,} steps make {nodes * steps:,}, and the most that shom takes "
            f"is {MOST_NODE_STEPS:,}",
            f"{_FEWER_STEPS}, or fewer junctions",
        )


def is_too_large_to_judge(basin: Basin) -> bool:
    """Whether plans with foresight would take far longer than a run without it, which they are solved to judge."""
    return len(basin.nodes) * len(basin.timeline.steps) > _MOST_NODE_STEPS_JUDGED


def warnings(basin: Basin) -> Iterator[str]:
    if basin.settings.operate != FORESIGHT and is_too_large_to_judge(basin):
        yield (
            f"{basin.settings.place('years')}: nodes times steps make over {_MOST_NODE_STEPS_JUDGED:,}, so a run "
            "without foresight gets no bound, and its end storage is valued by a rule of thumb."
        )
