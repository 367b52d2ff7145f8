"""What is drawn over the traces: labels, errors, events, corrections and the calipers."""

from typing import Any

import numpy as np
from bokeh import models
from bokeh.plotting import figure

from ecgfast._base import _drawing
from ecgfast._base._arrays import Array
from ecgfast._viewer import _charts
from ecgfast._viewer._beats import Beats
from ecgfast._viewer._charts import COLUMNS, level, limits, send, send_columns
from ecgfast._viewer._selection import Selection

CORRECTED = "#7a5200"
_CURSOR = "#6d28d9"
_MOST_LETTERS = 130  # beyond this they would touch, and only ectopic beats keep theirs
_MOST_TICKS = 400
_TOP = 0.985


class Marks:
    """Marks keep their size in pixels, and hang from the chart's top or stand on its bottom."""

    def __init__(self, raw: figure, chart: figure) -> None:
        self._chart = chart
        self._stretches = _charts.add_stretches(chart, "stretches", 0.13)
        self._names = self._add_text("stretch names", text_align="left", text_baseline="bottom")
        self._beats = self._add_text("beats", text_font_style="bold")
        self._corrected = self._add_text("corrected", y_offset=12)
        self._missed = self._add_text("missed", y_offset=12)
        self._false = self._add_text("false", y_offset=12)
        self._cursor = models.ColumnDataSource({"x": []}, name="cursor")
        self._between = models.ColumnDataSource({"x0": [], "x1": []}, name="marked")
        self._legs = {}
        for name, each in (("raw", raw), ("cleaned", chart)):
            each.vstrip("x0", "x1", source=self._between, color=_CURSOR, alpha=0.07)
            each.vspan("x", source=self._cursor, color=_CURSOR, alpha=0.6, line_width=1.5)
            self._legs[name] = _charts.add_marks(each, f"{name} legs", _CURSOR, "cross", 14)

    def clear(self) -> None:
        texts = self._names, self._beats, self._corrected, self._missed, self._false
        _charts.empty(self._stretches, *texts)

    def draw(self, beats: Beats, left: float, right: float) -> None:
        """Those from `left` to `right` seconds."""
        fs, edits = beats.analysis.fs, beats.analysis.edits
        near = beats.between(left * fs, right * fs)
        times, labels = beats.samples[near] / fs, beats.labels[near]
        texts = np.where(labels == "", "·", labels)
        if len(times) > _MOST_LETTERS:
            texts = np.where(np.isin(labels, ["S", "V"]), labels, "·" * (len(times) <= _MOST_TICKS))
        shown = np.flatnonzero(texts != "")
        if len(times) > _MOST_TICKS:
            shown = shown[_apart(times[shown], left, right)]
        colours = [_drawing.LABELS.get(label, _drawing.BEAT) for label in labels[shown]]
        self._write(self._beats, times[shown], texts[shown].tolist(), colours)

        def symbols(samples: Array, symbol: str, colour: str) -> tuple[Array, list[str], list[str]]:
            at = samples[(samples >= left * fs) & (samples < right * fs)] / fs
            at = at[_apart(at, left, right)]
            return at, [symbol] * len(at), [colour] * len(at)

        if beats.score:
            self._write(self._missed, *symbols(beats.score.missed, "◆", _drawing.MISSED))
            self._write(self._false, *symbols(beats.score.false, "✚", _drawing.FALSE))
        touched = edits.touched(beats.samples) if edits else np.empty(0)
        self._write(self._corrected, *symbols(touched, "✎", CORRECTED))
        self._draw_stretches(beats, left, right)

    def draw_selection(self, selection: Selection) -> None:
        points = [point for point in (selection.first, selection.second) if point]
        send_columns(self._cursor, x=[point.time for point in points])
        start, end = np.reshape(selection.stretch or (), (-1, 2)).T
        send_columns(self._between, x0=start, x1=end)
        for name, source in self._legs.items():
            send(source, *np.reshape([p[:2] for p in points if p.chart == name], (-1, 2)).T)

    def _draw_stretches(self, beats: Beats, left: float, right: float) -> None:
        kinds = beats.stretches()
        del kinds["bradycardia"], kinds["tachycardia"]  # the chart of the rate has these
        _charts.send_stretches(self._stretches, kinds, left, right)
        data, (first, last) = self._stretches.data, limits(self._chart.x_range)
        starts, ends = np.maximum(data["x0"], first), np.minimum(data["x1"], last)
        named = np.flatnonzero(ends - starts > (last - first) / 12)
        names = [f" {_drawing.event_words(data['kind'][i])}" for i in named.tolist()]
        # Of stretches that overlap, the later is named on a line above the other.
        lines = np.tril(np.abs(starts[named] - starts[named, None]) < (last - first) / 5, -1).sum(1)
        names = [name + "\n" * line for name, line in zip(names, lines, strict=True)]
        self._write(
            self._names, starts[named], names, [data["colour"][i] for i in named.tolist()], 0.01
        )

    def _add_text(self, name: str, **style: Any) -> models.ColumnDataSource:
        source = models.ColumnDataSource({"x": [], "y": [], "text": [], "colour": []}, name=name)
        style = {"text_align": "center", "text_baseline": "top", "text_font_size": "12px"} | style
        style["text_font"] = {"value": _charts.FONT}
        self._chart.text("x", "y", "text", source=source, color="colour", **style)
        return source

    def _write(
        self,
        source: models.ColumnDataSource,
        times: Array,
        texts: list[str],
        colours: list[str],
        height: float = _TOP,
    ) -> None:
        y = np.full(len(times), level(self._chart, height))
        send_columns(source, x=times, y=y, text=texts, colour=colours)


def _apart(times: Array, left: float, right: float) -> Array:
    """Which of `times` to draw, so that few marks lie on top of each other."""
    cells = ((times - left) * (COLUMNS / 8 / (right - left))).astype(np.int64)
    return np.unique(cells, return_index=True)[1]
