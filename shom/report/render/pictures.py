"""Save a Matplotlib figure as SVG and as PNG, while drawing it only once.

Most of the time of `savefig` goes on laying out ticks and text, and it would do so again for each format. Here each
stroke that goes into the SVG is also painted on the pixels of the PNG.
"""

import io
import math
import struct
import weakref
import zlib
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.backend_bases import GraphicsContextBase
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.path import Path
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Affine2D, Bbox, Transform, TransformedPath

_POINTS_AN_INCH, _INCHES_A_METRE = 72, 1 / 0.0254
_OUTLINE_POINTS = 100
"""The size at which the outlines of letters are kept."""


def svg_and_png(figure: Figure, dpi: int, frame: Bbox | None = None) -> tuple[bytes, bytes]:
    """Return the contents of the two files. `frame` is the part of the figure to show, in inches."""
    width, height = (int(round(inches * dpi, 6)) for inches in (frame or figure.bbox_inches).size)
    pixels: Any = RendererAgg(width, height, dpi)  # type: ignore[no-untyped-call]
    svg, draw = io.BytesIO(), figure.draw
    figure.draw = lambda renderer: draw(_Copier(renderer, pixels, figure))  # type: ignore[method-assign, arg-type]
    try:
        figure.savefig(svg, format="svg", bbox_inches=frame, metadata={"Date": None})
    finally:
        del figure.draw
    return svg.getvalue(), _png(np.asarray(pixels.buffer_rgba()), dpi)


class _Copier:
    """A renderer that passes everything on to another, and also paints whatever is drawn on `pixels`."""

    def __init__(self, renderer: Any, pixels: RendererAgg, figure: Figure) -> None:
        self._renderer, self._figure = renderer, figure
        self._pixels = weakref.proxy(pixels)  # The figure's texts keep their renderer, and the pixels are large.

    def __getattr__(self, name: str) -> Any:
        return getattr(self._renderer, name)

    def draw_path(self, gc: Any, path: Path, transform: Transform, fill: Any = None) -> None:
        self._pixels.draw_path(self._pen(gc), path, self._scaled(transform), fill)
        self._renderer.draw_path(gc, path, transform, fill)

    def draw_markers(self, gc: Any, marker: Path, size: Transform, path: Path, place: Transform, *more: Any) -> None:
        self._pixels.draw_markers(self._pen(gc), marker, self._scaled(size), path, self._scaled(place), *more)
        self._renderer.draw_markers(gc, marker, size, path, place, *more)

    def draw_path_collection(self, gc: Any, *arguments: Any, **options: Any) -> None:
        self._pixels.draw_path_collection(self._pen(gc), *map(self._scaled, arguments), **options)
        self._renderer.draw_path_collection(gc, *arguments, **options)

    def draw_quad_mesh(self, gc: Any, *arguments: Any) -> None:
        self._pixels.draw_quad_mesh(self._pen(gc), *map(self._scaled, arguments))
        self._renderer.draw_quad_mesh(gc, *arguments)

    def draw_image(self, *arguments: Any) -> None:
        raise NotImplementedError("An image would be missing from the PNG. Draw it with pcolormesh.")

    def draw_text(
        self, gc: Any, x: float, y: float, text: str, font: FontProperties, angle: float, **more: Any
    ) -> None:
        """Fill the outlines of the letters, which is several times as fast as Matplotlib's own way with text."""
        size = font.get_size_in_points() / _OUTLINE_POINTS
        up = self._renderer.get_canvas_width_height()[1] - y
        place = Affine2D().scale(size).rotate_deg(angle).translate(x, up)
        pen = self._pen(gc)
        pen.set_linewidth(0)
        pen.set_snap(False)
        self._pixels.draw_path(pen, _outline(text, findfont(font))[0], self._scaled(place), gc.get_rgb())
        self._renderer.draw_text(gc, x, y, text, font, angle, **more)

    def get_text_width_height_descent(self, text: str, font: FontProperties, ismath: Any) -> tuple[float, ...]:
        """Measure the outlines that `draw_text` fills, so that the letters are laid out only once."""
        if ismath or not _is_plain(text):
            return tuple(self._renderer.get_text_width_height_descent(text, font, ismath))
        size = font.get_size_in_points() / _OUTLINE_POINTS
        return tuple(size * length for length in _extent(text, findfont(font)))

    def _scaled(self, argument: Any) -> Any:
        """Return a transform that ends in pixels. Any other argument is returned as it is."""
        if not isinstance(argument, Transform):
            return argument
        scale = self._pixels.dpi / self._figure.dpi  # The figure's dpi changes while a colour bar is drawn.
        return Affine2D(argument.get_matrix() * [[scale], [scale], [1]])

    def _pen(self, gc: Any) -> GraphicsContextBase:
        """Return a copy of a graphics context, with its clipping in pixels."""
        pen = GraphicsContextBase()
        pen.copy_properties(gc)
        if (box := gc.get_clip_rectangle()) is not None:
            pen.set_clip_rectangle(Bbox(box.get_points() * self._pixels.dpi / self._figure.dpi))
        path, transform = gc.get_clip_path()
        if path is not None:
            pen.set_clip_path(TransformedPath(path, self._scaled(transform)))
        return pen


_letters: dict[str, Any] = {}
"""The vertices and codes of each letter that has been drawn, by its font and its number there."""


@lru_cache(maxsize=1024)
def _outline(text: str, font_file: str) -> tuple[Path, float]:
    """Return the outlines of a text and, if it is plain, its width. That is where one more letter would start."""
    font = get_font(font_file)
    font.set_size(_OUTLINE_POINTS, _POINTS_AN_INCH)
    placed, _, _ = text_to_path.get_glyphs_with_font(font, text + "|" if _is_plain(text) else text, _letters)
    width = placed.pop()[1] if _is_plain(text) else math.nan
    vertices = [np.empty((0, 2)), *(_letters[letter][0] + (x, y) for letter, x, y, _ in placed)]
    codes = [np.empty(0, Path.code_type), *(_letters[letter][1] for letter, *_ in placed)]
    return Path(np.concatenate(vertices), np.concatenate(codes)), width


@lru_cache(maxsize=1024)
def _extent(text: str, font_file: str) -> tuple[float, float, float]:
    """Return the width and the height of a plain text, and its depth below the baseline. A space lies on that line."""
    outline, width = _outline(text, font_file)
    heights = np.append(np.asarray(outline.vertices)[outline.codes != Path.CLOSEPOLY, 1], [0] * (" " in text))
    return width, float(np.ptp(heights)), -float(heights.min())


def _is_plain(text: str) -> bool:
    """Return whether a text is sure to run from left to right, in letters that every font has."""
    return bool(text) and text.isascii() and text.isprintable()


def _png(rgba: Any, dpi: int) -> bytes:
    """Encode rows of pixels with no filter. For a chart's flat colours, that is smaller and faster than Pillow."""
    height, width, _ = rgba.shape
    rows = np.zeros((height, 1 + 4 * width), dtype=np.uint8)  # The first byte of a row is the number of its filter.
    rows[:, 1:] = rgba.reshape(height, -1)
    pixels_a_metre = round(dpi * _INCHES_A_METRE)
    chunks = [
        b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 6, 0, 0, 0),  # 8 bits each of red, green, blue and alpha
        b"pHYs" + struct.pack(">IIB", pixels_a_metre, pixels_a_metre, 1),
        b"IDAT" + zlib.compress(rows.data, 3),
        b"IEND",
    ]
    framed = (struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)
