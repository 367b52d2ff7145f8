"""The raw trace above the cleaned one, or every lead at once. Only what is on screen is sent."""

import math
from typing import Any

import numpy as np
from bokeh import models

from ecgfast._base import _drawing
from ecgfast._base._arrays import Array
from ecgfast._viewer import _charts
from ecgfast._viewer._analyst import Findings
from ecgfast._viewer._charts import COLUMNS, limits, send
from ecgfast._viewer._marks import Marks
from ecgfast._viewer._measures import Measures
from ecgfast._viewer._trace import Trace

_MARGIN = 0.25  # of a screen, sent on each side so that a drag does not uncover blank paper
_MOST_WAVE_SECONDS = 30


class Traces:
    """`scales` says, for each of the two charts, what its grid measures."""

    def __init__(self, x_range: models.Range1d) -> None:
        self._range = x_range
        self._papers = _charts.Paper(x_range), _charts.Paper(x_range)
        self.raw, self.cleaned = (paper.chart for paper in self._papers)
        self.raw.xaxis.visible = False
        for chart in (self.raw, self.cleaned):
            pan = models.PanTool(dimensions="width")
            zoom = models.WheelZoomTool(dimensions="width", maintain_focus=False, speed=0.002)
            chart.add_tools(pan, zoom)
            chart.toolbar.update(active_drag=pan, active_scroll=zoom)
        self._raw = _charts.add_line(self.raw, "raw trace", _drawing.RAW)
        # Browsers draw a dense line several times as fast if it is no wider than a pixel.
        self._cleaned = _charts.add_line(self.cleaned, "cleaned trace", _drawing.CLEANED)
        self._waves = {
            name: _charts.add_line(self.cleaned, f"{name} waves", colour, line_width=2)
            for name, colour in _drawing.WAVES.items()
        }
        self._levels = self.cleaned.yaxis[0].ticker
        self._rows = models.FixedTicker()
        self.marks = Marks(self.raw, self.cleaned)
        self.scales = "", ""

    def clear(self) -> None:
        _charts.empty(self._raw, self._cleaned, *self._waves.values())
        self.marks.clear()

    def draw(self, findings: Findings, with_raw: bool) -> None:
        left, right = limits(self._range)
        times, values, seen = self._screenful(findings, findings.raw if with_raw else None)
        send(self._raw, times, values)
        _charts.fit(self.raw.y_range, seen)
        axis, unit, rows = self.cleaned.yaxis[0], findings.unit, 14
        if findings.all_leads:
            self._draw_stacked(findings)
            rows = 2 * len(findings.all_leads) + 24
        else:
            times, values, seen = self._screenful(findings, findings.cleaned)
            send(self._cleaned, times, values)
            _charts.fit(self.cleaned.y_range, seen, below=0.18, above=0.3)
            axis.update(ticker=self._levels, major_label_overrides={})
        _charts.align(self.raw, self.cleaned)
        self.cleaned.xaxis.axis_label = _drawing.time_label(right)
        self.scales = self._papers[0].rule(unit), self._papers[1].rule(findings.common_unit, rows)
        self.draw_marks(findings)
        if right - left > _MOST_WAVE_SECONDS or findings.all_leads:
            _charts.empty(*self._waves.values())

    def draw_marks(self, findings: Findings) -> None:
        if findings.beats:
            self.marks.draw(findings.beats, *self._sent)

    def draw_waves(self, findings: Findings, measures: Measures) -> None:
        left, right = limits(self._range)
        drawn = right - left <= _MOST_WAVE_SECONDS and not findings.all_leads
        if not (drawn and measures.points and findings.cleaned):
            _charts.empty(*self._waves.values())
            return
        stretch = findings.cleaned.samples[measures.start : measures.stop]
        times = np.arange(measures.start, measures.stop) / findings.recording.fs
        near = (times >= left - 1) & (times <= right + 1)
        for name, source in self._waves.items():
            onsets, offsets = (measures.points[point] for point in _drawing.WAVE_BOUNDS[name])
            wave = _drawing.trace_between(stretch, onsets, offsets)
            x, wave = _drawing.thin(times[near], wave[near], 2 * COLUMNS)
            # One NaN after each wave is enough to lift the pen.
            needed = np.isfinite(wave) | np.isfinite(np.roll(wave, 1))
            send(source, x[needed], wave[needed])

    @property
    def _sent(self) -> tuple[float, float]:
        left, right = limits(self._range)
        return left - _MARGIN * (right - left), right + _MARGIN * (right - left)

    def _screenful(
        self, findings: Findings, trace: Trace | None, columns: int = COLUMNS
    ) -> tuple[Array, Array, Array]:
        """The times and values to send, and those of the values that are on screen."""
        if trace is None:
            return np.empty(0), np.empty(0), np.empty(0)
        fs, (left, right), (first, last) = findings.recording.fs, limits(self._range), self._sent
        columns = round(columns * (1 + 2 * _MARGIN))
        samples, values = trace.screenful(math.floor(first * fs), math.ceil(last * fs) + 1, columns)
        return samples / fs, values, values[(samples >= left * fs) & (samples <= right * fs)]

    def _draw_stacked(self, findings: Findings) -> None:
        """A row a lead, all to one scale if they have one unit."""
        count = len(findings.all_leads)
        columns = COLUMNS if count <= 3 else COLUMNS // 2
        rows = [self._screenful(findings, trace, columns) for trace in findings.all_leads]
        known = (seen[np.isfinite(seen)] for _, _, seen in rows)
        low, middle, high = np.array(
            [np.percentile(each, [0, 50, 100]) if each.size else [0, 0, 0] for each in known]
        ).T
        heights, gains = high - low, np.ones(count)
        if findings.common_unit is None:
            gains = 1 / np.where(heights > 0, heights, 1)
        # As on paper, the tallest leads may reach into their neighbours' rows.
        usual = 1.1 * float(np.percentile(gains * heights, 75, method="higher")) or 1.0
        step = _charts.round_step(usual / 8)
        pitch = step * math.ceil(usual / step)
        levels = -pitch * np.arange(count)
        xs, ys = [], []
        for (times, values, _), centre, gain, level in zip(
            rows, middle, gains, levels, strict=True
        ):
            xs += [times, times[-1:]]
            ys += [level + gain * (values - centre), np.full(len(times[-1:]), np.nan)]
        send(self._cleaned, np.concatenate(xs), np.concatenate(ys))
        ends = levels + gains * np.clip(
            [low - middle, high - middle], -pitch / gains, pitch / gains
        )
        ends = np.append(ends, [pitch / 4, levels[-1] - pitch / 4])
        _charts.fit(self.cleaned.y_range, ends, below=0.11, above=0.15)
        self._rows.ticks = levels.tolist()
        # As plain text, or Bokeh would take dollar signs for mathematics.
        names = (models.PlainText(text=name[:12]) for name in findings.recording.leads.names)
        axis = self.cleaned.yaxis[0]
        overrides = dict(zip(self._rows.ticks, names, strict=True))
        if _texts(axis.major_label_overrides) != _texts(overrides):
            axis.update(ticker=self._rows, major_label_overrides=overrides)


def _texts(labels: dict[Any, Any]) -> dict[float, str]:
    return {level: label.text for level, label in labels.items()}
