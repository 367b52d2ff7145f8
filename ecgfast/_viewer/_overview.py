"""The heart rate over the whole record, with its events and a frame around what the traces show."""

from bokeh import models
from bokeh.models.annotations import BoxAnnotation

from ecgfast import rhythm
from ecgfast._base import _drawing
from ecgfast._viewer import _charts
from ecgfast._viewer._beats import Beats
from ecgfast._viewer._charts import COLUMNS, send

_CALM_FROM_S = 300  # a longer record's line is of means rather than of beats


class Overview:
    def __init__(self, followed: models.Range1d) -> None:
        self.chart = chart = _charts.chart()
        chart.styles = {"cursor": "pointer"}
        chart.yaxis.ticker = models.BasicTicker(desired_num_ticks=3)
        self._stretches = _charts.add_stretches(chart, "all stretches", 0.3)
        self._by_beat = _charts.add_line(chart, "rate by beat", _drawing.BEAT, alpha=0.18)
        self._mean = _charts.add_line(chart, "mean rate", _drawing.BEAT, line_width=1.5)
        frame = BoxAnnotation(left=0, right=10, syncable=False, hatch_pattern=None)
        frame.update(fill_color=_drawing.CLEANED, fill_alpha=0.08)
        frame.update(line_color=_drawing.CLEANED, line_alpha=0.9, line_width=1.5)
        chart.add_layout(frame)
        # The position may be set before the browser has connected.
        self.follow = models.CustomJS(
            args={"frame": frame, "shown": followed},
            code="frame.setv({left: shown.start, right: shown.end})",
        )
        for end in ("start", "end"):
            followed.js_on_change(end, self.follow)

    def clear(self) -> None:
        _charts.empty(self._by_beat, self._mean, self._stretches)

    def draw(self, beats: Beats | None, seconds: float) -> list[str]:
        """Returns the kinds of stretch that it has shaded."""
        self.chart.x_range.update(end=seconds)
        if beats is None:
            self.clear()
            return []
        samples, quality, fs = beats.samples, beats.analysis.quality, beats.analysis.fs
        rates = rhythm.heart_rate(samples, fs, quality=quality)
        line = _drawing.thin(samples[1:] / fs, rates, COLUMNS // 2)
        send(self._by_beat, *line)
        calm = seconds > _CALM_FROM_S
        send(self._mean, *(_drawing.mean_rate(samples, fs, seconds, quality) if calm else line))
        low, high = _drawing.rate_limits(rates)
        self.chart.y_range.update(start=low, end=high)
        kinds = beats.stretches()
        _charts.send_stretches(self._stretches, kinds, 0, seconds)
        return [kind for kind, spans in kinds.items() if len(spans)]
