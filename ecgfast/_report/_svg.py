"""Charts and ECG paper as SVG, in millimetres. Matplotlib would take seconds for each record."""

import io
import math
from collections.abc import Callable, Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from ecgfast._base import _drawing
from ecgfast._base._arrays import Array
from ecgfast._report._html import Markup, tag
from ecgfast.io._write_csv import Numbers, Words, write_rows

PAGE_MM = 180  # between the margins of A4 and of Letter

_LEFT, _RIGHT, _TOP, _BOTTOM = 13, 5, 2, 10

Limits = tuple[float, float]


def picture(width: float, height: float, description: str, parts: Iterable[Markup]) -> Markup:
    box = f"0 0 {width:g} {height:g}"
    style = f"width:{width:g}mm"
    return tag("svg", *parts, viewBox=box, style=style, role="img", aria_label=description)


def line(x: Array, y: Array, colour: str, width: float, **style: object) -> Markup:
    """Through these points, with a break wherever one is NaN."""
    known = np.isfinite(x) & np.isfinite(y)
    starts = known & ~np.append(False, known[:-1])
    ends = known & ~np.append(known[1:], False)
    # A point on its own is drawn as a line of no length, which has round ends.
    path = _path(x[known], y[known], starts[known], (starts & ends)[known])
    return tag("path", d=path, stroke=colour, stroke_width=width, class_="line", **style)


def dots(x: Array, y: Array, colour: str, size: float, **style: object) -> Markup:
    each = np.ones(len(x), bool)
    path = _path(x, y, each, each)
    return tag("path", d=path, stroke=colour, stroke_width=size, class_="line", **style)


def text(x: float, y: float, words: str, anchor: str = "middle", **style: object) -> Markup:
    return tag("text", words, x=round(x, 2), y=round(y, 2), text_anchor=anchor, **style)


def _path(x: Array, y: Array, starts: Array, alone: Array) -> Markup:
    rows = io.BytesIO()
    columns = Words(starts, "LM"), Numbers(x, 2), Numbers(y, 2), Words(alone, ("", "h0"))
    write_rows(rows, columns)
    content = rows.getvalue().replace(b"L,", b"L").replace(b"M,", b"M").replace(b",\n", b"")
    return Markup(content.replace(b",h0\n", b"h0").decode())


