"""A figure as a PNG, several times as fast as `savefig`, for runs that draw one for each record.

Most of Matplotlib's time goes to the five artists of every tick, to shaping the same few words
again, to the paper's hundreds of lines, and to PNG filters that gain a drawing nothing.
"""

import copy
import functools
import math
import struct
import zlib
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axis import Axis
from matplotlib.backend_bases import GraphicsContextBase, RendererBase
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.collections import Collection
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text

from ecgfast._base._arrays import Array
from ecgfast.plots._figures import DPI, rendering
from ecgfast.plots._paper import GRID

_PIXELS_A_POINT = DPI / 72
_EFFORT = 3  # of zlib: the most at which it is still quick
_TABLE_SIZE = 6  # zlib sweeps its table every 32 kB, and a drawing needs no larger one


def quick_png(figure: Figure) -> bytes:
    """`figure` must have been laid out. It needs `wipe` before it is drawn again."""
    figure.set_dpi(DPI)
    for ax in figure.axes:
        for axis in (ax.xaxis, ax.yaxis):
            ax.add_artist(_Ruler(axis))
        for lines in ax.collections:
            if lines.get_label() == GRID:
                ax.add_artist(_Grid(lines))
    with rendering():
        renderer = _renderer(*map(int, figure.bbox.size))
        renderer.clear()
        figure.draw(renderer)
        return _encoded(np.asarray(renderer.buffer_rgba()))


def wipe(figure: Figure) -> None:
    """Remove what was drawn but keep the axes, which take as long to make as a picture to draw."""
    for ax in figure.axes:
        for artist in (*ax.lines, *ax.collections, *ax.patches, *ax.texts, *ax.artists):
            artist.remove()
        if legend := ax.get_legend():
            legend.remove()
        ax.relim()
        ax.set_ylim(0, 1, auto=True)


class _Stamp(NamedTuple):
    """A line of text, from its bottom row up. It reaches `left` and `below` of its origin."""

    pixels: Array
    left: int
    below: int


class _Renderer(RendererAgg):
    """Remembers the sizes and the pixels of plain text, which it sets on whole pixels."""

    def get_text_width_height_descent(self, s: str, prop: FontProperties, ismath: Any) -> Any:
        if ismath:
            return RendererAgg.get_text_width_height_descent(self, s, prop, ismath)
        return _extent(s, prop)

    def draw_text(
        self,
        gc: GraphicsContextBase,
        x: float,
        y: float,
        s: str,
        prop: FontProperties,
        angle: float,
        ismath: Any = False,
        mtext: Text | None = None,
    ) -> None:
        if ismath or angle not in (0, 90):
            RendererAgg.draw_text(self, gc, x, y, s, prop, angle, ismath, mtext)
            return
        pixels, left, below = _stamp(s, prop, gc.get_rgb())
        if angle:
            pixels, left, below = np.rot90(pixels, -1).copy(), len(pixels) - below, left
        self.draw_image(gc, round(x) - left, self.height - round(y) - below, pixels)


@functools.lru_cache(maxsize=1)
def _renderer(width: int, height: int) -> _Renderer:
    return _Renderer(width, height, DPI)


@functools.lru_cache(maxsize=512)
def _extent(text: str, font: FontProperties) -> tuple[float, float, float]:
    """Width, height and descent."""
    width, height, descent = RendererAgg(1, 1, DPI).get_text_width_height_descent(text, font, False)
    return width, height, descent


@functools.lru_cache(maxsize=256)
def _stamp(text: str, font: FontProperties, colour: tuple[float, float, float, float]) -> _Stamp:
    width, height, descent = map(math.ceil, _extent(text, font))
    margin = math.ceil(font.get_size_in_points() / 2)  # for what a glyph has outside its box
    sheet = RendererAgg(width + 2 * margin, height + 2 * margin, DPI)
    gc = sheet.new_gc()
    gc.set_foreground(colour)
    sheet.draw_text(gc, margin, margin + height - descent, text, font, 0)
    return _Stamp(np.asarray(sheet.buffer_rgba())[::-1].copy(), margin, margin + descent)


