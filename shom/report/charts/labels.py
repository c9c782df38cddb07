"""Writing beside points anywhere on a panel, clear of the lines and of other writing."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from shom.basin.values import Array
from shom.report.charts.style import inches

_LETTER, _LINE = 0.0088, 0.018
"""Inches for each point of a font's size."""
_NEAR, _FAR = (0.09,), (0.11, 0.22, 0.36, 0.55, 0.8)
_TURNS = np.radians(np.arange(30, 390, 30))
_MARGINS = np.array([1.55, 0.05])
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

    def name(self, text: str, x: Array, y: Array, colour: str) -> None:
        """Name a line by whichever of these points has the most room, with a thread to it."""
        options = [(point, *self._best(text, point, 8.5, _FAR)) for point in self._in_inches(x, y)]
        point, _, box = min(options, key=lambda option: option[1])
        thread = np.array([point, np.clip(point, box[:2], box[2:])])
        look: dict[str, Any] = {"color": colour, "transform": self.axes.transAxes, "clip_on": False}
        self.axes.plot(*(thread / self.size).T, linewidth=0.5, scalex=False, scaley=False, **look)
        self._avoid(thread)
        self._write(text, box, 8.5, colour, "bold")

    def note(self, text: str, x: float, y: float, colour: str) -> None:
        """Write close by a point, if there is room."""
        cost, box = self._best(text, self._in_inches(x, y)[0], 7.5, _NEAR)
        if cost < 1:
            self._write(text, box, 7.5, colour, "normal")

    def _best(self, text: str, point: Array, size: float, distances: tuple[float, ...]) -> tuple[float, Array]:
        """The least crowded box for the text, and its cost: below 1 if it touches nothing."""
        lines = text.split("\n")
        half = size * np.array([_LETTER * max(map(len, lines)) + 0.004, _LINE * len(lines)]) / 2
        reach = np.repeat(distances, len(_TURNS))
        directions = np.tile(_directions(), (len(distances), 1))
        middles = point + directions * reach[:, None] + np.clip(2 * directions, -1, 1) * half
        low, high = (middles - half)[:, None], (middles + half)[:, None]
        on_ink = ((self.ink > low) & (self.ink < high)).all(axis=2).sum(axis=1)
        on_text = ((self.boxes[:, 2:] > low) & (self.boxes[:, :2] < high)).all(axis=2).sum(axis=1)
        outside = ((low < 0) | (high > self.size + _MARGINS)).any(axis=(1, 2))
        costs = reach + on_ink + 100 * on_text + 1000 * outside
        best = costs.argmin()
        return float(costs[best]), np.concatenate([low[best, 0], high[best, 0]])

    def _write(self, text: str, box: Array, size: float, colour: str, weight: str) -> None:
        x, y = (box[:2] + box[2:]) / 2 / self.size
        self.axes.text(
            x, y, text, ha="center", va="center", size=size, color=colour, weight=weight, transform=self.axes.transAxes
        )
        self.boxes = np.vstack([self.boxes, box])

    def _avoid(self, points: Array) -> None:
        along = np.append(0, np.hypot(*np.diff(points, axis=0).T).cumsum())
        steps = np.linspace(0, along[-1], int(_SAMPLES_AN_INCH * along[-1]) + 2)
        self.ink = np.vstack([self.ink, np.column_stack([np.interp(steps, along, side) for side in points.T])])

    def _in_inches(self, x: Array | float, y: Array | float) -> Array:
        return np.asarray(self.axes.transLimits.transform(np.column_stack([x, y])) * self.size)


def _directions() -> Array:
    return np.column_stack([np.cos(_TURNS), np.sin(_TURNS)])
