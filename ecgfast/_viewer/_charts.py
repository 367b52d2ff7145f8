"""The Bokeh charts: traces on ECG paper, and the heart rate of the whole record."""

import math
from typing import Any, cast

import numpy as np
from bokeh import models
from bokeh.models.annotations import BoxAnnotation
from bokeh.plotting import figure

from ecgfast import rhythm
from ecgfast._base import _drawing
from ecgfast._base._arrays import Array
from ecgfast._viewer._analyst import Beats, Findings
from ecgfast._viewer._html import asset
from ecgfast._viewer._measures import Measures

COLUMNS = 1600  # of a trace; about the pixels across a screen
_MARGIN = 0.25  # of a screen, sent on each side so that a drag does not uncover blank paper
_MOST_BEAT_MARKS = 200
_MOST_WAVE_SECONDS = 30
_LEFT_PX, _DIGIT_PX = 48, 8
_FONT = "system-ui, sans-serif"


def paper(x_range: models.Range1d) -> figure:
    """An empty chart whose grid is ECG paper's when about ten seconds are shown."""
    chart = _chart(x_range)
    chart.background_fill_color = _drawing.PAPER
    chart.outline_line_color = _drawing.LARGE_SQUARES
    chart.grid.grid_line_color, chart.grid.grid_line_alpha = _drawing.LARGE_SQUARES, 0.6
    chart.xgrid.ticker = _clock_ticker(50)
    chart.ygrid.ticker = models.AdaptiveTicker(desired_num_ticks=6, num_minor_ticks=0)
    return chart


def add_line(chart: figure, name: str, colour: str, **style: Any) -> models.ColumnDataSource:
    source = models.ColumnDataSource({"x": [], "y": []}, name=name)
    chart.line("x", "y", source=source, color=colour, line_join="bevel", **style)
    return source


def add_marks(
    chart: figure, name: str, colour: str, marker: str, size: int
) -> models.ColumnDataSource:
    source = models.ColumnDataSource({"x": [], "y": []}, name=name)
    chart.scatter("x", "y", source=source, color=colour, marker=marker, size=size)
    return source


def send(source: models.ColumnDataSource, x: Array, y: Array | float) -> None:
    if len(x) or len(source.data["x"]):
        source.data = {"x": x, "y": np.broadcast_to(y, len(x)).astype(np.float32)}


def limits(axis: models.Range) -> tuple[float, float]:
    """The ends of one of our ranges, which hold numbers and never dates."""
    assert isinstance(axis, models.Range1d)
    return cast(float, axis.start), cast(float, axis.end)


def fit(axis: models.Range, values: Array) -> None:
    """Fit the axis to `values`, unless it nearly does: a pan should not make the trace jump."""
    known = values[np.isfinite(values)]
    if not known.size:
        return
    low, high = float(known.min()), float(known.max())
    span = high - low or max(1.0, abs(high) / 1000)
    bottom, top = limits(axis)
    if not (bottom <= low and high + 0.15 * span <= top) or top - bottom > 1.7 * span:
        axis.update(start=low - 0.12 * span, end=high + 0.27 * span)


def align(*charts: figure) -> None:
    """Give all room for the longest label, as of ADC counts, so that their times line up."""
    digits = 0
    for low, high in (limits(chart.y_range) for chart in charts):
        decimals = max(0, -math.floor(math.log10((high - low) / 4)))
        digits = max(digits, *(len(f"{end:.{decimals}f}") for end in (low, high)))
    for chart in charts:
        chart.min_border_left = max(_LEFT_PX, _DIGIT_PX * (digits + 1))


def mark_height(chart: figure) -> float:
    """A level just under the chart's top, in the room that `fit` leaves there."""
    bottom, top = limits(chart.y_range)
    return top - 0.07 * (top - bottom)