class _Grid(Artist):
    """Draws the paper's upright and level lines in their place, as columns and rows of pixels."""

    def __init__(self, lines: Collection) -> None:
        super().__init__()
        self._lines = lines
        self.set_zorder(lines.get_zorder())
        lines.set_visible(False)

    def draw(self, renderer: RendererBase) -> None:
        assert isinstance(renderer, _Renderer) and self.axes
        pixels = np.asarray(renderer.buffer_rgba()).view(np.uint32)[..., 0]
        colour = np.round(255 * np.ravel(self._lines.get_edgecolor())).astype(np.uint8)

        def snapped(points: Array) -> Array:
            return np.floor(points * (1, -1) + (0.5, len(pixels) + 0.5)).astype(np.intp).T

        (left, right), (bottom, top) = snapped(self.axes.bbox.get_points())
        starts = (np.asarray(path.vertices)[::3] for path in self._lines.get_paths())
        (columns, _), (_, rows) = (snapped(self.axes.transData.transform(s)) for s in starts)
        pixels[top:bottom, columns[columns < right]] = colour.view(np.uint32)
        pixels[rows[rows < bottom], left:right] = colour.view(np.uint32)


class _Ruler(Artist):
    """Draws an axis in its place: all of its ticks at once, in the style of the first."""

    def __init__(self, axis: Axis) -> None:
        super().__init__()
        self._axis, self._is_upright = axis, axis is axis.axes.yaxis
        self.set_zorder(axis.get_zorder())
        axis.set_visible(False)

    def draw(self, renderer: RendererBase) -> None:
        axis, formatter = self._axis, self._axis.get_major_formatter()
        (tick,), places = axis.get_major_ticks(1), np.asarray(axis.get_majorticklocs(), float)
        texts = formatter.format_ticks(places.tolist())
        is_unusual = tick.tick2line.get_visible() or len(axis.get_minorticklocs())
        if is_unusual or formatter.get_offset() or "$" in "".join(texts):
            axis.set_visible(True)
            axis.draw(renderer)
            return
        low, high = axis.get_view_interval()
        shown = np.abs((places - low) / (high - low) - 0.5) <= 0.5 + 1e-10
        places, order = places[shown], -1 if self._is_upright else 1
        marks = (places, np.zeros(len(places)))[::order]
        grid = (places.repeat(3), np.tile([0, 1, np.nan], len(places)))[::order]
        for style, points in ((tick.gridline, grid), (tick.tick1line, marks)):
            line = copy.copy(style)
            line.set_data(points)
            line.draw(renderer)

        box = axis.axes.bbox
        edge = box.x0 if self._is_upright else box.y0
        if tick.label1.get_visible() and len(places):
            anchors = tick.label1.get_transform().transform(np.transpose(marks))
            edge = self._draw_texts(renderer, tick.label1, np.array(texts)[shown].tolist(), anchors)
        beyond = edge - axis.labelpad * _PIXELS_A_POINT
        axis.label.set_position((beyond, 0.5) if self._is_upright else (0.5, beyond))
        axis.label.draw(renderer)

    def _draw_texts(
        self, renderer: RendererBase, style: Text, texts: list[str], anchors: Array
    ) -> float:
        """Returns their outer edge."""
        font, gc = style.get_fontproperties(), renderer.new_gc()
        gc.set_foreground(style.get_color())
        _, height, descent = _extent("lp", font)  # a line's, as Matplotlib measures it
        top, edge = renderer.get_canvas_width_height()[1], math.inf
        for text, (x, y) in zip(texts, anchors.tolist(), strict=True):
            width = _extent(text, font)[0]
            x -= width if self._is_upright else width / 2
            y -= (height - descent) / 2 if self._is_upright else height - descent
            renderer.draw_text(gc, x, top - y, text, font, 0)
            edge = min(edge, x if self._is_upright else y - descent)
        return edge


def _encoded(pixels: Array) -> bytes:
    height, width, _ = pixels.shape
    rows = np.zeros((height, 1 + 4 * width), np.uint8)  # the first byte says "not filtered"
    rows[:, 1:] = pixels.reshape(height, -1)
    squeezer = zlib.compressobj(_EFFORT, memLevel=_TABLE_SIZE)
    a_metre = round(DPI / 0.0254)
    chunks = (
        b"IHDR" + struct.pack(">2I5B", width, height, 8, 6, 0, 0, 0),  # 8 bits each of RGBA
        b"pHYs" + struct.pack(">2IB", a_metre, a_metre, 1),  # so that it prints at true size
        b"IDAT" + squeezer.compress(rows.data) + squeezer.flush(),
        b"IEND",
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        for chunk in chunks
    )
