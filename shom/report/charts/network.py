"""A schematic of the river, drawn like a railway line: a row for each thing, and the water running down the page.

A tributary lies to the right of the river that it joins, so no line ever crosses a name, whatever the tree's shape.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from shom.basin.stepped import Canal, Demand, Node, Scheme
from shom.report import measures, palette
from shom.report.charts import style
from shom.report.topics import channels
from shom.report.words import amount
from shom.result.result import Result

_MOST_ROWS = 42
"""To a page. A longer river runs on to the next."""
_ROW, _LANE, _FIRST_LANE, _ALL_LANES = 0.24, 0.3, 0.35, 1.5
_ABOUT_X, _FLOW_X = 3.7, style.WIDTH - 0.2
_BESIDE_COUNTRIES_X, _COUNTRY_X = 3.1, 6.35
"""With several countries, the descriptions move left to make room for their names."""
_LETTER, _MOST_LETTERS = 0.078, 52
_MARKS = {
    "inflow": ("v", palette.BLUE),
    "dam": ("^", palette.INK),
    "junction": ("o", "white"),
    "scheme": ("s", palette.GREEN),
    "demand": ("D", palette.RED),
    "canal": (">", palette.PURPLE),
    "mouth": ("<", palette.PURPLE),
    "wetland": ("X", palette.GREEN),
    "channel": ("_", palette.INK),
    "outlet": ("v", palette.GREY),
}

Point = tuple[float, float]
"""A lane and a row."""


class Stop(NamedTuple):
    kind: str
    lane: int
    name: str
    about: str
    flow_mcm: float
    country: str = ""
    arriving_mcm: float | None = None
    """At a node."""


class Reach(NamedTuple):
    points: list[Point]
    flow_mcm: float
    is_canal: bool = False


class Layout:
    """The stops, from top to bottom, and the reaches that join them."""

    def __init__(self, result: Result) -> None:
        self.stops: list[Stop] = []
        self.reaches: list[Reach] = []
        self._river_mcm = measures.a_year(result, measures.river_flows_mcm(result))
        self._release_mcm = measures.a_year(result, measures.of_nodes(result, "release_mcm"))
        self._withdrawal_mcm = measures.a_year(result, measures.of_users(result, "withdrawal_mcm"))
        self._canal_mcm = measures.a_year(result, channels.of_canals(result, "flow_mcm"))
        self._wetland_mcm = measures.a_year(result, channels.of_reaches(result, "wetland_loss_mcm"))
        self._routing_mcm = measures.a_year(result, channels.of_reaches(result, "routing_gain_mcm"))
        self._canal_loss_mcm = measures.a_year(result, channels.of_canals(result, "loss_mcm"))
        self._arriving_mcm = measures.a_year(result, measures.of_nodes(result, "inflow_mcm"))
        self._stepped = stepped = result.stepped
        self._country_at = stepped.country_at
        self._mouths: dict[str, str] = {}
        self.has_countries = measures.has_countries(result)
        self._senders: dict[str, list[Node | str]] = {node.name: [] for node in result.stepped.nodes}
        for node in result.stepped.nodes:
            if node.flows_to:
                self._senders[node.flows_to].append(node)
        for river in result.basin.inflows:
            if river.active:
                self._mouths[river.name] = result.basin.node(river.enters).name
                self._senders[self._mouths[river.name]].append(river.name)

        outflow_mcm = measures.a_year(result, measures.outflows_mcm(result))
        way = "By river" * bool(measures.led_out_mcm(result))
        for outlet in (node for node in result.stepped.nodes if node.flows_to is None):
            start = self._add_river(outlet, 0)
            end = self._add(Stop("outlet", 0, "Leaves the basin", way, outflow_mcm[outlet.name]))
            self.reaches.append(Reach([start, end], self._flow_mcm(outlet)))

    def _add_river(self, mouth: Node | str, lane: int) -> Point:
        """Lay out a main stem from its source down, with all that joins it. Returns the place of its last stop."""
        stem = [mouth]
        while senders := self._largest_first(stem[-1]):
            stem.append(senders[0])
        place = self._add_stop(stem[-1], lane)
        for above, here in zip(stem[:0:-1], stem[-2::-1], strict=True):
            joins = [self._add_tributary(tributary, lane) for tributary in self._largest_first(here)[1:]]
            start, place = place, self._add_stop(here, lane)
            self.reaches.append(Reach([start, place], self._flow_mcm(above)))
            self.reaches += [join._replace(points=[*join.points, place]) for join in joins]
        return place

    def _add_tributary(self, mouth: Node | str, lane: int) -> Reach:
        start, below = self._add_river(mouth, lane + 1), len(self.stops)
        return Reach([start, (lane + 1, max(start[1], below - 0.9)), (lane, below)], self._flow_mcm(mouth))

    def _add_stop(self, source: Node | str, lane: int) -> Point:
        if isinstance(source, str):
            country = self._country_at[self._mouths[source]]
            return self._add(Stop("inflow", lane, source, "Inflow", self._flow_mcm(source), country))
        kind, country = "dam" if source.reservoir else "junction", self._country_at[source.name]
        mouths = [self._add_mouth(each, lane + 1, country) for each in self._stepped.canals if each.to == source.name]
        flow_mcm, arriving_mcm = self._flow_mcm(source), self._arriving_mcm[source.name]
        place = self._add(Stop(kind, lane, source.name, _about_node(source), flow_mcm, country, arriving_mcm))
        self.reaches += [mouth._replace(points=[*mouth.points, place]) for mouth in mouths]
        for user in (user for user in self._stepped.users if user.node == source.name):
            kind, taken_mcm = "scheme" if isinstance(user, Scheme) else "demand", self._withdrawal_mcm[user.name]
            self._add_offtake(
                place, Stop(kind, lane + 1, user.name, _about_user(user), -taken_mcm, self._stepped.country_of(user))
            )
        for canal in (canal for canal in self._stepped.canals if canal.node == source.name):
            taken_mcm = self._canal_mcm[canal.name]
            self._add_offtake(place, Stop("canal", lane + 1, canal.name, _about_canal(canal), -taken_mcm, country))
        self._add_stretch(source, lane, country)
        return place

    def _add_mouth(self, canal: Canal, lane: int, country: str) -> Reach:
        brought_mcm = self._canal_mcm[canal.name] - self._canal_loss_mcm[canal.name]
        _, row = self._add(Stop("mouth", lane, canal.name, f"Canal from {canal.node}", brought_mcm, country))
        return Reach([(lane, row), (lane - 0.5, row), (lane - 0.5, row + 0.4)], brought_mcm, is_canal=True)

    def _add_stretch(self, node: Node, lane: int, country: str) -> None:
        """What the river loses or gains on its way to the next node."""
        if lost_mcm := node.reach_loss * self._flow_mcm(node):
            self._add(Stop("channel", lane, f"Below {node.name}", "Lost along the river", -lost_mcm, country))
        if (reach := node.reach) and reach.kind == "wetland":
            self._add(Stop("wetland", lane, reach.name, "Lost in wetlands", -self._wetland_mcm[reach.name], country))
        elif reach and (made_mcm := round(self._routing_mcm[reach.name], 3)):
            about = f"{'Made' if made_mcm > 0 else 'Lost'} by routing"
            self._add(Stop("channel", lane, reach.name, about, made_mcm, country))

    def _add_offtake(self, place: Point, stop: Stop) -> None:
        end, between = self._add(stop), stop.lane - 0.5
        bends = [(between, place[1] + 0.6), (between, end[1])]
        self.reaches.append(Reach([place, *bends, end], -stop.flow_mcm, is_canal=True))

    def _add(self, stop: Stop) -> Point:
        self.stops.append(stop)
        return stop.lane, len(self.stops) - 1

    def _largest_first(self, receiver: Node | str) -> list[Node | str]:
        senders = [] if isinstance(receiver, str) else self._senders[receiver.name]
        return sorted(senders, key=self._flow_mcm, reverse=True)

    def _flow_mcm(self, source: Node | str) -> float:
        return self._river_mcm[source] if isinstance(source, str) else self._release_mcm[source.name]


def _about_node(node: Node) -> str:
    if node.reservoir is None:
        return "Junction" if node.row.active else "Switched off: passes its water on"
    most_mcm, capacity_mw = node.reservoir.max_storage_mcm.max(), getattr(node.row, "capacity_mw", None)
    plant = f", {amount(capacity_mw)} MW" if capacity_mw else ", with turbines"
    opens = f", opens {getattr(node.row, 'opens', '')}" if node.opening_step else ""
    return (
        (f"Dam, {amount(most_mcm)} million m³" if most_mcm else "Run of river") + (plant if node.plant else "") + opens
    )


def _about_user(user: Scheme | Demand) -> str:
    if isinstance(user, Demand):
        return "Demand"
    drains = f", drains to {user.returns_to}" if user.returns_to and user.return_share else ""
    opens = f", opens {user.row.opens}" if user.opening_year else ""
    return f"Irrigation, {amount(user.area_ha)} ha{opens}{drains}"


def _about_canal(canal: Canal) -> str:
    return f"Canal to {canal.to}" if canal.to else "Canal out of the basin"


def schematics(result: Result) -> Iterator[Figure]:
    layout = Layout(result)
    pages = pages_of(layout)
    for number, rows in enumerate(pages, start=1):
        yield draw_page(layout, "The river" if len(pages) == 1 else f"The river, part {number} of {len(pages)}", rows)


def pages_of(layout: Layout) -> list[range]:
    """The stops on each page."""
    stops = range(len(layout.stops))
    rows = math.ceil(len(stops) / math.ceil(len(stops) / _MOST_ROWS))
    return [stops[first : first + rows] for first in stops[::rows]]


def draw_page(layout: Layout, title: str, rows: range) -> Figure:
    subtitle = (
        "Water runs down the page, in million m³ a year. A node's figure is what flows on, after the users and canals "
        "listed below it and what its lake loses or stores. The others are gains, or losses if below 0."
    )
    about_x = _BESIDE_COUNTRIES_X if layout.has_countries else _ABOUT_X
    if layout.has_countries:
        subtitle += " An inflow is shown in the country where it enters."
    height = _ROW * len(rows)
    figure, whole = style.canvas(title, subtitle, height + 0.45)
    axes = figure.add_axes((0, 0.3 / whole, 1, height / whole))
    axes.set(xlim=(0, style.WIDTH), ylim=(rows.stop - 0.5, rows.start - 0.5))
    axes.set_axis_off()
    lane_width = min(_LANE, _ALL_LANES / max(1, *(stop.lane for stop in layout.stops)))
    axes.hlines([row + 0.5 for row in rows[:-1]], about_x, _FLOW_X, color=palette.RULE, linewidth=0.4)
    _draw_reaches(axes, layout.reaches, lane_width)
    for row in rows:
        _draw_stop(axes, layout.stops[row], _FIRST_LANE + lane_width * layout.stops[row].lane, about_x, row)
    if layout.has_countries:
        _draw_countries(axes, layout.stops, rows)
    return figure


def _draw_countries(axes: Axes, stops: list[Stop], rows: range) -> None:
    """Each run of rows in one country is named at its top, and every other run is shaded."""
    for position, (country, run) in enumerate(itertools.groupby(rows, key=lambda row: stops[row].country)):
        inside = list(run)
        axes.text(
            _COUNTRY_X, inside[0] + 0.17, style.shortened(country, 11), weight="bold", color=palette.NAVY, size=8.5
        )
        if country and position % 2 == 0:
            axes.axhspan(inside[0] - 0.5, inside[-1] + 0.5, 0.015, 0.985, color=palette.PALE, linewidth=0, zorder=0)


def _draw_reaches(axes: Axes, reaches: list[Reach], lane_width: float) -> None:
    largest_mcm = max(abs(reach.flow_mcm) for reach in reaches) or 1
    lines = LineCollection(
        [[(_FIRST_LANE + lane_width * lane, row) for lane, row in reach.points] for reach in reaches],
        linewidths=[0.9 if r.is_canal else 1 + 6 * math.sqrt(abs(r.flow_mcm) / largest_mcm) for r in reaches],
        colors=[palette.GREY if reach.is_canal else palette.SKY for reach in reaches],
        joinstyle="round",
    )
    axes.add_collection(lines, autolim=False)


def _draw_stop(axes: Axes, stop: Stop, x: float, about_x: float, row: int) -> None:
    marker, colour = _MARKS[stop.kind]
    size = 9.5 if marker in "v^" else 6.5
    axes.plot(x, row, marker=marker, markersize=size, color=colour, markeredgecolor=palette.INK, markeredgewidth=0.7)
    name = style.shortened(stop.name, int((about_x - x - 0.25) / _LETTER))
    axes.text(x + 0.17, row + 0.17, name, weight="bold" if stop.kind in ("dam", "junction") else "normal")
    arriving = amount(stop.flow_mcm if stop.arriving_mcm is None else stop.arriving_mcm)
    about = stop.about + f"; {arriving} arrives" * (arriving != amount(stop.flow_mcm))
    about = about if len(about) <= _MOST_LETTERS else style.shortened(stop.about, _MOST_LETTERS)
    axes.text(about_x, row + 0.17, about, color=palette.GREY, size=8.5)
    axes.text(_FLOW_X, row + 0.17, amount(stop.flow_mcm), ha="right")