class Traces:
    """The raw trace above the cleaned one, with marks. Only what is on screen is sent."""

    def __init__(self) -> None:
        self.x_range = models.Range1d(start=0, end=10, min_interval=0.05, name="time")
        self.raw, self.cleaned = paper(self.x_range), paper(self.x_range)
        self.raw.xaxis.visible = False
        for chart in (self.raw, self.cleaned):
            pan = models.PanTool(dimensions="width")
            zoom = models.WheelZoomTool(dimensions="width", maintain_focus=False, speed=0.002)
            chart.add_tools(pan, zoom)
            chart.toolbar.update(active_drag=pan, active_scroll=zoom)
        self._raw = add_line(self.raw, "raw trace", _drawing.RAW)
        # Browsers draw a dense line several times as fast if it is no wider than a pixel.
        self._cleaned = add_line(self.cleaned, "cleaned trace", _drawing.CLEANED, line_width=1)
        self._waves = {
            name: add_line(self.cleaned, f"{name} waves", colour, line_width=2)
            for name, colour in _drawing.WAVES.items()
        }
        self._beats = add_marks(self.cleaned, "beats", _drawing.BEAT, "inverted_triangle", 7)
        self._missed = add_marks(self.cleaned, "missed", _drawing.MISSED, "diamond", 14)
        self._false = add_marks(self.cleaned, "false", _drawing.FALSE, "plus", 13)
        self._untrusted = _add_stretches(self.cleaned, "untrusted")

    def clear(self) -> None:
        marks = self._beats, self._missed, self._false
        for source in (self._raw, self._cleaned, *self._waves.values(), *marks):
            send(source, np.empty(0), 0)
        _send_stretches(self._untrusted, np.empty((0, 2)))

    def draw(self, analysis: Findings) -> None:
        fs, (left, right) = analysis.recording.fs, limits(self.x_range)
        margin = _MARGIN * (right - left)
        start, stop = math.floor((left - margin) * fs), math.ceil((right + margin) * fs) + 1
        for trace, source, chart in (
            (analysis.raw, self._raw, self.raw),
            (analysis.cleaned, self._cleaned, self.cleaned),
        ):
            samples = values = np.empty(0)
            if trace:
                samples, values = trace.screenful(start, stop, round(COLUMNS * (1 + 2 * _MARGIN)))
            send(source, samples / fs, values)
            fit(chart.y_range, values[(samples >= left * fs) & (samples <= right * fs)])
        align(self.raw, self.cleaned)
        if analysis.beats:
            self._draw_beats(analysis.beats, start, stop, fs)
        if right - left > _MOST_WAVE_SECONDS:
            self.draw_waves(analysis, None)

    def draw_waves(self, analysis: Findings, measures: Measures | None) -> None:
        left, right = limits(self.x_range)
        zoomed_in = right - left <= _MOST_WAVE_SECONDS
        for name, source in self._waves.items():
            if not (measures and measures.points and analysis.cleaned and zoomed_in):
                send(source, np.empty(0), 0)
                continue
            onsets, offsets = (measures.points[point] for point in _drawing.WAVE_BOUNDS[name])
            stretch = analysis.cleaned.samples[measures.start : measures.stop]
            wave = _drawing.trace_between(stretch, onsets, offsets)
            times = np.arange(measures.start, measures.stop) / analysis.recording.fs
            near = (times >= left - 1) & (times <= right + 1)
            times, wave = _drawing.thin(times[near], wave[near], 2 * COLUMNS)
            # One NaN after each wave is enough to lift the pen.
            needed = np.isfinite(wave) | np.isfinite(np.roll(wave, 1))
            send(source, times[needed], wave[needed])

    def _draw_beats(self, beats: Beats, start: int, stop: int, fs: float) -> None:
        def on_screen(samples: Array) -> Array:
            return samples[slice(*np.searchsorted(samples, [start, stop]))]

        top = mark_height(self.cleaned)
        shown = on_screen(beats.samples)
        send(self._beats, shown[: len(shown) * (len(shown) <= _MOST_BEAT_MARKS)] / fs, top)
        if beats.score:
            for source, errors in (
                (self._missed, beats.score.missed),
                (self._false, beats.score.false),
            ):
                shown = on_screen(errors)
                _, one_a_column = np.unique(shown * COLUMNS // (stop - start), return_index=True)
                send(source, shown[one_a_column] / fs, top)
        spans = beats.quality.untrusted
        spans = spans[(spans[:, 1] > start) & (spans[:, 0] < stop)].clip(start, stop)
        _send_stretches(self._untrusted, spans / fs, (stop - start) / fs)


class Overview:
    """The rate over the whole record, with a frame around what the traces show."""

    def __init__(self, followed: models.Range1d) -> None:
        self.chart = chart = _chart(models.Range1d(start=0, end=10))
        chart.grid.grid_line_color = "#eceef2"
        chart.outline_line_color = "#d9dde4"
        chart.styles = {"cursor": "pointer"}
        self._stretches = {name: _add_stretches(chart, name) for name in _drawing.STRETCHES}
        self._by_beat = add_line(chart, "rate by beat", _drawing.BEAT, alpha=0.18)
        self._mean = add_line(chart, "mean rate", _drawing.BEAT, line_width=1.5)
        frame = BoxAnnotation(left=0, right=10, syncable=False, hatch_pattern=None)
        frame.update(fill_color=_drawing.CLEANED, fill_alpha=0.08)
        frame.update(line_color=_drawing.CLEANED, line_alpha=0.9, line_width=1.5)
        chart.add_layout(frame)
        followed.js_link("start", frame, "left")
        followed.js_link("end", frame, "right")

    def clear(self) -> None:
        send(self._by_beat, np.empty(0), 0)
        send(self._mean, np.empty(0), 0)
        for source in self._stretches.values():
            _send_stretches(source, np.empty((0, 2)))

    def draw(self, beats: Beats | None, seconds: float) -> None:
        self.chart.x_range.update(end=seconds)
        if beats is None:
            self.clear()
            return
        samples, quality, fs = beats.samples, beats.quality, beats.quality.fs
        rates = rhythm.heart_rate(samples, fs, quality=quality)
        line = _drawing.thin(samples[1:] / fs, rates, COLUMNS // 2)
        send(self._by_beat, *line)
        send(
            self._mean,
            *(_drawing.mean_rate(samples, fs, seconds, quality) if seconds > 300 else line),
        )
        low, high = _drawing.rate_limits(rates)
        self.chart.y_range.update(start=low, end=high)
        for name, spans in _drawing.stretches(beats.summary, quality).items():
            _send_stretches(self._stretches[name], spans, seconds)


def _chart(x_range: models.Range1d) -> figure:
    chart = figure(
        x_range=x_range,
        y_range=models.Range1d(start=-1, end=1),
        tools=[],
        toolbar_location=None,
        sizing_mode="stretch_both",
        min_border_left=_LEFT_PX,
        min_border_right=28,
        min_border_top=6,
        min_border_bottom=6,
        lod_threshold=None,
        context_menu=None,
    )
    for axis in chart.axis:
        axis.update(axis_line_color=None, major_tick_line_color=None, minor_tick_line_color=None)
        axis.update(major_label_text_color=_drawing.RAW, major_label_text_font=_FONT)
        axis.major_tick_out = 0
    chart.xaxis.ticker = chart.xgrid.ticker = _clock_ticker(10)
    chart.xaxis.formatter = models.CustomJSTickFormatter(code=asset("clock.js"))
    chart.yaxis.formatter = models.BasicTickFormatter(use_scientific=False)
    chart.yaxis.ticker = models.BasicTicker(desired_num_ticks=4)
    return chart


def _clock_ticker(wanted: int) -> models.CompositeTicker:
    steps: list[dict[str, Any]] = [
        {"mantissas": [1, 2, 4], "base": 10, "min_interval": 0, "max_interval": 0.4},
        {"mantissas": [1, 2, 5, 10, 15, 30], "base": 60, "min_interval": 1, "max_interval": 1800},
        {"mantissas": [1, 2, 3, 6, 12], "base": 3600, "min_interval": 3600, "max_interval": None},
    ]
    tickers = [models.AdaptiveTicker(num_minor_ticks=0, **step) for step in steps]
    return models.CompositeTicker(tickers=tickers, desired_num_ticks=wanted, num_minor_ticks=0)


def _add_stretches(chart: figure, name: str) -> models.ColumnDataSource:
    source = models.ColumnDataSource({"x0": [], "x1": []}, name=name)
    colour = _drawing.STRETCHES[name]
    chart.vstrip("x0", "x1", source=source, fill_color=colour, fill_alpha=0.25, line_color=None)
    return source


def _send_stretches(source: models.ColumnDataSource, spans: Array, seconds: float = 0) -> None:
    """Stretches less than a column apart are sent as one, and none is thinner than a column."""
    column = seconds / COLUMNS
    starts, ends = spans[:, 0], np.maximum(spans[:, 1], spans[:, 0] + column)
    opens = starts - np.append(-np.inf, ends[:-1])[: len(starts)] > column
    if len(starts) or len(source.data["x0"]):
        source.data = {"x0": starts[opens], "x1": ends[np.roll(opens, -1)]}
