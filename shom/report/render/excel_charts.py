"""Write a chart as a sheet: the numbers of each panel, beside an Excel chart that refers to those cells."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from shom.basin.values import Array
from shom.core import palette
from shom.core.blocks import Column, Table
from shom.core.charts import Bars, Chart, HeatMap, Lines, TabularPanel, Tornado, Waterfall, axis_limits, numbers
from shom.core.palette import LINE_STYLES
from shom.core.words import printable
from shom.report.render.worksheet import HEADING, NOTE, TITLE, Worksheet, width_of

_WIDTH, _HEIGHT, _ROW_HEIGHT = 680, 380, 20
"""These sizes are in pixels."""
_DASHES = ("solid", "dash", "round_dot", "dash_dot", "square_dot")
_MARKERS = ("circle", "square", "triangle", "diamond", "x")
_MOST_SERIES = 12
_ALL = slice(None)
_FONT = {"size": 9, "bold": False, "color": palette.GREY}
_NAMES_DOWN = {"reverse": True, "label_position": "low", "num_font": _FONT}
_GRID = {"visible": True, "line": {"color": palette.RULE}}


def write_chart_sheet(book: Any, chart: Chart) -> None:
    tables = [panel.table for panel in chart.tabular_panels]
    widths = [
        max(width_of(table.columns[position]) for table in tables if position < len(table.columns))
        for position in range(max(len(table.columns) for table in tables))
    ]
    sheet = Worksheet(book, f"Chart {chart.name}", widths)
    sheet.cells.set_landscape()
    sheet.cells.fit_to_pages(1, 0)
    sheet.paragraph(chart.finding or chart.title, TITLE)
    sheet.paragraph(chart.note, NOTE)
    tops = [_write_panel(sheet, chart, panel) for panel in chart.tabular_panels]
    sheet.cells.set_h_pagebreaks(tops[1:])


def _write_panel(sheet: Worksheet, chart: Chart, panel: TabularPanel) -> int:
    """Write one panel's table and chart, and return the row on which it starts."""
    top, table = sheet.row, panel.table
    sheet.paragraph(panel.title, HEADING)
    cells = _Cells(sheet, table, sheet.row)
    sheet.table(table)
    drawn = _chart(cells, chart, panel)
    drawn.set_title({"name": _text(panel.title), "name_font": {"size": 11, "color": palette.NAVY}})
    drawn.set_size({"width": _WIDTH, "height": _HEIGHT})
    drawn.set_chartarea({"border": {"color": palette.RULE}})
    placing = {"x_offset": 15, "description": printable(panel.title)}
    sheet.cells.insert_chart(cells.header, len(sheet.widths), drawn, placing)
    sheet.row = max(sheet.row, cells.header + _HEIGHT // _ROW_HEIGHT) + 2
    return top


@dataclass(frozen=True)
class _Cells:
    """The position of a table on its sheet."""

    sheet: Worksheet
    table: Table
    header: int

    def has(self, column: Column) -> bool:
        """Return whether a column is on the sheet. A wholly blank column is not written."""
        return any(written is column for written in self.table.columns)

    def of(self, column: Column, rows: slice = _ALL) -> list[Any]:
        first, stop, _ = rows.indices(len(self.table))
        position = next(position for position, written in enumerate(self.table.columns) if written is column)
        return [self.sheet.cells.name, self.header + 1 + first, position, self.header + stop, position]

    def new_chart(self, **options: str) -> Any:
        return self.sheet.book.add_chart(options)


def _chart(cells: _Cells, chart: Chart, panel: TabularPanel) -> Any:
    match panel:
        case Lines():
            return _lines(cells, panel, chart.style_numbers(panel))
        case Bars():
            shown = [panel.bounds[0], panel.y, panel.bounds[1]] if panel.bounds else [panel.y]
            colours = (palette.SKY, palette.BLUE, palette.NAVY) if panel.bounds else (palette.BLUE,)
            return _bars(cells, panel.names, list(zip(shown, colours, strict=True)), overlap=0)
        case Tornado():
            return _bars(cells, panel.names, [(panel.fall, palette.RED), (panel.rise, palette.BLUE)], overlap=100)
        case HeatMap():
            return _heat_map(cells, panel)
        case Waterfall():
            return _waterfall(cells, panel)


def _lines(cells: _Cells, panel: Lines, style_numbers: dict[str, int]) -> Any:
    """Make a line chart. Bounds are thin lines and rings are extra series, and the legend lists neither."""
    chart = _chart_of_lines(cells, panel.x)
    extras = []
    for name, rows in panel.lines.items():
        x, colour = cells.of(panel.x, rows), LINE_STYLES[style_numbers[name]][0]
        series = {"name": cells.of(panel.names, rows)[:3], "categories": x, "values": cells.of(panel.y, rows)}
        hollow = {"fill": {"color": "white"}, "border": {"color": colour}}
        points = [hollow if is_hollow else None for is_hollow in panel.hollow[rows]]
        chart.add_series(series | _line_style(style_numbers[name]) | ({"points": points} if any(points) else {}))
        for bound in filter(cells.has, panel.bounds or ()):
            thin = {"line": {"color": colour, "width": 0.5}, "name": _text(f"{name}: {bound.title}")}
            extras.append({"categories": x, "values": cells.of(bound, rows), **thin})
        for row in range(rows.start, rows.stop):
            if panel.rings and panel.rings.cells[row]:
                extras.append(_ring(cells, panel, row, colour))
    for extra in extras:
        chart.add_series(extra)
    first_extra = len(panel.lines)
    chart.set_legend({"position": "bottom", "delete_series": list(range(first_extra, first_extra + len(extras)))})
    chart.set_x_axis(_axis(panel.x.caption, None if panel.x.is_text else numbers(panel.x)))
    heights = None if panel.form == "from zero" else panel.heights
    chart.set_y_axis(_axis(panel.y.unit, heights) | {"major_gridlines": _GRID})
    return chart


def _chart_of_lines(cells: _Cells, x: Column) -> Any:
    return cells.new_chart(type="line") if x.is_text else cells.new_chart(type="scatter", subtype="straight")


def _ring(cells: _Cells, panel: Lines, row: int, colour: str) -> dict[str, Any]:
    point = slice(row, row + 1)
    return {
        "name": _text(f"{panel.names.cells[row]}: ring"),
        "categories": cells.of(panel.x, point),
        "values": cells.of(panel.y, point),
        "line": {"none": True},
        "marker": {"type": "circle", "size": 11, "border": {"color": colour}, "fill": {"none": True}},
    }


def _line_style(position: int) -> dict[str, Any]:
    colour, variant = (
        LINE_STYLES[position % len(LINE_STYLES)][0],
        (position + position // len(LINE_STYLES)) % len(LINE_STYLES),
    )
    return {
        "line": {"color": colour, "width": 1.75, "dash_type": _DASHES[variant]},
        "marker": {"type": _MARKERS[variant], "size": 4, "border": {"color": colour}, "fill": {"color": colour}},
    }


def _bars(cells: _Cells, names: Column, bars: list[tuple[Column, str]], overlap: int) -> Any:
    chart = cells.new_chart(type="bar")
    for column, colour in bars:
        series = {"name": _text(column.title), "categories": cells.of(names), "values": cells.of(column)}
        chart.add_series(series | {"fill": {"color": colour}, "gap": 60, "overlap": overlap})
    chart.set_legend({"position": "bottom"} if len(bars) > 1 else {"none": True})
    is_positive = not any((numbers(column) < 0).any() for column, _ in bars)
    chart.set_x_axis(_axis(bars[0][0].unit) | {"major_gridlines": _GRID, "min": 0 if is_positive else None})
    chart.set_y_axis(_NAMES_DOWN)
    return chart


def _waterfall(cells: _Cells, panel: Waterfall) -> Any:
    chart = cells.new_chart(type="bar", subtype="stacked")
    seen: dict[str, Any] = {"points": [{"fill": {"color": colour}} for colour in panel.colours]}
    looks = [{"fill": {"none": True}}, seen, seen]
    for column, look in zip(panel.stack, looks, strict=True):
        series = {"name": column.title, "categories": cells.of(panel.names), "values": cells.of(column), "gap": 60}
        chart.add_series(series | look)
    chart.set_legend({"none": True})
    chart.set_x_axis(_axis(panel.change.caption) | {"major_gridlines": _GRID})
    chart.set_y_axis(_NAMES_DOWN)
    return chart


def _heat_map(cells: _Cells, panel: HeatMap) -> Any:
    """Shade the cells and draw each of their columns as a line, since Excel has no heat map."""
    columns = list(filter(cells.has, panel.cells))
    shades = {"type": "2_color_scale", "min_color": "#ffffff", "max_color": "#5aa9d6"}
    cells.sheet.cells.conditional_format(*cells.of(columns[0])[1:3], *cells.of(columns[-1])[3:], shades)
    chart = _chart_of_lines(cells, panel.across)
    for position, column in enumerate(columns[:: -(-len(columns) // _MOST_SERIES)]):
        series = {"name": _text(column.title), "categories": cells.of(panel.across), "values": cells.of(column)}
        chart.add_series(series | _line_style(position))
    chart.set_legend({"position": "bottom"})
    chart.set_x_axis(_axis(panel.across.caption))
    chart.set_y_axis(_axis(columns[0].unit) | {"major_gridlines": _GRID})
    return chart


def _axis(name: str, near: Array | None = None) -> dict[str, Any]:
    """Return the options of an axis. If `near` is given, it starts at a round number just below those values."""
    axis = {"name": _text(name), "name_font": _FONT, "num_font": _FONT, "label_position": "low"}
    if near is None:
        return axis | {"num_format": "General"}
    low, high = axis_limits(near)
    step = 10 ** np.floor(np.log10((high - low) / 2))
    return axis | {"num_format": "General", "min": round(float(np.floor(low / step + 1e-6) * step), 12)}


def _text(name: str) -> str:
    """Make a name safe for a chart. XlsxWriter would read one such as `=A!B1` as the address of a cell."""
    return printable(name).replace("!", "ǃ")
