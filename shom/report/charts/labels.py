"""Writing beside points anywhere on a panel, clear of the lines and of other writing."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from shom.basin.values import Array
from shom.report.charts.style import inches

_LETTER, _LINE = 0.0088, 0.018
"""Inches for each point of a font's size."""
_FONT_SIZE, _REACH = 7.5, 0.09
_TURNS = np.radians(np.arange(30, 390, 30))
_MARGIN = 0.05
"""Writing may reach this far to the right of a panel, and above it."""
_SAMPLES_AN_INCH = 30


class Labeller:
    """Make it once the panel's scale is settled. It works in inches from the panel's lower left corner."""

    def __init__(self, axes: Axes) -> None:
        self.axes, self.size = axes, np.array(inches(axes))
        self.ink: Array = np.empty((0, 2))
        self.boxes: Array = np.empty((0, 4))

    def avoid_line(self, x: Array, y: Array) -> None:
        points = self._in_inches(x, y)
        points = points[np.isfinite(points).all(axis=1)]
        self._avoid(points)

    def avoid_ring(self, x: float, y: float) -> None:
        self.ink = np.vstack([self.ink, self._in_inches(x, y) + 0.06 * _directions()])

    def note(self, text: str, x: float, y: float, colour: str) -> None:
        """Write close by a point, if there is room."""
        half = _FONT_SIZE * np.array([_LETTER * len(text) + 0.004, _LINE]) / 2
        middles = self._in_inches(x, y) + _directions() * _REACH + np.clip(2 * _directions(), -1, 1) * half
        box = next(filter(self._is_clear, np.hstack([middles - half, middles + half])), None)
        if box is not None:
            across, up = (box[:2] + box[2:]) / 2 / self.size
            look: dict[str, Any] = {"size": _FONT_SIZE, "color": colour, "transform": self.axes.transAxes}
            self.axes.text(across, up, text, ha="center", va="center", **look)
            self.boxes = np.vstack([self.boxes, box])

    def _is_clear(self, box: Array) -> bool:
        low, high = box[:2], box[2:]
        on_ink = ((self.ink > low) & (self.ink < high)).all(axis=1).any()
        on_text = ((self.boxes[:, 2:] > low) & (self.boxes[:, :2] < high)).all(axis=1).any()
        return not (on_ink or on_text or (low < 0).any() or (high > self.size + _MARGIN).any())

    def _avoid(self, points: Array) -> None:
        along = np.append(0, np.hypot(*np.diff(points, axis=0).T).cumsum())
        steps = np.linspace(0, along[-1], int(_SAMPLES_AN_INCH * along[-1]) + 2)
        self.ink = np.vstack([self.ink, np.column_stack([np.interp(steps, along, side) for side in points.T])])

    def _in_inches(self, x: Array | float, y: Array | float) -> Array:
        return np.asarray(self.axes.transLimits.transform(np.column_stack([x, y])) * self.size)


def _directions() -> Array:
    return np.column_stack([np.cos(_TURNS), np.sin(_TURNS)])
