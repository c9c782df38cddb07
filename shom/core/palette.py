"""The colours and line styles that charts, workbooks and pages share."""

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
MOST_LINES = 5
"""The most lines that a reader can tell apart on one panel."""
LINE_STYLES = (
    (BLUE, "solid"),
    (RED, (0, (5, 1.5))),
    (GREEN, (0, (1, 1))),
    (INK, (0, (5, 1.5, 1, 1.5))),
    (PURPLE, (0, (2.5, 2.5))),
)