class Chart:
    """Axes over these limits. What is added to `parts` is cut off at their edges."""

    def __init__(self, width: float, height: float, across: Limits, up: Limits) -> None:
        self._size, self._across, self._up = (width, height), across, up
        self._inner = width - _LEFT - _RIGHT, height - _TOP - _BOTTOM
        self._frame: list[Markup] = []
        self.parts: list[Markup] = []

    def x(self, values: ArrayLike) -> Array:
        low, high = self._across
        across: Array = np.clip((np.asarray(values) - low) / (high - low), -1, 2) * self._inner[0]
        return across

    def y(self, values: ArrayLike) -> Array:
        low, high = self._up
        down: Array = np.clip((high - np.asarray(values)) / (high - low), -1, 2) * self._inner[1]
        return down

    def line(self, x: Array, y: Array, colour: str, width: float, **style: object) -> None:
        self.parts.append(line(self.x(x), self.y(y), colour, width, **style))

    def dots(self, x: Array, y: Array, colour: str, size: float, **style: object) -> None:
        self.parts.append(dots(self.x(x), self.y(y), colour, size, **style))

    def area(self, x: Array, y: Array, colour: str) -> None:
        """From the line down to zero."""
        across, up = self.x(np.r_[x[0], x, x[-1]]), self.y(np.r_[0, y, 0])
        first = np.arange(len(across)) == 0
        self.parts.append(tag("path", d=_path(across, up, first, 0 * first), fill=colour))

    def spans(self, spans: Array, colour: str, opacity: float, height: float | None = None) -> None:
        """Shade these (start, end), from the top down. The shortest still shows."""
        if not len(spans):
            return
        cells = np.zeros(int(10 * self._inner[0]) + 4, np.int64)  # of a tenth of a millimetre
        first, last = (10 * self.x(spans).clip(0, self._inner[0])).astype(np.int64).T
        np.add.at(cells, first, 1)
        np.add.at(cells, np.maximum(last, first + 3), -1)
        edges = np.flatnonzero(np.diff(cells.cumsum() > 0, prepend=False)).reshape(-1, 2) / 10
        down = height or self._inner[1]
        path = "".join(f"M{left} 0H{right}v{down:g}H{left}z" for left, right in edges.tolist())
        self.parts.append(tag("path", d=Markup(path), fill=colour, opacity=opacity))

    def x_axis(self, name: str, ticks: Mapping[float, str] | None = None) -> None:
        width, height = self._inner
        for value, words in (ticks or _round_ticks(self._across, width / 16)).items():
            at = float(self.x(value))
            self._frame += [_grid(f"M{at:.2f} 0v{height:g}"), text(at, height + 3.6, words)]
        self._frame.append(text(width / 2, height + 8, name, class_="name"))

    def time_axis(self, clock: _drawing.Clock) -> None:
        """Elapsed seconds across, ticked at round times of the `clock` if there is one."""
        start, end = self._across
        step, shift = _drawing.time_step(end - start, 9), _drawing.since_midnight(clock)
        ticks = _ticks(
            (start + shift, end + shift), step, lambda t: _drawing.time_text(t - shift, clock)
        )
        self.x_axis(_drawing.time_label(end, clock), {t - shift: name for t, name in ticks.items()})

    def y_axis(self, name: str) -> None:
        width, height = self._inner
        for value, words in _round_ticks(self._up, height / 9).items():
            at = float(self.y(value))
            self._frame += [_grid(f"M0 {at:.2f}h{width:g}"), text(-1.2, at + 0.9, words, "end")]
        self._frame.append(text(-height / 2, -10.4, name, class_="name", transform="rotate(-90)"))

    def drawn(self, description: str) -> Markup:
        width, height = self._inner
        inside = tag("svg", *self.parts, width=width, height=height)
        edge = tag("path", d=f"M0 0v{height:g}h{width:g}", class_="edge")
        whole = tag("g", *self._frame, inside, edge, transform=f"translate({_LEFT} {_TOP})")
        return picture(*self._size, description, [whole])


def paper(width: int, height: int) -> list[Markup]:
    """Squares of 1 mm and 5 mm, as lines: browsers print a pattern as a coarse image."""
    parts = [tag("rect", width=width, height=height, fill=_drawing.PAPER)]
    for mm, colour in ((1, _drawing.SMALL_SQUARES), (5, _drawing.LARGE_SQUARES)):
        upright = (f"M{x} 0v{height}" for x in range(0, width + 1, mm))
        level = (f"M0 {y}h{width}" for y in range(0, height + 1, mm))
        path = Markup("".join([*upright, *level]))
        parts.append(tag("path", d=path, stroke=colour, stroke_width=0.15))
    return parts


def legend(colours: Mapping[str, str]) -> Markup:
    keys = (tag("span", tag("i", style=f"background:{c}"), name) for name, c in colours.items())
    return tag("span", *keys, class_="legend")


def _grid(path: str) -> Markup:
    return tag("path", d=path, class_="grid")


def _round_ticks(limits: Limits, wanted: float) -> dict[float, str]:
    ideal = (limits[1] - limits[0]) / max(wanted, 3)
    decade = 10.0 ** math.floor(math.log10(ideal))
    step = min((m * decade for m in (1, 2, 5, 10)), key=lambda s: abs(math.log(s / ideal)))
    return _ticks(limits, step, lambda value: f"{value:g}")


def _ticks(limits: Limits, step: float, name: Callable[[float], str]) -> dict[float, str]:
    counts = range(math.ceil(limits[0] / step - 1e-9), math.floor(limits[1] / step + 1e-9) + 1)
    return {n * step: name(n * step) for n in counts}
