"""The colours and line styles that charts, workbooks and pages share."""

from collections.abc import Iterable
from itertools import cycle

INK = "#1f2933"
NAVY = "#17405f"
GREY = "#66707a"
RULE = "#d9dee3"
PALE = "#eaf1f7"
AMBER = "#fff2cc"
BLUE = "#0072b2"
SKY = "#a9d3ec"
RED = "#d55e00"
GREEN = "#009e73"
PURPLE = "#b5589a"
"""BLUE to PURPLE follow Okabe and Ito's set for colour-blind readers, darkened where text needs it."""
SUN, OCHRE = "#f0c75e", "#8a6400"
"""The fill for solar power, and the ink that goes with it."""
MOST_LINES = 5
"""The most lines that a reader can tell apart on one panel."""
LINE_STYLES = (
    (BLUE, "solid"),
    (RED, (0, (5, 1.5))),
    (GREEN, (0, (1, 1))),
    (INK, (0, (5, 1.5, 1, 1.5))),
    (PURPLE, (0, (2.5, 2.5))),
)
_OPTIONS = (
    *(BLUE, "#b88400", PURPLE, "#4a5560", "#2fa4cf", "#8c6a3c", "#5b46b0", "#d9a400"),
    *("#6b2d73", "#7f8b96", NAVY, "#a07fe0", "#b39b69", "#3f6fe0", "#c979c4", INK),
)
"""None is red or green, since a reader takes those for a loss and a gain, and an option may be either."""


def option_colours(scenarios: Iterable[str]) -> dict[str, str]:
    """Return each scenario's colour. Give all of a workbook's scenarios in order, so that every report agrees."""
    return dict(zip(scenarios, cycle(_OPTIONS)))
