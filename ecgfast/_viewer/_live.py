"""A board's unfiltered and filtered traces as they arrive."""

from typing import TYPE_CHECKING

import numpy as np
from bokeh import models
from bokeh.document import Document
from bokeh.models import widgets

from ecgfast._base import _drawing
from ecgfast._viewer import _charts, _readouts
from ecgfast._viewer._html import fill_page, panel

if TYPE_CHECKING:
    from ecgfast._monitor import LiveStream
    from ecgfast._monitor._live import Snapshot

_SECONDS = 10
_REFRESH_MS = 100
_WORDS = {"normal": "normal rate"}  # the board does not judge the rhythm
_KEYS: tuple[tuple[str, list[tuple[str, str, str]]], ...]
_KEYS = ("Unfiltered", []), ("Filtered", [("▾", _drawing.BEAT, "beat")])


class LivePage:
    """Builds the page in `document`. Any number of pages may watch one stream."""

    def __init__(self, document: Document, stream: "LiveStream") -> None:
        self._stream, self._drawn = stream, 0
        seconds = models.Range1d(start=-_SECONDS, end=0)
        self._papers = _charts.Paper(seconds), _charts.Paper(seconds)
        raw, filtered = self._charts = [paper.chart for paper in self._papers]
        raw.xaxis.visible = False
        filtered.xaxis.formatter = models.PrintfTickFormatter(format="%d s")
        self._lines = (
            _charts.add_line(raw, "raw trace", _drawing.RAW),
            _charts.add_line(filtered, "cleaned trace", _drawing.CLEANED, line_width=1.4),
        )
        self._beats = _charts.add_marks(filtered, "beats", _drawing.BEAT, "inverted_triangle", 8)
        self._title, self._rate, raw_key, filtered_key = (panel() for _ in range(4))
        self._keys = raw_key, filtered_key
        self._freeze = widgets.Toggle(label="Freeze", margin=0)
        parts = {"title": self._title, "rate": self._rate, "freeze": self._freeze, "raw": raw}
        parts |= {"filtered": filtered, "raw_key": raw_key, "filtered_key": filtered_key}
        self._warnings = parts["warnings"] = panel()
        fill_page(document, "live.html", parts)
        self._refresh()
        document.add_periodic_callback(self._refresh, _REFRESH_MS)

    def _refresh(self) -> None:
        count, now, fs = self._stream.samples, self._stream.snapshot(_SECONDS), self._stream.fs
        self._title.text = _readouts.title("Live ECG", f"{fs:g} Hz" if fs else "")
        self._rate.text = _readouts.rate(now.bpm, _WORDS.get(now.status, now.status))
        warnings = self._stream.rate_warning(), self._stream.line_warning()
        self._warnings.text = _readouts.alerts(warnings)
        if fs and count != self._drawn and not self._freeze.active:
            self._drawn = count
            self._draw(now, fs)
        for key, paper, (title, marks) in zip(self._keys, self._papers, _KEYS, strict=True):
            key.text = _readouts.key(title, marks, paper.rule("counts"))

    def _draw(self, now: "Snapshot", fs: float) -> None:
        times = np.arange(-len(now.raw), 0) / fs
        for chart, line, trace in zip(
            self._charts, self._lines, (now.raw, now.filtered), strict=True
        ):
            _charts.send(line, *_drawing.thin(times, trace, _charts.COLUMNS))
            _charts.fit(chart.y_range, trace, above=0.25)
        _charts.align(*self._charts)
        _charts.send(self._beats, times[now.beats], _charts.level(self._charts[1], 0.95))
